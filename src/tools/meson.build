# SPDX-License-Identifier: MIT

# The shim's option and stats files need no simulator, so they are named here.
tools_inc = include_directories('.', '../../drm/shim')

dep_tool = declare_dependency(
  include_directories : [tools_inc, hw_inc],
  link_with : static_library(
    'tool_common', 'tool_common.c', 'tool_node.c',
    dependencies : dep_mesa_headers,
  ),
  dependencies : dep_mesa_headers,
)

stage_bin += executable(
  'rubus-run',
  'run.c',
  'run_capture.c',
  'run_environment.c',
  'run_reports.c',
  '../../drm/shim/shim_options.c',
  '../../drm/shim/shim_stats.c',
  c_args : [
    '-DRUBUS_HAS_SIMULATOR=@0@'.format(get_option('simulator').to_int()),
    '-DRUBUS_LIBDIR="@0@"'.format(get_option('libdir')),
    '-DRUBUS_GALLIUM_LIBRARY="@0@"'.format(fs.name(mesa.get_variable('libgallium_dri').full_path())),
  ],
  include_directories : gallium_inc,
  dependencies : dep_tool,
  install : true,
)

stage_bin += executable(
  'rubus-info',
  'info.c',
  '../../drm/shim/shim_options.c',
  include_directories : winsys_inc,
  dependencies : dep_tool,
  install : true,
)

dep_zlib = dependency('zlib')
capture_sources = files(
  'capture_file.c',
  'capture_kernel.c',
)

stage_lib += shared_library(
  'rubus-capture', 'recorder_jobs.c', 'recorder_preload.c', 'recorder_ring.c', capture_sources,
  include_directories : [tools_inc, winsys_inc],
  dependencies : [dep_mesa_headers, dep_threads, dep_zlib],
  gnu_symbol_visibility : 'hidden',
  install : true,
)

# These take a job apart with Linux's validators, and run it on the simulator.
if get_option('simulator')
  job_sources = files(
    'decode_text.c',
    'gpu.c',
    'job.c',
    'job_select.c',
    'names.c',
    'notes.c',
    'picture.c',
    'survey.c',
    'watch.c',
  )
  dep_job = declare_dependency(
    link_with : static_library(
      'tool_job', job_sources, capture_sources,
      dependencies : [dep_tool, dep_shim, dep_zlib, dep_mesa_util],
    ),
    dependencies : [dep_tool, dep_shim, dep_zlib, dep_mesa_util],
  )

  view_page = []
  foreach kind : ['css', 'html', 'js']
    view_page += custom_target(
      input : 'view.' + kind, output : 'view_' + kind + '.h',
      command : [python, mesa.get_variable('files_xxd'), '@INPUT@', '@OUTPUT@',
                 '--name', 'view_' + kind],
    )
  endforeach

  foreach name, sources : {
    'decode' : ['decode.c', 'decode_kernel.c', 'decode_pictures.c'],
    'hang' : ['hang.c', 'hang_find.c', 'hang_print.c'],
    'replay' : ['origin.c', 'origin_text.c', 'replay.c', 'replay_compare.c', 'replay_draws.c',
                'replay_pixel.c', 'replay_trace.c'],
    'view' : ['view.c', 'view_changes.c', 'view_job.c', view_page],
  }
    stage_bin += executable('rubus-' + name, sources, dependencies : dep_job, install : true)
  endforeach

  stage_bin += executable(
    'rubus-cc', 'cc.c', 'cc_check.c', 'cc_glsl.c', 'cc_partner.c', 'cc_source.c',
    dependencies : [dep_tool, dep_hw, dep_kernel_check, dependency('egl'), dependency('opengl')],
    install : true,
  )
endif

foreach name : ['info', 'run'] + (get_option('simulator') ? ['cc', 'decode', 'hang', 'replay', 'view'] : [])
  install_man('../../docs/man/rubus-' + name + '.1')
endforeach
