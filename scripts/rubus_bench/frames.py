# SPDX-License-Identifier: MIT
"""Jobs, waits, tile traffic and memory over whole frames."""

from typing import Mapping, Sequence

from .lab import PICTURE, Lab, Run, agreement
from .measure import Measure, Report, Row
from .shaders import Pair, rows

SCENES = ('sprites', 'emulator', 'video', 'msaa')
# Frames of 32 draws, with a stencil clear and an upload before each.
INTERLEAVED = ('atlas', 'overwrite')
FRAMES = 4
RIGHT_SHARE = 0.99


def _run(lab: Lab, driver: str, scene: str, frames: int) -> Run:
    return lab.run(driver, [lab.workloads, 'frames', scene, str(frames),
                            PICTURE])


def _drawing_jobs(stats: Mapping[str, int]) -> int:
    return stats['jobs'] - stats['empty_jobs']


def _run_checked(lab: Lab, report: Report, scene: str) -> Pair | None:
    """Both drivers' runs, if rubus draws the right picture."""
    pair = Pair(scene, _run(lab, 'rubus', scene, FRAMES),
                _run(lab, 'vc4', scene, FRAMES))
    for driver, run in (('rubus', pair.rubus), ('stock vc4', pair.vc4)):
        if run.status:
            report.faults.append(f'{scene} on {driver}: {run.complaint}')
            return None
    # softpipe imports no dma-buf, and has no multisampling.
    judge = 'vc4' if scene in ('video', 'msaa') else 'softpipe'
    right = pair.vc4 if judge == 'vc4' else _run(lab, judge, scene, FRAMES)
    if agreement(pair.vc4.picture, right.picture) < RIGHT_SHARE:
        report.notes.append(f'{scene}: stock vc4 draws a wrong picture.')
    close = agreement(pair.rubus.picture, right.picture)
    if close < RIGHT_SHARE:
        report.faults.append(f"{scene}: only {close:.1%} of rubus's picture "
                             f"agrees with {judge}'s")
        return None
    return pair


def run_scenes(lab: Lab, report: Report) -> list[Pair]:
    pairs = lab.each('frames', lambda name: _run_checked(lab, report, name),
                     list(filter(lab.wants, SCENES)))
    return [pair for pair in pairs if pair]


def measure_interleaved(lab: Lab, report: Report) -> None:
    """Set-up and the last readback cancel out against a run of one frame."""
    def per_frame(driver: str, scene: str, run: Run) -> tuple[float, float]:
        one = _run(lab, driver, scene, 1).stats
        return ((_drawing_jobs(run.stats) - _drawing_jobs(one)) / (FRAMES - 1),
                (run.stats['waits'] - one['waits']) / (FRAMES - 1))

    counted = []
    for scene in filter(lab.wants, INTERLEAVED):
        if pair := _run_checked(lab, report, scene):
            jobs, waits = per_frame('rubus', scene, pair.rubus)
            vc4_jobs, vc4_waits = per_frame('vc4', scene, pair.vc4)
            counted.append(Row(scene, jobs, vc4_jobs))
            report.notes.append(
                f'{scene}: a frame of 32 draws takes {jobs:.3g} jobs and '
                f'{waits:.3g} waits (stock vc4: {vc4_jobs:.3g} and '
                f'{vc4_waits:.3g}).')
    report.add(Measure('frames.interleaved_jobs',
                       'Jobs for 32 draws between uploads', counted,
                       row_limit=2 / 32))


def report_traffic(report: Report, pairs: Sequence[Pair]) -> None:
    report.add(Measure('frames.tile_bytes', 'Tile bytes loaded and stored',
                       rows(pairs, 'tile_bytes_loaded', 'tile_bytes_stored'),
                       0.75, 1.02))
    for key, title, own in (('programs', 'the four programs', True),
                            ('glmark2', "glmark2's scenes", False)):
        report.add(Measure(
            f'frames.tile_bytes.{key}', f'  in {title}',
            rows([pair for pair in pairs if (pair.name in SCENES) == own],
                 'tile_bytes_loaded', 'tile_bytes_stored')))
    report.add(Measure('frames.peak_memory', 'Peak GPU memory',
                       rows(pairs, 'peak_cma_bytes'), 1.0))
    report.add(Measure('frames.jobs', 'Jobs that draw',
                       [Row(pair.name, _drawing_jobs(pair.rubus.stats),
                            _drawing_jobs(pair.vc4.stats)) for pair in pairs]))
    report.add(Measure('frames.all_jobs', '  with the empty ones',
                       rows(pairs, 'jobs')))
    report.add(Measure('frames.waits', 'Waits for the GPU',
                       rows(pairs, 'waits')))
