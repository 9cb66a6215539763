# SPDX-License-Identifier: MIT

compiler_inc = include_directories('.')

compiler_sources = files(
  'rubus_compile.c',
  'rubus_default_key.c',
  'rubus_folder.c',
  'rubus_folder_run.c',
  'rubus_variant_pack.c',
)

# From the top. Each folder may use only those after it.
compiler_layers = [
  'isel',
  'nir',
  'rx',
  'rir',
]
foreach layer : compiler_layers
  subdir(layer)
endforeach
