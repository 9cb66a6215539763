# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_access.c',
  'rubus_convert.c',
  'rubus_mipmap.c',
  'rubus_share.c',
  'rubus_staging.c',
  'rubus_transfer.c',
)
