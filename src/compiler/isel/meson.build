# SPDX-License-Identifier: MIT

compiler_sources += files(
  'rubus_lookup_cube.c',
  'rubus_lookup_filter.c',
  'rubus_lookup_level.c',
  'rubus_lookup_read.c',
  'rubus_select.c',
  'rubus_select_alu.c',
  'rubus_select_blend.c',
  'rubus_select_constants.c',
  'rubus_select_depth.c',
  'rubus_select_fragment.c',
  'rubus_select_pack.c',
  'rubus_select_steps.c',
  'rubus_select_texture.c',
  'rubus_select_tile.c',
  'rubus_select_unpack.c',
  'rubus_select_vertex.c',
  'rubus_value_usage.c',
  'rubus_value_usage_growth.c',
  'rubus_value_usage_ties.c',
)
