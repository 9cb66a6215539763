# SPDX-License-Identifier: MIT
"""rubus on Linux's own vc4 driver."""

import re
import shlex
import subprocess

from guest import ARM64, GuestTest
from rubus_dev.project import BUILD, PYTHON
from rubus_piglit import journal

GL = ARM64 / 'tests/gl'
DRAW = f'{GL}/test_error_rules'
QUICK_TESTS = 200


class Kernel(GuestTest):
    def test_output_status_and_files_reach_the_host(self):
        text = self.boot('uname -m; rubus-info; echo hello >file; exit 7',
                         status=7)
        self.assertIn('aarch64', text)
        self.assertIn('V3D 2.1', text)
        self.assertEqual((self.folder / 'file').read_text(), 'hello\n')

    def test_ioctls_behave_as_on_the_shim(self):
        self.assert_tap_passes(
            self.boot(f'{ARM64}/tests/unit/shim/test_ioctls'))

    def test_gl_tests_pass(self):
        text = self.boot(f'for name in error_rules fragments geometry images; '
                         f'do {GL}/test_$name; done')
        self.assert_tap_passes(text)
        self.assertGreater(self.outcome.jobs, 50)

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


def shim_outcomes(profile):
    """Run a profile on the shim. Its tests from tests/gl bring their own
    simulator, so they are left out."""
    folder = BUILD / 'piglit' / f'{profile}-rubus-sim'
    subprocess.run([PYTHON, '-m', 'rubus_piglit', profile, '--device', 'sim'],
                   stdout=subprocess.DEVNULL)
    return [outcome for _, outcome in sorted(journal.read(folder)[1].items())
            if '/piglit/bin/' in outcome.rerun and outcome.cpu_s < 1]


def in_guest(rerun):
    settings, _, command = rerun.partition(' -- ')
    words = [word for word in shlex.split(settings) if '=' in word]
    return re.sub(r'/usr/lib/[^/]+/piglit',
                  '/usr/lib/aarch64-linux-gnu/piglit',
                  f'env {shlex.join(words)} {command}')


class Piglit(GuestTest):
    def compare(self, outcomes):
        (self.folder / 'tests.sh').write_text(''.join(
            f'{in_guest(outcome.rerun)} >log 2>&1 && '
            f'grep -Eq \'"result": "(pass|warn)"\' log; echo {number} $?\n'
            for number, outcome in enumerate(outcomes)))
        text = self.boot('cp tests.sh /tmp; cd /tmp; sh tests.sh')
        passed = {int(number): status == '0'
                  for number, status in re.findall(r'(?m)^(\d+) (\d+)$', text)}
        self.assertEqual(len(passed), len(outcomes))
        self.assertEqual([outcome.name
                          for number, outcome in enumerate(outcomes)
                          if outcome.passed != passed[number]], [])
        self.assertNotIn('*ERROR*', self.outcome.kernel_log)

    def test_errors_profile_agrees_with_the_shim(self):
        outcomes = shim_outcomes('errors')
        self.assertGreater(len(outcomes), 20)
        self.compare(outcomes)

    def test_part_of_quick_profile_agrees_with_the_shim(self):
        outcomes = shim_outcomes('quick')
        self.assertGreaterEqual(len(outcomes), QUICK_TESTS)
        self.compare([outcomes[i * len(outcomes) // QUICK_TESTS]
                      for i in range(QUICK_TESTS)])
