/*
 * SPDX-License-Identifier: MIT
 */

/* Runs a GLSL function of two 32-bit words on many inputs, and reads back every
 * bit of its result. Inputs come through an attribute, so nothing is folded.
 * It needs a current ES 3.0 context with the default 64x64 window.
 */

#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gl_test.h"

#define WORDS_SIDE 64
#define WORDS_MAX  (WORDS_SIDE * WORDS_SIDE)

static inline uint32_t
bits_of(float x)
{
   uint32_t bits;
   memcpy(&bits, &x, sizeof(bits));
   return bits;
}

static inline float
float_of(uint32_t bits)
{
   float x;
   memcpy(&x, &bits, sizeof(x));
   return x;
}

/* `source` defines uint f(uint a, uint b). Its use of gl_FragCoord keeps the
 * linker from moving a fragment shader's work to the vertex shader.
 */
static inline GLuint
gl_words_program(const char *source, bool in_vertex_shader)
{
   static const char head[] = "#version 300 es\n"
                              "precision highp float; precision highp int;\n";
   char *vertex, *fragment;

   CHECK(asprintf(&vertex,
                  "%s%s\n"
                  "in vec4 position; layout(location = 1) in uvec2 given;\n"
                  "flat out uvec2 passed;\n"
                  "void main() { gl_Position = position; gl_PointSize = 1.0;\n"
                  "   passed = %s; }",
                  head, in_vertex_shader ? source : "",
                  in_vertex_shader ? "uvec2(f(given.x, given.y))" : "given") >
         0);
   CHECK(
      asprintf(
         &fragment,
         "%s%s\n"
         "flat in uvec2 passed; out vec4 color;\n"
         "void main() { uvec2 v = gl_FragCoord.x > 0.0 ? passed : passed.yx;\n"
         "   color = vec4(uvec4(%s) >> uvec4(0, 8, 16, 24) & 255u) / 255.0; }",
         head, in_vertex_shader ? "" : source,
         in_vertex_shader ? "v.x" : "f(v.x, v.y)") > 0);

   const GLuint program = gl_program(vertex, fragment);
   free(vertex);
   free(fragment);
   return program;
}

/* `count` is a multiple of WORDS_SIDE. */
static inline void
gl_words_run(int count, uint32_t inputs[][2], uint32_t *results)
{
   static float places[WORDS_MAX][2];

   for (int i = 0; i < count; i++) {
      const int column = i % WORDS_SIDE, row = i / WORDS_SIDE;

      places[i][0] = ((float)column + 0.5f) * 2 / WORDS_SIDE - 1;
      places[i][1] = ((float)row + 0.5f) * 2 / WORDS_SIDE - 1;
   }

   glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, places);
   glVertexAttribIPointer(1, 2, GL_UNSIGNED_INT, 0, inputs);
   glEnableVertexAttribArray(0);
   glEnableVertexAttribArray(1);
   glDisable(GL_DITHER);
   glClear(GL_COLOR_BUFFER_BIT);
   glDrawArrays(GL_POINTS, 0, count);
   glReadPixels(0, 0, WORDS_SIDE, count / WORDS_SIDE, GL_RGBA, GL_UNSIGNED_BYTE,
                results);
   CHECK_NO_GL_ERROR();
}

/* Any word, with small ones and those beside a power of two made likely. */
static inline uint32_t
gl_words_random(void)
{
   const unsigned shift = test_random_below(32);

   switch (test_random_below(5)) {
   case 0:
      return test_random() >> shift;
   case 1:
      return -(test_random() >> shift);
   case 2:
      return (1u << shift) + test_random_below(3) - 1;
   default:
      return test_random();
   }
}
