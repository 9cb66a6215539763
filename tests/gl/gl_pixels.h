/*
 * SPDX-License-Identifier: MIT
 */

/* Fixed-function drawing in pixel coordinates. */

#pragma once

#include "gl_test.h"

#define BLACK 0x000000ffu
#define RED   0xff0000ffu
#define GREEN 0x00ff00ffu
#define BLUE  0x0000ffffu
#define WHITE 0xffffffffu

static inline void
use_pixels(int width, int height)
{
   glViewport(0, 0, width, height);
   glMatrixMode(GL_PROJECTION);
   glLoadIdentity();
   /* A vertex's Z is its depth. */
   glOrtho(0, width, 0, height, 0, -1);
   glMatrixMode(GL_MODELVIEW);
}

/* A black 64x64 window, in which drawing is white. */
static inline void
open_pixels(int samples)
{
   GL_OPEN(.samples = samples);
   use_pixels(64, 64);
   glClearColor(0, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
}

static inline void
set_colour(uint32_t rgba)
{
   glColor4ub(rgba >> 24, rgba >> 16, rgba >> 8, rgba);
}

/* It is front-facing. */
static inline void
fill(float x, float y, float width, float height, float depth)
{
   glBegin(GL_TRIANGLE_STRIP);
   glVertex3f(x, y, depth);
   glVertex3f(x + width, y, depth);
   glVertex3f(x, y + height, depth);
   glVertex3f(x + width, y + height, depth);
   glEnd();
}

static inline GLuint
bind_buffer(GLenum target, size_t size, const void *data)
{
   GLuint buffer;
   glGenBuffers(1, &buffer);
   glBindBuffer(target, buffer);
   glBufferData(target, (GLsizeiptr)size, data, GL_STATIC_DRAW);
   return buffer;
}
