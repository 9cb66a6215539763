# SPDX-License-Identifier: MIT

winsys_inc = include_directories('.')
winsys_generated_headers = []

winsys_sources = files(
  'rubus_bo.c',
  'rubus_bo_cache.c',
  'rubus_device.c',
  'rubus_follower.c',
  'rubus_gem.c',
  'rubus_ioctl.c',
  'rubus_outcome.c',
  'rubus_queue.c',
  'rubus_residency.c',
  'rubus_sync.c',
)
winsys_sources += winsys_generated_headers
