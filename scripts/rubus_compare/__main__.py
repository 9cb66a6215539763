# SPDX-License-Identifier: MIT
"""Compare two runs of piglit or of dEQP, and name what changed."""

import argparse
import sys
from collections import Counter
from pathlib import Path

from rubus_piglit.options import exit_status
from rubus_piglit.suite_run import MAX_CHANGES_SHOWN
from rubus_piglit.textfile import UsageError, compile_pattern, matches

from . import runs
from .changes import BETTER, OTHER, WORSE, Change, comparable, compare


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog='./dev compare', description=__doc__,
        epilog='Status: 0 nothing got worse, 1 something did, 2 could not '
        'compare.')
    add = parser.add_argument
    add('before', type=Path, metavar='BEFORE',
        help="a folder of results, piglit's results.json or dEQP's .qpa log")
    add('after', type=Path, metavar='AFTER', help='the run to judge')
    add('-t', '--include-tests', action='append', default=[], metavar='REGEX',
        help='compare only the tests that match')
    add('-x', '--exclude-tests', action='append', default=[], metavar='REGEX',
        help='leave out the tests that match')
    add('--common', action='store_true',
        help='compare only the tests that both runs hold')
    add('--all', action='store_true', help='show every change, not '
        f'{MAX_CHANGES_SHOWN} of each kind')
    return parser


def say(line: str) -> None:
    """A test's name or output must not steer the terminal."""
    print(''.join(c if c.isprintable() else '?' for c in line))


def show(kind: str, changes: list[Change], everything: bool) -> None:
    for change in changes[:None if everything else MAX_CHANGES_SHOWN]:
        lines = change.lines if everything else change.lines[:3]
        for line in lines:
            say(f'{kind} {line}')
        if more := len(change.lines) - len(lines):
            say(f'    and {more} more of its subtests')
        if kind == WORSE and change.outcome:
            for line in (change.outcome.telling_line(), change.outcome.rerun):
                if line:
                    say(f'    {line}')
    if not everything and len(changes) > MAX_CHANGES_SHOWN:
        say(f'{kind} ... and {len(changes) - MAX_CHANGES_SHOWN} more, which '
            '--all shows')


def main() -> int:
    args = make_parser().parse_args()
    includes = [compile_pattern('-t', p) for p in args.include_tests]
    excludes = [compile_pattern('-x', p) for p in args.exclude_tests]
    before, after = runs.read(args.before), runs.read(args.after)
    if before.suite != after.suite:
        raise UsageError(f'{args.before} is a run of {before.suite[:40]!r}, '
                         f'and {args.after} one of {after.suite[:40]!r}')
    names = {name for name in comparable(before, after)
             if (not includes or matches(includes, name)) and
             not matches(excludes, name)}
    shared = names & before.outcomes.keys() & after.outcomes.keys()
    if not shared:
        raise UsageError('the runs have no test in common' +
                         (' that matches' if includes or excludes else ''))
    say(f'Before: {before}')
    say(f'After:  {after}')

    changes = compare(before, after, shared if args.common else names)
    kinds = {kind: [c for c in changes.values() if c.kind == kind]
             for kind in (OTHER, BETTER, WORSE)}
    for kind, members in kinds.items():
        show(kind, members, args.all)
    if lone := len(names - shared):
        say(f'{lone} tests are in only one run. ' + (
            'They were left out.' if args.common
            else '--common leaves them out.'))

    steady = Counter('Pass' if (o := after.outcomes[name]).passed else o.status
                     for name in shared - changes.keys())
    passed, skipped = steady.pop('Pass', 0), steady.pop('Skip', 0)
    say(f'Tests: {passed} passed in both, {steady.total()} failed in both, '
        f'{skipped} skipped in both, {len(changes)} changed.')
    say(f'{len(kinds[WORSE])} worse, {len(kinds[BETTER])} better, '
        f'{len(kinds[OTHER])} neither')
    return 1 if kinds[WORSE] else 0


if __name__ == '__main__':
    sys.exit(exit_status('compare', main))
