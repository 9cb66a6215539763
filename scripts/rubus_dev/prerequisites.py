# SPDX-License-Identifier: MIT
"""What each command needs from the machine, and getting it."""

import configparser
import hashlib
import shutil
import subprocess
import tarfile
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from . import debian
from .project import PACKAGE_CACHE, PYTHON, ROOT, DevError, say


@dataclass(frozen=True)
class Need:
    """A Debian package, and how to look for it on other distributions."""
    package: str
    kind: str
    name: str
    minimum: str = '0'

    def found_without_dpkg(self) -> bool:
        if self.kind == 'program':
            return shutil.which(self.name) is not None
        probe = ([PYTHON, '-c', f'import {self.name}'] if self.kind == 'module'
                 else ['pkg-config', f'{self.name} >= {self.minimum}'])
        return (shutil.which(probe[0]) is not None and
                subprocess.run(probe, capture_output=True).returncode == 0)


def programs(*names: str) -> list[Need]:
    return [Need(name, 'program', name) for name in names]


def libraries(*names: str) -> list[Need]:
    return [Need(f'lib{name}-dev', 'library', name) for name in names]


BUILD = [
    *programs('bison', 'flex', 'g++', 'gcc', 'patch', 'pkgconf'),
    Need('meson', 'program', 'meson', '1.2'),
    Need('ninja-build', 'program', 'ninja'),
    Need('xz-utils', 'program', 'xz'),
    *(Need(f'python3-{name}', 'module', name)
      for name in ('mako', 'packaging', 'yaml')),
    *libraries('x11', 'x11-xcb', 'xcb-dri3', 'xcb-present', 'xcb-sync', 'xext',
               'xfixes', 'xrandr', 'xshmfence', 'xxf86vm',
               'wayland-egl-backend'),
    *(Need(f'libxcb-{name}0-dev', 'library', f'xcb-{name}')
      for name in ('glx', 'randr', 'shm', 'xfixes')),
    *(Need(f'lib{name}-dev', 'library', f'lib{name}')
      for name in ('drm', 'glvnd', 'png', 'udev', 'zstd')),
    Need('libexpat1-dev', 'library', 'expat'),
    Need('libwayland-dev', 'library', 'wayland-client'),
    Need('libxcb-dri2-0-dev', 'library', 'xcb-dri2'),
    Need('wayland-protocols', 'library', 'wayland-protocols', '1.38'),
    Need('zlib1g-dev', 'library', 'zlib'),
]
LINT = [*programs('clang-format', 'clang-tidy', 'flake8', 'git', 'mypy',
                  'shellcheck'),
        # The sanitizers' headers.
        Need('libclang-rt-dev', 'program', 'clang-tidy')]
PIGLIT = [*programs('piglit'), Need('waffle-utils', 'program', 'wflinfo')]
BROWSER = programs('chromium')
BENCH = [*PIGLIT, *programs('valgrind'), *libraries('gbm'),
         Need('libjpeg-dev', 'library', 'libjpeg')]


def install(needs: Sequence[Need]) -> None:
    suite = debian.system_suite()
    if suite is None:
        lacking = [f'{need.kind} {need.name}' for need in needs
                   if not need.found_without_dpkg()]
        if lacking:
            raise DevError('only Debian 12 and 13 are set up automatically. '
                           'Install: ' + ', '.join(lacking))
        return

    versions = debian.installed_versions()
    missing = [need for need in dict.fromkeys(needs)
               if need.package not in versions or
               (need.minimum != '0' and
                not debian.at_least(versions[need.package], need.minimum))]
    backported = [need.package for need in missing
                  if need.minimum != '0' and suite == 'bookworm']
    if missing:
        debian.install([
            *(need.package for need in missing
              if need.package not in backported),
            *debian.fetch_binaries(backported, 'bookworm-backports')])


def mesa_wrap() -> configparser.SectionProxy:
    wrap = configparser.ConfigParser()
    wrap.read(ROOT / 'subprojects/mesa.wrap')
    return wrap['wrap-file']


def fetch_mesa() -> None:
    """Put Debian's copy where Meson looks before it tries the wrap's URL."""
    wrap = mesa_wrap()
    target = PACKAGE_CACHE / wrap['source_filename']
    if target.exists():
        return
    try:
        tarball = debian.fetch_source('mesa', 'trixie')
    except DevError as error:
        say(f'{error}; Meson will download Mesa instead')
        return
    if hashlib.sha256(tarball.read_bytes()).hexdigest() == wrap['source_hash']:
        tarball.replace(target)
    else:
        say(f'{tarball.name} is not {target.name}; Meson will download Mesa')
        tarball.unlink()


def fetch_linux() -> None:
    """Get the kernel source whose validators the shim compiles."""
    target = PACKAGE_CACHE / 'linux-source-6.12.tar.xz'
    if target.exists() or Path('/usr/src', target.name).exists():
        return
    if debian.system_suite() is None:
        if any((folder / 'linux-source-6.1.tar.xz').exists()
               for folder in (PACKAGE_CACHE, Path('/usr/src'))):
            return
        raise DevError("the simulator needs Linux 6.12's source: save a "
                       f'6.12.y tarball as {target}')

    package, = debian.fetch_binaries(['linux-source-6.12'], 'trixie')
    partial = target.with_suffix('.partial')
    with (subprocess.Popen(['dpkg-deb', '--fsys-tarfile', package],
                           stdout=subprocess.PIPE) as unpacker,
          tarfile.open(fileobj=unpacker.stdout, mode='r|') as contents):
        for member in contents:
            if (member.name == f'./usr/src/{target.name}' and
                    (source := contents.extractfile(member))):
                partial.write_bytes(source.read())
                partial.replace(target)
    package.unlink()
    if not target.exists():
        raise DevError(f'{package.name} holds no {target.name}')
