# SPDX-License-Identifier: MIT
"""./dev package: Debian packages, and a source tarball for distributions."""

import getpass
import json
import os
import platform
import re
import shutil
import tempfile
from pathlib import Path
from typing import Iterable, Sequence

from . import armv6, cross, prerequisites
from .build import configure, prepare
from .project import BUILD, CORES, PACKAGE_CACHE, ROOT, DevError, run, say

DEFAULT_KINDS = ('host', 'arm64', 'armhf', 'source')
KINDS = (*DEFAULT_KINDS, 'armv6')
OUTPUT = BUILD / 'packages'
PACKAGING = ROOT / 'packaging'

# Programs reach Mesa through these, so no library names them.
DISPATCHERS = ('libegl1', 'libgl1', 'libgles2')

CONTROL = """Package: rubus
Version: {version}
Architecture: {architecture}
Maintainer: {maintainer}
Section: graphics
Priority: optional
Installed-Size: {size_kib}
Depends: {depends}
Suggests: piglit, python3, waffle-utils
Description: OpenGL driver for the VideoCore IV GPU (Raspberry Pi Zero to 3)
 A private copy of Mesa with the rubus driver, a simulator of the GPU, and
 tools. Installing it changes nothing for other programs: rubus-run tries it on
 one, and rubus-default makes it the system's driver.
"""


def version() -> str:
    text = (ROOT / 'meson.build').read_text()
    return str(re.findall(r"^  version : '(.*)'", text, re.M)[0])


def git_setting(name: str) -> str:
    try:
        return run(['git', 'config', name], quiet=True).strip()
    except DevError:
        return ''


def maintainer() -> str:
    """Whoever builds the package, as Debian's own tools would name them."""
    name = os.environ.get('DEBFULLNAME') or git_setting('user.name')
    address = os.environ.get('DEBEMAIL') or git_setting('user.email')
    if both := re.fullmatch(r'(.*?)\s*<(.+)>', address):
        name = os.environ.get('DEBFULLNAME') or both[1] or name
        address = both[2]
    address = address or f'{getpass.getuser()}@{platform.node()}'
    return ' '.join(f'{name or getpass.getuser()} <{address}>'.split())


def library_packages(shlibs: Iterable[str]) -> dict[str, str]:
    """Map each soname to a dependency, from lines of Debian's shlibs files."""
    found = {}
    for line in shlibs:
        if match := re.fullmatch(r'([^\s:#]+)\s+(\S+)\s+(.+)', line):
            name, number, dependency = match.groups()
            found[f'{name}.so.{number}'] = dependency
            found[f'{name}-{number}.so'] = dependency
    return found


def dependencies(tree: Path, system: Path, architecture: str) -> list[str]:
    """What the ELF files in `tree` need from the system rooted at `system`."""
    info = system / 'var/lib/dpkg/info'
    known = library_packages(
        line for file in sorted(info.glob('*.shlibs'))
        if file.stem.partition(':')[2] in ('', architecture)
        for line in file.read_text().splitlines())

    files = [file for file in tree.rglob('*') if file.is_file()]
    needed: set[str] = set()
    for file in files:
        if file.read_bytes().startswith(b'\x7fELF'):
            dynamic = run(['readelf', '--dynamic', file], quiet=True)
            needed.update(re.findall(r'\(NEEDED\).*\[(.*)\]', dynamic))
    needed -= {file.name for file in files}

    if unknown := sorted(needed - known.keys()):
        raise DevError('no Debian package provides ' + ', '.join(unknown))
    found = {known[soname] for soname in needed}
    names = {dependency.split()[0] for dependency in found}
    return sorted(found | set(DISPATCHERS) - names)


def install(folder: Path, tree: Path, strip: bool = True) -> None:
    run(['ninja', '-C', folder, 'build.ninja'], quiet=True)
    installed = json.loads(run(['meson', 'introspect', '--installed', folder],
                               quiet=True))
    built = [Path(source).relative_to(folder) for source in installed
             if Path(source).is_relative_to(folder)]
    targets = run(['ninja', '-C', folder, '-t', 'targets', 'all'], quiet=True)
    run(['ninja', '-C', folder, f'-j{CORES}',
         *(path for path in built if f'\n{path}: ' in targets)])
    run(['meson', 'install', '-C', folder, '--no-rebuild', '--destdir', tree,
         *(['--strip'] * strip)], quiet=True)

    prefix = tree / 'opt/rubus'
    for development in ('include', 'lib/pkgconfig'):
        shutil.rmtree(prefix / development)
    # So that the commands and their manual pages are found.
    for inside in ('bin', 'share/man/man1'):
        for file in prefix.glob(f'{inside}/*'):
            link = tree / 'usr' / inside / file.name
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to('/' / file.relative_to(tree))


def add_licences(tree: Path) -> None:
    mesa = ROOT / 'subprojects' / prerequisites.mesa_wrap()['directory']
    folder = tree / 'usr/share/doc/rubus'
    shutil.copytree(mesa / 'licenses', folder / 'mesa-licenses')
    shutil.copy(mesa / 'docs/license.rst', folder / 'mesa-license.rst')
    shutil.copy(ROOT / 'LICENSE', folder)
    shutil.copy(PACKAGING / 'copyright', folder)


def needs_armv7(tree: Path) -> bool:
    attributes = run(['readelf', '--arch-specific',
                      tree / 'opt/rubus/bin/rubus-run'], quiet=True)
    return bool(re.search(r'Tag_CPU_arch: v[78]', attributes))


def seal(tree: Path, system: Path, architecture: str, output: Path,
         label: str = '') -> Path:
    """Add the control files to an installed tree, and make the package."""
    control = CONTROL.format(
        version=version(), architecture=architecture, maintainer=maintainer(),
        size_kib=sum(file.lstat().st_size for file in tree.rglob('*')) // 1024,
        depends=', '.join(dependencies(tree, system, architecture)))
    (tree / 'DEBIAN').mkdir()
    (tree / 'DEBIAN/control').write_text(control)
    for script in ('postinst', 'prerm', *(['preinst'] * needs_armv7(tree))):
        shutil.copy(PACKAGING / f'{script}.sh', tree / 'DEBIAN' / script)
    run(['chmod', '-R', 'u=rwX,go=rX', tree])

    package = output / f'rubus_{version()}_{label or architecture}.deb'
    run(['dpkg-deb', '--root-owner-group', '-Zxz', '-z1', '--build', tree,
         package], quiet=True)
    return package


def binary_package(kind: str) -> Path:
    if kind == 'host':
        if not shutil.which('dpkg-deb'):
            raise DevError('a Debian package needs dpkg; try '
                           '`./dev package source`')
        prepare()
        configure(BUILD)
        folder, system = BUILD, Path('/')
        architecture = run(['dpkg', '--print-architecture'],
                           quiet=True).strip()
    else:
        target = armv6.TARGET if kind == 'armv6' else cross.TARGETS[kind]
        folder, system = cross.build(target.name), target.sysroot
        architecture = target.architecture

    OUTPUT.mkdir(exist_ok=True)
    if kind == 'armv6':
        with tempfile.TemporaryDirectory(dir=OUTPUT) as scratch:
            install(folder, Path(scratch), strip=False)
            armv6.check_instructions(Path(scratch))
            armv6.check_drawing(Path(scratch))

    with tempfile.TemporaryDirectory(dir=OUTPUT) as scratch:
        install(folder, Path(scratch))
        add_licences(Path(scratch))
        return seal(Path(scratch), system, architecture, OUTPUT,
                    'armv6' if kind == 'armv6' else '')


def source_tarball() -> Path:
    """The last commit and Mesa's tarball, which together build offline."""
    prepare([prerequisites.Need('git', 'program', 'git')])
    name = f'rubus-{version()}'
    mesa = PACKAGE_CACHE / prerequisites.mesa_wrap()['source_filename']
    OUTPUT.mkdir(parents=True, exist_ok=True)
    tarball = OUTPUT / f'{name}.tar.gz'
    run(['git', 'archive', '-1', f'--output={tarball}',
         f'--prefix={name}/subprojects/packagecache/', f'--add-file={mesa}',
         f'--prefix={name}/', 'HEAD'], quiet=True)
    return tarball


def package(kinds: Sequence[str]) -> None:
    for kind in kinds:
        made = source_tarball() if kind == 'source' else binary_package(kind)
        say(f'made {made.relative_to(ROOT)}')
