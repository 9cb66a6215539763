# SPDX-License-Identifier: MIT
"""Runs a program on a driver, and collects what the device counted."""

import base64
import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence, TypeVar

from rubus_piglit import process
from rubus_piglit.profile import spread
from rubus_piglit.target import ONE_SIMULATOR_THREAD, Target
from rubus_piglit.textfile import UsageError, matches

Item = TypeVar('Item')
Result = TypeVar('Result')

LIMIT_S = 300
NO_DISK_CACHE = {'MESA_SHADER_CACHE_DISABLE': 'true'}
# In a command, this stands for the file that receives the picture.
PICTURE = '{picture}'


@dataclass(frozen=True)
class Run:
    status: int
    output: str
    cpu_s: float
    stats: dict[str, Any]
    picture: bytes

    @property
    def complaint(self) -> str:
        lines = [line for line in self.output.splitlines() if line.strip()]
        return f'status {self.status}: {lines[-1][:200] if lines else ""}'


def agreement(first: bytes, second: bytes, tolerance: int = 8) -> float:
    """The share of two RGBA pictures' colour bytes that are close."""
    if not first or len(first) != len(second):
        return 0
    close = sum(abs(a - b) <= tolerance for channel in range(3)
                for a, b in zip(first[channel::4], second[channel::4]))
    return close / (len(first) // 4 * 3)


def read_callgrind(folder: Path) -> dict[str, float]:
    """Instructions for each unit of work, by the workload's label. Each
    profile is renamed after its label, for callgrind_annotate."""
    counts = {}
    for path in sorted(folder.glob('callgrind.out.*')):
        text = path.read_text(errors='replace')
        label = re.search(r'^desc: Trigger: Client Request: (\S+) (\d+)$',
                          text, re.M)
        total = re.search(r'^totals: (\d+)', text, re.M)
        if label and total:
            counts[label[1]] = int(total[1]) / int(label[2])
            path.rename(folder / f'{label[1]}.callgrind')
    return counts


@dataclass
class Lab:
    build: Path
    results: Path
    jobs: int
    includes: list[re.Pattern[str]]
    sample: int | None
    reuse_reference: bool

    @property
    def workloads(self) -> str:
        path = self.build / 'tests/bench/workloads'
        if not path.exists():
            raise UsageError(f'{path} is not built: it needs the headers of '
                             'valgrind')
        return str(path)

    def target(self, driver: str, device: str = 'sim') -> Target:
        return Target(self.build / 'stage', driver, device)

    @staticmethod
    def debug_env(flag: str) -> dict[str, str]:
        """The caller's RUBUS_DEBUG, with one more flag."""
        flags = [os.environ.get('RUBUS_DEBUG', ''), flag]
        return {'RUBUS_DEBUG': ','.join(filter(None, flags))}

    def wants(self, name: str) -> bool:
        return not self.includes or matches(self.includes, name)

    def choose(self, names: Sequence[str], one_in: int = 1) -> list[str]:
        """The names that -t and --sample leave, the same in every run."""
        step = self.sample or (1 if self.includes else one_in)
        return sorted(sorted(filter(self.wants, names), key=spread)[::step])

    def each(self, what: str, work: Callable[[Item], Result],
             items: Sequence[Item]) -> list[Result]:
        results = []
        pool = ThreadPoolExecutor(self.jobs)
        try:
            for result in pool.map(work, items):
                results.append(result)
                if len(results) % 50 == 0 or len(results) == len(items):
                    print(f'{what}: {len(results)}/{len(items)}',
                          file=sys.stderr, flush=True)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            process.kill_running()
        return results

    def remembered(self, driver: str, key: object,
                   work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """Keeps the other drivers' results, for --reuse-reference."""
        if driver == 'rubus':
            return work()
        text = repr((driver, key)).replace(str(self.build), '')
        path = (self.build / 'bench/reference' /
                hashlib.sha256(text.encode()).hexdigest())
        if self.reuse_reference and path.exists():
            return dict(json.loads(zlib.decompress(path.read_bytes())))
        result = work()
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as new:
            new.write(zlib.compress(json.dumps(result).encode()))
        Path(new.name).replace(path)
        return result

    def run(self, driver: str, command: Sequence[str],
            env: Mapping[str, str] | None = None) -> Run:
        """Run on the simulator, or on softpipe."""
        def work() -> dict[str, Any]:
            with tempfile.TemporaryDirectory(prefix='rubus-bench-') as folder:
                stats, picture = Path(folder, 'stats'), Path(folder, 'picture')
                options = ['--stats', str(stats)] * (driver != 'softpipe')
                done = process.run(
                    self.target(driver).prefix(*options) +
                    [str(picture) if w == PICTURE else w for w in command],
                    {**NO_DISK_CACHE, **ONE_SIMULATOR_THREAD, **(env or {})},
                    LIMIT_S, cwd=folder)
                counted = done.returncode == 0 and stats.exists()
                pixels = picture.read_bytes() if picture.exists() else b''
                return {
                    'status': done.returncode, 'cpu_s': done.cpu_s,
                    'output': (done.out + done.err)[-4000:],
                    'stats': json.loads(stats.read_text()) if counted else {},
                    'picture': base64.b64encode(pixels).decode()}

        fields = self.remembered(driver, command, work)
        fields['picture'] = base64.b64decode(fields['picture'])
        return Run(**fields)

    def callgrind(self, driver: str, name: str, arguments: Sequence[str],
                  env: Mapping[str, str] = NO_DISK_CACHE,
                  options: Sequence[str] = ()) -> dict[str, float]:
        """Count a workload's CPU instructions on the null device."""
        if not shutil.which('valgrind'):
            raise UsageError('valgrind is missing: install it')

        def work() -> dict[str, float]:
            folder = self.results / 'callgrind' / driver / name
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            done = process.run([
                *self.target(driver, 'null').prefix(*options), 'valgrind',
                '--quiet', '--tool=callgrind', '--instr-atstart=no',
                f'--callgrind-out-file={folder}/callgrind.out', self.workloads,
                *arguments], env, LIMIT_S, cwd=str(folder))
            if done.returncode:
                raise UsageError(f'workload "{" ".join(arguments)}" failed on '
                                 f'{driver} with status {done.returncode}: '
                                 f'{done.err.strip()[-500:]}')
            return read_callgrind(folder)

        return self.remembered(driver, arguments, work)
