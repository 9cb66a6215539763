# SPDX-License-Identifier: MIT

test('qpu', executable('test_qpu', 'qpu_rig.c', 'test_alu.c', 'test_qpu.c', 'test_tmu.c',
                       dependencies : [dep_test, checked['sim']]),
     protocol : 'tap', suite : 'unit')

# Not a test here, because it needs tables that are not in this repository.
executable('check_alu_tables', 'qpu_rig.c', 'check_alu_tables.c',
           dependencies : [dep_test, checked['sim']], build_by_default : false)

test('pipeline', executable('test_pipeline', 'scene.c', 'scene_damage.c', 'test_device.c',
                            'test_raster.c', dependencies : [dep_test, checked['sim']]),
     protocol : 'tap', suite : 'unit', timeout : 120)
