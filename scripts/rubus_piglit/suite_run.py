# SPDX-License-Identifier: MIT
"""What a run of piglit and one of dEQP have in common: narrowing the tests,
resuming and merging, and the closing lines with their status."""

import argparse
import hashlib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Callable, Iterable, Sequence

from . import journal, profile
from .expected import Expected, Verdict
from .outcome import Outcome
from .target import Target, has_board
from .textfile import UsageError, compile_pattern, matches, read_names

MAX_CHANGES_SHOWN = 40

# Runs the named tests, and hands over each outcome as it comes.
RunTests = Callable[[list[str], Callable[[Outcome], None]], None]


class SuiteRun:
    # A subclass sets these.
    suite: str
    version: str
    expected: Expected

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.shard = profile.parse_shard(args.shard)
        self.includes = [compile_pattern('-t', p) for p in args.include_tests]
        self.excludes = [compile_pattern('-x', p) for p in args.exclude_tests]
        self.listed = read_names(args.test_list) if args.test_list else None
        self.build: Path = args.build.resolve()
        device = args.device
        if device == 'auto':
            device = 'hw' if has_board() else 'sim'
        self.target = Target(self.build / 'stage', args.driver, device)

    def narrow(self, tests: Iterable[str], source: str) -> list[str]:
        """Those that the options choose, from the tests of `source`."""
        names = list(tests)
        if self.listed is not None:
            if unknown := self.listed - {name.lower() for name in names}:
                raise UsageError(
                    f'{self.args.test_list} names {len(unknown)} tests that '
                    f'{source} does not run, such as "{min(unknown)}"')
            names = [name for name in names if name.lower() in self.listed]
        names = profile.take_shard([
            name for name in names
            if (not self.includes or matches(self.includes, name)) and
            not matches(self.excludes, name) and
            not matches(self.expected.skips, name)], *self.shard)
        if not names:
            raise UsageError(f'no test of {source} matches the selection')
        return names

    def results_folder(self, parent: str, stem: str) -> Path:
        name = f'{stem}-{self.target.name}'
        if self.shard != (1, 1):
            name += '-{}of{}'.format(*self.shard)
        folder: Path = self.args.results or self.build / parent / name
        return folder.resolve()

    def gather(self, names: list[str], folder: Path, run: RunTests,
               program: str = '') -> list[Outcome]:
        """An outcome for each test: run, resumed or merged. `program` changes
        when the suite is rebuilt, so that another build does not resume."""
        selection = repr([self.args.timeout, program, *names]).encode()
        header = journal.Header(
            self.suite, self.version, self.target.name,
            self.target.fingerprint(),
            hashlib.sha256(selection).hexdigest()[:16], len(names))
        merged = journal.merge(self.args.merge, header)
        log = journal.Journal(folder, header, resume=not (self.args.restart or
                                                          self.args.merge))
        try:
            if log.outcomes:
                print(f'Resuming after {len(log.outcomes)} tests.')
            todo = [name for name in names if name not in log.outcomes]
            if self.args.merge:
                for name in todo:
                    log.add(merged.get(name) or Outcome(
                        name, 'Missing', '', 0, False,
                        {'result': 'incomplete'}))
            else:
                run(todo, lambda outcome: log.add(replace(
                    outcome, flaky=matches(self.expected.flakes,
                                           outcome.name))))
        finally:
            log.close()
        return sorted(log.outcomes.values(), key=lambda o: o.name)

    def judge(self, outcomes: list[Outcome],
              all_tests: set[str]) -> list[Verdict]:
        if self.args.update:
            self.expected.update(
                [o for o in outcomes if o.status != 'Missing'], all_tests)
        return self.expected.judge(outcomes, all_tests)

    def conclude(self, verdicts: list[Verdict],
                 other_changes: Sequence[str] = ()) -> int:
        """`./dev test` and CI read the last line."""
        if not self.expected.known:
            passed = sum(v.outcome.passed for v in verdicts)
            ran = sum(v.outcome.status != 'Skip' for v in verdicts)
            print(f'There are no expected results for {self.target.name} on '
                  f'{self.suite} {self.version}, so this run only reports. '
                  'Record them with --update.')
            print(f'{passed} passed, {ran - passed} failed')
            return 0

        changed = [v for v in verdicts if v.changes]
        for verdict in changed[:MAX_CHANGES_SHOWN]:
            print(f'CHANGED {verdict.changes[0]}')
            if verdict.outcome.rerun:
                print(f'    {verdict.outcome.rerun}')
        if len(changed) > MAX_CHANGES_SHOWN:
            print(f'... and {len(changed) - MAX_CHANGES_SHOWN} more, in '
                  'failures.csv')
        for change in other_changes:
            print(f'CHANGED {change}')
        if self.expected.borrowed:
            print('This board has no expected results of its own, so it was '
                  "judged against the simulator's. Record its own with "
                  '--update.')

        steady = Counter('Pass' if v.outcome.passed else v.outcome.status
                         for v in verdicts if not v.changes)
        passed, skipped = steady.pop('Pass', 0), steady.pop('Skip', 0)
        failed = len(changed) + len(other_changes)
        print(f'Tests: {passed} passed, {steady.total()} failed as expected, '
              f'{skipped} skipped as expected, {failed} changed. Only a '
              'change fails the run:')
        print(f'{passed} passed, {failed} failed')
        return 1 if failed else 0
