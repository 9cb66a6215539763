# SPDX-License-Identifier: MIT
"""The simulator's own speed against softpipe. This part alone is timed."""

from pathlib import Path
from typing import Sequence

from . import filters
from .glmark2 import Glmark2, drew
from .lab import Lab
from .measure import Measure, Report, Row

FRAMES = 4
FILTER_ONE_IN = 8


def measure(lab: Lab, report: Report, folders: Sequence[Path]) -> None:
    glmark2, paths = Glmark2(lab), filters.find(folders)

    def time_scene(scene: str) -> Row | None:
        runs = [glmark2.run_frames(driver, scene, FRAMES, '512x512')
                for driver in ('rubus', 'softpipe')]
        if not all(map(drew, runs)):
            return None
        return Row(scene, *(run.cpu_s for run in runs))

    def time_filter(name: str) -> Row | None:
        command = filters.command(lab, paths[name], 'es', 128)
        runs = [lab.run(driver, command) for driver in ('rubus', 'softpipe')]
        if any(run.status for run in runs):
            return None
        return Row(name, *(run.cpu_s for run in runs))

    for key, work, names in (
            ('glmark2', time_scene, glmark2.scenes()),
            ('filters', time_filter, lab.choose(list(paths), FILTER_ONE_IN))):
        timed = lab.each(f'timing {key}', work, names)
        report.add(Measure(f'simulator.{key}',
                           f'{key}: CPU seconds on the simulator',
                           [row for row in timed if row], 1.0,
                           reference='softpipe'))
