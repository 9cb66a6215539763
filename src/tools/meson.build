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
  'run_environment.c',
  '../../drm/shim/shim_options.c',
  '../../drm/shim/shim_stats.c',
  c_args : [
    '-DRUBUS_HAS_SIMULATOR=@0@'.format(get_option('simulator').to_int()),
    '-DRUBUS_LIBDIR="@0@"'.format(get_option('libdir')),
    '-DRUBUS_GALLIUM_LIBRARY="@0@"'.format(fs.name(mesa.get_variable('libgallium_dri').full_path())),
  ],
  dependencies : dep_tool,
  install : true,
)
