# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_both_buffers.c',
  'rubus_counts.c',
  'rubus_cpu_linkage.c',
  'rubus_cpu_sampler.c',
  'rubus_cpu_shaders.c',
  'rubus_cpu_vertices.c',
  'rubus_gather.c',
  'rubus_indices.c',
  'rubus_primitives.c',
  'rubus_query.c',
  'rubus_shader_copies.c',
  'rubus_smooth.c',
  'rubus_smooth_shapes.c',
)
