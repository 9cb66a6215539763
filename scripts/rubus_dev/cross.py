# SPDX-License-Identifier: MIT
"""Building for Arm. The target's libraries are unpacked into the build tree,
so the machine needs no foreign architecture."""

import json
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Sequence

from . import debian, prerequisites
from .build import configure, prepare
from .prerequisites import Need
from .project import BUILD, CORES, DevError, run, say


@dataclass(frozen=True)
class Target:
    name: str
    architecture: str  # Debian's
    triplet: str
    family: str
    emulator: tuple[str, ...]
    flags: tuple[str, ...] = ()
    # The target that lends its start-up code and static libraries.
    runtime_from: str | None = None

    @property
    def folder(self) -> Path:
        return BUILD / 'cross' / self.name

    @property
    def sysroot(self) -> Path:
        return BUILD / 'cross' / f'{self.name}-sysroot'

    @property
    def runtime(self) -> Path:
        return BUILD / 'cross' / f'{self.name}-runtime'


TARGETS = {target.name: target for target in (
    Target('arm64', 'arm64', 'aarch64-linux-gnu', 'aarch64',
           ('qemu-aarch64', '-cpu', 'cortex-a53')),
    Target('armhf', 'armhf', 'arm-linux-gnueabihf', 'arm',
           ('qemu-arm', '-cpu', 'cortex-a7')),
    # Debian's hard-float libraries are ARMv7, so this uses its armel ones.
    Target('armv6', 'armel', 'arm-linux-gnueabi', 'arm',
           ('qemu-arm', '-cpu', 'arm1176'),
           ('-march=armv6', '-marm', '-mfpu=vfp', '-mfloat-abi=softfp')),
    # Raspberry Pi OS's ABI. Debian's ARMv7 libraries are only linked against,
    # so none of their code is in what is built.
    Target('armv6hf', 'armhf', 'arm-linux-gnueabihf', 'arm',
           ('qemu-arm', '-cpu', 'cortex-a7'),
           ('-march=armv6kz+fp', '-mtune=arm1176jzf-s', '-marm'), 'armv6'),
)}


def libraries() -> list[str]:
    """The packages that the build wants in the target's architecture."""
    return sorted({need.package for need in prerequisites.BUILD
                   if need.kind == 'library' and need.minimum == '0'})


def confine_links(root: Path) -> None:
    """Make absolute symbolic links point inside the sysroot."""
    for folder, folders, files in os.walk(root):
        for link in (Path(folder, name) for name in folders + files):
            if link.is_symlink() and link.readlink().is_absolute():
                inside = root / link.readlink().relative_to('/')
                link.unlink()
                link.symlink_to(os.path.relpath(inside, folder))


def borrow_wayland_protocols(root: Path) -> None:
    """Use the machine's XML files: Meson refuses any from the build tree."""
    query = ['pkgconf', 'wayland-protocols']
    version = run([*query, '--modversion'], quiet=True).strip()
    folder = run([*query, '--variable=pkgdatadir'], quiet=True).strip()
    (root / 'usr/share/pkgconfig/wayland-protocols.pc').write_text(
        f'pkgdatadir=${{pc_sysrootdir}}/{os.path.relpath(folder, root)}\n'
        f'Name: wayland-protocols\nDescription: -\nVersion: {version}\n')


def keep_shlibs(package: Path, root: Path) -> None:
    """Note a package's libraries where dpkg would, for ./dev package."""
    info = root / 'var/lib/dpkg/info'
    info.mkdir(parents=True, exist_ok=True)
    shlibs = subprocess.run(['dpkg-deb', '--info', package, 'shlibs'],
                            capture_output=True).stdout
    (info / f'{package.name.partition("_")[0]}.shlibs').write_bytes(shlibs)


def make_sysroot(target: Target, suite: str) -> None:
    def finish(packages: list[Path]) -> None:
        for package in packages:
            keep_shlibs(package, target.sysroot)
        confine_links(target.sysroot)
        borrow_wayland_protocols(target.sysroot)

    debian.unpack_system(target.sysroot, libraries(), suite,
                         target.architecture, finish)


def borrow_runtime(target: Target, lender: Target, suite: str) -> None:
    """Gather the code that the linker copies into each program and library.

    The compiler's own is ARMv7. armel's is ARMv5, and passes no float.
    """
    if target.runtime.exists():
        return
    gcc = run([f'{target.triplet}-gcc', '-dumpversion'], quiet=True).strip()
    say(f"taking start-up code from {suite}'s {lender.architecture}")
    with (tempfile.TemporaryDirectory(dir=BUILD / 'cross') as scratch,
          debian.foreign_binaries(['libc6-dev', f'libgcc-{gcc}-dev'], suite,
                                  lender.architecture) as packages):
        for package in packages:
            debian.unpack(package, Path(scratch))
        folder = Path(scratch, 'runtime')
        folder.mkdir()
        for pattern in '*crt*.o', 'libc_nonshared.a':
            for file in Path(scratch, 'usr/lib').rglob(pattern):
                run([f'{target.triplet}-objcopy',
                     '--remove-section=.ARM.attributes', file,
                     folder / file.name], quiet=True)

        # Every helper then comes from the system's own libgcc_s.
        (folder / 'libgcc.a').write_text('INPUT(libgcc_s.so.1)\n')
        (folder / 'libc.so').write_text(
            'GROUP(libc.so.6 libc_nonshared.a '
            'AS_NEEDED(ld-linux-armhf.so.3))\n')
        folder.rename(target.runtime)


def cross_file(target: Target) -> str:
    """Meson's description of a target."""
    def quoted(*words: str | Path) -> str:
        return repr([str(word) for word in words])

    root = target.sysroot
    libdir = root / 'usr/lib' / target.triplet
    cache = ['ccache'] if shutil.which('ccache') else []
    flags = [f'--sysroot={root}', *target.flags]
    link_flags = quoted(*flags, f'-Wl,-rpath-link,{libdir}', *(
        [f'-B{target.runtime}'] if target.runtime_from else []))
    return f"""[binaries]
c = {quoted(*cache, f'{target.triplet}-gcc')}
cpp = {quoted(*cache, f'{target.triplet}-g++')}
ar = '{target.triplet}-ar'
strip = '{target.triplet}-strip'
pkg-config = 'pkgconf'
exe_wrapper = {quoted(*target.emulator, '-L', root)}

[built-in options]
c_args = {quoted(*flags)}
cpp_args = {quoted(*flags)}
c_link_args = {link_flags}
cpp_link_args = {link_flags}

[properties]
sys_root = {str(root)!r}
pkg_config_libdir = {quoted(libdir / 'pkgconfig',
                            root / 'usr/share/pkgconfig')}

[host_machine]
system = 'linux'
cpu_family = '{target.family}'
cpu = '{target.name}'
endian = 'little'
"""


def set_up(name: str) -> Path:
    """Configure a target, and return its build folder."""
    target = TARGETS[name]
    suite = debian.system_suite()
    if suite is None:
        raise DevError('cross builds need Debian 12 or 13')

    prepare([Need(f'g++-{target.triplet}', 'program', f'{target.triplet}-g++'),
             Need('qemu-user', 'program', target.emulator[0])])
    make_sysroot(target, suite)
    if target.runtime_from:
        borrow_runtime(target, TARGETS[target.runtime_from], suite)
    description = target.folder.with_suffix('.ini')
    if not description.exists() or (description.read_text() !=
                                    cross_file(target)):
        shutil.rmtree(target.folder, ignore_errors=True)
        description.write_text(cross_file(target))

    configure(target.folder, ['--cross-file', description])
    return target.folder


def build(name: str, targets: Sequence[str] = ('stage-only',)) -> Path:
    """Cross-compile some of Ninja's targets, and return the build folder."""
    folder = set_up(name)
    run(['ninja', '-C', folder, f'-j{CORES}', *targets])
    return folder


def unit_tests(name: str) -> list[str]:
    """The unit tests' programs, which need only a part of Mesa."""
    folder = build(name, ['build.ninja'])
    tests = json.loads(run(['meson', 'introspect', '--tests', folder],
                           quiet=True))
    return [str(path.relative_to(folder)) for test in tests
            if 'rubus:unit' in test['suite']
            for path in map(Path, test['cmd'])
            if path.is_relative_to(folder / 'tests')]
