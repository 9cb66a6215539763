# SPDX-License-Identifier: MIT
"""An SDL 2 program for the guest's display. Each frame's left half is filled,
and its right half is a streamed texture. It saves the screen as sdl-N.ppm, or
with --read-back, what SDL reads of its own frame."""

import ctypes
import subprocess
import sys
from ctypes import c_char_p, c_int, c_void_p
from pathlib import Path

INIT_VIDEO = 0x20
OPENGL = 0x2
ACCELERATED_WITH_VSYNC = 0x6
RGB24 = 0x17101803
STREAMING = 1
GL_RENDERER = 0x1f01
FRAMES = [((200, 40, 10), (10, 90, 250)), ((0, 160, 80), (250, 220, 30)),
          ((90, 0, 120), (30, 30, 30))]


def main(reads_back):
    sdl = ctypes.CDLL('libSDL2-2.0.so.0')
    sdl.SDL_GetError.restype = c_char_p

    def make(name, *arguments):
        function = getattr(sdl, f'SDL_{name}')
        function.restype = c_void_p
        return c_void_p(function(*arguments) or
                        sys.exit(f'{name}: {sdl.SDL_GetError()}'))

    if sdl.SDL_Init(INIT_VIDEO):
        sys.exit(f'Init: {sdl.SDL_GetError()}')
    # It is the panel's size. For a full-screen window, SDL would replace its
    # surface in the first present, and show that undrawn.
    window = make('CreateWindow', b'test', 0, 0, 800, 480, OPENGL)
    renderer = make('CreateRenderer', window, -1, ACCELERATED_WITH_VSYNC)
    texture = make('CreateTexture', renderer, RGB24, STREAMING, 64, 64)
    sdl.SDL_ShowCursor(0)
    get_string = ctypes.CFUNCTYPE(c_char_p, c_int)(
        make('GL_GetProcAddress', b'glGetString').value)
    print(get_string(GL_RENDERER).decode())

    for number, (left, right) in enumerate(FRAMES):
        file = Path(f'sdl-{number}.ppm')
        sdl.SDL_UpdateTexture(texture, None, bytes(right) * 64 * 64, 3 * 64)
        # A present returns before its flip, but after the one before it.
        for _ in range(2):
            sdl.SDL_SetRenderDrawColor(renderer, *left, 255)
            sdl.SDL_RenderClear(renderer)
            sdl.SDL_RenderCopy(renderer, texture, None,
                               (c_int * 4)(400, 0, 400, 480))
            if reads_back:
                pixels = ctypes.create_string_buffer(800 * 480 * 3)
                sdl.SDL_RenderReadPixels(renderer, None, RGB24, pixels, 2400)
                file.write_bytes(b'P6\n800 480\n255\n' + pixels.raw)
            sdl.SDL_RenderPresent(renderer)
        if not reads_back:
            subprocess.run(['rubus-screenshot', file], check=True)


if __name__ == '__main__':
    main('--read-back' in sys.argv)
