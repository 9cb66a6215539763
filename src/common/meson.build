# SPDX-License-Identifier: MIT

common_inc = include_directories('.')
common_sources = files(
  'rubus_debug.c',
)
