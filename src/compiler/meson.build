# SPDX-License-Identifier: MIT

compiler_inc = include_directories('.')
compiler_generated_headers = []

compiler_sources = files(
  'rubus_debug.c',
)
compiler_sources += compiler_generated_headers
