# SPDX-License-Identifier: MIT
"""Configuring and compiling."""

import hashlib
import shutil
from pathlib import Path
from typing import Sequence

from . import prerequisites
from .project import BUILD, CORES, ROOT, Command, run, say


def patch_series_digest() -> str:
    digest = hashlib.sha256()
    for name in prerequisites.mesa_wrap()['diff_files'].split(','):
        patch = ROOT / 'subprojects/packagefiles' / name.strip()
        digest.update(patch.read_bytes())
    return digest.hexdigest()


def unpack_mesa() -> None:
    """Unpack and patch Mesa. Meson itself never notices a changed patch."""
    tree = ROOT / 'subprojects' / prerequisites.mesa_wrap()['directory']
    stamp = tree / '.rubus-patches'
    digest = patch_series_digest()
    if stamp.exists() and stamp.read_text() == digest:
        return

    if tree.exists():
        # It may hold someone's edits.
        kept = tree.with_name('previous-' + tree.name)
        say(f"Mesa's patches have changed; the old tree is now {kept}")
        shutil.rmtree(kept, ignore_errors=True)
        tree.rename(kept)
        # A file that is no longer patched would look older than its object.
        for folder in (BUILD, *BUILD.glob('cross/*/')):
            shutil.rmtree(folder / 'subprojects', ignore_errors=True)
            (folder / 'build.ninja').unlink(missing_ok=True)

    prerequisites.fetch_mesa()
    run(['meson', 'subprojects', 'download', 'mesa'], quiet=True)
    stamp.write_text(digest)


def prepare(needs: Sequence[prerequisites.Need] = ()) -> None:
    """Get the packages and the sources that are missing."""
    prerequisites.install([*prerequisites.BUILD, *needs])
    prerequisites.fetch_linux()
    unpack_mesa()


def configure(folder: Path, options: Command = ()) -> None:
    if not (folder / 'build.ninja').exists():
        say('configuring')
        again = (folder / 'meson-private/coredata.dat').exists()
        run(['meson', 'setup', *(['--reconfigure'] if again else []),
             *options, folder], quiet=True)


def build(needs: Sequence[prerequisites.Need] = (),
          targets: Sequence[str] = ()) -> None:
    """Get what is missing, then build `targets`, or everything."""
    prepare(needs)
    configure(BUILD)
    run(['ninja', '-C', BUILD, f'-j{CORES}', *targets])
