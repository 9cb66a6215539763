# SPDX-License-Identifier: MIT
"""Take the vc4 validators, unmodified, out of a Linux source tarball."""

import argparse
import re
import sys
import tarfile
from pathlib import Path

FOLDER = 'drivers/gpu/drm/vc4/'
FILES = ('vc4_packet.h', 'vc4_qpu_defines.h', 'vc4_regs.h', 'vc4_render_cl.c',
         'vc4_validate.c', 'vc4_validate_shaders.c')


def read_members(tarball: Path, wanted: set[str]) -> dict[str, bytes]:
    """Stop at the last wanted file: the whole tree is over a gigabyte."""
    found: dict[str, bytes] = {}
    with tarfile.open(tarball, 'r:*') as archive:
        for member in archive:
            name = member.name.partition('/')[2]
            contents = archive.extractfile(member) if name in wanted else None
            if contents:
                found[name] = contents.read()
                if len(found) == len(wanted):
                    break
    return found


def release(makefile: str) -> str:
    return '.'.join(re.findall(
        r'^(?:VERSION|PATCHLEVEL|SUBLEVEL) = (\d+)$', makefile, re.MULTILINE))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('tarball', type=Path)
    parser.add_argument('output', type=Path)
    args = parser.parse_args()

    wanted = {FOLDER + name for name in FILES} | {'Makefile'}
    try:
        found = read_members(args.tarball, wanted)
    except (OSError, EOFError, tarfile.TarError) as error:
        sys.exit(f'{args.tarball}: cannot be read: {error}')
    if missing := sorted(wanted - found.keys()):
        sys.exit(f'{args.tarball}: not Linux source: no {missing[0]}')

    for name in FILES:
        (args.output / name).write_bytes(found[FOLDER + name])
    # Later releases start each shader at an offset within its buffer.
    staggered = b'shader_offset' in found[FOLDER + 'vc4_validate.c']
    (args.output / 'shim_linux_release.h').write_text(
        '#pragma once\n'
        f'#define SHIM_LINUX_RELEASE "{release(found["Makefile"].decode())}"\n'
        f'#define SHIM_LINUX_STAGGERS_SHADERS {int(staggered)}\n')


if __name__ == '__main__':
    main()
