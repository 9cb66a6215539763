# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_allocator.c',
  'rubus_describe.c',
  'rubus_mirror.c',
  'rubus_resource.c',
  'rubus_stream.c',
  'rubus_upload_log.c',
  'rubus_users.c',
)
