# SPDX-License-Identifier: MIT

gallium_inc = include_directories('.')
gallium_generated_headers = []

gallium_sources = files(
  'rubus_probe.c',
)
gallium_sources += gallium_generated_headers
