# SPDX-License-Identifier: MIT

foreach name : ['captures', 'cc', 'desktop', 'run']
  test('tools-' + name, python,
       args : ['-B', files('test_' + name + '.py')],
       env : {'RUBUS_BUILD' : meson.project_build_root()},
       depends : [stage, test_ioctls], protocol : 'tap', suite : 'tools', timeout : 300)
endforeach

test('run_reports',
     executable('test_run_reports', 'test_run_reports.c', '../../../src/tools/run_reports.c',
                include_directories : gallium_inc,
                dependencies : [dep_sanitized, dep_tool, dep_test]),
     protocol : 'tap', suite : 'unit')
