# SPDX-License-Identifier: MIT
"""Fail if a folder includes a header, or needs a symbol, from one above it.

A static library links whatever it calls, so the linker cannot tell.
"""

import argparse
import ctypes
import graphlib
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Iterator, NamedTuple, Sequence


class Use(NamedTuple):
    user: Path
    owner: Path
    what: str


def header_uses(files: Sequence[Path]) -> Iterator[Use]:
    headers = {file.name: file for file in files if file.suffix == '.h'}
    for file in files:
        for name in re.findall(r'^\s*#\s*include\s*["<](?:.*/)?(.+?)[">]',
                               file.read_text(), re.M):
            if name in headers:
                yield Use(file, headers[name], f'includes {name}')


def source_of(name: str, sources: Sequence[Path]) -> Path | None:
    """Meson names an object after its source's path, with _ for /."""
    longest_first = sorted(sources, key=lambda source: -len(source.name))
    return next((source for source in longest_first
                 if f'_{Path(name).name}'.endswith(f'_{source.name}.o')), None)


def symbol_uses(files: Sequence[Path], binaries: Sequence[Path]) -> list[Use]:
    sources = [file for file in files if file.suffix == '.c']
    listing = subprocess.run(['nm', '--portability', '--print-file-name',
                              '--extern-only', *binaries], check=True,
                             stdout=subprocess.PIPE, text=True).stdout
    objects: dict[str, list[tuple[str, str]]] = {}
    for name, symbol, kind in re.findall(r'([^\[\n]+?)\]?: (\S+) (\w)',
                                         listing):
        objects.setdefault(name, []).append((symbol, kind))
    symbols = {source: found for name, found in objects.items()
               if (source := source_of(name, sources))}
    if missing := sorted(set(sources) - set(symbols)):
        sys.exit(f'{missing[0]} is in none of the binaries')

    # The shim defines some of the C library's names, to intercept them.
    libc = ctypes.CDLL('libc.so.6')
    owners = {symbol: source for source, found in symbols.items()
              for symbol, kind in found
              if kind not in 'Uwv' and not hasattr(libc, symbol)}
    return [Use(source, owners[symbol], f'needs {symbol}')
            for source, found in symbols.items() for symbol, kind in found
            if kind == 'U' and symbol in owners]


def upward(uses: Sequence[Use], layers: Sequence[Path]) -> Iterator[str]:
    for use in uses:
        if layers.index(use.owner.parent) < layers.index(use.user.parent):
            yield f'{use.user} {use.what}, from {use.owner.parent} above it'


def circle(uses: Sequence[Use], folder: Path) -> Iterator[str]:
    graph: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for use in uses:
        if use.user.parent == use.owner.parent == folder:
            graph.add(use.owner.name, use.user.name)
    try:
        graph.prepare()
    except graphlib.CycleError as error:
        yield (f'the files of {folder} use each other in a circle: '
               + ' -> '.join(error.args[1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--root', type=Path, default=Path())
    parser.add_argument('--layers', type=Path, nargs='+', required=True,
                        help='folders, from the top')
    parser.add_argument('--one-way', type=Path, nargs='*', default=[],
                        help='those whose files must form no circle')
    parser.add_argument('--binaries', type=Path, nargs='+', required=True,
                        help="libraries and objects with all the layers' code")
    args = parser.parse_args()

    binaries = [path.resolve() for path in args.binaries]
    os.chdir(args.root)
    files = [file for layer in args.layers
             for file in sorted(layer.glob('*.[ch]'))]
    uses = [*header_uses(files), *symbol_uses(files, binaries)]
    faults = list(upward(uses, args.layers))
    for folder in args.one_way:
        faults += circle(uses, folder)
    if faults:
        sys.exit('\n'.join(faults))


if __name__ == '__main__':
    main()
