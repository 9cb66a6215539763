# SPDX-License-Identifier: MIT

# The workloads of `./dev bench`.
workloads = files(
  'bench_compile.c',
  'bench_draws.c',
  'bench_filter.c',
  'bench_frames.c',
  'bench_main.c',
  'bench_memory.c',
  'bench_shader_sizes.c',
  'bench_targets.c',
  'bench_transfers.c',
)

# That command asks for this by name, as it may install valgrind after the check.
executable('workloads', 'bench_count_callgrind.c', workloads,
           dependencies : [dep_gl_standalone, dep_gbm],
           build_by_default : cc.has_header('valgrind/callgrind.h'))
executable('workloads_qemu', 'bench_count_qemu.c', workloads,
           dependencies : [dep_gl_standalone, dep_gbm])
static_library('fixed_clock', 'fixed_clock.c')
subdir('programs')
