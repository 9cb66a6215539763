# SPDX-License-Identifier: MIT

sequence_sources = files(
  'sequence.c',
  'sequence_bystander.c',
  'sequence_checks.c',
  'sequence_clears.c',
  'sequence_draws.c',
  'sequence_images.c',
  'sequence_pixels.c',
  'sequence_queries.c',
  'sequence_random.c',
  'sequence_state.c',
  'sequence_threads.c',
)
