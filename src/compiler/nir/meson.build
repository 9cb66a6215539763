# SPDX-License-Identifier: MIT

compiler_sources += files(
  'rubus_block_words.c',
  'rubus_nir.c',
  'rubus_nir_cost.c',
  'rubus_nir_divergence.c',
  'rubus_nir_flat_inputs.c',
  'rubus_nir_flatten.c',
  'rubus_nir_limit_nesting.c',
  'rubus_nir_lower_indexing.c',
  'rubus_nir_lower_sampler_arrays.c',
  'rubus_nir_opt_algebraic.c',
  'rubus_nir_pressure.c',
  'rubus_nir_sink_discards.c',
  'rubus_nir_sink_outputs.c',
  'rubus_nir_specialise.c',
  'rubus_position_program.c',
  'rubus_projectors.c',
  'rubus_shader.c',
  'rubus_steering.c',
)
