# SPDX-License-Identifier: MIT
"""The guest: Debian 13 for arm64, unpacked into a folder that it mounts.

No maintainer script runs, so this needs neither root nor an emulator. Each
kernel has a folder of its own, and boots the same files.
"""

import lzma
import re
import shutil
import stat
import tempfile
from pathlib import Path
from typing import Iterable

from . import debian
from .project import ROOT, DevError, run, say
from .vm_qemu import VM

TREE = VM / 'root'
INIT = ROOT / 'drm/qemu/init'
PIGLIT = 'usr/lib/aarch64-linux-gnu/piglit'
HOST_PIGLIT = VM / 'piglit'

SUITE = 'trixie'
# Each series of Linux, and the suite that has it.
KERNELS = {'6.12': 'trixie', '6.1': 'bookworm'}
DEFAULT_KERNEL = '6.12'

PACKAGES = [
    'base-files', 'bash', 'busybox-static', 'coreutils', 'dash', 'diffutils',
    'dpkg', 'findutils', 'grep', 'libc-bin', 'mount', 'sed', 'systemd', 'udev',
    'util-linux',
    # Debian's own Mesa, and what rubus and its tests link to.
    'libegl1', 'libgl1', 'libgl1-mesa-dri', 'libgles1', 'libgles2',
    'libopengl0', 'libpng16-16t64', 'libsdl2-2.0-0', 'libxcb-randr0',
    'libxrandr2',
    'cage', 'glmark2-es2-wayland', 'kmscube', 'labwc', 'mesa-utils', 'piglit',
    'seatd', 'waffle-utils', 'weston', 'xserver-xorg-core', 'xwayland']
# A test installs these again, with their scripts.
KEPT = ['libc-bin', 'libegl-mesa0', 'libgbm1', 'libglx-mesa0']
MODULES = ['virtio_mmio', 'virtio_blk', '9pnet_virtio', '9p', 'overlay',
           'crc32c_generic', 'ext4', 'panel_simple', 'mxsfb', 'vc4']
FILES = {
    'etc/passwd': 'root:x:0:0::/root:/bin/sh\n'
                  'nobody:x:65534:65534::/:/bin/sh\n',
    'etc/group': 'root:x:0:\nvideo:x:44:\nrender:x:105:\nnogroup:x:65534:\n',
    'var/lib/dpkg/info/format': '1\n',
    'var/lib/dpkg/arch': 'arm64\n'}


def register(package: Path) -> str:
    """Return the package's entry in dpkg's database."""
    control = run(['dpkg-deb', '--field', package], quiet=True)
    fields = dict(re.findall(r'^(\S+): (.*)', control, re.M))
    suffix = ':arm64' if fields.get('Multi-Arch') == 'same' else ''
    (TREE / f'var/lib/dpkg/info/{fields["Package"]}{suffix}.list').touch()
    return control.replace('\n', '\nStatus: install ok installed\n', 1) + '\n'


def finish_tree(packages: list[Path]) -> None:
    (TREE / 'var/lib/dpkg/info').mkdir(parents=True, exist_ok=True)
    (TREE / 'var/lib/dpkg/status').write_text(''.join(map(register, packages)))
    archives = TREE / 'var/cache/apt/archives'
    archives.mkdir(parents=True, exist_ok=True)
    for package in packages:
        if package.name.partition('_')[0] in KEPT:
            shutil.copy(package, archives)
    for name, text in FILES.items():
        (TREE / name).write_text(text)


def unpack_host_piglit() -> None:
    """Get the host's version of piglit for arm64, to compare the two runs."""
    if HOST_PIGLIT.exists():
        return
    suite = debian.system_suite() or SUITE
    say(f"unpacking {suite}'s piglit")
    with (debian.private_apt('deb', suite, debian.only('arm64')) as apt,
          tempfile.TemporaryDirectory(dir=VM) as scratch):
        run([*apt, 'download', 'piglit'], cwd=Path(scratch), quiet=True)
        debian.unpack(next(Path(scratch).glob('*.deb')), Path(scratch))
        Path(scratch, PIGLIT).rename(HOST_PIGLIT)


def kernel_folder(series: str) -> Path:
    return VM / f'linux-{series}'


def kernel(series: str) -> Path:
    return max(kernel_folder(series).glob('boot/vmlinuz-*'))


def initramfs(series: str) -> Path:
    return kernel_folder(series) / 'initramfs.cpio'


def unpack_kernel(series: str) -> None:
    folder = kernel_folder(series)
    if folder.exists():
        return

    say(f'unpacking Linux {series} from {KERNELS[series]}')
    partial = VM / 'linux-partial'
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    with debian.foreign_binaries(['linux-image-arm64'], KERNELS[series],
                                 'arm64') as packages:
        for package in packages:
            if package.name.startswith('linux-'):
                debian.unpack(package, partial)
    partial.rename(folder)


def read_modules(series: str, names: Iterable[str]) -> dict[str, bytes]:
    """The modules that are not built in, each after those that it needs."""
    paths = {path.name.partition('.')[0].replace('-', '_'): path
             for path in kernel_folder(series).rglob('*.ko*')}
    found: dict[str, bytes] = {}

    def add(name: str) -> None:
        if name in found or name not in paths:
            return
        code = paths[name].read_bytes()
        if paths[name].suffix == '.xz':
            code = lzma.decompress(code)
        needs = re.search(rb'\0depends=([^\0]*)', code)
        for need in needs[1].decode().split(',') if needs else ():
            add(need.replace('-', '_'))
        found[name] = code

    for name in names:
        add(name)
    if 'vc4' not in found:
        raise DevError(f'{kernel(series).name} has no vc4 module')
    return found


def cpio(files: dict[str, bytes]) -> bytes:
    """An archive of executable files in the kernel's "newc" format."""
    archive = bytearray()
    entries = [*files.items(), ('TRAILER!!!', b'')]
    for inode, (name, data) in enumerate(entries):
        header = [inode + 1, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(data),
                  0, 0, 0, 0, len(name) + 1, 0]
        text = '070701' + ''.join(f'{field:08x}' for field in header) + name
        for part in text.encode() + b'\0', data:
            archive += part
            archive += bytes(-len(archive) % 4)
    return bytes(archive)


def build_guest(series: str) -> None:
    if debian.system_suite() is None:
        raise DevError('the guest can be built only on Debian 12 or 13')
    debian.unpack_system(TREE, [*PACKAGES, *KEPT], SUITE, 'arm64', finish_tree)
    unpack_kernel(series)

    archive = initramfs(series)
    newest = max(path.stat().st_mtime for path in (
        INIT, Path(__file__), TREE / debian.STAMP))
    if archive.exists() and archive.stat().st_mtime > newest:
        return
    modules = read_modules(series, MODULES)
    archive.write_bytes(cpio({
        'init': INIT.read_bytes(),
        'busybox': (TREE / 'usr/bin/busybox').read_bytes(),
        **{f'{number:02}-{name}.ko': code
           for number, (name, code) in enumerate(modules.items())}}))
