# SPDX-License-Identifier: MIT
"""The comparison of two runs, and the readers of runs under damaged input.
RUBUS_MUTATIONS sets how many damaged inputs each reader gets."""

import bz2
import contextlib
import gzip
import io
import json
import os
import random
import sys
from unittest import mock

from rubus_compare import __main__ as command
from rubus_compare import runs
from rubus_deqp import transcript
from rubus_deqp.module import Module
from rubus_piglit import journal
from rubus_piglit.textfile import UsageError
from test_piglit_lists import WithFolder, outcome

JOURNAL_1 = '''\
{"target": "rubus-sim", "piglit": "20220119", "build": "1f", \
"selection": "2e", "count": 2, "format": 1}
{"name": "spec@a", "status": "Pass", "rerun": "a -auto", "cpu_s": 0.1, \
"is_shader_test": false, "piglit": {"out": "", "err": ""}, "broken_rules": []}
{"name": "spec@b", "status": "Fail", "rerun": "b -auto", "cpu_s": 1, \
"is_shader_test": true, "piglit": {"out": "Probe at 1", "err": "", \
"subtests": {"__type__": "Subtests", "x": "fail"}}, "broken_rules": ["r"]}
'''
PIGLIT_JSON = json.dumps({'tests': {
    'spec@a': {'result': 'pass', 'out': '', 'command': 'a -auto'},
    'spec@b': {'result': 'fail', 'subtests': {'x': 'fail'}, 'err': 'e'}}})
DEQP_LOG = '''#sessionInfo releaseName unknown
#beginSession
#beginTestCaseResult dEQP-GLES2.a
<TestCaseResult CasePath="dEQP-GLES2.a">
 <Result StatusCode="Pass">Pass</Result>
</TestCaseResult>
#endTestCaseResult
#beginTestCaseResult dEQP-GLES2.b
#terminateTestCaseResult Timeout
#beginTestCaseResult dEQP-GLES2.c
 <Result StatusCode="NotSupported">No GL_EXT_a</Result>
#endTestCaseResult
#endSession
'''


class WithRuns(WithFolder):
    def run_of(self, name, *outcomes, target='rubus-sim', count=None):
        log = journal.Journal(self.folder / name, journal.Header(
            'piglit', '1', target, '', '', count or len(outcomes)), False)
        for each in outcomes:
            log.add(each)
        log.close()
        return self.folder / name

    def compare(self, *arguments):
        output = io.StringIO()
        with (mock.patch.object(sys, 'argv', ['', *map(str, arguments)]),
              contextlib.redirect_stdout(output)):
            status = command.main()
        self.output = output.getvalue()
        return status, [line for line in self.output.splitlines()
                        if line.startswith(('WORSE', 'BETTER', 'OTHER'))]


class Comparing(WithRuns):
    def test_each_change_of_status_has_a_direction(self):
        for kind, pairs in {
                'WORSE': 'Pass Fail, Pass Skip, Pass Warn, Pass Missing, '
                         'Fail Crash, Skip Fail, Warn Timeout',
                'BETTER': 'Fail Pass, Skip Pass, Crash Fail, Missing Pass',
                'OTHER': 'Fail Skip, Crash Timeout, Fail Missing'}.items():
            for before, after in map(str.split, pairs.split(',')):
                self.assertEqual(
                    self.compare(self.run_of('1', outcome('a', before)),
                                 self.run_of('2', outcome('a', after))),
                    (kind == 'WORSE', [f'{kind} a: {before} -> {after}']))

    def test_equal_runs_are_counted(self):
        run = self.run_of('1', outcome('a'), outcome('b', 'Crash'),
                          outcome('c', 'Skip'))
        self.assertEqual(self.compare(run, run), (0, []))
        self.assertIn('1 passed in both, 1 failed in both, 1 skipped in both, '
                      '0 changed', self.output)

    def test_a_subtest_gets_worse_inside_a_test_that_fails_anyway(self):
        self.assertEqual(self.compare(*(
            self.run_of(x, outcome('a', 'Fail', subtests={'x': x, 'y': y}))
            for x, y in (('pass', 'fail'), ('fail', 'pass')))),
            (1, ['WORSE a@x: Pass -> Fail']))

    def test_a_pass_that_no_longer_runs_is_worse(self):
        before = self.run_of('1', outcome('a'), outcome('b'),
                             outcome('c', 'Skip'))
        after = self.run_of('2', outcome('a'), outcome('d', 'Fail'))
        self.assertEqual(self.compare(before, after), (1, [
            'OTHER d: not run -> Fail', 'WORSE b: Pass -> not run']))
        self.assertEqual(self.compare(before, after, '--common'), (0, []))
        self.assertEqual(self.compare(before, after, '-x', '[bd]'), (0, []))

    def test_only_rubus_runs_tests_without_folding(self):
        rubus = self.run_of('1', outcome('a'), outcome('nofold-a'))
        for target, status in (('vc4-sim', 0), ('rubus-hw', 1)):
            other = self.run_of('2', outcome('a'), target=target)
            self.assertEqual(self.compare(rubus, other)[0], status)

    def test_only_the_simulator_knows_of_broken_rules(self):
        after = self.run_of('2', outcome('a', rules=['r']), target='vc4-sim')
        for target, lines in (('vc4-sim', ['WORSE a: now breaks the rule r']),
                              ('vc4-hw', [])):
            before = self.run_of('1', outcome('a'), target=target)
            self.assertEqual(self.compare(before, after)[1], lines)

    def test_a_tests_text_stays_text(self):
        self.compare(self.run_of('1', outcome('a\x1b[2J')), self.run_of(
            '2', outcome('a\x1b[2J', 'Fail', out='fail\x07\ud800')))
        self.assertIn('WORSE a?[2J: Pass -> Fail\n    fail??\n', self.output)


class Reading(WithRuns):
    def statuses(self, name, content):
        return {test: each.status for test, each in
                runs.read(self.file(name, content)).outcomes.items()}

    def test_a_journal_of_format_1_opens_whole(self):
        for text in (JOURNAL_1, '\ufeff' + JOURNAL_1.replace('\n', '\r\n'),
                     JOURNAL_1.rstrip()):
            run = runs.read(self.file('journal.jsonl', text).parent)
            self.assertEqual(str(run),
                             '2 tests of piglit 20220119 on rubus-sim')
            failure = run.outcomes['spec@b']
            self.assertEqual(failure.entries(),
                             {'spec@b': 'Fail', 'spec@b@x': 'Fail'})
            self.assertEqual(failure.telling_line(), 'Probe at 1')

    def test_a_second_run_leaves_an_open_journal_alone(self):
        first = journal.Journal(self.folder / 'run', journal.Header(
            'piglit', '1', 'rubus-sim', '', '', 1), False)
        first.add(outcome('a'))
        with self.assertRaisesRegex(UsageError, 'another run is writing'):
            self.run_of('run', outcome('b'))
        first.close()
        self.assertEqual(list(runs.read(self.folder / 'run').outcomes), ['a'])

    def test_the_suites_own_files_are_runs(self):
        for name, pack in (('a.json', bytes), ('a.json.bz2', bz2.compress),
                           ('A.JSON.GZ', gzip.compress)):
            self.assertEqual(self.statuses(name, pack(PIGLIT_JSON.encode())),
                             {'spec@a': 'Pass', 'spec@b': 'Fail'})
        self.assertEqual(list(self.statuses('a.qpa', DEQP_LOG).values()),
                         ['Pass', 'Timeout', 'Skip'])
        self.assertEqual(self.statuses('a.qpa', DEQP_LOG.partition('<R')[0]),
                         {'dEQP-GLES2.a': 'Crash'})

    def test_what_cannot_be_compared_is_refused(self):
        good = self.file('good.jsonl', JOURNAL_1)
        huge = self.file('huge.jsonl', JOURNAL_1)
        os.truncate(huge, 1 << 30)
        for path, message in (
                (self.folder / 'none', 'there is no file'),
                (self.folder, 'holds no run'),
                (self.file('a.csv', 'x'), 'is not a run'),
                (self.file('1.jsonl', ''), 'is empty'),
                (self.file('2.jsonl', JOURNAL_1[:-9]), 'holds 1 of its 2'),
                (self.file('3.jsonl', JOURNAL_1.replace('"Pass"', '1')),
                 ':2: "status" is missing or of the wrong type'),
                (self.file('4.jsonl', '{"format": 9}'), 'has format 9'),
                (self.file('5.jsonl', '[' * 100000), ':1: not a line of'),
                (self.file('6.jsonl', 'x' * (17 << 20)), 'line is longer'),
                (huge, 'larger than 512 MiB'),
                (self.file('1.json', '[]'), "is not piglit's results"),
                (self.file('1.qpa', 'hello'), ':1: not a log of dEQP'),
                (self.file('2.qpa', DEQP_LOG[:-12]), 'is cut short'),
                (self.file('3.qpa', DEQP_LOG), "one of 'dEQP-GLES2'"),
                (self.run_of('other', outcome('z')), 'no test in common')):
            with self.assertRaisesRegex(UsageError, message):
                self.compare(good, path)
        with (mock.patch.object(runs, 'MAX_JSON_BYTES', 1 << 20),
              self.assertRaisesRegex(UsageError, 'more than 1 MiB')):
            self.statuses('bomb.json.gz', gzip.compress(bytes(2 << 20)))


WORDS = [b'null', b'[]', b'{}', b'-1', b'1e999', b'true', b'"', b'"\\ud800"',
         b'\n', b'\r', b'\0', b'\xff', b'[[]]', b'{"x": 1}', b'"subtests"',
         b'"Missing"', b'"record"', b'"reason"', b'#endSession', b'(', b')']


def mutations(seed):
    rng = random.Random(seed)
    for _ in range(int(os.environ.get('RUBUS_MUTATIONS', 150))):
        data = bytearray(seed)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data) + 1)
            end = start + rng.choice([0, 1, 1, 4, 40])
            # Half of the changes replace a whole value, and keep the syntax.
            if rng.random() < 0.5 and (colon := data.find(b': ', start)) > 0:
                start = colon + 2
                end = max(start, data.find(b',', start))
            data[start:end] = rng.choice([
                b'', rng.randbytes(1), *rng.choices(WORDS, k=3),
                seed[(source := rng.randrange(len(seed))):source + 30]])
        yield bytes(data)


class Damage(WithRuns):
    """A damaged input is read or refused, and never ends in a traceback."""

    def verdicts_on_damage(self, name, seed, use):
        verdicts = set()
        for data in mutations(seed):
            try:
                use(self.file(name, data))
                verdicts.add('read')
            except UsageError:
                verdicts.add('refused')
            except Exception as error:
                self.fail(f'{error!r} on {data!r}')
        self.assertIn('refused', verdicts)
        return verdicts

    def test_runs(self):
        for name, text in (('a.jsonl', JOURNAL_1), ('a.json', PIGLIT_JSON),
                           ('a.qpa', DEQP_LOG)):
            good = self.file('good-' + name, text)
            self.assertIn('read', self.verdicts_on_damage(
                name, text.encode(), lambda path: (
                    self.compare(good, path), self.compare(path, good))))

    def test_compressed_runs(self):
        for name, pack in (('a.json.bz2', bz2.compress),
                           ('a.json.gz', lambda d: gzip.compress(d, mtime=0))):
            self.verdicts_on_damage(name, pack(PIGLIT_JSON.encode()),
                                    runs.read)

    def test_case_lists(self):
        (self.folder / 'gles2').mkdir()
        self.file('deqp-gles2', '').chmod(0o755)
        self.assertIn('read', self.verdicts_on_damage(
            'list.txt', b'GROUP: dEQP-GLES2.a\nTEST: dEQP-GLES2.a.b\n# c\n',
            Module(self.folder, None).read_cases))

    def test_what_deqp_prints(self):
        seed = (b"\nTest case 'a'..\nnoise\n  Fail (At a.cpp:1)\n"
                b"\nTest case 'b'..\n  Pass (Pass)\n\nTest case 'c'..\n")
        self.assertEqual([s.status for s in transcript.split(seed.decode())],
                         ['Fail', 'Pass', None])
        for data in mutations(seed):
            for section in transcript.split(data.decode(errors='replace')):
                if section.status == 'Pass':
                    self.assertIn('  Pass (', section.text)
