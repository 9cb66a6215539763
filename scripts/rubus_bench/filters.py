# SPDX-License-Identifier: MIT
"""Emulators' picture filters: whether they draw, and what they cost."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from rubus_piglit.textfile import UsageError

from .lab import PICTURE, Lab, Run, agreement
from .measure import Measure, Report, Row
from .shaders import Pair, report_corpus

SOURCE_SIZE = 32
COMPILE_ONE_IN = 12
RIGHT_SHARE = 0.95
# The workload's exit statuses.
NOT_GLSL, LINK_FAILED = 3, 4
# A filter runs in the first of these that its source allows.
APIS = ('es', 'gl', 'es3', 'gl3')
VC4_APIS = APIS[:2]


@dataclass(frozen=True)
class Filter:
    name: str
    api: str
    rubus: Run
    vc4: Run | None  # None where the API is beyond it
    rubus_verdict: str
    vc4_verdict: str

    @property
    def on_cpu(self) -> bool:
        counts = self.rubus.stats.get('driver_counts', {})
        return bool(counts.get('cpu_shader_draws'))


def find(folders: Sequence[Path]) -> dict[str, Path]:
    found = {}
    for folder in (given.resolve() for given in folders):
        files = sorted(folder.rglob('*.glsl'))
        if not files:
            raise UsageError(f'--shaders {folder}: no .glsl file is there')
        found.update({str(f.relative_to(folder.parent)): f for f in files})
    return found


def command(lab: Lab, path: Path, api: str,
            size: int = SOURCE_SIZE) -> list[str]:
    return [lab.workloads, 'filter', str(path), api, str(size), PICTURE]


def verdict(run: Run, softpipe: Run) -> str:
    if run.status in (NOT_GLSL, LINK_FAILED):
        return 'not linked'
    if run.status:
        return 'error'
    if not run.stats['fragment_batches'] and any(softpipe.picture):
        return 'dropped'
    close = agreement(run.picture, softpipe.picture)
    return 'right' if close >= RIGHT_SHARE else 'wrong'


def _run_filter(lab: Lab, name: str, path: Path) -> Filter | None:
    for api in APIS:
        words = command(lab, path, api)
        softpipe = lab.run('softpipe', words)
        if softpipe.status == 0:
            rubus = lab.run('rubus', words)
            vc4 = lab.run('vc4', words) if api in VC4_APIS else None
            return Filter(name, api, rubus, vc4, verdict(rubus, softpipe),
                          verdict(vc4, softpipe) if vc4 else 'not linked')
    return None


def _tally(verdicts: Sequence[str]) -> str:
    return ', '.join(f'{count} {word}' for word, count in
                     Counter(verdicts).most_common()) or 'none'


def measure(lab: Lab, report: Report, folders: Sequence[Path]) -> None:
    paths = find(folders)
    names = lab.choose(list(paths))
    filters = [found for found in lab.each(
        'filters', lambda name: _run_filter(lab, name, paths[name]), names)
        if found]

    for each in filters:
        report.filters[each.name] = {
            'api': each.api, 'rubus': each.rubus_verdict,
            'vc4': each.vc4_verdict, 'on_cpu': each.on_cpu,
            'message': each.rubus.complaint if each.rubus.status else ''}
        # Noise that is made from a float's last bits differs on any two GPUs.
        if each.rubus_verdict == 'wrong' and each.vc4_verdict != 'right':
            report.notes.append(f'{each.name} ({each.api}) is wrong on rubus.')
        elif each.rubus_verdict != 'right':
            report.faults.append(
                f'{each.name} ({each.api}): {each.vc4_verdict} on stock vc4, '
                f'{each.rubus_verdict} on rubus, {each.rubus.complaint}')
    rescued = [f.rubus_verdict for f in filters if f.vc4_verdict == 'dropped']
    report.notes += [
        f'filters: softpipe runs {len(filters)} of {len(names)} files, '
        f'{sum(not f.vc4 for f in filters)} of them only as GLSL ES 3.00 or '
        'GLSL 1.30.',
        f'  rubus: {_tally([f.rubus_verdict for f in filters])}.',
        f'  rubus runs {sum(f.on_cpu for f in filters)} on the CPU.',
        f'  stock vc4: {_tally([f.vc4_verdict for f in filters])}.',
        f'  rubus, on those that stock vc4 drops: {_tally(rescued)}.']
    report_corpus(report, 'filters', [
        Pair(f.name, f.rubus, f.vc4) for f in filters
        if f.vc4 and {f.rubus_verdict, f.vc4_verdict} <= {'right', 'wrong'}])


def measure_compiling(lab: Lab, report: Report,
                      folders: Sequence[Path]) -> None:
    paths = find(folders)

    def count(name: str) -> Row | None:
        words = command(lab, paths[name], 'es')
        runs = [lab.run(driver, words) for driver in ('vc4', 'rubus')]
        if not all(run.stats.get('fragment_batches') for run in runs):
            return None
        arguments = [*words[1:-1], 'picture.rgba']
        return Row(name, *(lab.callgrind(driver, name, arguments)['filter']
                           for driver in ('rubus', 'vc4')))

    counted = lab.each('compiling filters', count,
                       lab.choose(list(paths), COMPILE_ONE_IN))
    report.add(Measure('filters.compile', 'filters: CPU to compile, cold',
                       [row for row in counted if row], 1.5))
