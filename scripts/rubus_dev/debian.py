# SPDX-License-Identifier: MIT
"""Debian's packages, fetched without changing the system's apt sources."""

import contextlib
import os
import platform
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Callable, Iterator, Sequence

from .project import PACKAGE_CACHE, DevError, run, say

SUITES = ('bookworm', 'trixie')
KEYRING = Path('/usr/share/keyrings/debian-archive-keyring.gpg')
# In a folder of unpacked packages, this file lists them.
STAMP = '.rubus-packages'


def system_suite() -> str | None:
    """The suite of this machine, if it is one that ./dev can set up."""
    try:
        suite = platform.freedesktop_os_release().get('VERSION_CODENAME')
    except OSError:
        return None
    return suite if suite in SUITES else None


def installed_versions() -> dict[str, str]:
    rows = run(['dpkg-query', '--show', '--showformat',
                '${db:Status-Status} ${Package} ${Version}\n'], quiet=True)
    return {row[1]: row[2] for row in map(str.split, rows.splitlines())
            if row[0] == 'installed'}


def at_least(version: str, minimum: str) -> bool:
    compare = ['dpkg', '--compare-versions', version, 'ge', minimum]
    return subprocess.run(compare).returncode == 0


def apt_as_root(*arguments: str | Path) -> None:
    if os.geteuid() != 0 and not shutil.which('sudo'):
        raise DevError('sudo is missing; install the packages above as root, '
                       'then run this again')
    sudo = [] if os.geteuid() == 0 else ['sudo']
    run([*sudo, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq',
         '-o', 'Acquire::Retries=3', '-o', 'DPkg::Lock::Timeout=300',
         *arguments], quiet=True)


def install(packages: Sequence[str | Path]) -> None:
    """Install packages by name, or from .deb files."""
    say('installing ' + ' '.join(Path(each).name for each in packages))
    try:
        apt_as_root('update')
    except DevError as error:
        # One unreachable third-party source need not stop the installation.
        say(f'warning: {error}')
    apt_as_root('install', '--no-install-recommends', *packages)


def mirrors(index_targets: str, suite: str) -> list[str]:
    """The system's mirrors that may be Debian's archive, likeliest first."""
    rows = [row.split() for row in index_targets.splitlines()]
    found = dict.fromkeys(
        row[0] for row in rows
        if row[1:] in ([suite, 'main'], ['stable', 'main'],
                       ['oldstable', 'main']))
    return sorted(found, key=lambda uri: 'raspberrypi' in uri)


def sources(kind: str, index_targets: str, own_suite: str,
            suite: str) -> list[str]:
    """The texts of sources.list to try, best first.

    Binaries come with Debian's security updates, as a user's do, if the system
    has a mirror of them.
    """
    def line(mirror: str, name: str) -> str:
        signed = (f'[signed-by={KEYRING}]'
                  if KEYRING.exists() and 'raspb' not in mirror else '')
        return f'{kind} {signed} {mirror} {name} main\n'

    updates = [line(row[0], f'{suite}-security')
               for row in map(str.split, index_targets.splitlines())
               if row[1:] == [f'{own_suite}-security', 'main'] and
               kind == 'deb' and suite in SUITES]
    return [line(mirror, suite) + update
            for mirror in mirrors(index_targets, own_suite)
            for update in [*updates[:1], '']]


@contextlib.contextmanager
def private_apt(kind: str, suite: str,
                options: Sequence[str] = ()) -> Iterator[list[str]]:
    """Yield an apt-get command that knows one suite of the system's mirror."""
    own_suite = system_suite()
    if own_suite is None:
        raise DevError(f'fetching from {suite} needs Debian 12 or 13')
    targets = run(['apt-get', 'indextargets', '--no-release-info', '--format',
                   '$(REPO_URI) $(RELEASE) $(COMPONENT)'], quiet=True)
    failure = DevError(f"apt's sources name no mirror of {own_suite} main")

    with tempfile.TemporaryDirectory(prefix='rubus-apt-') as state:
        Path(state, 'lists/partial').mkdir(parents=True)
        apt = ['apt-get', '-qq']
        for option in (f'Dir::Etc::SourceList={state}/sources.list',
                       'Dir::Etc::SourceParts=/dev/null',
                       f'Dir::State::Lists={state}/lists',
                       f'Dir::Cache={state}', 'Acquire::Languages=none',
                       'Acquire::Retries=3', 'APT::Sandbox::User=root',
                       *options):
            apt += ['-o', option]

        for text in sources(kind, targets, own_suite, suite):
            Path(state, 'sources.list').write_text(text)
            try:
                run([*apt, 'update', '--error-on=any'], quiet=True)
            except DevError as error:
                failure = error
                continue
            yield apt
            return
    raise failure


def fetch(kind: str, action: list[str], names: Sequence[str], suite: str,
          pattern: str) -> list[Path]:
    """Fill the package cache, where a file appears whole or not at all."""
    def cached(name: str) -> Path | None:
        return max(PACKAGE_CACHE.glob(pattern.format(name)), default=None)

    missing = [name for name in names if not cached(name)]
    if missing:
        say(f'fetching {" ".join(missing)} from {suite}')
        PACKAGE_CACHE.mkdir(exist_ok=True)
        with (private_apt(kind, suite) as apt,
              tempfile.TemporaryDirectory(dir=PACKAGE_CACHE) as scratch):
            run([*apt, *action, *missing], cwd=Path(scratch), quiet=True)
            for file in Path(scratch).iterdir():
                file.replace(PACKAGE_CACHE / file.name)

    files = [found for name in names if (found := cached(name))]
    if len(files) != len(names):
        raise DevError(f'{suite} gave no file for {" or ".join(missing)}')
    return files


def fetch_binaries(names: Sequence[str], suite: str) -> list[Path]:
    """The .deb files of some binary packages."""
    return fetch('deb', ['download'], names, suite, '{}_*.deb')


def fetch_source(name: str, suite: str = 'bookworm') -> Path:
    """The upstream tarball of a source package."""
    action = ['source', '--download-only', '--tar-only']
    return fetch('deb-src', action, [name], suite, '{}_*.orig.tar.?z')[0]


def only(architecture: str) -> list[str]:
    """apt's options for the packages of one architecture."""
    return [f'APT::Architecture={architecture}',
            f'APT::Architectures={architecture}']


@contextlib.contextmanager
def foreign_binaries(names: Sequence[str], suite: str,
                     architecture: str) -> Iterator[list[Path]]:
    """Yield the .deb files of some packages and of all that they depend on."""
    with tempfile.TemporaryDirectory(prefix='rubus-debs-') as folder:
        Path(folder, 'partial').mkdir()
        Path(folder, 'status').touch()
        options = [*only(architecture),
                   f'Dir::State::Status={folder}/status',
                   f'Dir::State::Extended_States={folder}/states',
                   f'Dir::Cache::Archives={folder}', 'Debug::NoLocking=1']
        with private_apt('deb', suite, options) as apt:
            run([*apt, 'install', '--download-only', '--no-install-recommends',
                 *names], quiet=True)
        yield sorted(Path(folder).glob('*.deb'))


def unpack(package: Path, root: Path) -> None:
    """Unpack a .deb file's contents, following links such as /lib."""
    with tempfile.NamedTemporaryFile() as archive:
        subprocess.run(['dpkg-deb', '--fsys-tarfile', package], stdout=archive)
        run(['tar', '--extract', '--keep-directory-symlink', '--no-same-owner',
             '--file', archive.name, '--directory', root], quiet=True)


def unpack_system(root: Path, names: Sequence[str], suite: str,
                  architecture: str,
                  finish: Callable[[list[Path]], None]) -> None:
    """Fill a folder with packages and all that they depend on, unless it
    already holds them. No maintainer script runs, so this needs no root.
    `finish` gets the .deb files, and does what their scripts would have done.
    """
    stamp = root / STAMP
    wanted = ' '.join([suite, *names])
    if stamp.exists() and stamp.read_text() == wanted:
        return

    say(f'unpacking {architecture} packages of {suite} into {root}')
    shutil.rmtree(root, ignore_errors=True)
    for name in 'bin', 'lib', 'sbin':
        (root / 'usr' / name).mkdir(parents=True)
        (root / name).symlink_to(f'usr/{name}')
    with foreign_binaries(names, suite, architecture) as packages:
        for package in packages:
            unpack(package, root)
        finish(packages)
    stamp.write_text(wanted)
