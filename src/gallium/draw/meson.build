# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_binner_estimate.c',
  'rubus_cpu_position.c',
  'rubus_draw.c',
  'rubus_emit.c',
  'rubus_position_interpreter.c',
  'rubus_program.c',
  'rubus_skip_color_load.c',
)
