# SPDX-License-Identifier: MIT
"""What it costs rubus to find lost jobs."""

from typing import Sequence

from .lab import Lab, Run
from .measure import Measure, Report, Row

TARGETS = ('private', 'imported', 'mip-level', 'msaa', 'msaa-resolved-later',
           'scissored')
OFF, ALWAYS = 'nowitness', 'witness'
COUNTERS = {
    'QPU instructions': ('qpu_instructions',),
    'tile bytes': ('tile_bytes_loaded', 'tile_bytes_stored'),
    'peak memory': ('peak_cma_bytes',),
}


def report_cost(report: Report, key: str, title: str,
                runs: Sequence[tuple[str, Run, Run]],
                row_limit: float | None = None) -> None:
    """Each of `runs` is a name, a run with detection, and one without."""
    for what, counters in COUNTERS.items():
        report.add(Measure(
            f'detection.{key}.{what.lower().replace(" ", "_")}',
            f'{title}: {what}',
            [Row(name, *(sum(run.stats[c] for c in counters) for run in both))
             for name, *both in runs],
            row_limit=row_limit, reference='rubus without it'))


def measure(lab: Lab, report: Report) -> None:
    def run_target(name: str) -> tuple[str, Run, Run, Run]:
        default, always, off = (
            lab.run('rubus', [lab.workloads, 'target', name],
                    lab.debug_env(flag)) for flag in ('', ALWAYS, OFF))
        return name, default, always, off

    runs = []
    for name, *modes in lab.each('detection', run_target,
                                 list(filter(lab.wants, TARGETS))):
        if failed := [run for run in modes if run.status]:
            report.faults.append(f'target {name}: {failed[0].complaint}')
        else:
            runs.append((name, modes))
    report_cost(report, 'default', 'Detection at 1080p, default',
                [(name, modes[0], modes[2]) for name, modes in runs], 1.1)
    report_cost(report, 'always', 'Detection at 1080p, always on',
                [(name, modes[1], modes[2]) for name, modes in runs], 1.1)

    rubus, vc4 = (lab.callgrind(driver, 'get-error', ['get-error'])
                  ['get-error'] for driver in ('rubus', 'vc4'))
    report.add(Measure('cpu.get_error', 'CPU for glGetError',
                       [Row('no job under way', rubus, vc4)],
                       row_limit=(vc4 + 100) / vc4))
