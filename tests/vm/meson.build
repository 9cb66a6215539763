# SPDX-License-Identifier: MIT

executable('neighbours', 'neighbours.c', dependencies : dep_gl_test)
