# SPDX-License-Identifier: MIT
"""rubus on Linux's own vc4 driver."""

from guest import ARM64, LINUX, GuestTest

GL = ARM64 / 'tests/gl'
NEIGHBOURS = ARM64 / 'tests/vm/neighbours'
DEMANDS = ARM64 / 'tests/vm/demands'
DRAW = f'{GL}/test_error_rules'


class Kernel(GuestTest):
    def test_output_status_and_files_reach_the_host(self):
        text = self.boot('uname -rm; rubus-info; echo hello >file; exit 7',
                         status=7)
        self.assertRegex(text, rf'^{LINUX}\.\S+ aarch64')
        self.assertIn('V3D 2.1', text)
        self.assertEqual((self.folder / 'file').read_text(), 'hello\n')

    def test_ioctls_behave_as_on_the_shim(self):
        self.assert_tap_passes(
            self.boot(f'{ARM64}/tests/unit/shim/test_ioctls'))

    def test_buffers_and_fences_are_shared(self):
        self.assert_tap_passes(self.boot(f'{GL}/test_sharing'))
        self.assertGreater(self.outcome.jobs, 10)

    def test_a_hang_is_reset_reported_and_survived(self):
        text = self.boot(f'''
            {GL}/test_lost_jobs scenario_a_killed_job_shows_by_finish
            {DRAW}
            rubus-hang --from-kernel hang || echo "status $?"
        ''', faults=[('hang', '1')])
        self.assert_tap_passes(text)
        self.assertEqual(self.outcome.kernel_log.count('Resetting GPU'), 1)
        self.assertEqual(self.outcome.resets, 1)
        self.assertRegex(text, r'(?is)render.*status 1')

    def test_a_binner_that_hangs_once_only_delays_the_job(self):
        self.assert_tap_passes(self.boot(
            f'{GL}/test_uploads', faults=[('binhang-once', '1')]))
        self.assertEqual(self.outcome.resets, 1)

    def test_a_process_killed_during_a_hung_job_leaves_a_working_gpu(self):
        self.assert_tap_passes(self.boot(f'''
            {GL}/test_lost_jobs scenario_a_killed_clear_shows >/dev/null &
            until grep -q 'RCL' /sys/kernel/debug/dri/128/bo_stats; do :; done
            kill -9 $!
            until dmesg | grep -q 'Resetting GPU'; do sleep 0.2; done
            {DRAW} scenario_healthy_drawing_sets_no_flag
        ''', faults=[('hang', '1')]))
        self.assertEqual(self.outcome.resets, 1)

    def test_two_processes_share_too_little_memory(self):
        self.assert_tap_passes(self.boot(f'''
            {GL}/test_memory \\
               scenario_textures_three_times_the_memory_draw_in_turn
            {GL}/test_geometry & {GL}/test_uploads
            wait $!
        ''', cma='64M'))

    def test_a_process_survives_one_that_takes_all_memory(self):
        self.assert_tap_passes(self.boot(
            f'{NEIGHBOURS} memory_runs_out_until_the_other_is_killed',
            cma='64M'))

    def test_a_process_draws_while_another_hangs_the_gpu(self):
        case = 'drawing_goes_on_while_the_other_hangs_the_gpu'
        for kind in 'hang', 'binhang':
            with self.subTest(kind):
                self.assert_tap_passes(
                    self.boot(f'{NEIGHBOURS} {case}', faults=[(kind, '2')]))
                self.assertGreater(self.outcome.resets, 0)


class Demands(GuestTest):
    is_long = True

    def test_vertex_shaders_see_what_was_drawn_just_before(self):
        self.assert_tap_passes(self.boot(f'''{DEMANDS} \\
            a_vertex_shader_samples_a_target_drawn_just_before \\
            a_vertex_shader_loads_a_target_drawn_just_before \\
            vertices_are_pixels_read_just_before'''))

    def test_only_linux_6_1_waits_for_a_driver_that_does_not(self):
        """Stock vc4 shows that the test above can fail."""
        stale = LINUX != '6.1'
        text = self.boot(
            f'{DEMANDS} a_vertex_shader_samples_a_target_drawn_just_before',
            driver='vc4', status=int(stale))
        self.assertEqual('used an old value' in text, stale)

    def test_huge_frames_and_a_retry_do_not_exhaust_the_binners_pool(self):
        frame = f'{DEMANDS} a_frame_has_more_tile_lists_than_the_pool'
        self.assert_tap_passes(self.boot(f'{frame} & {frame}; wait $!'))
        self.assert_tap_passes(
            self.boot(f'{DEMANDS} a_retried_frame_leaves_room_for_the_next',
                      faults=[('binhang-once', '1')]))
        self.assertEqual(self.outcome.resets, 1)

    def test_endless_textures_end_in_an_error_and_not_the_oom_killer(self):
        self.assert_tap_passes(self.boot(
            f'{DEMANDS} textures_without_end_are_refused', ram='512M',
            cma='128M'))
