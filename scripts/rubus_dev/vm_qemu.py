# SPDX-License-Identifier: MIT
"""Building QEMU with the simulator as one of its devices."""

import hashlib
import shutil
from pathlib import Path

from . import debian
from .build import build
from .prerequisites import Need, libraries
from .project import BUILD, CORES, PYTHON, ROOT, run, say

VM = ROOT / 'build-vm'
SOURCE = VM / 'qemu-source'
OUTPUT = VM / 'qemu'
PATCH = ROOT / 'drm/qemu/qemu.patch'
LIBRARY = BUILD / 'drm/qemu/librubus-sim.so'

NEEDS = [*libraries('fdt'), Need('libglib2.0-dev', 'library', 'glib-2.0'),
         Need('python3-venv', 'module', 'ensurepip'),
         Need('meson', 'program', 'meson', '1.5')]
DEVICES = ''.join(f'CONFIG_{name}=y\n' for name in (
    'ARM_VIRT', 'VIRTIO_9P', 'VIRTIO_BLK', 'ARM_GICV3', 'SEMIHOSTING',
    'ARM_COMPATIBLE_SEMIHOSTING'))
OPTIONS = [
    f'--python={PYTHON}', '--target-list=aarch64-softmmu',
    '--without-default-features', '--without-default-devices',
    '--with-devices-aarch64=rubus', '--enable-tcg', '--enable-fdt=system',
    '--enable-attr', '--enable-virtfs', '--disable-download',
    '--disable-debug-info', '--disable-install-blobs', '--disable-werror',
    '--disable-qom-cast-debug', '--disable-stack-protector',
    f'--extra-ldflags=-L{LIBRARY.parent} -Wl,-rpath,{LIBRARY.parent} '
    '-Wl,--no-as-needed -lrubus-sim', '-Doptimization=1']


def recipe() -> str:
    text = '\n'.join([PATCH.read_text(), DEVICES, *OPTIONS])
    return hashlib.sha256(text.encode()).hexdigest()


def copy_devices() -> None:
    """Copy only what has changed, so that Ninja rebuilds nothing else."""
    folder = SOURCE / 'hw/arm/rubus'
    folder.mkdir(exist_ok=True)
    for file in [*(ROOT / 'drm/qemu/hw').iterdir(),
                 ROOT / 'src/sim/rubus_sim.h', ROOT / 'src/hw/rubus_regs.h']:
        copy = folder / file.name
        if not copy.exists() or copy.read_bytes() != file.read_bytes():
            shutil.copyfile(file, copy)


def configure() -> None:
    tarball = debian.fetch_source('qemu', 'trixie')
    say(f'configuring {tarball.name}')
    for folder in SOURCE, OUTPUT:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    run(['tar', '--extract', '--strip-components=1', '--file', tarball],
        cwd=SOURCE)
    run(['patch', '--strip=1', '--input', PATCH], cwd=SOURCE, quiet=True)
    (SOURCE / 'configs/devices/aarch64-softmmu/rubus.mak').write_text(DEVICES)
    copy_devices()
    cache = ['--cc=ccache cc'] if shutil.which('ccache') else []
    run([SOURCE / 'configure', *OPTIONS, *cache], cwd=OUTPUT, quiet=True)


def build_qemu() -> Path:
    """Return the emulator, built if need be."""
    build(NEEDS, [str(LIBRARY.relative_to(BUILD))])
    stamp = OUTPUT / '.rubus-recipe'
    if not stamp.exists() or stamp.read_text() != recipe():
        configure()
        stamp.write_text(recipe())
    copy_devices()
    run(['ninja', '-C', OUTPUT, f'-j{CORES}', 'qemu-system-aarch64'])
    return OUTPUT / 'qemu-system-aarch64'
