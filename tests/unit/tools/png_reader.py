# SPDX-License-Identifier: MIT
"""Reads 8-bit RGB and RGBA PNG files."""

import struct
import zlib


def paeth(left, above, corner):
    guess = left + above - corner
    return min((left, above, corner), key=lambda value: abs(guess - value))


PREDICTORS = (lambda left, above, corner: 0,
              lambda left, above, corner: left,
              lambda left, above, corner: above,
              lambda left, above, corner: (left + above) // 2,
              paeth)


def chunks(data):
    position = 8
    while position < len(data):
        size, = struct.unpack_from('>I', data, position)
        body = data[position + 4:position + 8 + size]
        checksum, = struct.unpack_from('>I', data, position + 8 + size)
        assert checksum == zlib.crc32(body)
        yield body[:4], body[4:]
        position += size + 12


def read_png(path):
    """Rows of pixels, each four bytes of RGBA."""
    data = path.read_bytes()
    width, height, depth, kind = struct.unpack_from('>IIBB', data, 16)
    assert depth == 8 and kind in (2, 6)
    step = 4 if kind == 6 else 3
    stream = zlib.decompress(b''.join(body for name, body in chunks(data)
                                      if name == b'IDAT'))

    rows, stride = [], step * width + 1
    above = bytes(step * (width + 1))
    for start in range(0, stride * height, stride):
        predict = PREDICTORS[stream[start]]
        row = bytearray(step) + stream[start + 1:start + stride]
        if stream[start]:
            for i in range(step, len(row)):
                row[i] = (row[i] + predict(row[i - step], above[i],
                                           above[i - step])) & 255
        rows.append([bytes(row[i:i + step]).ljust(4, b'\xff')
                     for i in range(step, len(row), step)])
        above = row
    return rows
