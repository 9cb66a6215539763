# SPDX-License-Identifier: MIT

foreach name : ['captures', 'cc', 'desktop', 'run']
  test('tools-' + name, python,
       args : ['-B', files('test_' + name + '.py')],
       env : {'RUBUS_BUILD' : meson.project_build_root()},
       depends : [stage, test_ioctls], protocol : 'tap', suite : 'tools', timeout : 300)
endforeach
