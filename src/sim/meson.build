# SPDX-License-Identifier: MIT

sim_inc = include_directories('.')

sim_sources = files(
  'sim_core.c',
)
