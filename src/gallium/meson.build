# SPDX-License-Identifier: MIT

gallium_inc = include_directories('.')

gallium_sources = files(
  'rubus_caps.c',
  'rubus_context.c',
  'rubus_monitor.c',
  'rubus_notes.c',
  'rubus_notes_code.c',
  'rubus_probe.c',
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
  'profile',
  'base',
]
foreach layer : gallium_layers
  subdir(layer)
endforeach
