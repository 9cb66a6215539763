# SPDX-License-Identifier: MIT
"""The piglit runner's lists: profiles, expected results and the board's."""

import codecs
import tempfile
import unittest
from pathlib import Path

from rubus_piglit import board, expected, profile
from rubus_piglit.outcome import Outcome
from rubus_piglit.skip_cache import SkipCache
from rubus_piglit.target import Api, Target
from rubus_piglit.textfile import UsageError, read_names

FAILS = '''# The hardware has no stipple,
# and nothing emulates it.
spec@stipple,Fail
spec@stipple@Line loop,Fail
# Too slow.
spec@slow,Timeout

spec@unexplained,Crash
'''


def outcome(name, status='Pass', shader=False, rules=(), **record):
    return Outcome(name, status, '', 0, shader,
                   {'out': '', 'err': '', **record}, list(rules))


def spellings(text):
    """The same list, as other editors save it."""
    crlf = text.replace('\n', '\r\n')
    return {
        'crlf': crlf.encode(),
        'cr': text.replace('\n', '\r').encode(),
        'bom': codecs.BOM_UTF8 + text.encode(),
        'utf-16': crlf.encode('utf-16'),
        'blanks': text.replace('\n', ' \t\n').encode(),
        'no last newline': text.rstrip().encode(),
    }


class WithFolder(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def file(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str)
                         else content)
        return path


class Reading(WithFolder):
    def test_every_spelling_reads_alike(self):
        for read, text in (
                (expected.read_failures, FAILS),
                (read_names, 'spec@a b\n# note\nspec@c\n'),
                (lambda path: profile.load(str(path)),
                 'format 1\none-in 3 ^spec@a b$\nexclude x\n')):
            plain = read(self.file('list.txt', text))
            for spelling, data in spellings(text).items():
                with self.subTest(text=text, spelling=spelling):
                    self.assertEqual(read(self.file('list.txt', data)), plain)

    def test_a_comment_is_the_cause_until_a_blank_line(self):
        failures = expected.read_failures(self.file('fails.txt', FAILS))
        stipple = 'The hardware has no stipple,\nand nothing emulates it.'
        self.assertEqual({n: f.cause for n, f in failures.items()}, {
            'spec@stipple': stipple, 'spec@stipple@line loop': stipple,
            'spec@slow': 'Too slow.', 'spec@unexplained': ''})

    def test_failures_survive_writing(self):
        failures = expected.read_failures(self.file('fails.txt', FAILS))
        expected.write_failures(self.folder / 'again.txt', failures)
        self.assertEqual(expected.read_failures(self.folder / 'again.txt'),
                         failures)

    def test_bad_lists_name_the_line(self):
        for text in ('\nspec@a\n', '\nspec@a,Broken\n', 'a,Fail\na,Crash\n'):
            with self.assertRaisesRegex(UsageError, r'fails\.txt:2: '):
                expected.read_failures(self.file('fails.txt', text))
        for text in ('format 1\ntake x\n', 'format 1\ninclude (\n',
                     'format 1\none-in 0 x\n', 'format 1\noption a=1\n',
                     'format 2\noption a\n'):
            with self.assertRaisesRegex(UsageError, r'rules\.txt:2: '):
                profile.load(str(self.file('rules.txt', text)))

    def test_other_files_are_refused(self):
        with self.assertRaisesRegex(UsageError, 'byte 1 is not utf-8'):
            read_names(self.file('list.txt', b'a\xff'))
        with self.assertRaisesRegex(UsageError, 'must start with "format 1"'):
            profile.load(str(self.file('rules.txt', 'format 3\n')))


class Judging(WithFolder):
    def changes(self, *outcomes, tests=()):
        self.file('rubus-sim-fails.txt', FAILS)
        self.file('rubus-sim-flakes.txt', 'flaky$\n')
        target = Target(Path(), 'rubus', 'sim')
        results = expected.Expected(self.folder, target)
        return [change for verdict in results.judge(outcomes, set(tests))
                for change in verdict.changes]

    def test_listed_failures_and_flakes_are_no_change(self):
        self.assertEqual(self.changes(
            outcome('spec@stipple', 'Fail', subtests={'line loop': 'fail'}),
            outcome('spec@flaky', 'Crash'), outcome('spec@other')), [])

    def test_both_directions_are_changes(self):
        self.assertEqual(
            self.changes(outcome('spec@slow'), outcome('spec@new', 'Fail'),
                         outcome('spec@gone', 'Skip')),
            ['spec@slow: Pass, expected Timeout',
             'spec@new: Fail, expected Pass',
             'spec@gone: Skip, expected Pass'])

    def test_a_subtest_changes_inside_a_failing_test(self):
        self.assertEqual(
            self.changes(outcome('spec@stipple', 'Fail', subtests={
                'line loop': 'pass', 'wide, slanted': 'fail'})),
            ['spec@stipple@line loop: Pass, expected Fail',
             'spec@stipple@wide- slanted: Fail, expected Pass'])

    def test_a_test_is_not_taken_for_a_subtest(self):
        self.assertEqual(self.changes(outcome('spec@stipple', 'Fail'),
                                      tests=['spec@stipple@line loop']), [])

    def test_only_listed_rules_may_be_broken(self):
        self.file('rubus-sim-rules.txt', 'known\n')
        self.assertEqual(
            self.changes(outcome('spec@a', rules=['known', 'new'])),
            ['spec@a: breaks the rule new, which is not listed'])

    def test_a_failure_needs_a_cause(self):
        self.assertEqual(
            self.changes(outcome('spec@unexplained', 'Crash')),
            ['spec@unexplained: Crash, with no cause in rubus-sim-fails.txt'])


class OnABoard(WithFolder):
    def expected(self, device='hw'):
        return expected.Expected(self.folder, Target(Path(), 'rubus', device))

    def test_a_board_has_the_simulators_lists_until_it_has_its_own(self):
        self.file('rubus-sim-fails.txt', FAILS)
        self.file('rubus-sim-flakes.txt', 'flaky$\n')
        self.assertFalse(self.expected('null').known)
        run = [outcome('spec@slow', 'Timeout'), outcome('spec@new', 'Fail'),
               outcome('spec@flaky', 'Crash')]
        results = self.expected()
        self.assertTrue(results.borrowed)
        self.assertEqual([v.changes for v in results.judge(run, set())],
                         [[], ['spec@new: Fail, expected Pass'], []])

        results.update(run, set())
        self.assertEqual((self.folder / 'rubus-sim-fails.txt').read_text(),
                         FAILS)
        own = self.expected()
        self.assertFalse(own.borrowed)
        self.assertEqual(own.failures['spec@slow'].cause, 'Too slow.')
        self.assertIn('spec@new', own.failures)


class Choosing(WithFolder):
    def test_shards_are_disjoint_complete_and_stable(self):
        cases = [f'test{i}' for i in range(100)]
        shards = [profile.take_shard(cases, i, 7) for i in range(1, 8)]
        self.assertCountEqual([c for shard in shards for c in shard], cases)
        self.assertTrue(all(7 <= len(shard) <= 21 for shard in shards))
        self.assertEqual(profile.take_shard(cases[1:], 1, 7),
                         [case for case in shards[0] if case != cases[0]])

    def test_bad_shards_are_refused(self):
        for text in ('0/2', '3/2', '1', 'a/b'):
            self.assertRaises(UsageError, profile.parse_shard, text)

    def test_a_skip_is_remembered_only_while_its_reason_holds(self):
        cache = SkipCache(self.folder / 'cache.json')
        cache.learn(outcome('a', 'Skip', out='Test requires GL_EXT_a\n'))
        cache.learn(outcome('b', 'Skip', out='Too few texture units\n'))
        cache.learn(outcome('c', 'Skip', err='Failed to create waffle_config '
                            'for OpenGL ES 3.0 Context\n',
                            out='Failed to create any GL context\n'))
        cache.save()
        cache = SkipCache(self.folder / 'cache.json')
        old = {'compat': Api(2.1), 'gles2': Api(2.0), 'core': Api()}
        new = {**old, 'gles2': Api(3.0, 3.0, frozenset(['GL_EXT_a']))}
        self.assertEqual([cache.will_skip(name, old) for name in 'abc'],
                         [True, False, True])
        self.assertFalse(any(cache.will_skip(name, new) for name in 'abc'))


class AgainstTheBoard(WithFolder):
    def test_classes_are_counted_alone(self):
        sine = 'spec@x@built-in-functions@fs-sin-float'
        self.file('broadcom-rpi3-fails.txt',
                  f'spec@Wrap@NPOT,Fail\n{sine},Fail\narm32-spec@b,Fail\n')
        self.file('broadcom-rpi3-skips.txt', 'spec@slow.*\n')
        self.file('broadcom-rpi3-flakes.txt', '# None.\n')
        outcomes = [outcome('spec@wrap'), outcome(sine, 'Fail', True),
                    outcome('spec@a', shader=True), outcome('spec@b', 'Crash'),
                    outcome('nofold-spec@a', 'Fail', True),
                    outcome('spec@slowest'), outcome('spec@new')]
        baseline = {'spec@wrap', sine, 'spec@a', 'spec@b', 'spec@slowest'}
        lines = board.table(outcomes, baseline,
                            board.Board(self.folder)).splitlines()[1:]
        self.assertEqual(
            {line[:38].strip(): line[38:].split()[:4] for line in lines},
            {label: counts.split() for label, counts in {
                'board passes, shader_runner': '1 1 0 0',
                'board passes, the rest': '1 0 0 1',
                'board failures': '2 1 1 0',
                'of them, transcendental': '1 0 1 0',
                'skipped or flaky on the board': '1 1 0 0',
                'baseline set': '5 3 1 1',
                'beyond the baseline': '1 1 0 0',
                'nofold: board passes, shader_runner': '1 0 1 0',
                'nofold: baseline set': '1 0 1 0'}.items()})


class CommittedLists(unittest.TestCase):
    def test_every_expected_failure_has_a_cause(self):
        paths = [*profile.PROFILES.glob('expected/*/*-fails.txt'),
                 *profile.ROOT.glob('tests/deqp/*/*-fails.txt')]
        for path in paths:
            failures = expected.read_failures(path)
            self.assertEqual([name for name, failure in failures.items()
                              if not failure.cause], [], path)
