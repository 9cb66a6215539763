# SPDX-License-Identifier: MIT

executable('neighbours', 'neighbours.c', dependencies : dep_gl_test)
executable('pixmap_client', 'pixmap_client.c', dependencies : [dep_gl_test, dependency('x11')])
