# SPDX-License-Identifier: MIT
"""Records a program, replays the recording, or runs a compositor live.

The window system runs on stock vc4 and the null device, and is not counted.
tests/bench/programs/frame_marks.c notes the counts at the end of each frame.
"""

import hashlib
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Iterator, Mapping, Sequence

from rubus_dev import desktop
from rubus_piglit import process
from rubus_piglit.target import ONE_SIMULATOR_THREAD

from ..lab import LIMIT_S, Lab
from . import pictures
from .catalog import SCENES, STEADY_FRAMES, Program
from .machines import MARKS, PLUGIN, Machine

Totals = dict[str, int]
PAUSE_MS = 100


class ProgramFailed(Exception):
    """A program did not reach its last frame."""


def read_marks(path: Path, frames: int, log: str) -> list[Totals]:
    """The running totals after each frame. Entry 0 is before the first."""
    lines = path.read_text().splitlines() if path.exists() else []
    if len(lines) < frames:
        raise ProgramFailed(f'it drew {len(lines)} of {frames} frames: '
                            + log.strip()[-600:])
    totals = [json.loads(line) for line in lines]
    return [dict.fromkeys(totals[0], 0), *totals]


class Runner:
    def __init__(self, lab: Lab, screen: desktop.Desktop) -> None:
        self.lab = lab
        self.screen = screen

    @contextmanager
    def _home(self, program: Program) -> Iterator[tuple[Path, dict[str, str]]]:
        """A new home, and so a cold shader cache, with its environment."""
        with tempfile.TemporaryDirectory(prefix='rubus-bench-') as folder:
            home = Path(folder)
            if (SCENES / program.scene).is_dir():
                shutil.copytree(SCENES / program.scene, home / program.scene)
            if program.prepare:
                program.prepare(home)
            yield home, {
                **ONE_SIMULATOR_THREAD, **program.env, 'HOME': folder,
                **{f'XDG_{kind}_HOME': folder
                   for kind in ('CACHE', 'CONFIG', 'DATA', 'STATE')},
                'XDG_RUNTIME_DIR': folder, 'XDG_SESSION_TYPE': 'x11',
                'DISPLAY': self.screen.env['DISPLAY'], 'WAYLAND_DISPLAY': '-',
                'DBUS_SESSION_BUS_ADDRESS': 'disabled:', 'LC_ALL': 'C.UTF-8',
                'SDL_AUDIODRIVER': 'dummy', 'vblank_mode': '0',
                'MESA_SHADER_CACHE_DIR': f'{folder}/cache',
                'BENCH_MARKS': f'{folder}/marks'}

    def _marked(self, driver: str, device: str, *options: str) -> list[str]:
        return ['env', f'LD_PRELOAD={self.lab.build / MARKS}',
                *self.lab.target(driver, device).prefix(*options)]

    def recording(self, program: Program) -> Path:
        """Made on stock vc4, so that it uses only what both drivers offer."""
        with self._home(program) as (home, env):
            digest = hashlib.sha256(repr(
                (program.command, program.api, program.last_frame,
                 program.env)).encode())
            for path in sorted(filter(Path.is_file, home.rglob('*'))):
                digest.update(path.read_bytes())
            folder = self.lab.build / 'bench/recordings' / program.name
            trace = folder / f'{digest.hexdigest()[:12]}.trace'
            if trace.exists():
                return trace

            shutil.rmtree(folder, ignore_errors=True)
            (folder / 'shaders').mkdir(parents=True)
            done = process.run(
                [*self._marked('vc4', 'null'), 'apitrace', 'trace', '--api',
                 program.api, '--output', f'{folder}/partial',
                 *program.command],
                {**env, 'BENCH_FRAMES': str(program.last_frame),
                 'BENCH_PAUSE_MS': str(PAUSE_MS),
                 'MESA_SHADER_CAPTURE_PATH': f'{folder}/shaders'},
                LIMIT_S // 10, str(home), one_stream=True)
            read_marks(home / 'marks', program.last_frame, done.out)
            (folder / 'partial').rename(trace)
            return trace

    def _replay(self, program: Program, replayer: Sequence[str], home: Path,
                env: Mapping[str, str], frames: int) -> str:
        # The replayer would give up where the program tried another version.
        refused = self._calls(program, 'CreateContext', r'.* = NULL$')
        done = process.run(
            [*replayer, *(f'--ignore-calls={call}' for call in refused),
             '--benchmark', str(self.recording(program))],
            {**env, 'BENCH_FRAMES': str(frames), 'WAFFLE_PLATFORM': 'x11_egl'},
            LIMIT_S, str(home), one_stream=True)
        return done.out

    def _calls(self, program: Program, name: str, rest: str = '') -> list[str]:
        """The numbers of the recorded calls that match."""
        dump = subprocess.run(
            ['apitrace', 'dump', f'--grep={name}', '--color=never',
             self.recording(program)], capture_output=True, text=True).stdout
        return re.findall(rf'^(\d+) {rest}', dump, re.M)

    def _first_pictured_call(self, program: Program) -> int:
        calls = self._calls(program, 'SwapBuffers')
        if len(calls) < program.last_frame:
            raise ProgramFailed(f'its recording has only {len(calls)} frames')
        return int(calls[program.last_steady])

    def simulate(self, program: Program, driver: str,
                 folder: Path) -> list[Totals]:
        """The device's totals. Pictures of two frames go into `folder`."""
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        with self._home(program) as (home, env):
            start = self._marked(driver, 'sim', '--stats', f'{home}/stats')
            if program.client:
                log = self._composite(program, [*start, program.command[0]],
                                      home, env, folder)
            else:
                log = self._replay(program, [
                    *start, f'{program.api}retrace', '--call-nos=no',
                    f'--snapshot={self._first_pictured_call(program)}-/frame',
                    f'--snapshot-prefix={folder}/'], home, env,
                    program.last_frame)
            (folder / 'log').write_text(log)
            return read_marks(home / 'marks', program.last_frame, log)

    def count(self, program: Program, driver: str,
              machine: Machine) -> list[Totals]:
        """The totals of count_plugin.c."""
        with self._home(program) as (home, env):
            start = machine.command(
                driver, program.command[0] if program.client
                else f'{program.api}retrace', self.lab.build / PLUGIN,
                home / 'counts')
            log = (self._composite(program, start, home, env) if program.client
                   else self._replay(program, start, home, env,
                                     program.last_steady))
            return read_marks(home / 'counts', program.last_steady, log)

    def _start_compositor(self, stack: ExitStack, program: Program,
                          start: Sequence[str], home: Path,
                          env: dict[str, str], marks: int) -> None:
        """Also adds to `env` what its clients need."""
        own = {**env, 'BENCH_SOCKET': str(marks)}
        command = [*start, *program.command[1:]]
        if program.name == 'xwayland':
            own['WAYLAND_DISPLAY'] = str(self.screen.folder / desktop.SOCKET)
            command += ['-displayfd', '1']
        elif os.geteuid() == 0:
            # sway refuses to run as root.
            command[:0] = ['unshare', '--user', '--map-user=1000',
                           '--map-group=1000']
        server = stack.enter_context(subprocess.Popen(
            command, env=own, cwd=home, pass_fds=[marks],
            stdout=stack.enter_context((home / 'display').open('w')),
            stderr=stack.enter_context((home / 'log').open('w'))))
        stack.callback(server.terminate)

        deadline = time.monotonic() + LIMIT_S
        while server.poll() is None and time.monotonic() < deadline:
            if number := re.search(r'^(\d+)\n', (home / 'display').read_text(),
                                   re.M):
                env['DISPLAY'] = f':{number[1]}'
                return
            if any(home.glob('sway-ipc*')):
                env['WAYLAND_DISPLAY'] = 'wayland-1'
                return
            time.sleep(0.05)
        raise ProgramFailed('it did not start: '
                            + (home / 'log').read_text()[-600:])

    @staticmethod
    def _screenshot(program: Program, env: Mapping[str, str],
                    target: Path) -> None:
        if program.name == 'sway':
            subprocess.run(['grim', '-l', '0', target], env=env, check=True,
                           timeout=LIMIT_S)
        else:
            pictures.convert_xwd(
                subprocess.check_output(['xwd', '-root', '-silent'], env=env,
                                        timeout=LIMIT_S), target)

    def _composite(self, program: Program, start: Sequence[str], home: Path,
                   env: Mapping[str, str], folder: Path | None = None) -> str:
        """Steps a compositor's client through its frames. Returns the log."""
        env = {**os.environ, **env}
        ours, theirs = socket.socketpair()
        with ours, theirs, ExitStack() as stack:
            self._start_compositor(stack, program, start, home, env,
                                   theirs.fileno())
            theirs.close()
            client = stack.enter_context(subprocess.Popen(
                [self.lab.build / f'tests/bench/programs/{program.client}'],
                env=env, bufsize=0, stdin=subprocess.PIPE,
                stdout=subprocess.PIPE))
            assert client.stdin and client.stdout
            ours.settimeout(LIMIT_S)

            # The client's frames differ, so a whole round of them is pictured.
            extra = 1 + STEADY_FRAMES if folder else 0
            for frame in range(1, program.last_steady + extra + 1):
                client.stdin.write(b'.')
                if not client.stdout.read(1):
                    break
                ours.send(b'.')
                ours.recv(1)
                if folder and frame > program.last_steady:
                    self._screenshot(program, env, folder / f'{frame:03}.png')
        return (home / 'log').read_text(errors='replace')
