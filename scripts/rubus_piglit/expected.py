# SPDX-License-Identifier: MIT
"""Expected results for one driver, device and version of a suite."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Iterable, Sequence

from .outcome import STATUSES, Outcome, list_name
from .suite import OWN_PREFIX
from .target import Capabilities, Target
from .textfile import (UsageError, matches, read_lines, read_names,
                       read_patterns)

NO_CAUSE = 'Cause not yet written.'


@dataclass(frozen=True)
class Failure:
    status: str
    cause: str  # empty if none is given
    spelling: str = field(compare=False)  # of its name, in the suite's case


def read_failures(path: Path) -> dict[str, Failure]:
    """Read NAME,Status lines. A comment is the cause of the lines that
    follow it, up to the next blank line or comment."""
    failures: dict[str, Failure] = {}
    comment: list[str] = []
    in_comment = False
    for place, line in read_lines(path):
        if line.startswith('#'):
            comment = [*(comment if in_comment else []), line[1:].strip()]
        elif not line:
            comment = []
        else:
            spelling, _, status = line.rpartition(',')
            name, status = list_name(spelling), status.strip().title()
            if not name or status not in STATUSES[1:]:
                raise UsageError(f'{place}: expected NAME,STATUS with one of '
                                 + ', '.join(STATUSES[1:]))
            if name in failures and failures[name].status != status:
                raise UsageError(f'{place}: {name} is also listed as '
                                 + failures[name].status)
            cause = '\n'.join(comment).replace(NO_CAUSE, '').strip()
            failures[name] = Failure(status, cause, spelling.strip())
        in_comment = line.startswith('#')
    return failures


def write_failures(path: Path, failures: dict[str, Failure]) -> None:
    by_cause: dict[str, list[str]] = {}
    for failure in failures.values():
        by_cause.setdefault(failure.cause, []).append(
            f'{failure.spelling},{failure.status}\n')
    blocks = []
    for cause, lines in by_cause.items():
        comment = [f'# {line}'.rstrip() + '\n'
                   for line in (cause or NO_CAUSE).split('\n')]
        blocks.append(''.join(comment + sorted(lines)))
    path.write_text('\n'.join(blocks))


def extension_names(capabilities: Capabilities) -> set[str]:
    return {f'{name} {extension}'.lower() for name, api in capabilities.items()
            for extension in api.extensions}


def _spelling(entry: str, outcome: Outcome) -> str:
    return outcome.name if entry == outcome.name.lower() else entry


@dataclass
class Verdict:
    outcome: Outcome
    changes: list[str] = field(default_factory=list)
    cause: str = ''


class Expected:
    """The files of a folder of expected results that concern a target. A
    board has the simulator's failures, flakes and skips until it has its own.
    """

    def __init__(self, folder: Path, target: Target) -> None:
        self.folder = folder
        self.target = target
        self.fails_path = self._list('fails')
        self.borrowed = self.fails_path != self._own_list('fails')
        self.known = self.fails_path.exists()
        self.failures = read_failures(self.fails_path) if self.known else {}
        self.flakes = self._patterns('flakes')
        self.skips = self._patterns('skips')
        self.rules = self._names(f'{target.name}-rules')
        # Stock vc4 defines the baseline. Other drivers may run more.
        self.baseline = self._names('baseline')
        self.extra = self._names(f'{target.driver}-extra')
        self.extensions = self._names(f'{target.driver}-extensions')

    def _own_list(self, kind: str) -> Path:
        return self.folder / f'{self.target.name}-{kind}.txt'

    def _list(self, kind: str) -> Path:
        own = self._own_list(kind)
        simulated = self.folder / f'{self.target.driver}-sim-{kind}.txt'
        borrow = (self.target.device == 'hw' and not own.exists() and
                  simulated.exists())
        return simulated if borrow else own

    def _patterns(self, kind: str) -> list[re.Pattern[str]]:
        path = self._list(kind)
        return read_patterns(path) if path.exists() else []

    def _names(self, stem: str) -> set[str]:
        path = self.folder / f'{stem}.txt'
        return read_names(path) if path.exists() else set()

    def _write_names(self, stem: str, what: str, names: set[str]) -> None:
        header = f'# {what}\n# Written by ./dev piglit --discover --update.\n'
        (self.folder / f'{stem}.txt').write_text(
            header + ''.join(f'{name}\n' for name in sorted(names)))

    def should_run(self, name: str) -> bool:
        """Whether the test is on record as one that does not skip."""
        return name in self.baseline or name in self.extra

    def check_names(self, all_tests: set[str]) -> None:
        """A mistyped entry would otherwise lie unused and unseen."""
        for name, failure in self.failures.items():
            parts = name.split('@')
            if not (name.startswith(OWN_PREFIX) or any(
                    '@'.join(parts[:count]) in all_tests
                    for count in range(len(parts), 0, -1))):
                raise UsageError(f'{self.fails_path}: the suite has no test '
                                 f'"{failure.spelling}"')

    def _listed_under(self, tests: Iterable[str],
                      all_tests: set[str]) -> dict[str, dict[str, Failure]]:
        """The listed failures of each test. One test's name may be the start
        of another's, so an entry belongs to the longest name that fits."""
        listed: dict[str, dict[str, Failure]] = {
            list_name(test): {} for test in tests}
        for name, failure in self.failures.items():
            owner = name
            while owner and owner not in listed and owner not in all_tests:
                owner = owner.rpartition('@')[0]
            if owner in listed:
                listed[owner][name] = failure
        return listed

    def judge(self, outcomes: Sequence[Outcome],
              all_tests: set[str]) -> list[Verdict]:
        listed = self._listed_under((o.name for o in outcomes), all_tests)
        verdicts = []
        for outcome in outcomes:
            want, got = listed[list_name(outcome.name)], outcome.entries()
            own = want.get(list_name(outcome.name))
            verdict = Verdict(outcome, cause=own.cause if own else '')
            for name in sorted({*want, *got}):
                before = want[name].status if name in want else 'Pass'
                now = got.get(name, 'Pass')
                if matches(self.flakes, name):
                    continue
                shown = _spelling(name, outcome)
                if before != now:
                    verdict.changes.append(
                        f'{shown}: {now}, expected {before}')
                elif not want[name].cause:
                    verdict.changes.append(f'{shown}: {now}, with no cause in '
                                           + self.fails_path.name)
            verdict.changes += [
                f'{outcome.name}: breaks the rule {rule}, which is not listed'
                for rule in outcome.broken_rules if rule not in self.rules]
            verdicts.append(verdict)
        return verdicts

    def update(self, outcomes: Sequence[Outcome], all_tests: set[str]) -> None:
        """Record these outcomes. Other tests' entries and causes stay."""
        listed = self._listed_under((o.name for o in outcomes), all_tests)
        for outcome in outcomes:
            if matches(self.flakes, outcome.name):
                continue
            want, got = listed[list_name(outcome.name)], outcome.entries()
            for name in want.keys() - got.keys():
                del self.failures[name]
            for name, status in got.items():
                if name not in want or want[name].status != status:
                    # A suite that says why it skips has given the cause.
                    cause = (outcome.record.get('reason', '')
                             if status == 'Skip' else '')
                    self.failures[name] = Failure(status, cause,
                                                  _spelling(name, outcome))
        self.folder.mkdir(parents=True, exist_ok=True)
        self.fails_path = self._own_list('fails')
        write_failures(self.fails_path, self.failures)
        self.known, self.borrowed = True, False

    def forget(self, tests: Sequence[str], all_tests: set[str]) -> None:
        """Drop the entries of tests that no longer run."""
        for listed in self._listed_under(tests, all_tests).values():
            for name in listed:
                del self.failures[name]

    def record_support(self, runs: set[str], skips: set[str],
                       capabilities: Capabilities) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        driver = self.target.driver
        if driver == 'vc4':
            self.baseline = (self.baseline - skips) | runs
            self._write_names('baseline', 'The tests of the full profile that '
                              'stock vc4 does not skip.', self.baseline)
        else:
            self.extra = ((self.extra - skips) | runs) - self.baseline
            self._write_names(f'{driver}-extra', f'The tests that {driver} '
                              'runs beyond the baseline.', self.extra)
        self.extensions = extension_names(capabilities)
        self._write_names(f'{driver}-extensions', f'What {driver} offered '
                          'when its tests were listed.', self.extensions)
