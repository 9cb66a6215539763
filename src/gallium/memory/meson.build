# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_memory.c',
  'rubus_resource.c',
  'rubus_stream.c',
  'rubus_users.c',
)
