# SPDX-License-Identifier: MIT

mesa_libraries = [
  mesa.get_variable('libgallium_dri'),
  mesa.get_variable('libegl'),
  mesa.get_variable('libgl'),
  mesa.get_variable('libgbm'),
]

rubus_drirc = files('../packaging/10-rubus.conf')
install_data(rubus_drirc, install_dir : get_option('datadir') / 'drirc.d')

# An uninstalled copy of the prefix, so that rubus-run finds everything in the
# same places before and after installation.
stage = custom_target(
  'stage',
  output : 'stage.stamp',
  command : [
    python, files('stage.py'),
    '--root', meson.project_build_root() / 'stage', '--stamp', '@OUTPUT@',
    '--bin', stage_bin,
    '--lib', stage_lib, mesa_libraries,
    '--gbm', mesa.get_variable('libgbm_dri'),
    '--dri', mesa.get_variable('dril_dri'),
    '--drirc', mesa.get_variable('files_drirc'), rubus_drirc,
  ],
  build_by_default : true,
)
alias_target('stage-only', stage)
rubus_run = meson.project_build_root() / 'stage' / 'bin' / 'rubus-run'
