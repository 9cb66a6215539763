# SPDX-License-Identifier: MIT

gallium_inc = include_directories('.')

gallium_sources = files(
  'rubus_caps.c',
  'rubus_context.c',
  'rubus_draw_vbo.c',
  'rubus_notes.c',
  'rubus_notes_code.c',
  'rubus_probe.c',
  'rubus_query.c',
  'rubus_screen.c',
)

# From the top. Each folder may use only those after it.
gallium_layers = [
  'emulate',
  'meta',
  'draw',
  'state',
  'shader',
  'transfer',
  'job',
  'queue',
  'memory',
  'error',
  'profile',
  'base',
]
foreach layer : gallium_layers
  subdir(layer)
endforeach
