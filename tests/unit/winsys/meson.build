# SPDX-License-Identifier: MIT

test('winsys', executable('test_winsys', 'test_winsys.c', dependencies : [dep_test, checked['winsys']]),
     protocol : 'tap', suite : 'unit')
