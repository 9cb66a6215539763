# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_error.c',
)
