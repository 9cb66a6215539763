# SPDX-License-Identifier: MIT

test('tiling', executable('test_tiling', 'test_tiling.c', dependencies : [dep_test, checked['hw']]),
     protocol : 'tap', suite : 'unit')
