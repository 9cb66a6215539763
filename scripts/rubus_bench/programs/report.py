# SPDX-License-Identifier: MIT
"""Runs every program on both drivers, and turns the totals into ratios."""

import itertools
import os
import statistics
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Sequence

from rubus_dev import desktop, prerequisites
from rubus_dev.prerequisites import Need

from ..lab import Lab
from ..measure import Measure, Report, Row
from . import machines, pictures
from .catalog import PROGRAMS, STEADY_FRAMES, Program
from .runner import ProgramFailed, Runner, Totals

DRIVERS = ('rubus', 'vc4')
DEVICE = 'device'
EQUAL_SHARE = 0.98
LIMIT = 1.05
TILE_BYTES = ('tile_bytes_loaded', 'tile_bytes_stored')


@dataclass
class Result:
    program: Program
    # By driver, then by DEVICE or a machine's name.
    totals: dict[tuple[str, str], list[Totals]] = field(default_factory=dict)
    floor: float = 0  # bytes of the pixels that change in a frame

    def steady(self, driver: str, where: str, *keys: str) -> float:
        """What one steady frame adds to the sum of `keys`."""
        totals = self.totals[driver, where]
        return sum(totals[self.program.last_steady][key] -
                   totals[self.program.warm_up][key]
                   for key in keys) / STEADY_FRAMES

    def until(self, driver: str, where: str, frame: int, key: str) -> float:
        return self.totals[driver, where][frame][key]


def _shots(lab: Lab, program: Program, driver: str) -> Path:
    return lab.results / 'programs' / program.name / driver


def _check_pictures(lab: Lab, result: Result, report: Report) -> None:
    program = result.program
    ours, theirs = (sorted(_shots(lab, program, driver).glob('*.png'))
                    for driver in DRIVERS)
    if len(ours) < 2 or len(ours) != len(theirs) or pictures.is_blank(ours[0]):
        raise ProgramFailed('it gave no picture')
    result.floor = 4 * statistics.mean(
        pictures.differing(a, b, 0)[0] for a, b in itertools.pairwise(ours))

    close = min(map(pictures.agreement, ours, theirs))
    if program.stock_fault:
        report.notes.append(
            f'{program.name} is left out of the means: {program.stock_fault}. '
            f'{close:.1%} of the pixels agree.')
    elif close < EQUAL_SHARE:
        raise ProgramFailed(f'only {close:.1%} of its pixels agree between '
                            f'the drivers; see {ours[0].parents[1]}')


def _run(runner: Runner, cpus: Sequence[machines.Machine], report: Report,
         program: Program) -> Result | None:
    lab, result = runner.lab, Result(program)
    try:
        source = program if program.client else runner.recording(program)
        key = (source if isinstance(source, Path) else program.name,
               program.warm_up)
        for driver in DRIVERS:
            folder = _shots(lab, program, driver)
            result.totals[driver, DEVICE] = lab.remembered(
                driver, (key, folder), lambda: {
                    DEVICE: runner.simulate(program, driver, folder)})[DEVICE]
        _check_pictures(lab, result, report)
        for driver, cpu in itertools.product(DRIVERS, cpus):
            result.totals[driver, cpu.name] = lab.remembered(
                driver, (key, cpu.name), lambda: {
                    cpu.name: runner.count(program, driver, cpu)})[cpu.name]
    except ProgramFailed as error:
        report.faults.append(f'{program.name}: {error}')
        return None
    return result


def add_measures(report: Report, results: Sequence[Result],
                 cpus: Sequence[str]) -> None:
    def add(key: str, title: str, count: Callable[[Result, str], float],
            target: float | None = None, limit: float | None = LIMIT) -> None:
        report.measures.append(Measure(
            f'programs.{key}', f'Programs: {title}',
            [Row(result.program.name, *(count(result, d) for d in DRIVERS))
             for result in results], target, limit,
            left_out=[result.program.name for result in results
                      if result.program.stock_fault]))

    def steady(where: str, *keys: str) -> Callable[[Result, str], float]:
        return lambda result, driver: result.steady(driver, where, *keys)

    def start_up(cpu: str) -> Callable[[Result, str], float]:
        return lambda result, driver: result.until(
            driver, cpu, result.program.first_frame, 'instructions')

    add('qpu', 'QPU instructions', steady(DEVICE, 'qpu_instructions'), 0.6)
    add('cycles', 'modelled cycles', steady(DEVICE, 'cycles'), 0.72)
    add('tile_bytes', 'tile bytes', steady(DEVICE, *TILE_BYTES), 0.8)
    report.add(Measure(
        'programs.tile_floor', 'Programs: tile bytes over their floor',
        [Row(r.program.name, r.steady('rubus', DEVICE, *TILE_BYTES), r.floor)
         for r in results], reference='the pixels that change'))
    add('peak_memory', 'peak GPU memory', lambda result, driver: result.until(
        driver, DEVICE, result.program.last_steady, 'peak_cma_bytes'))
    add('submitted_bytes', 'submitted bytes',
        steady(DEVICE, 'submitted_bytes'))
    add('ioctls', 'ioctls', steady(DEVICE, 'ioctls'))
    add('jobs', 'jobs, with the empty ones', steady(DEVICE, 'jobs'))
    for cpu in cpus:
        add(f'cpu.{cpu}', f'CPU instructions, {cpu}',
            steady(cpu, 'instructions'), 0.45)
        add(f'reads.{cpu}', f'reads of GPU memory, {cpu}',
            steady(cpu, 'reads'), limit=1)
        add(f'start.{cpu}', f'CPU to the first frame, {cpu}', start_up(cpu),
            0.8)


def measure(lab: Lab, report: Report, cpu_names: Sequence[str]) -> None:
    programs = [program for program in PROGRAMS if lab.wants(program.name)]
    if not programs:
        return
    prerequisites.install([
        *desktop.NEEDS, *prerequisites.programs('apitrace'),
        *(Need(package, 'program', program.command[0])
          for program in programs for package in program.packages)])
    cpus = [machines.prepare(name, lab.build) for name in cpu_names]

    with desktop.running(lab.target('vc4', 'null').prefix(),
                         os.environ) as screen:
        runner = Runner(lab, screen)
        results = lab.each('programs', lambda program: _run(
            runner, cpus, report, program), programs)
    if any(results):
        add_measures(report, list(filter(None, results)), cpu_names)
