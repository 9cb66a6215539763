# SPDX-License-Identifier: MIT

sample_game = executable(
  'sample_game', 'sample_game.c', '../../gl/gl_context.c', '../../gl/gl_standalone.c',
  include_directories : ['../../gl', mesa.get_variable('inc_gbm')],
  link_with : mesa.get_variable('libgbm'),
  dependencies : [dependency('egl'), dependency('opengl'), dep_check, dep_m],
)

foreach name : ['captures', 'cc', 'desktop', 'frames', 'run', 'view']
  test('tools-' + name, python,
       args : ['-B', files('test_' + name + '.py')],
       env : {'RUBUS_BUILD' : meson.project_build_root()},
       depends : [stage, sample_game, test_ioctls],
       protocol : 'tap', suite : 'tools', timeout : 300)
endforeach

test('run_reports',
     executable('test_run_reports', 'test_run_reports.c', '../../../src/tools/run_reports.c',
                include_directories : gallium_inc,
                dependencies : [dep_sanitized, dep_tool, dep_test]),
     protocol : 'tap', suite : 'unit')
