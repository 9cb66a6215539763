# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_job.c',
  'rubus_job_blit.c',
  'rubus_job_split.c',
  'rubus_job_submit.c',
  'rubus_reads.c',
)
