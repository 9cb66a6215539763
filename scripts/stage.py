# SPDX-License-Identifier: MIT
"""Lay built files out as they would be under the installation prefix."""

import argparse
import json
import os
import re
import shutil
from pathlib import Path


def place(source: Path, target: Path) -> None:
    """Replace target in one step, so that running programs are unharmed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists() and target.samefile(source):
        return
    temporary = target.with_name(target.name + '.new')
    temporary.unlink(missing_ok=True)
    try:
        os.link(source, temporary)
    except OSError:
        shutil.copy2(source, temporary)
    temporary.replace(target)


def soname(library: Path) -> str:
    return re.sub(r'(\.so\.\d+)(\.\d+)+$', r'\1', library.name)


def main() -> None:
    folders = {'bin': 'bin', 'lib': 'lib', 'gbm': 'lib/gbm',
               'drirc': 'share/drirc.d'}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--root', type=Path, required=True)
    parser.add_argument('--stamp', type=Path, required=True)
    parser.add_argument('--dri', type=Path, required=True)
    for kind in folders:
        parser.add_argument('--' + kind, type=Path, nargs='*', default=[])
    args = parser.parse_args()

    for kind, folder in folders.items():
        for source in getattr(args, kind):
            place(source, args.root / folder / soname(source))

    # Xorg asks for the display's driver: a Pi's, the guest's, or none.
    for name in 'vc4', 'mxsfb-drm', 'swrast':
        place(args.dri, args.root / f'lib/dri/{name}_dri.so')

    vendor = args.root / 'share/glvnd/egl_vendor.d/50_mesa.json'
    if not vendor.exists():
        vendor.parent.mkdir(parents=True, exist_ok=True)
        vendor.write_text(json.dumps({
            'file_format_version': '1.0.0',
            'ICD': {'library_path': 'libEGL_mesa.so.0'}}))
    args.stamp.touch()


if __name__ == '__main__':
    main()
