# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_blit.c',
  'rubus_clear.c',
  'rubus_legalize.c',
  'rubus_meta.c',
  'rubus_retile.c',
)
