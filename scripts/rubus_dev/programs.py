# SPDX-License-Identifier: MIT
"""Debian 13's builds of the programs that need OpenGL ES 3 or OpenGL 3.

They are unpacked into a folder, with their own Weston, Mesa and Python, and
run there under bubblewrap. So they are the same on every host, and need no
root. scripts/rubus_programs runs inside.
"""

import os
from pathlib import Path
from typing import Sequence

from . import debian, prerequisites
from .project import BUILD, PYTHON, ROOT, run

NEEDS = [prerequisites.Need('bubblewrap', 'program', 'bwrap')]
TREE = ROOT / 'build-programs'
SUITE = 'trixie'

PACKAGES = [
    'base-files', 'coreutils', 'dash', 'grep', 'libc-bin', 'netpbm', 'python3',
    'weston', 'xwayland',
    # llvmpipe, and what rubus links to.
    'libegl1', 'libgl1', 'libgl1-mesa-dri', 'libgles2', 'libxcb-randr0',
    'libxrandr2',
    'adwaita-icon-theme', 'fonts-dejavu-core', 'librsvg2-common',
    'alacritty', 'godot3-runner', 'gtk-4-examples', 'kitty', 'mpv', 'supertux',
    # Those with an ES 2.0 path too.
    'chromium', 'firefox-esr', 'kodi', 'qml-qt6', 'qml6-module-qtquick',
    'qml6-module-qtquick-window', 'qml6-module-qtqml-workerscript',
    'qt6-wayland']

# What the packages' own scripts would do.
SET_UP = '''
printf '%s\\n' /usr/lib/*/blas /usr/lib/*/lapack > /etc/ld.so.conf.d/blas.conf
ldconfig
/usr/lib/*/glib-2.0/glib-compile-schemas /usr/share/glib-2.0/schemas
/usr/lib/*/gdk-pixbuf-2.0/gdk-pixbuf-query-loaders --update-cache
update-mime-database /usr/share/mime
'''


def inside(command: Sequence[str]) -> list[str]:
    """The command line that runs a command in the tree.

    The command sees the checkout, and has no network and none of the host's
    devices. Whatever it starts ends with it.
    """
    words = ['bwrap', '--unshare-all', '--die-with-parent', '--proc', '/proc',
             '--dev', '/dev', '--tmpfs', '/tmp', '--setenv', 'PATH',
             '/usr/sbin:/usr/bin']
    for name in 'bin', 'lib', 'lib64', 'sbin':
        words += ['--symlink', f'usr/{name}', f'/{name}']
    for name in 'etc', 'usr', 'var':
        words += ['--bind', str(TREE / name), f'/{name}']
    return [*words, '--bind', str(ROOT), str(ROOT), '--chdir', str(ROOT), '--',
            *command]


def finish_tree(packages: list[Path]) -> None:
    (TREE / 'etc/passwd').write_text(
        f'user:x:{os.getuid()}:{os.getgid()}::/tmp:/bin/sh\n')
    run(inside(['sh', '-ec', SET_UP]), quiet=True)


def command(arguments: Sequence[str]) -> list[str]:
    """Unpack what is missing, and give rubus_programs's command line."""
    architecture = run(['dpkg', '--print-architecture'], quiet=True).strip()
    debian.unpack_system(TREE, PACKAGES, SUITE, architecture, finish_tree)
    return inside([PYTHON, '-m', 'rubus_programs', '--build', str(BUILD),
                   *arguments])
