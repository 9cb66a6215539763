# SPDX-License-Identifier: MIT

commands = ['rubus-default']

# These two run programs from tests/.
if get_option('tests') and get_option('simulator')
  commands += ['rubus-check', 'rubus-demo']

  data_folder = get_option('datadir') / 'rubus'
  install_subdir('../scripts/rubus_piglit', install_dir : data_folder / 'scripts',
                 exclude_directories : '__pycache__')
  install_subdir('../piglit-profiles', install_dir : data_folder)
endif

foreach command : commands
  configure_file(
    input : command + '.sh',
    output : command,
    configuration : {'LIBDIR' : get_option('libdir'), 'VERSION' : meson.project_version()},
    install_dir : get_option('bindir'),
    install_mode : 'rwxr-xr-x',
  )
endforeach
