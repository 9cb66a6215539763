# SPDX-License-Identifier: MIT
"""What differs between two runs, and whether it is for the worse."""

from dataclasses import dataclass

from rubus_piglit.outcome import Outcome
from rubus_piglit.suite import NOFOLD_PREFIX

from .runs import Run

WORSE, BETTER, OTHER = 'WORSE', 'BETTER', 'OTHER'
ABSENT = 'not run'
_BADNESS = {'Pass': 0, 'Warn': 1, 'Skip': 2, 'Fail': 3, 'Crash': 4,
            'Timeout': 4}
_PASSES = ('Pass', 'Warn')


@dataclass(frozen=True)
class Change:
    """Of one test. If any part of it got worse, it got worse."""
    kind: str
    lines: list[str]
    outcome: Outcome | None  # from the later run


def direction(before: str, after: str) -> str:
    """To lose a pass is worse in any way. To stop running is never better."""
    if before not in _BADNESS:
        return BETTER if after in _PASSES else OTHER
    if after not in _BADNESS:
        return WORSE if before in _PASSES else OTHER
    if _BADNESS[after] > _BADNESS[before]:
        return WORSE
    improved = _BADNESS[after] < _BADNESS[before] and after != 'Skip'
    return BETTER if improved else OTHER


def _subtests(outcome: Outcome) -> dict[str, str]:
    # piglit marks the object's type among its keys.
    return {name.lower(): result.title()
            for name, result in outcome.record.get('subtests', {}).items()
            if name != '__type__'}


def _change(name: str, before: Outcome | None, after: Outcome | None,
            with_rules: bool) -> Change | None:
    pairs = [(name, before.status if before else ABSENT,
              after.status if after else ABSENT)]
    if before and after:
        old, new = _subtests(before), _subtests(after)
        # Some tests name their subtests after the driver's own features.
        pairs += [(f'{name}@{part}', old.get(part, ABSENT),
                   new.get(part, ABSENT)) for part in sorted({*old, *new})
                  if part in old or new[part] not in _PASSES]
    found = [(direction(was, now), f'{part}: {was} -> {now}')
             for part, was, now in pairs if was != now]
    if any(outcome and outcome.flaky for outcome in (before, after)):
        found = [(OTHER, f'{line}, and is listed as flaky')
                 for _, line in found]
    if before and after and with_rules:
        found += [(WORSE, f'{name}: now breaks the rule {rule}')
                  for rule in after.broken_rules
                  if rule not in before.broken_rules]
    for kind in (WORSE, BETTER, OTHER):
        if lines := [line for each, line in found if each == kind]:
            return Change(kind, lines, after)
    return None


def comparable(before: Run, after: Run) -> set[str]:
    """The tests of either run, without those that only one driver can have."""
    names = {*before.outcomes, *after.outcomes}
    drivers = {run.target.partition('-')[0] for run in (before, after)}
    if len(drivers - {''}) > 1:
        return {name for name in names if not name.startswith(NOFOLD_PREFIX)}
    return names


def compare(before: Run, after: Run, names: set[str]) -> dict[str, Change]:
    # Only the simulator can tell that a rule is broken.
    with_rules = all(run.target.endswith('-sim') for run in (before, after))
    changes = {}
    for name in sorted(names):
        old, new = before.outcomes.get(name), after.outcomes.get(name)
        # A runner leaves out the tests that it knows to skip.
        if {o.status for o in (old, new) if o} == {'Skip'}:
            continue
        if change := _change(name, old, new, with_rules):
            changes[name] = change
    return changes
