# SPDX-License-Identifier: MIT
"""The whole dEQP command, with shell scripts for dEQP and for the driver."""

import csv
import os
import signal
import subprocess
import sys
import tempfile
import unittest
import xml.etree.ElementTree as ET
from pathlib import Path

from rubus_deqp.module import Module
from rubus_piglit import journal
from rubus_piglit.textfile import UsageError
from test_piglit_lists import spellings

RUBUS_RUN = '''while [ "$1" != -- ]; do flags="$flags $1"; shift; done; shift
FLAGS=$flags exec "$@"
'''
# Like dEQP, it runs the cases in its own order and ignores unknown names. A
# case is a file of shell commands.
DEQP = '''here=$(dirname "$0")
[ "$EGL_PLATFORM" = surfaceless ] || { echo no display; exit 255; }
case "$*" in *=rgba8888d24s8ms0*) ;; *) exit 255;; esac
for word; do case $word in
   --deqp-log-filename=*) log=${word#*=};;
   --deqp-caselist-file=*) list=${word#*=};;
esac; done
echo "#sessionInfo renderer \\"$(cat "$here/renderer")\\"" >"$log"
[ "$list" ] || exit 0
echo start >>"$here/started"
status=0
verdict() { echo "  $1 ($2)"; [ "$1" != Fail ] || status=1; }
for file in "$here"/gles2/*; do
   name=dEQP-GLES2.functional.${file##*/}
   grep -qxF "$name" "$list" || continue
   echo "${file##*/}" >>"$here/started"
   printf "\\nTest case '%s'..\\n" "$name"
   . "$file"
done
printf '\\nDONE!\\n'
exit $status
'''
PASS = 'verdict Pass Pass'
CASES = {
    'a_strict': f'case $FLAGS in *--strict*) {PASS};; esac',
    'b_Wrong': 'verdict Fail "Got faulty pixels (2)"',
    'c_lacking': 'verdict NotSupported "No GL_EXT_b at es2fTests.cpp:12"',
    'd_good': PASS,
    'e_good': PASS,
}
ALL_AS_EXPECTED = (0, '3 passed, 0 failed')


def full(name):
    return f'dEQP-GLES2.functional.{name}'


class WithDeqp(unittest.TestCase):
    def setUp(self):
        self.root = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.module = self.root / 'cts/modules/gles2'
        self.write('build/stage/bin/rubus-run', '#!/bin/sh\n' + RUBUS_RUN)
        self.write(self.module / 'deqp-gles2', '#!/bin/sh\n' + DEQP)
        self.write(self.module / 'renderer', 'VC4 V3D 2.1 (rubus)')
        self.write('cts/CMakeCache.txt',
                   f'CMAKE_HOME_DIRECTORY:INTERNAL={self.root}/source\n')
        self.caselist = self.write(
            'source/external/openglcts/data/gl_cts/data/mustpass/gles/'
            'aosp_mustpass/main/gles2-main.txt',
            ''.join(f'{full(name)}\n' for name in reversed(CASES)))
        self.set_cases(**CASES)
        self.fails = self.root / 'expected/gles2/rubus-sim-fails.txt'
        self.results = self.root / 'build/deqp/gles2-rubus-sim'

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
        return path

    def set_cases(self, **cases):
        for name, body in cases.items():
            self.write(self.module / 'gles2' / name, body + '\n')

    def command(self, *arguments):
        return [sys.executable, '-m', 'rubus_deqp', self.root / 'cts', '-j1',
                '--device=sim', f'--build={self.root}/build',
                f'--expected={self.root}/expected', *arguments]

    def deqp(self, *arguments):
        started = self.write(self.module / 'started', '')
        done = subprocess.run(self.command(*arguments), capture_output=True,
                              text=True, check=False)
        self.output = done.stdout + done.stderr
        self.started = started.read_text().split()
        return done.returncode, done.stdout.rstrip().rpartition('\n')[2]

    def record(self):
        self.deqp('--update')
        self.fails.write_text(
            self.fails.read_text().replace('not yet written', 'known'))

    def failures(self, column='status'):
        with (self.results / 'failures.csv').open() as file:
            return {row['test'].rpartition('.')[2]: row[column]
                    for row in csv.DictReader(file)}


class Judging(WithDeqp):
    def test_a_failure_needs_a_cause_and_a_skip_brings_its_own(self):
        self.assertEqual(self.deqp('--update'), (1, '3 passed, 1 failed'))
        self.assertEqual(self.fails.read_text(), (
            f'# Cause not yet written.\n{full("b_Wrong")},Fail\n\n'
            f'# No GL_EXT_b\n{full("c_lacking")},Skip\n'))
        self.assertEqual(self.failures('output')['b_Wrong'],
                         'Got faulty pixels (2)')

    def test_a_change_in_either_direction_fails(self):
        self.record()
        self.assertEqual(self.deqp(), ALL_AS_EXPECTED)
        self.assertIn('3 passed, 1 failed as expected, 1 skipped as expected, '
                      '0 changed', self.output)
        self.set_cases(b_Wrong=PASS, d_good=CASES['c_lacking'])
        self.assertEqual(self.deqp(), (1, '2 passed, 2 failed'))
        self.assertIn(f'CHANGED {full("b_Wrong")}: Pass, expected Fail',
                      self.output)
        junit = ET.parse(self.results / 'junit.xml').getroot()
        self.assertEqual(
            [case.get('name') for case in junit.findall('*/failure/..')],
            ['b_Wrong', 'd_good'])

    def test_a_board_is_judged_against_the_simulator(self):
        self.set_cases(a_strict=PASS)
        self.record()
        self.assertEqual(self.deqp('--device=hw'), ALL_AS_EXPECTED)
        self.assertIn("judged against the simulator's", self.output)
        self.set_cases(d_good=CASES['b_Wrong'])
        self.assertEqual(self.deqp('--device=hw'), (1, '2 passed, 1 failed'))

    def test_a_mistyped_entry_is_an_error_only_with_the_recorded_list(self):
        self.record()
        with self.fails.open('a') as fails:
            fails.write(f'{full("tpyo")},Fail\n')
        self.assertEqual(self.deqp()[0], 2)
        self.assertIn(f'has no test "{full("tpyo")}"', self.output)
        other = self.write('other.txt', full('d_good'))
        self.assertEqual(self.deqp('--caselist', other),
                         (0, '1 passed, 0 failed'))
        self.assertIn('is not the list that the expected', self.output)

    def test_a_comparison_names_a_regression(self):
        before = self.root / 'before'
        self.write('expected/gles2/rubus-sim-flakes.txt', 'b_wrong')
        self.deqp('--results', before)
        self.set_cases(d_good=CASES['b_Wrong'], b_Wrong='kill -SEGV $$')
        self.deqp()
        for runs, status, line in (
                ((before, self.results), 1, 'WORSE {}: Pass -> Fail'),
                ((self.results, before), 0, 'BETTER {}: Fail -> Pass')):
            done = subprocess.run(
                [sys.executable, '-m', 'rubus_compare', *runs],
                capture_output=True, text=True, check=False)
            self.assertEqual(done.returncode, status, done.stderr)
            self.assertIn(line.format(full('d_good')), done.stdout)
            self.assertIn(f'OTHER {full("b_Wrong")}', done.stdout)


class Batches(WithDeqp):
    def test_a_batch_is_one_start(self):
        self.deqp('--batch=3')
        self.assertEqual(self.started, ['start', 'c_lacking', 'd_good',
                                        'e_good', 'start', 'a_strict',
                                        'b_Wrong'])

    def test_the_rest_of_a_batch_runs_after_a_bad_end(self):
        self.set_cases(
            a_strict='echo rubus-shim: broken rule tile-order: x >&2; exit 97',
            b_Wrong='kill -SEGV $$', c_lacking='exit 0',
            d_good='verdict ResourceError "No memory"; exit 1')
        self.assertEqual(self.deqp(), (0, '1 passed, 4 failed'))
        self.assertEqual(self.failures(), {
            'a_strict': 'Fail', 'b_Wrong': 'Crash', 'c_lacking': 'Fail',
            'd_good': 'Fail'})
        self.assertIn('tile-order', self.failures('output')['a_strict'])
        self.assertEqual(self.failures('output')['d_good'], 'No memory')

    def test_a_crash_after_the_last_verdict_is_not_lost(self):
        self.set_cases(e_good=f'{PASS}; kill -ABRT $$')
        self.deqp()
        self.assertEqual(self.failures()['e_good'], 'Crash')

    def test_only_a_case_with_the_whole_limit_times_out(self):
        # The first stands for a case that its batch has left too little time.
        self.set_cases(
            b_Wrong=('[ $(grep -c Wrong "$here/started") = 2 ] || '
                     f'kill -XCPU $$; {PASS}'),
            c_lacking='kill -XCPU $$')
        self.deqp()
        self.assertEqual(self.failures(), {'c_lacking': 'Timeout'})

    def test_a_case_is_found_behind_a_flood_of_output(self):
        self.set_cases(
            c_lacking='head -c 9M /dev/zero; kill -SEGV $$', b_Wrong=PASS)
        self.deqp()
        self.assertEqual(self.failures(), {'c_lacking': 'Crash'})

    def test_a_driver_that_stops_answering_ends_the_run(self):
        self.set_cases(b_Wrong='echo exit 9 >"$0.new"; chmod +x "$0.new"; '
                               'mv "$0.new" "$0"; exit 9')
        self.assertEqual(self.deqp()[0], 2)
        self.assertIn('does not start on rubus-sim', self.output)
        self.assertEqual(len(journal.read(self.results)[1]), 2)

    def test_a_case_that_the_build_lacks_is_missing(self):
        self.record()
        (self.module / 'gles2/d_good').unlink()
        self.assertEqual(self.deqp(), (1, '2 passed, 1 failed'))
        self.assertEqual(self.failures()['d_good'], 'Missing')

    def test_an_interrupted_run_resumes_and_blames_no_case(self):
        self.record()
        self.set_cases(c_lacking='kill -TERM $PPID; exec sleep 60')
        self.assertEqual(self.deqp('--batch=2')[0], 128 + signal.SIGINT)
        self.assertCountEqual(journal.read(self.results)[1],
                              [full('d_good'), full('e_good')])
        self.set_cases(**CASES)
        self.assertEqual(self.deqp(), ALL_AS_EXPECTED)
        self.assertEqual(self.started,
                         ['start', 'a_strict', 'b_Wrong', 'c_lacking'])

    def test_shards_add_up(self):
        self.record()
        started = []
        for shard in ('1/3', '2/3', '3/3'):
            self.deqp('--shard', shard)
            started += self.started[1:]
        self.assertCountEqual(started, CASES)
        folders = [f'{self.results}-{i}of3' for i in (1, 2, 3)]
        self.assertEqual(self.deqp('--merge', *folders), ALL_AS_EXPECTED)
        self.assertEqual(self.started, [])
        self.assertEqual(self.deqp('--merge', folders[0])[0], 1)
        self.assertEqual(self.deqp('--driver=vc4', '--merge', *folders)[0], 2)


class SettingUp(WithDeqp):
    def assert_refused(self, message, *arguments):
        self.assertEqual(self.deqp(*arguments)[0], 2)
        self.assertIn(message, self.output)
        self.assertEqual(self.started, [])

    def test_each_fault_is_named(self):
        self.assert_refused('no program', '--module=gles3')
        self.write(self.module / 'renderer', 'llvmpipe')
        self.assert_refused('GL_RENDERER is "llvmpipe"')
        self.write(self.module / 'deqp-gles2', 'echo no EGL >&2; exit 255')
        self.assert_refused('status 255\nno EGL')
        self.caselist.unlink()
        self.assert_refused('name one with --caselist')

    def test_each_module_has_its_own_cases_and_results(self):
        other = self.module.with_name('gles3')
        self.write(other / 'deqp-gles3', '#!/bin/sh\n' + DEQP.replace(
            'gles2', 'gles3').replace('GLES2', 'GLES3'))
        self.write(other / 'renderer', 'VC4 V3D 2.1 (rubus)')
        self.write(other / 'gles3/a', CASES['b_Wrong'])
        self.write(other / 'gles3/b', 'case $RUBUS_DEBUG in *errors) '
                   f'echo "rubus: a shader runs on the CPU";; esac; {PASS}')
        self.write('cts/mustpass/gles3-main.txt',
                   'dEQP-GLES3.functional.a\ndEQP-GLES3.functional.b')
        self.deqp('--module=gles3', '--update')
        self.assertIn('1 of 2 cases (50.0%) ran a shader on the CPU',
                      self.output)
        self.assertEqual(
            (self.root / 'build/deqp/gles3-rubus-sim/on-cpu.txt').read_text(),
            'dEQP-GLES3.functional.b\n')
        self.assertIn(
            'dEQP-GLES3.functional.a,Fail',
            (self.root / 'expected/gles3/rubus-sim-fails.txt').read_text())

    def test_case_lists(self):
        module = Module(self.module / 'deqp-gles2', None)
        self.assertEqual(module.must_pass_list(), self.caselist)
        text = (f'GROUP: dEQP-GLES2.info\nTEST: {full("B")}\n\n# note\n'
                f'deqp-gles2.functional.a\n{full("B")}\n')
        for spelling, data in spellings(text).items():
            self.caselist.write_bytes(data)
            self.assertEqual(module.read_cases(self.caselist),
                             [full('B'), full('a')], spelling)
        for line in ('dEQP-GLES3.info.vendor', full('*'), full('a b'), 'x'):
            self.caselist.write_text(f'\n{line}\n')
            with self.assertRaisesRegex(UsageError, ':2: .* is not the name'):
                module.read_cases(self.caselist)
        os.truncate(self.caselist, 1 << 30)
        with self.assertRaisesRegex(UsageError, 'larger than 16 MiB'):
            module.read_cases(self.caselist)
