# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_shader_cache.c',
  'rubus_shader_state.c',
  'rubus_variants.c',
)
