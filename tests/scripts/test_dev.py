# SPDX-License-Identifier: MIT
"""./dev's counting, mirror choice and command line."""

import json
import subprocess
import unittest
from unittest import mock

from rubus_dev import debian, prerequisites, testing
from rubus_dev.project import ROOT, DevError, run
from rubus_dev.testing import Tally


def meson_log(*tests):
    return '\n'.join(json.dumps({'result': result, 'stdout': output})
                     for result, output in tests)


class Counting(unittest.TestCase):
    def test_tap_cases_count_one_each(self):
        log = meson_log(('FAIL', 'ok 1 - a\nnot ok 2 - b\nok 3 - c\n1..3\n'),
                        ('OK', 'no TAP here\n'))
        self.assertEqual(testing.tally_meson_log(log), Tally(3, 1))

    def test_a_crash_after_passing_cases_is_a_failure(self):
        log = meson_log(('ERROR', 'ok 1 - a\n'), ('TIMEOUT', ''))
        self.assertEqual(testing.tally_meson_log(log), Tally(1, 2))

    def test_a_skip_is_not_a_pass(self):
        log = meson_log(('OK', 'ok 1 - a\nok 2 - b # SKIP\n'))
        self.assertEqual(testing.tally_meson_log(log), Tally(1, 0))
        output = 'Ran 9 tests in 1s\n\nFAILED (errors=2, skipped=3)\n'
        self.assertEqual(testing.tally_unittest_output(output), Tally(4, 2))

    def test_a_stage_that_ran_nothing_fails(self):
        self.assertEqual(Tally().given(True), Tally(0, 1))


class SetUp(unittest.TestCase):
    def test_mirrors_leave_out_other_suites_and_repeats(self):
        targets = ('http://pi.example/raspberrypi/ bookworm main\n'
                   'http://a.example/debian/ bookworm main\n'
                   'http://a.example/debian/ bookworm main\n'
                   'http://a.example/security/ bookworm-security main\n'
                   'http://b.example/ nodistro main\n')
        self.assertEqual(debian.mirrors(targets, 'bookworm'),
                         ['http://a.example/debian/',
                          'http://pi.example/raspberrypi/'])

    def test_other_distributions_hear_what_is_missing(self):
        needs = [*prerequisites.programs('sh', 'no-such-program'),
                 *prerequisites.libraries('no-such-library')]
        with (mock.patch.object(debian, 'system_suite', return_value=None),
              self.assertRaises(DevError) as caught):
            prerequisites.install(needs)
        self.assertTrue(str(caught.exception).endswith(
            'Install: program no-such-program, library no-such-library'))

    def test_a_failed_command_shows_its_output(self):
        with self.assertRaisesRegex(DevError, 'status 3\nwhy'):
            run(['sh', '-c', 'echo why >&2; exit 3'], quiet=True)


class CommandLine(unittest.TestCase):
    def dev(self, *arguments):
        return subprocess.run([ROOT / 'dev', *arguments], cwd='/', text=True,
                              capture_output=True)

    def test_an_unknown_command_is_named(self):
        done = self.dev('tset')
        self.assertEqual(done.returncode, 2)
        self.assertIn("'tset'", done.stderr)

    def test_run_adds_nothing_and_passes_the_status_on(self):
        done = self.dev('--asserts', 'run', '--device', 'sim', '--',
                        'sh', '-c', 'echo one; exit 7')
        self.assertEqual((done.returncode, done.stdout, done.stderr),
                         (7, 'one\n', ''))
