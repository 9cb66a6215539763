# SPDX-License-Identifier: MIT

demo_scene = executable('scene', 'scene.c', dependencies : [dep_gl_standalone, dependency('libpng')],
                        install : true, install_dir : 'libexec/rubus')
demo_flags = executable('flags', 'flags.c', dependencies : dep_gl_standalone,
                        install : true, install_dir : 'libexec/rubus')
