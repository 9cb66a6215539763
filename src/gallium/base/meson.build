# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_error.c',
  'rubus_format.c',
  'rubus_log.c',
  'rubus_options.c',
)
