# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_format.c',
  'rubus_options.c',
  'rubus_planes.c',
)
