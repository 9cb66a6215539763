# SPDX-License-Identifier: MIT

test('primitives',
     executable('test_primitives', 'test_primitives.c', dependencies : [checked['gallium'], dep_test]),
     protocol : 'tap', suite : 'unit')

test('hang_state',
     executable('test_hang_state', 'test_hang_state.c', dependencies : [checked['gallium'], dep_test]),
     protocol : 'tap', suite : 'unit')

test('counts',
     executable('test_counts', 'test_counts.c', '../../../src/gallium/emulate/rubus_counts.c',
                include_directories : gallium_inc, dependencies : [checked['hw'], dep_test]),
     protocol : 'tap', suite : 'unit')

test('raster',
     executable('test_raster', 'test_raster.c', dependencies : [checked['gallium'], dep_test]),
     protocol : 'tap', suite : 'unit')

test('planes',
     executable('test_planes', 'test_planes.c', dependencies : [checked['gallium'], dep_test]),
     protocol : 'tap', suite : 'unit')
