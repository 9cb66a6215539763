# SPDX-License-Identifier: MIT

sim_inc = include_directories('.')

sim_sources = files(
  'sim_binner.c',
  'sim_clip.c',
  'sim_core.c',
  'sim_device.c',
  'sim_draw.c',
  'sim_engine.c',
  'sim_list.c',
  'sim_observe.c',
  'sim_qpu.c',
  'sim_qpu_avx2.c',
  'sim_qpu_io.c',
  'sim_qpu_portable.c',
  'sim_qpu_translate.c',
  'sim_raster.c',
  'sim_registers.c',
  'sim_renderer.c',
  'sim_setup.c',
  'sim_shape.c',
  'sim_state.c',
  'sim_tile_buffer.c',
  'sim_tile_lists.c',
  'sim_tile_memory.c',
  'sim_tile_span.c',
  'sim_tile_workers.c',
  'sim_tmu.c',
  'sim_vertex_cache.c',
)
