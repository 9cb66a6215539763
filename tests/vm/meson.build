# SPDX-License-Identifier: MIT

executable('neighbours', 'neighbours.c', dependencies : dep_gl_test)
executable('pixmap_client', 'pixmap_client.c', dependencies : [dep_gl_test, dependency('x11')])
executable('demands', 'demands.c', dependencies : dep_gl_test)
executable('screen_client', 'screen_client.c', dependencies : [dep_gl_test, dep_gbm, dep_libdrm])
