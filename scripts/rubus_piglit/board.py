# SPDX-License-Identifier: MIT
"""Compares a run with stock vc4's results on Mesa's Raspberry Pi 3 boards."""

import re
from pathlib import Path
from typing import Sequence

from .outcome import Outcome, list_name
from .suite import NOFOLD_PREFIX
from .textfile import matches, read_entries, read_patterns

_TRANSCENDENTAL = re.compile(
    r'@built-in-functions@[fv]s-(sin|cos|tan|pow|exp2?|log2?)-')


class Board:
    def __init__(self, folder: Path) -> None:
        self.left_out = (read_patterns(folder / 'broadcom-rpi3-skips.txt') +
                         read_patterns(folder / 'broadcom-rpi3-flakes.txt'))
        # A test fails if the list names it or one of its subtests.
        self.failing = set()
        for _, line in read_entries(folder / 'broadcom-rpi3-fails.txt'):
            name = list_name(line.rpartition(',')[0])
            while name:
                self.failing.add(name)
                name = name.rpartition('@')[0]

    def verdict(self, name: str) -> str:
        """'pass', 'fail', or 'unknown' if the boards skip it or it flakes."""
        if list_name(name) in self.failing:
            return 'fail'
        return 'unknown' if matches(self.left_out, name) else 'pass'


def find(root: Path) -> Board | None:
    folder = next(root.glob('subprojects/mesa*/src/broadcom/ci'), None)
    return Board(folder) if folder else None


HEADING = f'{"":<38} tests  pass  fail crash  skip   passing'


def row(label: str, outcomes: Sequence[Outcome]) -> str:
    passed = sum(o.passed for o in outcomes)
    crashed = sum(o.status in ('Crash', 'Timeout') for o in outcomes)
    skipped = sum(o.status == 'Skip' for o in outcomes)
    failed = len(outcomes) - passed - crashed - skipped
    return (f'{label:<38}{len(outcomes):>6}{passed:>6}{failed:>6}{crashed:>6}'
            f'{skipped:>6}{100 * passed / len(outcomes):>8.1f}%')


def table(outcomes: Sequence[Outcome], baseline: set[str],
          board: Board | None) -> str:
    """Counts for each class of test. Crashes include timeouts."""
    labels = ('board passes, shader_runner', 'board passes, the rest',
              'board failures', '  of them, transcendental',
              'skipped or flaky on the board', 'baseline set',
              'beyond the baseline')
    lines = [HEADING]
    for prefix in ('', NOFOLD_PREFIX):
        rows: list[list[Outcome]] = [[] for _ in labels]
        for outcome in outcomes:
            if outcome.name.startswith(NOFOLD_PREFIX) != bool(prefix):
                continue
            name = outcome.name.removeprefix(prefix)
            rows[5 if name in baseline else 6].append(outcome)
            if board is None or name not in baseline:
                continue
            verdict = board.verdict(name)
            if verdict == 'pass':
                rows[0 if outcome.is_shader_test else 1].append(outcome)
            else:
                rows[2 if verdict == 'fail' else 4].append(outcome)
            if verdict == 'fail' and _TRANSCENDENTAL.search(name):
                rows[3].append(outcome)
        lines += [row(('nofold: ' if prefix else '') + label, members)
                  for label, members in zip(labels, rows) if members]
    return '\n'.join(lines + rule_lines(outcomes))


def rule_lines(outcomes: Sequence[Outcome]) -> list[str]:
    breakers: dict[str, list[str]] = {}
    for outcome in outcomes:
        for rule in outcome.broken_rules:
            breakers.setdefault(rule, []).append(outcome.name)
    return [f'{len(names)} tests break the rule {rule}, such as {names[0]}'
            for rule, names in sorted(breakers.items())]
