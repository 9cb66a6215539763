# SPDX-License-Identifier: MIT

winsys_inc = include_directories('.')
winsys_generated_headers = []

winsys_sources = files(
)
winsys_sources += winsys_generated_headers
