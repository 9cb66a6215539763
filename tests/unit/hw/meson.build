# SPDX-License-Identifier: MIT

test('tiling', executable('test_tiling', 'test_tiling.c', dependencies : [dep_test, checked['hw']]),
     protocol : 'tap', suite : 'unit')

test('qpu-isa', executable('test_qpu_isa', 'test_qpu_encoding.c', 'test_qpu_hazards.c',
                           dependencies : [dep_test, checked['hw']]),
     protocol : 'tap', suite : 'unit')

test('packets', executable('test_packets', 'test_packets.c',
                           dependencies : [dep_test, checked['hw']]),
     protocol : 'tap', suite : 'unit')
