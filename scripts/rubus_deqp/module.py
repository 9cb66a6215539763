# SPDX-License-Identifier: MIT
"""One module of a build of dEQP: its program, its cases and its arguments."""

import os
import re
from pathlib import Path
from typing import Iterator

from rubus_piglit.textfile import UsageError, read_entries, read_text

MODULES = ('gles2', 'gles3')
# The surface that Mesa's Raspberry Pi 3 boards draw to.
SURFACE = ['--deqp-gl-config-name=rgba8888d24s8ms0',
           '--deqp-surface-type=pbuffer', '--deqp-surface-width=256',
           '--deqp-surface-height=256', '--deqp-visibility=hidden']
# dEQP's surfaceless target opens the default display, which would be X11's.
ENVIRONMENT = {'EGL_PLATFORM': 'surfaceless'}
# Where dEQP's source has the list. Releases before 3.2.11 have other names for
# the parts that the second pattern leaves open.
_MUST_PASS = ('gl_cts/data/mustpass/gles/aosp_mustpass/main/{}-main.txt',
              'mustpass/gles/aosp_mustpass/ma*/{}-ma*.txt')


class Module:
    def __init__(self, path: Path, name: str | None) -> None:
        """`path` is the program, or a folder of the build."""
        in_name = next((m for m in MODULES if path.name in (m, f'deqp-{m}')),
                       None)
        if name and in_name and name != in_name:
            raise UsageError(f'{path} is not the module {name}')
        self.name = name or in_name or MODULES[0]
        self.root_group = f'dEQP-{self.name.upper()}'

        file = f'deqp-{self.name}'
        places = ([path / 'modules' / self.name / file, path / file]
                  if path.is_dir() else [path])
        program = next((place for place in places if place.is_file()), None)
        if program is None:
            raise UsageError(f'there is no program {places[0]}: docs/deqp.md '
                             'says how to build it')
        if not os.access(program, os.X_OK):
            raise UsageError(f'{program} is not executable')
        self.program = program.resolve()
        if not (self.program.parent / self.name).is_dir():
            raise UsageError(f'{program} lacks its data: the folder '
                             f'{self.name} must be beside it')

    def command(self) -> list[str]:
        return [str(self.program), *SURFACE,
                f'--deqp-archive-dir={self.program.parent}']

    def environment(self) -> dict[str, str]:
        if self.name == 'gles2':
            return ENVIRONMENT
        # With `errors`, rubus names each shader that runs on the CPU.
        debug = filter(None, [os.environ.get('RUBUS_DEBUG'), 'errors'])
        return {**ENVIRONMENT, 'RUBUS_DEBUG': ','.join(debug)}

    def fingerprint(self) -> str:
        facts = self.program.stat()
        return f'{self.program} {facts.st_size} {facts.st_mtime_ns}'

    def _list_places(self) -> Iterator[Path]:
        for folder in list(self.program.parents)[:3]:
            # Mesa's CI keeps the lists here.
            yield folder / f'mustpass/{self.name}-main.txt'
            cache = folder / 'CMakeCache.txt'
            source = cache.is_file() and re.search(
                r'^CMAKE_HOME_DIRECTORY:INTERNAL=(.*)$', read_text(cache),
                re.M)
            if not source:
                continue
            for place in _MUST_PASS:
                yield from Path(source[1], 'external/openglcts/data').glob(
                    place.format(self.name))

    def must_pass_list(self) -> Path:
        found = next((p for p in self._list_places() if p.is_file()), None)
        if found is None:
            raise UsageError(
                f'found no must-pass list for {self.program}: name one with '
                "--caselist. dEQP's source has it as external/openglcts/data/"
                + _MUST_PASS[0].format(self.name))
        return found

    def read_cases(self, path: Path) -> list[str]:
        """The names in a case list, each once and in the list's order."""
        cases: dict[str, str] = {}
        for place, line in read_entries(path):
            # dEQP's own listing of its cases has these labels.
            if line.startswith('GROUP: '):
                continue
            root, _, rest = line.removeprefix('TEST: ').partition('.')
            if (root.lower() != self.root_group.lower() or
                    not re.fullmatch(r'[\w-]+(\.[\w-]+)*', rest, re.A)):
                raise UsageError(f'{place}: {line[:80]!r} is not the name of '
                                 f'a case of {self.root_group}')
            cases.setdefault(rest.lower(), f'{self.root_group}.{rest}')
        if not cases:
            raise UsageError(f'{path} names no case')
        return list(cases.values())
