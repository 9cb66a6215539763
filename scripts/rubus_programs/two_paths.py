# SPDX-License-Identifier: MIT
"""Programs that can use ES 2.0 or ES 3.0: what each version costs them, and
whether the one that they get by default is the cheaper."""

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
    errors: int
    costs: dict[str, int]


@dataclass(frozen=True)
class Comparison:
    default: str
    # ES 3.0's costs over ES 2.0's. Empty if the program does not take ES 3.0.
    ratios: dict[str, float]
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
    if not stats['jobs']:
        raise DevError(f'it drew nothing on the GPU: see {stem}.log')
    counts = stats['driver_counts']
    return Run(counts['version_3_contexts'] > 0,
               counts['errors'] + stats['broken_rules'],
               {name: sum(stats[key] for key in keys)
                for name, keys in COSTS.items()})


def judge(default: Run, other: Run) -> Comparison:
    faults = [f'it met {default.errors} errors'] if default.errors else []
    old, new = sorted((default, other), key=lambda run: run.takes_version_3)
    ratios = {name: new.costs[name] / old.costs[name]
              for name in COSTS if new.takes_version_3}
    if default.takes_version_3:
        faults += [f'ES 3.0 takes {ratio:.2f} times the {name}, so it needs a '
                   'driconf entry' for name, ratio in ratios.items()
                   if ratio > LIMIT]
    version = '3.0' if default.takes_version_3 else '2'
    return Comparison(version, ratios, faults)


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
    costs = ', '.join(f'{cost} {ratio:.2f}'
                      for cost, ratio in comparison.ratios.items())
    return '\n  '.join([
        f'{name:<20}{"FAILED" if comparison.faults else "right":<7}gets '
        f'version {comparison.default}; ' +
        (f'ES 3.0 over ES 2.0: {costs}' if costs else
         'it does not ask for ES 3.0'), *comparison.faults])
