# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_counts.c',
  'rubus_cpu_fragments.c',
  'rubus_cpu_linkage.c',
  'rubus_cpu_shaders.c',
  'rubus_cpu_stages.c',
  'rubus_cpu_vertices.c',
  'rubus_emulator.c',
  'rubus_feedback.c',
  'rubus_fragment_split.c',
  'rubus_gather.c',
  'rubus_indices.c',
  'rubus_instances.c',
  'rubus_monitor.c',
  'rubus_occlusion.c',
  'rubus_ranges.c',
  'rubus_raster.c',
  'rubus_shader_copies.c',
  'rubus_smooth.c',
  'rubus_smooth_shapes.c',
)
