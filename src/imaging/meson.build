# SPDX-License-Identifier: MIT

imaging_inc = include_directories('.')
imaging_sources = files(
  'imaging_arrays.c',
  'imaging_convolve.c',
  'imaging_pipeline.c',
  'imaging_statistics.c',
)

# Mesa compiles the library, and its callers in mesa/, into its GL front end.
meson.override_dependency('mesa-pixels-external', declare_dependency(
  sources : [imaging_sources, files(
    'mesa/imaging_commands.c',
    'mesa/imaging_context.c',
    'mesa/imaging_filters.c',
    'mesa/imaging_histogram.c',
    'mesa/imaging_tables.c',
    'mesa/pixels_fragments.c',
    'mesa/pixels_rectangles.c',
    'mesa/pixels_stencil.c',
    'mesa/pixels_stencil_samples.c',
    'mesa/pixels_textures.c',
    'mesa/pixels_transfer.c',
  )],
  include_directories : [imaging_inc, include_directories('mesa')],
  compile_args : ['-Wextra', rubus_args],
))
