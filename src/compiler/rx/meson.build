# SPDX-License-Identifier: MIT

compiler_sources += files(
  'rubus_evaluate.c',
  'rubus_expr.c',
  'rubus_expr_bool.c',
  'rubus_expr_color.c',
  'rubus_expr_exact.c',
  'rubus_expr_half.c',
  'rubus_expr_highp.c',
  'rubus_expr_integer.c',
  'rubus_expr_linear.c',
  'rubus_expr_math.c',
  'rubus_expr_range.c',
  'rubus_expr_simplify.c',
)
