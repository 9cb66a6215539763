# SPDX-License-Identifier: MIT
"""Screenshots, and how far one is from the reference's."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Sequence

# Two drivers round differently in each pass, so a channel may be this far off.
TOLERANCE = 8
# A screen with less detail than this is empty, and proves nothing.
MIN_DETAIL = 0.005
MAGENTA, BLUE = b'\xff\x00\xff', b'\x00\x00\xff'


@dataclass(frozen=True)
class Picture:
    width: int
    height: int
    rgb: bytes

    @staticmethod
    def read(png: Path) -> 'Picture':
        ppm = subprocess.check_output(['pngtopam', png])
        header = re.match(rb'P6\n(\d+) (\d+)\n255\n', ppm)
        if not header:
            raise ValueError(f'{png} is not 8-bit RGB')
        return Picture(int(header[1]), int(header[2]), ppm[header.end():])

    def write(self, png: Path) -> None:
        header = b'P6\n%d %d\n255\n' % (self.width, self.height)
        png.write_bytes(subprocess.check_output(
            ['pnmtopng', '-force'], input=header + self.rgb))

    def detail(self) -> float:
        """The share of pixels that differ from the one above them."""
        stride = 3 * self.width
        lower = Picture(self.width, self.height - 1, self.rgb[stride:])
        return sum(1 for _ in lower.differing(self)) / (len(self.rgb) // 3)

    def differing(self, other: 'Picture') -> Iterator[int]:
        """The index of each pixel that is beyond the tolerance."""
        stride = 3 * self.width
        for y in range(self.height):
            own = self.rgb[y * stride:(y + 1) * stride]
            theirs = other.rgb[y * stride:(y + 1) * stride]
            if own != theirs:
                columns = {i // 3 for i, (a, b) in enumerate(zip(own, theirs))
                           if abs(a - b) > TOLERANCE}
                yield from (y * self.width + x for x in columns)


@dataclass(frozen=True)
class Reference:
    picture: Picture
    # Pixels that are not compared, mostly because an animation changes them.
    moving: frozenset[int]

    @staticmethod
    def of(shots: Sequence[Picture]) -> 'Reference':
        last = shots[-1]
        return Reference(last, frozenset(
            pixel for shot in shots for pixel in last.differing(shot)))

    def without_rows(self, rows: Sequence[int]) -> 'Reference':
        width = self.picture.width
        return Reference(self.picture, self.moving.union(
            *(range(y * width, (y + 1) * width) for y in rows)))

    def share(self, pixels: int) -> float:
        return pixels / (self.picture.width * self.picture.height)

    def wrong_pixels(self, shot: Picture) -> set[int]:
        return set(self.picture.differing(shot)) - self.moving

    def marked(self, wrong: set[int]) -> Picture:
        """The dimmed picture, with wrong pixels magenta, and moving blue."""
        rgb = bytearray(self.picture.rgb.translate(
            bytes(value // 3 for value in range(256))))
        for color, pixels in (BLUE, self.moving), (MAGENTA, wrong):
            for pixel in pixels:
                rgb[3 * pixel:3 * pixel + 3] = color
        return Picture(self.picture.width, self.picture.height, bytes(rgb))
