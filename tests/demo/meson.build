# SPDX-License-Identifier: MIT

picture_libraries = [dep_gl_standalone, dependency('libpng')]
demo_scene = executable('scene', 'scene.c', 'picture.c', dependencies : picture_libraries,
                        install : true, install_dir : 'libexec/rubus')
executable('lanterns', 'lanterns.c', 'picture.c', dependencies : picture_libraries,
           install : true, install_dir : 'libexec/rubus')
demo_flags = executable('flags', 'flags.c', dependencies : dep_gl_standalone,
                        install : true, install_dir : 'libexec/rubus')
