# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_bound.c',
  'rubus_geometry.c',
  'rubus_sampler.c',
  'rubus_sampler_view.c',
  'rubus_state.c',
)
