# SPDX-License-Identifier: MIT
"""Reads screenshots, and compares them. apitrace brings Pillow with it."""

import importlib
import struct
from pathlib import Path
from typing import Any

TOLERANCE = 8


def _pillow(module: str) -> Any:
    return importlib.import_module(f'PIL.{module}')


def convert_xwd(dump: bytes, target: Path) -> None:
    """Saves what xwd printed for a screen of 24 bits."""
    header = struct.unpack_from('>25I', dump)
    start = header[0] + 12 * header[19]
    _pillow('Image').frombytes('RGB', header[4:6], dump[start:], 'raw', 'BGRX',
                               header[12]).save(target)


def differing(first: Path, second: Path, tolerance: int) -> tuple[int, int]:
    """How many pixels have a channel that differs by more than `tolerance`,
    and how many there are."""
    a, b = (_pillow('Image').open(path).convert('RGB')
            for path in (first, second))
    total: int = a.width * a.height
    if a.size != b.size:
        return total, total
    chops = _pillow('ImageChops')
    red, green, blue = chops.difference(a, b).split()
    largest = chops.lighter(chops.lighter(red, green), blue)
    return sum(largest.histogram()[tolerance + 1:]), total


def agreement(first: Path, second: Path) -> float:
    different, total = differing(first, second, TOLERANCE)
    return 1 - different / total


def is_blank(path: Path) -> bool:
    return _pillow('Image').open(path).convert('RGB').getcolors(2) is not None
