# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_binner_estimate.c',
  'rubus_constants.c',
  'rubus_cpu_fetch.c',
  'rubus_cpu_position.c',
  'rubus_cpu_sampler.c',
  'rubus_draw.c',
  'rubus_emit.c',
  'rubus_index_cache.c',
  'rubus_index_list.c',
  'rubus_interpreter.c',
  'rubus_loaded_arrays.c',
  'rubus_members.c',
  'rubus_position_interpreter.c',
  'rubus_position_matrix.c',
  'rubus_primitives.c',
  'rubus_program.c',
  'rubus_skip_color_load.c',
  'rubus_unit_q.c',
)
