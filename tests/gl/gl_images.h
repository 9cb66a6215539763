/*
 * SPDX-License-Identifier: MIT
 */

/* What the tests of textures, uploads and memory share. */

#pragma once

#include <stdlib.h>

#include "gl_test.h"

#define SAMPLE_2D                                                              \
   "uniform sampler2D image; varying vec2 uv;"                                 \
   "void main() { gl_FragColor = texture2D(image, uv); }"

/* A colour that differs widely between neighbouring numbers. */
static inline uint32_t
colour_of(unsigned number)
{
   return (number + 1) * 0x9e3779b1u | 0xff;
}

/* RGBA texels of one colour, for the caller to free. */
static inline void *
solid_texels(size_t count, uint32_t colour)
{
   uint32_t *texels = malloc(count * 4);
   for (size_t i = 0; i < count; i++)
      texels[i] = __builtin_bswap32(colour);
   return texels;
}

static inline void
fill_texels(int level, int x, int y, int width, int height, uint32_t colour)
{
   void *texels = solid_texels((size_t)width * height, colour);
   glTexSubImage2D(GL_TEXTURE_2D, level, x, y, width, height, GL_RGBA,
                   GL_UNSIGNED_BYTE, texels);
   free(texels);
}

static inline GLuint
solid_texture(int width, int height, uint32_t colour)
{
   void *texels = solid_texels((size_t)width * height, colour);
   GLuint texture = gl_texture(width, height, texels);
   free(texels);
   return texture;
}

static inline void
clear_to(uint32_t colour)
{
   glClearColor((float)(colour >> 24) / 255, (float)(colour >> 16 & 255) / 255,
                (float)(colour >> 8 & 255) / 255, (float)(colour & 255) / 255);
   glClear(GL_COLOR_BUFFER_BIT);
}

/* The 64x64 window is a grid of 8x8 cells. */
static inline void
draw_cell(int cell)
{
   glViewport(cell % 8 * 8, cell / 8 * 8, 8, 8);
   gl_draw_rect(-1, -1, 1, 1);
}

#define CHECK_CELL(cell, colour)                                               \
   CHECK_RECT((cell) % 8 * 8, (cell) / 8 * 8, 8, 8, colour, 1)
