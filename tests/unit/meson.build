# SPDX-License-Identifier: MIT

# Supplies main(), so a test program is only its TEST() cases.
dep_test = declare_dependency(
  include_directories : include_directories('.'),
  link_whole : static_library('rubus_test', 'rubus_test.c'),
)

subdir('hw')
subdir('sim')
subdir('shim')
subdir('compiler')
subdir('winsys')
subdir('gallium')
subdir('tools')
