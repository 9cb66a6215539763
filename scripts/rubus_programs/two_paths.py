# SPDX-License-Identifier: MIT
"""Programs that can use ES 2.0 or ES 3.0: what each version costs them, and
whether the one that they get by default is the cheaper."""

import collections
import itertools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Mapping

from rubus_dev.project import DevError

from . import session
from .catalog import Program
from .picture import MIN_DETAIL, Picture

# ES 3.0 loses if it costs more than this, over ES 2.0, in any count.
LIMIT = 1.05
STILL_SHOTS = 10
COSTS = {'cycles': ('cycles',),
         'tile_bytes': ('tile_bytes_loaded', 'tile_bytes_stored'),
         'submitted_bytes': ('submitted_bytes',),
         'peak_memory': ('peak_cma_bytes',)}


@dataclass(frozen=True)
class Run:
    takes_version_3: bool
    uses_gpu: bool
    errors: int
    costs: dict[str, int]


@dataclass(frozen=True)
class Comparison:
    finding: str
    faults: list[str]


def await_stillness(stream: Iterable[Picture]) -> None:
    repeats = 0
    for before, shot in itertools.pairwise(stream):
        repeats = repeats + 1 if shot == before else 0
        if repeats >= STILL_SHOTS and shot.detail() >= MIN_DETAIL:
            return
    raise DevError('the picture never stood still')


def run_once(program: Program, rubus_run: Path, options: Mapping[str, str],
             stem: Path, seconds: float) -> Run:
    run, file = [str(rubus_run), '--strict'], stem.with_suffix('.json')
    driver = session.Driver([*run, '--stats', str(file), '--'], [*run, '--'],
                            options)
    with session.running(program, driver, stem, seconds) as stream:
        await_stillness(stream)

    stats = json.loads(file.read_text())
    counts = collections.Counter(stats.get('driver_counts'))
    return Run(counts['version_3_contexts'] > 0, stats['jobs'] > 0,
               counts['errors'] + stats['broken_rules'],
               {name: sum(stats[key] for key in keys)
                for name, keys in COSTS.items()})


def judge(default: Run, other: Run) -> Comparison:
    faults = [f'it met {default.errors} errors'] if default.errors else []
    if not default.uses_gpu:
        faults.append('it drew nothing on the GPU')

    old, new = sorted((default, other), key=lambda run: run.takes_version_3)
    if not new.takes_version_3:
        return Comparison('does not ask for ES 3.0', faults)
    if not old.uses_gpu:
        return Comparison('does not use the GPU without ES 3.0', faults)

    ratios = {name: new.costs[name] / old.costs[name] for name in COSTS}
    if default is new:
        faults += [f'ES 3.0 takes {ratio:.2f} times the {name}, so it needs a '
                   'driconf entry' for name, ratio in ratios.items()
                   if ratio > LIMIT]
    costs = ', '.join(f'{name} {ratio:.2f}' for name, ratio in ratios.items())
    return Comparison(f'gets ES {"3.0" if default is new else "2.0"}; ES 3.0 '
                      f'over ES 2.0: {costs}', faults)


def compare(program: Program, rubus_run: Path, folder: Path,
            seconds: float) -> Comparison:
    """Run with the default options, and then with the other version."""
    folder.mkdir(parents=True, exist_ok=True)
    default = run_once(program, rubus_run, {}, folder / 'default', seconds)
    limit = '2.0' if default.takes_version_3 else '3.0'
    return judge(default, run_once(
        program, rubus_run, {'rubus_max_es_version': limit}, folder / 'other',
        seconds))


def describe(name: str, comparison: Comparison) -> str:
    verdict = 'FAILED' if comparison.faults else 'right'
    return '\n  '.join([f'{name:<20}{verdict:<7}{comparison.finding}',
                        *comparison.faults])
