# SPDX-License-Identifier: MIT
"""Where things are, and how ./dev runs programs and reports failure."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Sequence

ROOT = Path(__file__).resolve().parents[2]
RELEASE_BUILD = ROOT / 'build'
ASSERTS_BUILD = RELEASE_BUILD / 'asserts'
# ./dev chooses between the two.
BUILD = Path(os.environ.get('RUBUS_BUILD', RELEASE_BUILD))
RUBUS_RUN = BUILD / 'stage/bin/rubus-run'
PACKAGE_CACHE = ROOT / 'subprojects/packagecache'
PYTHON = '/usr/bin/python3'
CORES = len(os.sched_getaffinity(0))

Command = Sequence[str | Path]


class DevError(Exception):
    """A failure whose message is all that the user needs."""


def say(message: str) -> None:
    print(f'dev: {message}', flush=True)


def run(command: Command, cwd: Path = ROOT, quiet: bool = False) -> str:
    """Run a command that must work. If quiet, return what it printed."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, cwd=cwd, capture_output=quiet, text=True)
    except OSError as error:
        raise DevError(f'cannot run {words[0]}: {error.strerror}') from error
    if done.returncode != 0:
        output = f'\n{done.stdout}{done.stderr}'.rstrip() if quiet else ''
        raise DevError(f'`{shlex.join(words)}` ended with status '
                       f'{done.returncode}{output}')
    return done.stdout or ''
