# SPDX-License-Identifier: MIT

dep_check = declare_dependency(
  include_directories : include_directories('.'),
  link_with : static_library('rubus_check', 'rubus_check.c'),
)

# Supplies main(), so a test program is only its TEST() cases.
dep_test = declare_dependency(
  link_whole : static_library('rubus_test', 'rubus_test.c'),
  dependencies : dep_check,
)

subdir('hw')
subdir('sim')
subdir('imaging')
subdir('shim')
subdir('compiler')
subdir('winsys')
subdir('gallium')
subdir('tools')
