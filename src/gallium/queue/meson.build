# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_depth_replay.c',
  'rubus_fence.c',
  'rubus_hang_state.c',
  'rubus_list.c',
  'rubus_lost_jobs.c',
  'rubus_robustness.c',
  'rubus_submitter.c',
  'rubus_timestamp.c',
)
