# SPDX-License-Identifier: MIT
"""CPU instructions on the null device: the whole process's by callgrind, and
those of Mesa and the driver as Arm code by QEMU."""

import json
import tempfile
from pathlib import Path
from typing import Sequence

from rubus_piglit import process
from rubus_piglit.textfile import UsageError

from .lab import LIMIT_S, NO_DISK_CACHE, Lab
from .measure import Measure, Report, Row
from .programs import machines

DRIVERS = ('rubus', 'vc4')
TENFOLD = '-x10'


def _count(lab: Lab, workload: str) -> list[Row]:
    rubus, vc4 = lab.each(
        workload, lambda driver: lab.callgrind(driver, workload, [workload]),
        DRIVERS)
    return [Row(name, rubus[name], vc4[name]) for name in rubus]


def _growth(rows: Sequence[Row]) -> list[Row]:
    """rubus's tenfold cases, each against its own plain case."""
    counts = {row.name: row.rubus for row in rows}
    return [Row(name, counts[name + TENFOLD], count)
            for name, count in counts.items() if name + TENFOLD in counts]


def measure_draws(lab: Lab, report: Report) -> None:
    report.add(Measure('cpu.draw', 'CPU per draw', _count(lab, 'draws'),
                       0.75, 1.0))


def measure_transfers(lab: Lab, report: Report) -> None:
    report.add(Measure('cpu.transfer', 'CPU for upload and readback',
                       _count(lab, 'transfers'), 0.6))


def _count_in_qemu(lab: Lab, machine: machines.Machine, driver: str,
                   workload: str) -> dict[str, dict[str, float]]:
    """Each case's instructions and reads of GPU memory."""
    with tempfile.TemporaryDirectory(prefix='rubus-bench-') as folder:
        file = Path(folder, 'counts')
        start = machine.command(
            driver, str(machine.build / machines.WORKLOADS),
            lab.build / machines.PLUGIN, file)
        done = process.run([*start, workload], NO_DISK_CACHE, LIMIT_S)
        if done.returncode:
            raise UsageError(f'workload "{workload}" failed on {driver} as '
                             f'{machine.name}: {done.err.strip()[-500:]}')
        totals = [json.loads(line) for line in file.read_text().splitlines()]

    cases = map(str.split, done.out.splitlines())
    return {name: {key: (after[key] - before[key]) / int(units)
                   for key in after}
            for (name, units), before, after in
            zip(cases, totals[::2], totals[1::2], strict=True)}


def measure_arm_transfers(lab: Lab, report: Report,
                          names: Sequence[str]) -> None:
    """Stock vc4 tiles with NEON there, which x86-64 does not show."""
    for name in filter(machines.CROSS_TARGETS.__contains__, names):
        machine = machines.prepare(name, lab.build)
        rubus, vc4 = (_count_in_qemu(lab, machine, driver, 'transfers')
                      for driver in DRIVERS)
        for key, title in (('instructions', 'CPU for upload and readback'),
                           ('reads', 'Their reads of GPU memory')):
            report.add(Measure(
                f'cpu.transfer_{key}.{name}', f'{title}, {name}',
                [Row(case, rubus[case][key], vc4[case][key])
                 for case in rubus], 0.8, 1.0))


def measure_scaling(lab: Lab, report: Report) -> None:
    report.add(Measure('cpu.scaling', 'CPU per draw, with ten times as many',
                       _growth(_count(lab, 'scaling')), row_limit=1.1,
                       reference='rubus with a tenth'))

    counts = {**lab.callgrind('rubus', 'eviction', ['eviction'],
                              options=['--cma', '20M']),
              **lab.callgrind('rubus', 'buffer-writes', ['buffer-writes'])}
    report.add(Measure('cpu.memory_scaling',
                       'CPU per texture or write, with ten times as many',
                       _growth([Row(*row, row[1]) for row in counts.items()]),
                       row_limit=1.5, reference='rubus with a tenth'))

    sizes = lab.callgrind('rubus', 'shader-sizes', ['shader-sizes'])
    report.add(Measure('cpu.shader_scaling',
                       'CPU per item of a large shader, or per blend state',
                       [Row(name, sizes[f'{name}-large'], count)
                        for name, count in sizes.items()
                        if f'{name}-large' in sizes],
                       row_limit=1.5, reference='rubus with fewer'))


def measure_compiling(lab: Lab, report: Report) -> None:
    rows = _count(lab, 'compile')
    report.add(Measure('cpu.compile', 'CPU to compile, cold', rows, 1.5))
    report.add(Measure('cpu.compile_scaling',
                       'CPU to compile ten times the shader', _growth(rows),
                       row_limit=20, reference='rubus with a tenth'))

    def first_frame(driver: str) -> float:
        with tempfile.TemporaryDirectory(prefix='rubus-bench-') as cache:
            env = {'MESA_SHADER_CACHE_DIR': cache,
                   'MESA_SHADER_CACHE_DISABLE': 'false'}
            process.run([*lab.target(driver, 'null').prefix(), lab.workloads,
                         'first-frame'], env, LIMIT_S)
            return lab.callgrind(driver, 'first-frame', ['first-frame'],
                                 env)['first-frame']

    counts = lab.each('first frame', first_frame, DRIVERS)
    report.add(Measure('cpu.first_frame', 'CPU for a first frame, warm cache',
                       [Row('six programs', *counts)], 0.5))
