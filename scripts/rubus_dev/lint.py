# SPDX-License-Identifier: MIT
"""The linters, on the project's own files."""

import json
import os
import re
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Sequence

from .project import BUILD, CORES, ROOT, DevError, run, say

SHELL_SCRIPTS = ('dev', '.ci/run', 'drm/qemu/init',
                 'drm/qemu/rubus-screenshot', 'piglit-profiles/tap-to-piglit')
GCC_ONLY_FLAGS = ('-mtls-dialect', '-fsanitize', '-fno-sanitize', '-Werror')
# No layout satisfies two versions of clang-format.
FORMAT_VERSION = '14'


def project_files() -> list[str]:
    listed = run(['git', '-c', f'safe.directory={ROOT}', 'ls-files', '-z',
                  '--cached', '--others', '--exclude-standard'], quiet=True)
    return [name for name in listed.split('\0') if (ROOT / name).is_file()]


def compiler_flags() -> dict[Path, list[str]]:
    """How the build compiles each file, in terms that clang accepts."""
    try:
        entries = json.loads((BUILD / 'compile_commands.json').read_text())
    except FileNotFoundError as error:
        raise DevError('clang-tidy needs a build: run ./dev build') from error

    flags: dict[Path, list[str]] = {}
    for entry in entries:
        source = (BUILD / entry['file']).resolve()
        if not source.is_relative_to(ROOT / 'subprojects'):
            words = shlex.split(entry['command'])
            first = next(i for i, word in enumerate(words) if word[0] == '-')
            flags[source] = [
                word for word in words[first:words.index('-MD')]
                if not word.startswith(GCC_ONLY_FLAGS)]
    return flags


def passes(command: list[str], cwd: Path = ROOT) -> bool:
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True,
                          env={**os.environ, 'MYPYPATH': 'scripts'})
    if done.returncode != 0:
        print(done.stdout + done.stderr, end='', flush=True)
    return done.returncode == 0


def tidy(files: Sequence[str]) -> bool:
    flags = compiler_flags()
    # Code for another processor, and text that other files include, has no
    # entry.
    commands = [['clang-tidy', '--quiet', str(path), '--', *flags[path],
                 '-Wno-unknown-warning-option']
                for name in files if (path := ROOT / name) in flags]
    with ThreadPoolExecutor(CORES) as pool:
        return all(list(pool.map(lambda each: passes(each, BUILD), commands)))


def formatter() -> str | None:
    """The clang-format that defines the layout, if this machine has it."""
    for name in (f'clang-format-{FORMAT_VERSION}', 'clang-format'):
        if shutil.which(name) and re.search(
                rf'version {FORMAT_VERSION}\.',
                run([name, '--version'], quiet=True)):
            return name
    return None


def lint(paths: Sequence[Path] = ()) -> dict[str, bool]:
    """Run each linter that has files under `paths`; map it to its verdict."""
    chosen = [path.resolve() for path in paths] or [ROOT]
    for path in chosen:
        if not path.exists():
            raise DevError(f'{path} does not exist')
    files = [name for name in project_files()
             if any((ROOT / name).is_relative_to(path) for path in chosen)]

    def ending(*suffixes: str) -> list[str]:
        return [name for name in files if name.endswith(suffixes)]

    python = ending('.py')
    linters = [
        (['flake8'], python),
        (['mypy', '--strict', '--scripts-are-modules'],
         [name for name in python if not name.startswith('tests/')]),
        (['shellcheck'],
         ending('.sh') + [name for name in files if name in SHELL_SCRIPTS]),
    ]
    verdicts = {command[0]: passes(command + names)
                for command, names in linters if names}
    if sources := ending('.c', '.h'):
        if name := formatter():
            verdicts['clang-format'] = passes(
                [name, '--dry-run', '--Werror', *sources])
        else:
            say("the C files' layout is not checked: that needs clang-format "
                + FORMAT_VERSION)
    if ending('.c'):
        verdicts['clang-tidy'] = tidy(ending('.c'))
    return verdicts
