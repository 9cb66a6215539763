/*
 * SPDX-License-Identifier: MIT
 */

/* Draws a window as a compositor does: only what its back buffer lacks. */

#pragma once

#include "gl_context.h"

#define REPAINT_COLUMNS 4
#define REPAINT_ROWS    3
#define REPAINT_CELLS   (REPAINT_COLUMNS * REPAINT_ROWS)

/* A grid of colours, of which each frame changes one. It starts as zeroes. */
struct gl_painter {
   GLuint program;
   int width, height;
   int frame, changed_in[REPAINT_CELLS];
   int oldest_buffer; /* the greatest age that EGL has given */
};

/* Draws the current window's next frame, checks every pixel, and swaps. The
 * size must be whole cells.
 */
void gl_repaint(struct gl_painter *painter, int width, int height);

/* The last frame's colour at a pixel, counted from the bottom left. */
uint32_t gl_painted_colour(const struct gl_painter *painter, int x, int y);
