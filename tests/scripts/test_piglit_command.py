# SPDX-License-Identifier: MIT
"""The whole piglit command, on piglit's framework with shell scripts for
tests and for the driver."""

import csv
import json
import subprocess
import sys
import tempfile
import unittest
import xml.etree.ElementTree as ET
from pathlib import Path

from rubus_piglit import profile
from rubus_piglit.suite import Piglit, make_case, write_profile

RUBUS_RUN = '''while [ "$1" != -- ]; do flags="$flags $1"; shift; done; shift
[ "$1" = wflinfo ] || FLAGS=$flags exec "$@"
case "$*" in *core*) exit 1;; esac
echo "OpenGL renderer string: $(cat "$(dirname "$0")/../renderer")"
echo 'OpenGL version string: 2.1 Mesa'
echo 'OpenGL shading language version string: 1.20'
echo 'OpenGL extensions: GL_EXT_a'
'''
PASS = 'echo \'PIGLIT: {"result": "pass"}\'\n'
FAIL = 'echo Probe color at 0; echo \'PIGLIT: {"result": "fail"}\'; exit 1\n'
SKIP = ('echo Test requires GL_EXT_b; '
        'echo \'PIGLIT: {"result": "skip"}\'\n')
TESTS = {
    'good': 'case $FLAGS in *--strict*) ' + PASS + 'esac\n',
    'wrong': FAIL,
    'unsupported': SKIP,
    'shader_runner': f'[ "$RUBUS_DEBUG" = nofold ] && {{ {FAIL} }}\n{PASS}',
}


class Command(unittest.TestCase):
    def setUp(self):
        self.root = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.script('build/stage/bin/rubus-run', RUBUS_RUN)
        self.renderer('VC4 V3D 2.1 (rubus)')
        for name, body in TESTS.items():
            self.set_test(name, body)
        for shared in ('framework', 'templates'):
            (self.root / 'piglit' / shared).symlink_to(
                Piglit(None).root / shared)

        shaders = [make_case(name, ['shader_runner', 'a.shader_test'])
                   for name in ('spec@shader', 'spec@glsl-4')]
        for case in shaders:
            case.element.set('type', 'shader')
        ET.SubElement(shaders[1].element, 'option', name='shader_version',
                      value='4.0')
        lists = self.root / 'piglit/tests'
        write_profile(lists / 'quick_shader.xml.gz', 'shader', shaders)
        write_profile(lists / 'quick_gl.xml.gz', 'gl', [
            make_case(f'spec@{name}', [name])
            for name in ('good', 'wrong', 'unsupported')])
        self.expected = (self.root / 'expected' /
                         Piglit(self.root / 'piglit').version())
        self.results = self.root / 'build/piglit/full-rubus-sim'

    def script(self, name, body):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text('#!/bin/sh\n' + body)
        path.chmod(0o755)
        return path

    def set_test(self, name, body):
        self.script(f'piglit/bin/{name}',
                    f'echo {name} >> {self.root}/started\n{body}')

    def renderer(self, name):
        (self.root / 'build/stage/renderer').write_text(name)

    def piglit(self, *arguments, name='full'):
        (self.root / 'started').write_text('')
        done = subprocess.run(
            [sys.executable, '-m', 'rubus_piglit', name, '--device=sim',
             *(f'--{name}={self.root / name}'
               for name in ('build', 'piglit', 'expected')), *arguments],
            capture_output=True, text=True, check=False)
        self.output = done.stdout + done.stderr
        self.started = (self.root / 'started').read_text().split()
        return done.returncode, done.stdout.rstrip().rpartition('\n')[2]

    def record(self):
        self.piglit('--update')
        (self.expected / 'baseline.txt').write_text('spec@good\n')
        fails = self.expected / 'rubus-sim-fails.txt'
        fails.write_text(fails.read_text().replace('not yet written', 'known'))

    def failures(self):
        with (self.results / 'failures.csv').open() as file:
            return {row['test']: row for row in csv.DictReader(file)}

    def test_an_unknown_piglit_only_reports(self):
        self.assertEqual(self.piglit(), (0, '2 passed, 2 failed'))
        self.assertIn('There are no expected results', self.output)
        self.assertCountEqual(self.failures(),
                              ['spec@wrong', 'nofold-spec@shader'])
        self.assertEqual(self.failures()['spec@wrong']['output'],
                         'Probe color at 0')
        results = json.loads((self.results / 'results.json').read_text())
        self.assertEqual(results['info']['system']['device'], 'simulator')
        self.assertEqual(results['tests']['spec@wrong']['result'], 'fail')
        self.assertIn('wrong', (self.results / 'html/index.html').read_text())

        self.assertIn('unsupported', self.started)
        self.piglit()
        self.assertNotIn('unsupported', self.started)

    def test_a_change_in_either_direction_fails(self):
        self.record()
        self.assertEqual(self.piglit(), (0, '2 passed, 0 failed'))
        self.set_test('good', SKIP)
        self.set_test('wrong', PASS)
        self.assertEqual(self.piglit(), (1, '1 passed, 2 failed'))
        self.assertIn('1 passed, 1 failed as expected, 0 skipped as expected, '
                      '2 changed', self.output)
        junit = ET.parse(self.results / 'junit.xml').getroot()
        self.assertEqual(junit.get('failures'), '2')

    def test_options_switch_on_tests_that_have_their_own_lists(self):
        self.set_test('unsupported', '[ "$rubus_max_gl_version" = 3.3 ] && '
                      f'{{ {PASS} exit; }}\n{SKIP}')
        self.record()
        self.assertEqual(self.piglit('--update', name='gl3'),
                         (0, '1 passed, 0 failed'))
        self.assertEqual(self.started, ['unsupported'])
        self.assertIn('spec@unsupported',
                      (self.expected / 'gl3/rubus-extra.txt').read_text())
        self.assertEqual(self.piglit(), (0, '2 passed, 0 failed'))

        _, path = self.piglit('--export', name='gl3')
        loaded = Piglit(None).framework('profile').load_test_profile(path)
        test = dict(loaded.itertests())['spec@unsupported']
        self.assertEqual(test.env['rubus_max_gl_version'], '3.3')

        self.set_test('unsupported', SKIP)
        self.assertEqual(self.piglit(name='gl3'), (1, '0 passed, 1 failed'))

    def test_a_comparison_names_a_regression(self):
        before = self.root / 'before'
        self.piglit('--results', before)
        self.set_test('good', FAIL)
        self.piglit()
        for name in ('.', 'results.json'):
            done = subprocess.run(
                [sys.executable, '-m', 'rubus_compare', before / name,
                 self.results / name], capture_output=True, text=True)
            self.assertEqual(done.returncode, 1, done.stderr)
            self.assertIn('WORSE spec@good: Pass -> Fail\n    Probe color at',
                          done.stdout)
            self.assertIn('\n1 worse, 0 better, 0 neither\n', done.stdout)

    def test_a_test_that_stops_running_leaves_the_lists(self):
        self.record()
        self.set_test('wrong', SKIP)
        self.piglit('--discover', '--update')
        for name in ('rubus-extra.txt', 'rubus-sim-fails.txt'):
            self.assertNotIn('wrong', (self.expected / name).read_text())

    def test_a_mistyped_expected_failure_is_an_error(self):
        self.record()
        with (self.expected / 'rubus-sim-fails.txt').open('a') as fails:
            fails.write('spec@wrnog,Fail\n')
        self.assertEqual(self.piglit()[0], 2)
        self.assertIn('has no test "spec@wrnog"', self.output)

    def test_crashes_timeouts_and_bad_exits_are_not_passes(self):
        self.set_test('good', PASS + 'kill -SEGV $$\n')
        self.set_test('wrong', 'while :; do :; done\n')
        self.set_test('unsupported', 'echo \'PIGLIT: {"subtest": '
                      '{"a": "pass"}}\'\n' + PASS + 'exit 97\n')
        self.piglit('--timeout=1', '-x', 'shader')
        self.assertEqual(
            {name: row['status'] for name, row in self.failures().items()},
            {'spec@good': 'Crash', 'spec@wrong': 'Timeout',
             'spec@unsupported': 'Fail'})

    def test_another_renderer_is_an_error(self):
        self.renderer('softpipe')
        self.assertEqual(self.piglit()[0], 2)
        self.assertIn('GL_RENDERER is "softpipe"', self.output)
        self.assertEqual(self.started, [])

    def test_an_interrupted_run_resumes(self):
        self.record()
        self.piglit()
        journal = self.results / 'journal.jsonl'
        journal.write_text(journal.read_text()[:-20])
        self.assertEqual(self.piglit(), (0, '2 passed, 0 failed'))
        self.assertEqual(len(self.started), 1)

    def test_shards_add_up(self):
        self.record()
        started = []
        for shard in ('1/2', '2/2'):
            self.piglit('--shard', shard)
            started += self.started
        self.assertEqual(len(started), 4)
        folders = [f'{self.results}-{i}of2' for i in (1, 2)]
        self.assertEqual(self.piglit('--merge', *folders),
                         (0, '2 passed, 0 failed'))
        self.assertEqual(self.started, [])
        self.assertEqual(self.piglit('--merge', folders[0])[0], 1)
        self.assertIn('Missing', self.output)

    def test_piglit_itself_loads_an_exported_profile(self):
        _, path = self.piglit('--export')
        loaded = Piglit(None).framework('profile').load_test_profile(path)
        tests = dict(loaded.itertests())
        self.assertEqual(len(tests), 5)
        self.assertEqual(tests['nofold-spec@shader'].env,
                         {'RUBUS_DEBUG': 'nofold'})

    def test_tap_becomes_a_piglit_result(self):
        for body, status, result in (
                ('echo ok 1 - a', 0, 'pass'), ('echo not ok 1', 1, 'fail'),
                ('echo ok 1 - a; exit 97', 1, 'fail'), (':', 1, 'fail'),
                ('echo "ok 1 - a # SKIP"', 0, 'skip'),
                ('kill -ABRT $$', -6, None)):
            done = subprocess.run(
                [profile.TAP_ADAPTER, self.script('program', body), 'a'],
                capture_output=True, text=True, check=False)
            self.assertEqual(done.returncode, status, body)
            self.assertEqual(f'"{result}"' in done.stdout, bool(result), body)
