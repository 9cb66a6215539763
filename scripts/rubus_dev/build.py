# SPDX-License-Identifier: MIT
"""Configuring and compiling."""

import filecmp
import hashlib
import os
import shutil
from pathlib import Path
from typing import Sequence

from . import prerequisites
from .project import ASSERTS_BUILD, BUILD, CORES, ROOT, Command, run, say


def patch_series_digest() -> str:
    digest = hashlib.sha256()
    for name in prerequisites.mesa_wrap()['diff_files'].split(','):
        patch = ROOT / 'subprojects/packagefiles' / name.strip()
        digest.update(patch.read_bytes())
    return digest.hexdigest()


def carry_times_over(old: Path, new: Path) -> None:
    """Date each file so that Ninja rebuilds only those that differ."""
    for path in new.rglob('*'):
        before = old / path.relative_to(new)
        if not path.is_file():
            continue
        if before.is_file() and filecmp.cmp(before, path, shallow=False):
            shutil.copystat(before, path)
        else:
            os.utime(path)


def unpack_mesa() -> None:
    """Unpack and patch Mesa. Meson itself never notices a changed patch."""
    tree = ROOT / 'subprojects' / prerequisites.mesa_wrap()['directory']
    stamp = tree / '.rubus-patches'
    digest = patch_series_digest()
    if stamp.exists() and stamp.read_text() == digest:
        return

    # The old tree may hold someone's edits. One with no stamp is what a
    # patch that failed left behind.
    kept = tree.with_name('previous-' + tree.name)
    if stamp.exists():
        say(f"Mesa's patches have changed; the old tree is now {kept}")
        shutil.rmtree(kept, ignore_errors=True)
        tree.rename(kept)
    shutil.rmtree(tree, ignore_errors=True)

    prerequisites.fetch_mesa()
    run(['meson', 'subprojects', 'download', 'mesa'], quiet=True)
    carry_times_over(kept, tree)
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
             *(['-Db_ndebug=false'] if folder == ASSERTS_BUILD else []),
             *options, folder], quiet=True)


def build(needs: Sequence[prerequisites.Need] = (),
          targets: Sequence[str] = ()) -> None:
    """Get what is missing, then build `targets`, or everything."""
    prepare(needs)
    configure(BUILD)
    run(['ninja', '-C', BUILD, f'-j{CORES}', *targets])
