# SPDX-License-Identifier: MIT

dep_imaging_reference = declare_dependency(
  include_directories : include_directories('.'),
  link_with : static_library('imaging_reference', 'reference.c', dependencies : dep_check),
  dependencies : dep_m,
)

test('imaging-pipeline',
     executable('test_imaging_pipeline', 'test_pipeline.c',
                dependencies : [dep_test, dep_imaging_reference, checked['imaging']]),
     protocol : 'tap', suite : 'unit')
