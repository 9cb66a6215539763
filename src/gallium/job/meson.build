# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_flush.c',
  'rubus_group.c',
  'rubus_job.c',
  'rubus_job_send.c',
  'rubus_job_split.c',
  'rubus_jobs.c',
  'rubus_patches.c',
  'rubus_reads.c',
  'rubus_target.c',
  'rubus_tile_blit.c',
)
