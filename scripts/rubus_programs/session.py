# SPDX-License-Identifier: MIT
"""Runs one program under a Weston of its own, on rubus or on llvmpipe."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rubus_dev import desktop
from rubus_dev.project import DevError

from .catalog import HEIGHT, WIDTH, Program
from .picture import Picture

WESTON = (f'--width={WIDTH}', f'--height={HEIGHT}', '--shell=kiosk')
SECONDS_BETWEEN_SHOTS = 1


@dataclass(frozen=True)
class Driver:
    # The words before the program under test, and before everything else.
    run_subject: Sequence[str]
    run_others: Sequence[str]
    env: Mapping[str, str]


def screenshots(screen: desktop.Desktop, client: 'subprocess.Popen[bytes]',
                png: Path, seconds: float) -> Iterator[Picture]:
    """Yield the screen until the time is up."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        time.sleep(SECONDS_BETWEEN_SHOTS)
        if client.poll() is not None:
            raise DevError(f'the program ended with status {client.poll()}')
        screen.screenshot(png)
        yield Picture.read(png)


@contextmanager
def running(program: Program, driver: Driver, stem: Path,
            seconds: float) -> Iterator[Iterator[Picture]]:
    """Give a stream of screenshots. The last one is left in STEM.png, and the
    output of the program under test in STEM.log."""
    run_weston, run_client = driver.run_others, driver.run_subject
    if program.tests_weston:
        run_weston, run_client = run_client, run_weston

    with tempfile.TemporaryDirectory() as home:
        env = {name: value for name, value in os.environ.items()
               if name.lower().startswith(('rubus_', 'mesa_', 'nir_'))}
        env |= {'HOME': home, 'PATH': '/usr/bin:/usr/games', 'LANG': 'C.UTF-8',
                'MESA_DEBUG': '1', **program.env, **driver.env}
        Path('/tmp/.X11-unix').mkdir(0o1777, exist_ok=True)
        with desktop.running(run_weston, env, program.x11, WESTON) as screen:
            subject = 'weston' if program.tests_weston else program.command[0]
            try:
                with desktop.server(screen, run_client,
                                    program.command) as client:
                    yield screenshots(screen, client, stem.with_suffix('.png'),
                                      seconds)
            finally:
                stem.with_suffix('.log').write_text(screen.log(subject))
                stem.with_suffix('.weston.log').write_text(
                    screen.log('weston'))
