# SPDX-License-Identifier: MIT
"""What a frame costs in each program of ./dev programs. Stock vc4 cannot run
them, so these are counts and not ratios."""

import json
import subprocess

from rubus_dev import prerequisites, programs
from rubus_dev.project import DevError
from rubus_programs.catalog import PROGRAMS

from .lab import Lab
from .measure import Report


def measure(lab: Lab, report: Report) -> None:
    names = [name for name in PROGRAMS if lab.wants(name)]
    if not names:
        return
    prerequisites.install(programs.NEEDS)
    command = programs.command(['--build', str(lab.build), *names])
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode > 1:
        raise DevError("Debian 13's programs could not be run")

    results = json.loads((lab.build / 'programs/programs.json').read_text())
    for name, result in results['programs'].items():
        report.faults += [f'{name}: {fault}' for fault in result['faults']]
        report.es3[name] = result
        report.notes.append(
            f'{name}: {result["jobs_per_frame"]:.1f} jobs and '
            f'{result["cycles_per_frame"]:,.0f} cycles a frame, in '
            f'{result["peak_cma_bytes"] >> 20} MiB.')
