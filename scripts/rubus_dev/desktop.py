# SPDX-License-Identifier: MIT
"""./dev desktop: a command under simulated Weston and Xwayland."""

import os
import select
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .prerequisites import Need
from .project import RUBUS_RUN, DevError

NEEDS = [Need('weston', 'program', 'weston'),
         Need('xwayland', 'program', 'Xwayland')]
SOCKET = 'rubus-desktop'
START_SECONDS = 60


@dataclass(frozen=True)
class Desktop:
    folder: Path
    env: dict[str, str]

    def log(self, server: str) -> str:
        return (self.folder / f'{server}.log').read_text(errors='replace')

    def screenshot(self, target: Path) -> None:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(['weston-screenshooter'], cwd=folder, check=False,
                           env=self.env | {'XDG_PICTURES_DIR': folder},
                           timeout=START_SECONDS)
            pictures = list(Path(folder).glob('*.png'))
            if not pictures:
                raise DevError('Weston gave no screenshot')
            shutil.move(pictures[0], target)


@contextmanager
def server(desktop: Desktop, run: Sequence[str], command: Sequence[str],
           fds: Sequence[int] = ()) -> Iterator['subprocess.Popen[bytes]']:
    with (desktop.folder / f'{command[0]}.log').open('w') as log, \
            subprocess.Popen([*run, *command], env=desktop.env, stdout=log,
                             stderr=log, pass_fds=fds) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(START_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


def start_weston(stack: ExitStack, desktop: Desktop,
                 run: Sequence[str], options: Sequence[str]) -> None:
    # --debug lets a client take screenshots.
    weston = stack.enter_context(server(desktop, run, [
        'weston', '--backend=headless-backend.so', '--use-gl', '--no-config',
        '--debug', '--idle-time=0', f'--socket={SOCKET}', *options]))
    deadline = time.monotonic() + START_SECONDS
    while not (desktop.folder / SOCKET).exists():
        if weston.poll() is not None or time.monotonic() > deadline:
            raise DevError('Weston did not start:\n' + desktop.log('weston'))
        time.sleep(0.05)
    desktop.env['WAYLAND_DISPLAY'] = SOCKET


def start_xwayland(stack: ExitStack, desktop: Desktop,
                   run: Sequence[str]) -> None:
    reader, writer = os.pipe()
    with open(reader, encoding='ascii') as pipe:
        with open(writer, 'wb'):
            stack.enter_context(server(desktop, run, [
                'Xwayland', '-displayfd', str(writer), '-nolisten', 'tcp',
                '-noreset'], [writer]))
        ready = select.select([pipe], [], [], START_SECONDS)[0]
        number = pipe.readline().strip() if ready else ''
    if not number:
        raise DevError('Xwayland did not start:\n' + desktop.log('Xwayland'))
    desktop.env['DISPLAY'] = ':' + number


@contextmanager
def running(run: Sequence[str], env: Mapping[str, str], x11: bool = True,
            weston: Sequence[str] = ('--width=800', '--height=600')
            ) -> Iterator[Desktop]:
    """`run` is the rubus-run command line, up to and including `--`."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        desktop = Desktop(Path(folder), {
            **{name: value for name, value in env.items() if name not in
               ('DISPLAY', 'WAYLAND_DISPLAY', 'WAYLAND_SOCKET')},
            'XDG_RUNTIME_DIR': folder})
        start_weston(stack, desktop, run, weston)
        if x11:
            start_xwayland(stack, desktop, run)
        yield desktop


def desktop_command(command: Sequence[str], driver: str, x11: bool,
                    screenshot: Path | None, seconds: float) -> int:
    """With a screenshot, the command is stopped once it has been taken."""
    run = [str(RUBUS_RUN), '--driver', driver, '--device', 'sim', '--']
    with running(run, os.environ, x11) as desktop, \
            subprocess.Popen([*run, *command], env=desktop.env) as process:
        try:
            status = process.wait(seconds if screenshot else None)
        except subprocess.TimeoutExpired:
            try:
                desktop.screenshot(screenshot or Path())
            finally:
                process.kill()
            return 0
    if screenshot and not status:
        raise DevError(f'{command[0]} ended before the screenshot, which is '
                       f'taken after {seconds:g} s')
    return status if status >= 0 else 128 - status
