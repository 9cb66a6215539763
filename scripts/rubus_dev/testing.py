# SPDX-License-Identifier: MIT
"""./dev test: every linter and test, added up."""

import json
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from .lint import lint
from .project import BUILD, CORES, PYTHON, ROOT, Command, say


@dataclass(frozen=True)
class Tally:
    passed: int = 0
    failed: int = 0

    def __add__(self, other: 'Tally') -> 'Tally':
        return Tally(self.passed + other.passed, self.failed + other.failed)

    def __str__(self) -> str:
        return f'{self.passed} passed, {self.failed} failed'

    def given(self, succeeded: bool) -> 'Tally':
        """A run that failed, or ran nothing, counts at least one failure."""
        if self.failed or (succeeded and self.passed):
            return self
        return Tally(self.passed, 1)


def tally_meson_log(log: str) -> Tally:
    """Count each TAP case, or the whole test where it prints no TAP."""
    total = Tally()
    for test in map(json.loads, log.splitlines()):
        output = test.get('stdout', '')
        succeeded = test['result'] == 'OK'
        cases = Tally(len(re.findall(r'^ok \d(?!.*# SKIP)', output, re.M)),
                      len(re.findall(r'^not ok \d', output, re.M)))
        total += (cases if cases != Tally() else Tally(int(succeeded))
                  ).given(succeeded)
    return total


def tally_unittest_output(output: str) -> Tally:
    ran = re.search(r'^Ran (\d+) tests? ', output, re.M)
    summary = output.rstrip().rpartition('\n')[2]
    counts = {name: int(count)
              for name, count in re.findall(r'(\w+)=(\d+)', summary)}
    failed = counts.get('failures', 0) + counts.get('errors', 0)
    total = int(ran[1]) if ran else 0
    return Tally(max(total - failed - counts.get('skipped', 0), 0), failed)


def echo_and_keep(command: Command) -> tuple[bool, str]:
    lines = []
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True) as process:
        for line in process.stdout or ():
            print('  ' + line, end='', flush=True)
            lines.append(line)
    return process.returncode == 0, ''.join(lines)


def linters() -> Tally:
    verdicts = list(lint().values())
    return Tally(verdicts.count(True), verdicts.count(False))


def meson_tests(folder: Path = BUILD, options: Command = ()) -> Tally:
    log = folder / 'meson-logs/testlog.json'
    log.unlink(missing_ok=True)
    succeeded, _ = echo_and_keep([
        'meson', 'test', '-C', folder, '--no-rebuild', '--print-errorlogs',
        '--num-processes', str(CORES), *options])
    text = log.read_text() if log.exists() else ''
    return tally_meson_log(text).given(succeeded)


def script_tests() -> Tally:
    succeeded, output = echo_and_keep([
        PYTHON, '-m', 'unittest', 'discover', '--buffer', '-s',
        'tests/scripts'])
    return tally_unittest_output(output).given(succeeded)


def piglit(profile: str) -> Tally:
    succeeded, output = echo_and_keep([PYTHON, '-m', 'rubus_piglit', profile,
                                       '--build', BUILD])
    counts = re.findall(r'^(\d+) passed, (\d+) failed', output, re.M)
    return Tally(*map(int, counts[-1] if counts else ())).given(succeeded)


def release() -> Tally:
    """The build that users get must build too, and draw the demo."""
    succeeded = all(echo_and_keep([ROOT / 'dev', command])[0]
                    for command in ('build', 'demo'))
    return Tally(int(succeeded)).given(succeeded)


STAGES: dict[str, Callable[[], Tally]] = {
    'lint': linters,
    'meson': meson_tests,
    'scripts': script_tests,
    'piglit-errors': lambda: piglit('errors'),
    'piglit-quick': lambda: piglit('quick'),
    'release': release,
}


def test(stages: list[str]) -> int:
    total = Tally()
    for name in stages:
        say(name)
        start = time.monotonic()
        tally = STAGES[name]()
        say(f'{name}: {tally.failed} of {tally.passed + tally.failed} wrong, '
            f'in {time.monotonic() - start:.0f} s')
        total += tally
    print(total)
    return 1 if total.failed else 0
