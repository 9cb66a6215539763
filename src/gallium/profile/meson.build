# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_counters.c',
  'rubus_gpu_tracks.c',
  'rubus_job_size.c',
  'rubus_perf.c',
  'rubus_timeline.c',
)
