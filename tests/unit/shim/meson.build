# SPDX-License-Identifier: MIT

shim_test_objects = static_library(
  'shim_tests', 'test_buffers.c', 'test_jobs.c', 'test_simulated.c', 'vc4_client.c',
  dependencies : [dep_check, dep_hw, dep_libdrm],
)

# An ordinary client: `rubus-run --device hw -- test_ioctls` tests a real kernel.
test_ioctls = executable(
  'test_ioctls',
  link_whole : shim_test_objects,
  dependencies : [dep_test, dep_hw, dep_libdrm, dep_threads],
)

# The same cases, with a sanitized shim inside the program.
test_ioctls_checked = executable(
  'test_ioctls_checked', 'test_parts.c', shim_sources, shim_preload_sources,
  c_args : '-U_FORTIFY_SOURCE',
  link_whole : shim_test_objects,
  link_with : liblinux_vc4,
  export_dynamic : true,
  dependencies : [dep_test, dep_sanitized, dep_shim_headers, dep_sim, dep_libdrm],
)

test('ioctls', find_program('env'),
     args : [rubus_run, '--strict', '--', test_ioctls],
     depends : stage, protocol : 'tap', suite : 'shim')
test('ioctls-checked', test_ioctls_checked, protocol : 'tap', suite : 'unit')

foreach name, flags : {
  'a_dmabuf_is_finished_before_it_is_sent' : [],
  'a_mapping_that_is_mapped_over_frees_its_buffer' : ['--cma', '32M'],
  'a_missing_wait_shows_as_wrong_pixels' : [],
  'a_slow_job_outlasts_waits_and_is_not_reset' : ['--fault', 'slow@1'],
  'a_submit_needs_memory_too' : ['--cma', '32M'],
  'a_submit_returns_a_neighbours_number' : ['--fault', 'neighbour@1'],
  'a_submit_waits_for_a_binner_slot' : ['--fault', 'hang@1'],
  'a_wait_runs_no_later_job' : [],
  'an_endless_shader_is_reset' : [],
  'binhang_is_overtaken_and_skews_seqnos' : ['--fault', 'binhang@1'],
  'binhang_once_only_delays_the_job' : ['--fault', 'binhang-once@1'],
  'data_is_refused_as_a_shader' : [],
  'eintr_interrupts_each_wait_once' : ['--fault', 'eintr@2+'],
  'faults_skip_empty_jobs' : ['--fault', 'reject@1'],
  'hang_retires_the_job_as_a_success' : ['--fault', 'hang@1'],
  'idleness_loses_the_clear_values' : [],
  'memory_is_limited_and_fragments' : ['--cma', '32M'],
  'nomem_fails_the_named_allocations' : ['--fault', 'nomem@2,nomem@4+'],
  'reject_fails_a_job_and_its_retries' : ['--fault', 'reject@2'],
  'the_binner_does_not_wait_for_an_earlier_job' : [],
  'the_binner_gets_overflow_memory' : [],
  'the_binner_pool_runs_out' : [],
  'the_null_device_draws_nothing' : ['--device', 'null'],
  'the_scheduler_numbers_by_file_and_cancels' : ['--linux', 'scheduler', '--fault', 'hang@1'],
  'too_few_uniforms_are_refused' : [],
  'unneeded_buffers_are_purged' : ['--cma', '32M'],
}
  # The sanitized copy takes rubus-run's settings in place of the preloaded one.
  test('shim-' + name, find_program('env'),
       args : [rubus_run, '--device', 'sim', flags, '--',
               'env', '-u', 'LD_PRELOAD', test_ioctls_checked, name],
       depends : stage, protocol : 'tap', suite : 'shim', timeout : 120)
endforeach
