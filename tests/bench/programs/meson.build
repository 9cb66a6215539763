# SPDX-License-Identifier: MIT

# What `./dev bench programs` needs beside the programs themselves.
dep_present = [dependency('xcb'), dependency('xcb-present')]
shared_module('frame_marks', 'frame_marks.c', include_directories : shim_inc,
              dependencies : [dep_hw, dep_present, dep_threads],
              link_args : '-Wl,--no-as-needed,-lxcb-present')
shared_module('count_plugin', 'count_plugin.c', dependencies : dep_threads)

executable('x11_terminal', 'x11_terminal.c',
           dependencies : [dependency('xcb'), dependency('xcb-render')])

wayland_scanner = find_program('wayland-scanner', native : true)
xdg_shell = (dependency('wayland-protocols').get_variable('pkgdatadir') /
             'stable/xdg-shell/xdg-shell.xml')
xdg_shell_code = []
foreach kind, name : {'client-header' : 'xdg-shell-client-protocol.h',
                      'private-code' : 'xdg-shell-protocol.c'}
  xdg_shell_code += custom_target(
    input : xdg_shell, output : name,
    command : [wayland_scanner, kind, '@INPUT@', '@OUTPUT@'])
endforeach
executable('wayland_terminal', 'wayland_terminal.c', xdg_shell_code,
           dependencies : dependency('wayland-client'))
