# SPDX-License-Identifier: MIT
"""Showing that the package for the Pi Zero and 1 is fit for their ARM1176."""

import re
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import Iterable

from . import cross, debian
from .project import ROOT, Command, DevError, run, say

TARGET = cross.TARGETS['armv6hf']
# Debian's only libraries that an ARM1176 can run.
STAND_IN = cross.TARGETS['armv6']
ADAPTER = ROOT / 'tests/cross/float_adapter.c'

# These are called only once the processor has said that it has NEON.
CHOSEN_AT_RUN_TIME = re.compile(r'neon|^copy_with_vectors')
# Branches name addresses, which cannot be assembled again. ARMv6 has them all.
BRANCH = re.compile(r'(b|bl|blx)(eq|ne|cs|cc|mi|pl|vs|vc|hi|ls|ge|lt|gt|le)?'
                    r'\t[0-9a-f]+ <')
# Cases of tests/gl that the package holds. Each checks its own pixels.
DRAWINGS = {'test_fragments': 'a_late_clear_leaves_what_earlier_draws_saw',
            'test_geometry': 'outlines_may_come_from_vertex_textures',
            'test_uploads': 'indices_are_current_however_they_were_written'}
HARD_FLOAT_FLAG = 0x400
FLAGS_OFFSET = 36


def elf_files(tree: Path) -> list[Path]:
    """Each one once, whatever links it has."""
    files = {file.stat().st_ino: file for file in sorted(tree.rglob('*'))
             if file.is_file() and not file.is_symlink()}
    return [file for file in files.values()
            if file.read_bytes().startswith(b'\x7fELF')]


def instructions(disassembly: Iterable[str]) -> dict[str, str]:
    """Each distinct instruction, and a function that holds it."""
    found = {}
    function = ''
    for line in disassembly:
        if line.endswith('>:\n'):
            function = line[line.index('<') + 1:-3]
        elif line.count('\t') >= 2 and not CHOSEN_AT_RUN_TIME.search(function):
            _, encoding, text = line.rstrip('\n').split('\t', 2)
            if len(encoding.strip()) != 8 and not text.startswith('.'):
                found['.error "Thumb code"'] = function
            elif not text.startswith('.') and not BRANCH.match(text):
                # objdump's own spelling of a coprocessor's operands.
                text = re.sub(r'^(m[cr]{2}\w*\t)(.*)\{(\d)\}', r'\1p\2\3',
                              text)
                found[text.partition('@')[0]] = function
    return found


def too_new(file: Path) -> list[str]:
    """What an assembler for the ARM1176 refuses of a file's instructions.

    The file needs its symbols, which tell code from data.
    """
    with subprocess.Popen([f'{TARGET.triplet}-objdump', '--disassemble', file],
                          stdout=subprocess.PIPE, text=True) as objdump:
        found = instructions(objdump.stdout or ())
    if not found:
        raise DevError(f'{file.name} cannot be disassembled')

    assembled = subprocess.run(
        [f'{TARGET.triplet}-as', '-mcpu=arm1176jzf-s', '-mfpu=vfpv2',
         '--no-warn', '-o', '/dev/null'], capture_output=True, text=True,
        input='.syntax unified\n' + ''.join(f'{text}\n' for text in found))
    listed = list(found.items())
    return ['{1}: {0}'.format(*listed[int(line) - 2])
            for line in re.findall(r':(\d+): Error', assembled.stderr)]


def check_instructions(tree: Path) -> None:
    say('checking that an ARM1176 has every instruction')
    for file in elf_files(tree):
        if refused := too_new(file):
            raise DevError(f'{file.name} holds {len(refused)} instructions '
                           'that an ARM1176 lacks, such as\n' +
                           '\n'.join(refused[:10]))


def admit_to_armel(file: Path) -> None:
    """Name armel's loader, which refuses a file marked as hard-float."""
    own = b'ld-linux-armhf.so.3'
    elf = bytearray(file.read_bytes().replace(
        own, b'ld-linux.so.3'.ljust(len(own), b'\0')))
    flags, = struct.unpack_from('<I', elf, FLAGS_OFFSET)
    struct.pack_into('<I', elf, FLAGS_OFFSET, flags & ~HARD_FLOAT_FLAG)
    file.write_bytes(elf)


def symbols(kind: str, files: Iterable[Path]) -> set[str]:
    listing = run([f'{TARGET.triplet}-nm', '--dynamic', f'--{kind}-only',
                   *files], quiet=True)
    return set(re.findall(r' \w (\w+)', listing))


def check_drawing(tree: Path) -> None:
    """Draw with a copy of the package's files, on an emulated ARM1176."""
    say('drawing on an emulated ARM1176')
    cross.make_sysroot(STAND_IN, debian.system_suite() or '')
    system = STAND_IN.sysroot
    with tempfile.TemporaryDirectory(prefix='rubus-armv6-') as scratch:
        prefix = Path(scratch, 'rubus')
        shutil.copytree(tree / 'opt/rubus', prefix, symlinks=True)
        adapter = prefix / 'lib/float_adapter.so'
        run([f'{TARGET.triplet}-gcc', *TARGET.flags, f'-B{TARGET.runtime}',
             '-O2', '-fno-builtin', '-shared', '-fPIC', '-o', adapter,
             ADAPTER], quiet=True)
        for file in elf_files(prefix):
            admit_to_armel(file)

        libraries = system / 'usr/lib' / STAND_IN.triplet
        if unadapted := sorted(
                name for name in symbols('undefined', elf_files(prefix)) &
                symbols('defined', [libraries / 'libm.so.6']) -
                symbols('defined', [adapter]) if not name.startswith('fe')):
            raise DevError(f'{ADAPTER.name} lacks ' + ', '.join(unadapted))

        settings = {
            'LD_PRELOAD': f'{adapter}:{prefix}/lib/librubus-shim.so',
            'RUBUS_DEVICE': 'sim', 'RUBUS_SHIM_STRICT': '1',
            'MESA_SHADER_CACHE_DISABLE': '1',
            '__EGL_VENDOR_LIBRARY_DIRS': f'{prefix}/share/glvnd/egl_vendor.d'}
        emulate: Command = [
            *STAND_IN.emulator, '-L', system,
            *(word for name, value in settings.items()
              for word in ('-E', f'{name}={value}')),
            libraries / 'ld-linux.so.3', '--library-path',
            f'{prefix}/lib:{libraries}']
        programs = prefix / 'libexec/rubus'
        for name, case in DRAWINGS.items():
            run([*emulate, programs / name, f'scenario_{case}'], quiet=True)
        run([*emulate, programs / 'scene', TARGET.folder / 'demo.png'])
