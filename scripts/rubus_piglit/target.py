# SPDX-License-Identifier: MIT
"""A driver on a device: how to start programs on it, and what it offers."""

import hashlib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from . import process
from .textfile import UsageError

RENDERERS = {
    'rubus': 'VC4 V3D 2.1 (rubus)',
    'vc4': 'VC4 V3D 2.1',
    'softpipe': 'softpipe',
}
# For when several programs run at a time, and fill the cores between them.
ONE_SIMULATOR_THREAD = {'RUBUS_SIM_THREADS': '1'}


@dataclass(frozen=True)
class Api:
    """What one kind of context offers. Versions are 0 if there is none."""
    version: float = 0
    shader_version: float = 0
    extensions: frozenset[str] = frozenset()


Capabilities = dict[str, Api]


@dataclass(frozen=True)
class Target:
    stage: Path
    driver: str
    device: str
    settings: tuple[str, ...] = ()  # NAME=VALUE, for the environment

    @property
    def name(self) -> str:
        if self.driver == 'softpipe':
            return self.driver
        return f'{self.driver}-{self.device}'

    def prefix(self, *options: str) -> list[str]:
        """What goes before a program's command line to run it here."""
        words = ['env', *self.settings] if self.settings else []
        words += [str(self.stage / 'bin/rubus-run'), '--driver', self.driver]
        if self.driver != 'softpipe':
            words += ['--device', self.device]
        if self.device == 'sim' and self.driver != 'softpipe':
            # Stock vc4 breaks some of the hardware's rules. It names them.
            words.append('--strict' if self.driver == 'rubus' else '--verbose')
        return [*words, *options, '--']

    def check_built(self) -> None:
        if not (self.stage / 'bin/rubus-run').exists():
            raise UsageError(f'{self.stage} has no rubus-run: run ./dev build')

    def check_renderer(self, renderer: str) -> None:
        if renderer != RENDERERS[self.driver]:
            raise UsageError(f'asked for {self.driver}, but GL_RENDERER is '
                             f'"{renderer}"')

    def fingerprint(self) -> str:
        """Changes whenever the driver or the simulator is rebuilt."""
        files = sorted([*self.stage.glob('bin/*'), *self.stage.glob('lib/*')])
        facts = [(f.name, f.stat().st_size, f.stat().st_mtime_ns)
                 for f in files if f.is_file()]
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def capabilities(self) -> Capabilities:
        """Ask the driver, and make sure that it is the one that answers."""
        self.check_built()
        if not shutil.which('wflinfo'):
            raise UsageError('wflinfo is missing: install waffle-utils')
        found = {}
        for api, options in (('compat', ['gl']), ('gles2', ['gles2']),
                             ('core', ['gl', '-V', '3.2', '--profile=core'])):
            done = process.run([*self.prefix(), 'wflinfo', '-p', 'gbm', '-v',
                                '-a', *options], {}, 30)
            fields = dict(re.findall(r'^OpenGL (.*?): (.*)$', done.out, re.M))
            if done.returncode == 0 and 'renderer string' in fields:
                self.check_renderer(fields['renderer string'])
                found[api] = Api(
                    _number(fields['version string']),
                    _number(fields['shading language version string']),
                    frozenset(fields['extensions'].split()))
            elif api == 'core':
                found[api] = Api()
            else:
                raise UsageError(f'{self.name} does not start (status '
                                 f'{done.returncode}): {done.err.strip()}')
        return found


def _number(text: str) -> float:
    match = re.search(r'\d+\.\d+', text)
    return float(match[0]) if match else 0


def has_board() -> bool:
    return any(link.resolve().name.startswith('vc4') for link in
               Path('/sys/class/drm').glob('renderD*/device/driver'))
