# SPDX-License-Identifier: MIT
"""What it costs rubus to find lost jobs."""

from .lab import Lab, Run
from .measure import Measure, Report, Row

TARGETS = ('private', 'imported', 'mip-level', 'msaa', 'msaa-resolved-later',
           'scissored')
OFF = 'nowitness'
COUNTERS = {
    'cycles': ('cycles',),
    'tile bytes': ('tile_bytes_loaded', 'tile_bytes_stored'),
    'peak memory': ('peak_cma_bytes',),
}


def measure(lab: Lab, report: Report) -> None:
    def run_target(name: str) -> tuple[str, Run, Run]:
        default, off = (lab.run('rubus', [lab.workloads, 'target', name],
                                lab.debug_env(flag)) for flag in ('', OFF))
        return name, default, off

    runs = []
    for name, default, off in lab.each('detection', run_target,
                                       list(filter(lab.wants, TARGETS))):
        if failed := [run for run in (default, off) if run.status]:
            report.faults.append(f'target {name}: {failed[0].complaint}')
        else:
            runs.append((name, default, off))
    for what, counters in COUNTERS.items():
        report.add(Measure(
            f'detection.default.{what.replace(" ", "_")}',
            f'Detection at 1080p: {what}',
            [Row(name, *(sum(run.stats[c] for c in counters) for run in both))
             for name, *both in runs],
            row_limit=1.03, reference='rubus without it'))

    rubus, vc4 = (lab.callgrind(driver, 'get-error', ['get-error'])
                  ['get-error'] for driver in ('rubus', 'vc4'))
    report.add(Measure('cpu.get_error', 'CPU for glGetError',
                       [Row('no job under way', rubus, vc4)],
                       row_limit=(vc4 + 100) / vc4))
