/*
 * SPDX-License-Identifier: MIT
 */

/* The fixed clients of the compositors both imitate a terminal. Each draws a
 * frame for each byte on its input, and answers with a byte once it is shown.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <unistd.h>

#define GLYPH_WIDTH  8
#define GLYPH_HEIGHT 16
#define GLYPH_COUNT  96
#define COLUMNS      80
#define ROWS         30
#define WIDTH        (COLUMNS * GLYPH_WIDTH)
#define HEIGHT       (ROWS * GLYPH_HEIGHT)

static inline unsigned
scramble(unsigned a, unsigned b)
{
   return ((a * 31 + b) * 2654435761u >> 13) * 40503u >> 9;
}

static inline uint8_t
glyph_at(unsigned line, unsigned column)
{
   return scramble(line, column) % GLYPH_COUNT;
}

static inline uint8_t
glyph_alpha(unsigned glyph, unsigned x, unsigned y)
{
   const bool inked =
      x % 7 && y > 2 && y < 13 && scramble(glyph, y / 2 * 4 + x / 2) % 5 < 2;
   return inked ? 255 - (x + y) % 2 * 90 : 0;
}

static inline bool
await_step(void)
{
   char byte;
   return read(STDIN_FILENO, &byte, 1) == 1;
}

static inline bool
finish_step(void)
{
   return write(STDOUT_FILENO, ".", 1) == 1;
}
