# SPDX-License-Identifier: MIT
"""RGB pictures, and the PPM files that hold them."""

import re
from dataclasses import dataclass


@dataclass
class Picture:
    width: int
    height: int
    data: bytes

    def colors(self):
        return list(zip(self.data[0::3], self.data[1::3], self.data[2::3]))

    def share(self, matches):
        """The fraction of the pixels whose red, green and blue match."""
        colors = self.colors()
        return sum(matches(*color) for color in colors) / len(colors)

    def shows(self, part):
        """Whether every pixel of a smaller picture is somewhere in this."""
        size = 3 * part.width
        rows = [part.data[y * size:][:size] for y in range(part.height)]
        return any(
            all(self.data.startswith(row, top.start() + 3 * self.width * y)
                for y, row in enumerate(rows))
            for top in re.finditer(re.escape(rows[0]), self.data))


def read_ppm(path):
    header = re.match(rb'P6\n(\d+) (\d+)\n255\n', data := path.read_bytes())
    return Picture(int(header[1]), int(header[2]), data[header.end():])
