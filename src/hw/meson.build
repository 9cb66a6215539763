# SPDX-License-Identifier: MIT

hw_inc = include_directories('.')
hw_generated_headers = []

hw_sources = files(
  'rubus_ident.c',
  'rubus_layout.c',
  'rubus_prim_list.c',
  'rubus_qpu.c',
  'rubus_qpu_asm.c',
  'rubus_qpu_check.c',
  'rubus_qpu_disasm.c',
  'rubus_qpu_hazard_names.c',
  'rubus_qpu_hazards.c',
  'rubus_qpu_parse.c',
  'rubus_qpu_syntax.c',
  'rubus_tiling.c',
  'rubus_tiling_plain.c',
  'rubus_tiling_vector.c',
)
hw_sources += hw_generated_headers

foreach output : ['rubus_packets.h', 'rubus_packets.c']
  generated = custom_target(
    output,
    input : 'rubus_packets_gen.py',
    output : output,
    depend_files : 'rubus_packets.py',
    command : [python, '-B', '@INPUT@', '@OUTPUT@'],
  )
  hw_sources += generated
  if output.endswith('.h')
    hw_generated_headers += generated
  endif
endforeach
