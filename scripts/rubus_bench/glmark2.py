# SPDX-License-Identifier: MIT
"""Builds glmark2 from Debian's source, and runs its ES 2 scenes."""

import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

from rubus_dev.debian import fetch_source
from rubus_piglit.textfile import UsageError

from .lab import Lab, Run
from .measure import Report
from .shaders import Pair

FRAMES = 2
SIZE = '400x300'


class Glmark2:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.source = lab.build / 'bench/glmark2'
        self.program = self.source / 'build/src/glmark2-es2-gbm'
        if not self.program.exists():
            self._build()

    def _build(self) -> None:
        print('Building glmark2.', file=sys.stderr, flush=True)
        tarball: Path = fetch_source('glmark2')
        shutil.rmtree(self.source, ignore_errors=True)
        self.source.mkdir(parents=True)
        clock = self.lab.build / 'tests/bench/libfixed_clock.a'
        link = ['-Wl,--wrap=clock_gettime,--whole-archive', str(clock),
                '-Wl,--no-whole-archive']
        for command in (
                ['tar', 'xf', str(tarball), '--strip-components=1'],
                ['meson', 'setup', 'build', '-Dflavors=gbm-glesv2',
                 '-Ddebug=false', '-Doptimization=1',
                 f'-Dcpp_link_args={link}'],
                ['ninja', '-C', 'build']):
            done = subprocess.run(command, cwd=self.source, text=True,
                                  capture_output=True, check=False)
            if done.returncode:
                raise UsageError(f'building glmark2, {command[0]} failed:\n'
                                 + (done.stdout + done.stderr)[-2000:])

    def scenes(self) -> list[str]:
        """What glmark2 runs when it is given no list."""
        text = (self.source / 'src/default-benchmarks.h').read_text()
        return self.lab.choose(re.findall(r'push_back\("(.*)"\)', text))

    def run(self, driver: str, scene: str, *options: str) -> Run:
        if driver == 'softpipe':
            options += ('--winsys-options', 'drm-device=/dev/null')
        run = self.lab.run(driver, [
            str(self.program), '--off-screen', '--data-path',
            str(self.source / 'data'), *options, '-b', scene])
        if renderer := re.search(r'GL_RENDERER:\s*(.*)', run.output):
            self.lab.target(driver).check_renderer(renderer[1].strip())
        return run

    def run_frames(self, driver: str, scene: str, frames: int = FRAMES,
                   size: str = SIZE) -> Run:
        return self.run(driver, f'{scene}:nframes={frames}', '--size', size)


def drew(run: Run) -> bool:
    return run.status == 0 and 'FPS:' in run.output


def measure(glmark2: Glmark2, report: Report) -> list[Pair]:
    """The scenes that both drivers draw."""
    def run_both(scene: str) -> Pair:
        return Pair(scene, glmark2.run_frames('rubus', scene),
                    glmark2.run_frames('vc4', scene))

    pairs = glmark2.lab.each('glmark2', run_both, glmark2.scenes())
    for pair in pairs:
        if not drew(pair.vc4):
            also = 'does' if drew(pair.rubus) else 'does not either'
            report.notes.append(f'glmark2: stock vc4 does not run '
                                f'{pair.name}, and rubus {also}.')
        elif not drew(pair.rubus):
            report.faults.append(f'glmark2 {pair.name}: '
                                 + pair.rubus.complaint)
    return [pair for pair in pairs if drew(pair.rubus) and drew(pair.vc4)]


def validate(glmark2: Glmark2, report: Report) -> None:
    """glmark2's own check of one pixel, for the scenes that have one."""
    def check(scene: str) -> str:
        run = glmark2.run('rubus', scene, '--validate')
        word = re.search(r'Validation: (\w+)', run.output)
        return word[1] if word and run.status == 0 else run.complaint

    scenes = glmark2.scenes()
    words = glmark2.lab.each('glmark2 validation', check, scenes)
    report.faults += [f'glmark2 --validate -b {scene}: {word}'
                      for scene, word in zip(scenes, words)
                      if word not in ('Success', 'Unknown')]
    tally = Counter(words)
    report.notes.append(f'glmark2: of {len(scenes)} scenes on rubus, '
                        f'{tally["Success"]} validate and {tally["Unknown"]} '
                        'have no reference.')
