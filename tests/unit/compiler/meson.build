# SPDX-License-Identifier: MIT

test('backend', executable('test_backend', '../sim/qpu_rig.c', 'interpreter.c',
                           'random_program.c', 'test_ir_code.c', 'test_ir_passes.c',
                           'test_random_programs.c',
                           include_directories : include_directories('../sim'),
                           dependencies : [dep_test, dep_kernel_check, checked['compiler'],
                                           checked['sim']]),
     protocol : 'tap', suite : 'unit', timeout : 120)

test('frontend', executable('test_frontend', 'test_frontend_expr.c', 'test_frontend_nir.c',
                            'test_stencil_sides.c', '../sim/qpu_rig.c',
                            include_directories : include_directories('../sim'),
                            dependencies : [dep_test, checked['compiler'], checked['sim']]),
     protocol : 'tap', suite : 'unit')
