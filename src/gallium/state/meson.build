# SPDX-License-Identifier: MIT

gallium_sources += files(
  'rubus_framebuffer.c',
  'rubus_sampler.c',
  'rubus_state.c',
)
