# SPDX-License-Identifier: MIT
"""The processors whose instructions are counted, each under qemu-user."""

import os
import platform
import shutil
from dataclasses import dataclass
from pathlib import Path

from rubus_dev import cross, debian, prerequisites
from rubus_dev.project import say
from rubus_piglit import process
from rubus_piglit.target import Target
from rubus_piglit.textfile import UsageError

MARKS = 'tests/bench/programs/libframe_marks.so'
PLUGIN = 'tests/bench/programs/libcount_plugin.so'
WORKLOADS = 'tests/bench/workloads_qemu'
# What runs as Arm code: the replayers and the compositors.
GUESTS = ('apitrace', 'sway', 'xwayland')
GL_LOADERS = ('libgl1', 'libegl1', 'libgles2', 'libopengl0', 'libegl-dev')
# Large, and replaced by the build's own Mesa.
UNUSED = ('libllvm', 'libgl1-mesa-dri', 'libz3', 'libpython')
# armhf is Raspberry Pi OS's build, which finds NEON at run time.
CROSS_TARGETS = {'arm64': 'arm64', 'armhf': 'armv6hf'}
NAMES = ('x86-64', *CROSS_TARGETS)
MMAP_NUMBERS = {'x86-64': 9, 'arm64': 222, 'armhf': 192}


@dataclass(frozen=True)
class Machine:
    name: str
    emulator: tuple[str, ...]
    build: Path
    root: Path  # of its programs and libraries

    def command(self, driver: str, program: str, plugin: Path,
                counts: Path) -> list[str]:
        """Runs `program` on the null device, and counts into `counts`."""
        stage = (self.build / 'stage').resolve()
        qemu = [*self.emulator, '-L', str(self.root)]

        # rubus-run cannot start a foreign program, so it only shows its
        # settings here.
        shown = process.run([*qemu, *Target(stage, driver, 'null').prefix(),
                             '/usr/bin/env', '-0'],
                            {'LD_PRELOAD': str(self.build / MARKS)}, 30)
        if shown.returncode:
            raise UsageError(f'rubus-run fails as {self.name}: {shown.err}')
        settings = [setting for setting in shown.out.split('\0')
                    if setting and setting.partition('=')[2] !=
                    os.environ.get(setting.partition('=')[0])]
        return [*qemu, *(word for setting in settings
                         for word in ('-E', setting)),
                '-plugin', f'{plugin},mesa={stage},out={counts},'
                f'mmap={MMAP_NUMBERS[self.name]}',
                str(self.root / 'usr/bin' / program)]


def _unpack_guests(target: cross.Target, root: Path) -> None:
    suite = debian.system_suite() or ''
    stamp = root / '.rubus-packages'
    wanted = ' '.join([suite, *GUESTS, *GL_LOADERS])
    if stamp.exists() and stamp.read_text() == wanted:
        return

    say(f'unpacking {", ".join(GUESTS)} for {target.architecture}')
    shutil.rmtree(root, ignore_errors=True)
    (root / 'usr/lib').mkdir(parents=True)
    (root / 'lib').symlink_to('usr/lib')
    with debian.foreign_binaries([*GUESTS, *GL_LOADERS], suite,
                                 target.architecture) as packages:
        for package in packages:
            name = package.name.partition('_')[0]
            if (name in GUESTS or name.startswith(('lib', 'zlib'))
                    and not name.startswith(UNUSED)):
                debian.unpack(package, root)
    cross.confine_links(root)
    stamp.write_text(wanted)


def prepare(name: str, build: Path) -> Machine:
    """Builds the drivers for a processor, and gets its programs."""
    prerequisites.install([prerequisites.Need('qemu-user', 'program',
                                              'qemu-arm')])
    if name == 'x86-64':
        if platform.machine() != 'x86_64':
            raise UsageError('--cpu x86-64 needs an x86-64 machine')
        # QEMU would count each byte of a `rep movsb` as an instruction.
        return Machine(name, ('qemu-x86_64', '-cpu', 'max,-erms,-fsrm'), build,
                       Path('/'))
    target = cross.TARGETS[CROSS_TARGETS[name]]
    root = build / 'bench/roots' / name
    _unpack_guests(target, root)
    return Machine(name, target.emulator,
                   cross.build(target.name, ['stage-only', MARKS, WORKLOADS]),
                   root)
