# SPDX-License-Identifier: MIT

hw_inc = include_directories('.')
hw_generated_headers = []

hw_sources = files(
  'rubus_ident.c',
)
hw_sources += hw_generated_headers
