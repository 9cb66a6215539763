# SPDX-License-Identifier: MIT

# The workloads of `./dev bench`. They mark what callgrind is to count.
if cc.has_header('valgrind/callgrind.h')
  executable(
    'workloads',
    'bench_compile.c',
    'bench_draws.c',
    'bench_filter.c',
    'bench_frames.c',
    'bench_main.c',
    'bench_targets.c',
    'bench_transfers.c',
    dependencies : [dep_gl_standalone, dep_gbm],
  )
  static_library('fixed_clock', 'fixed_clock.c')
endif
