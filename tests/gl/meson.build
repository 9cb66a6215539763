# SPDX-License-Identifier: MIT

gl_libraries = [dependency('egl'), dependency('opengl'), dep_check, dep_m, dep_threads]

# Contexts and drawing helpers.
dep_gl_context = declare_dependency(
  include_directories : include_directories('.'),
  link_with : static_library('gl_context', 'gl_context.c', 'gl_messages.c',
                             dependencies : gl_libraries),
  dependencies : gl_libraries,
)

# For a program with its own main().
dep_gl_standalone = declare_dependency(
  link_whole : static_library('gl_standalone', 'gl_standalone.c', dependencies : dep_check),
  dependencies : dep_gl_context,
)

dep_gl_test = declare_dependency(
  link_with : static_library('gl_test', 'gl_hogs.c', 'gl_repaint.c', 'gl_test.c',
                             dependencies : [dep_gl_context, dep_libdrm]),
  dependencies : [dep_gl_context, dep_test],
)

# Each is tests/gl/test_NAME.c.
gl_tests = [
  'binner_pool',
  'clear_values',
  'client_arrays',
  'contexts',
  'covering_draws',
  'depth_stores',
  'error_flags',
  'error_rules',
  'guesses',
  'job_order',
  'line_stipple',
  'lost_frames',
  'lost_jobs',
  'lost_targets',
  'messages',
  'failed_storage',
  'formats',
  'fragments',
  'old_geometry',
  'gl3_queries',
  'geometry',
  'images',
  'attribute_zero',
  'attributes',
  'feedback',
  'clipping',
  'held_draws',
  'imaging',
  'imaging_errors',
  'missing_storage',
  'pixel_rectangles',
  'random_imaging',
  'jobs',
  'large_shaders',
  'memory',
  'off_switches',
  'perf_messages',
  'mixed_sizes',
  'random_integers',
  'random_programs',
  'random_state',
  'random_targets',
  'random_textures',
  'targets',
  'texture_kinds',
  'shader_bits',
  'shader_cache',
  'shader_exact',
  'shader_flow',
  'shader_guesses',
  'shader_limits',
  'shader_maths',
  'shader_textures',
  'random_copies',
  'screen',
  'reliance',
  'sharing',
  'smooth',
  'uniform_blocks',
  'uploads',
  'varyings',
  'versions',
  'wide',
  'window',
]

dep_gbm = declare_dependency(link_with : mesa.get_variable('libgbm'),
                             include_directories : mesa.get_variable('inc_gbm'))
gl_test_extra_dependencies = {'lost_frames' : dep_gbm, 'clear_values' : dep_libdrm, 'window' : dep_gbm}
gl_test_extra_dependencies += {'random_imaging' : dep_imaging_reference}
gl_test_extra_sources = {'random_programs' : 'random_program.c'}
gl_test_extra_sources += {'random_textures' : ['texture_case.c', 'texture_model.c']}
subdir('sequence')
gl_test_extra_sources += {'random_state' : sequence_sources}

# rubus-check runs these on a board, so they must not hang it or fill its memory.
board_tests = ['guesses', 'shader_exact',
               'clear_values', 'error_rules', 'fragments', 'geometry', 'images', 'job_order',
               'reliance', 'shader_maths', 'shader_textures', 'smooth', 'uploads']

foreach name : gl_tests
  program = executable('test_' + name, 'test_' + name + '.c',
                       gl_test_extra_sources.get(name, []),
                       dependencies : [dep_gl_test, gl_test_extra_dependencies.get(name, [])],
                       install : name in board_tests, install_dir : 'libexec/rubus')
  test(name, find_program('env'),
       args : [rubus_run, '--device', 'sim', '--strict', '--', program],
       depends : stage, protocol : 'tap', suite : 'gl', timeout : 600)
endforeach

xdg_shell = []
foreach part : [['client-header', 'client-protocol.h'], ['private-code', 'protocol.c']]
  xdg_shell += custom_target(
    input : mesa.get_variable('wp_dir') / 'stable/xdg-shell/xdg-shell.xml',
    output : 'xdg-shell-' + part[1],
    command : [mesa.get_variable('prog_wl_scanner'), part[0], '@INPUT@', '@OUTPUT@'],
  )
endforeach
game_client = executable('game_client', 'game_client.c', 'gl_hogs.c',
                         dependencies : [dep_gl_standalone, dep_gbm, dep_libdrm])
test('tools-profiling', python,
     args : ['-B', files('../unit/tools/test_profiling.py')],
     env : {'RUBUS_BUILD' : meson.project_build_root()},
     depends : [stage, game_client], protocol : 'tap', suite : 'tools', timeout : 300)

executable('window_client', 'window_client.c', xdg_shell,
           dependencies : [dep_gl_test, dependency('wayland-egl'), dependency('x11')])
