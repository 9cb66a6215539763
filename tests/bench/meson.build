# SPDX-License-Identifier: MIT

# The workloads of `./dev bench`. They mark what callgrind is to count. That
# command asks for them by name, as it may install valgrind after this check.
executable(
  'workloads',
  'bench_compile.c',
  'bench_draws.c',
  'bench_filter.c',
  'bench_frames.c',
  'bench_main.c',
  'bench_memory.c',
  'bench_shader_sizes.c',
  'bench_targets.c',
  'bench_transfers.c',
  dependencies : [dep_gl_standalone, dep_gbm],
  build_by_default : cc.has_header('valgrind/callgrind.h'),
)
static_library('fixed_clock', 'fixed_clock.c')
subdir('programs')
