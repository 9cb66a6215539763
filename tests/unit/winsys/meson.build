# SPDX-License-Identifier: MIT

foreach name : ['queue', 'winsys']
  test(name, executable('test_' + name, 'test_' + name + '.c', 'scripted_kernel.c',
                        dependencies : [dep_test, checked['winsys']]),
       protocol : 'tap', suite : 'unit')
endforeach
