/*
 * SPDX-License-Identifier: MIT
 */

/* Shaders that do not fit the GPU, and so run on the CPU.
 *
 * Each case draws a scene twice: with small shaders, and with the same ones
 * made too large by a term that comes to zero. The pictures must agree.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gl_hogs.h"
#include "gl_large.h"
#include "gl_test.h"

#define SIZE  64
#define GREEN 0x00ff00ffu

#define SMALL "vec4 extra(vec4 seed) { return vec4(0); }\n"

enum stages {
   VERTEX = 1,
   FRAGMENT = 2,
};

static void
use_program(enum stages large, const char *body)
{
   char vertex[2048], fragment[16384], log[512] = "";

   snprintf(vertex, sizeof(vertex),
            "#version 120\n%s varying vec4 v; void main() {"
            "   v = gl_MultiTexCoord0 + extra(gl_Vertex);"
            "   gl_FrontColor = gl_Color; gl_Position = gl_Vertex; }",
            large & VERTEX ? LARGE : SMALL);
   snprintf(fragment, sizeof(fragment),
            "#version 120\n"
            "#extension GL_EXT_shader_framebuffer_fetch : enable\n"
            "%s varying vec4 v; uniform sampler2D image;"
            "void main() { vec4 c = v; %s gl_FragColor = c + extra(v); }",
            large & FRAGMENT ? LARGE : SMALL, body);

   glGetProgramInfoLog(gl_program(vertex, fragment), sizeof(log), NULL, log);
   CHECK_EQ(!!strstr(log, "vertex shader on the CPU"), !!(large & VERTEX));
   CHECK_EQ(!!strstr(log, "fragment shader on the CPU"), !!(large & FRAGMENT));
}

static struct {
   float position[4], value[4];
} vertices[24];

/* On a grid of half pixels, so that the GPU's snapping moves no vertex. */
static void
make_vertices(void)
{
   for (unsigned i = 0; i < sizeof(vertices) / sizeof(vertices[0]); i++) {
      const float w = (float)(1 << test_random_below(2));

      for (unsigned c = 0; c < 4; c++) {
         vertices[i].position[c] =
            c == 3 ? w : w * ((float)test_random_below(121) - 60) / SIZE;
         vertices[i].value[c] = (float)test_random_below(256) / 255;
      }
   }
   glVertexPointer(4, GL_FLOAT, sizeof(vertices[0]), vertices[0].position);
   glTexCoordPointer(4, GL_FLOAT, sizeof(vertices[0]), vertices[0].value);
   glColorPointer(4, GL_FLOAT, sizeof(vertices[0]), vertices[0].value);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnableClientState(GL_TEXTURE_COORD_ARRAY);
   glEnableClientState(GL_COLOR_ARRAY);
}

/* Returns the samples that passed. */
static GLuint
draw(enum stages large, GLenum mode, const char *body, uint8_t *pixels)
{
   GLuint query, samples;

   use_program(large, body);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   glDrawArrays(mode, 0, mode == GL_TRIANGLE_STRIP ? 8 : 24);
   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   glReadPixels(0, 0, SIZE, SIZE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
   CHECK_NO_GL_ERROR();
   return samples;
}

/* Up to `strays` pixels may differ, where a value lies at a threshold. */
static void
compare(enum stages large, GLenum mode, const char *body, int strays)
{
   static uint8_t expected[SIZE * SIZE][4], actual[SIZE * SIZE][4];
   int differing = 0, drawn = 0;

   const int samples = (int)draw(0, mode, body, expected[0]);
   CHECK(abs((int)draw(large, mode, body, actual[0]) - samples) <= strays);

   for (unsigned i = 0; i < SIZE * SIZE; i++) {
      bool differs = false;

      for (unsigned c = 0; c < 4; c++)
         differs |= abs(actual[i][c] - expected[i][c]) > 4;
      differing += differs;
      drawn += expected[i][0] || expected[i][1];
   }
   CHECK(drawn > 200);
   CHECK_MSG(differing <= strays, "%d of %d pixels differ", differing, drawn);
}

GL_TEST(overlapping_triangles_blend_in_order)
{
   GL_OPEN();
   make_vertices();
   glEnable(GL_BLEND);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   compare(FRAGMENT, GL_TRIANGLES, "", 0);
   glEnable(GL_CULL_FACE);
   compare(FRAGMENT, GL_QUADS, "", 0);
   glScissor(9, 5, 41, 50);
   glEnable(GL_SCISSOR_TEST);
   compare(FRAGMENT, GL_TRIANGLE_FAN, "", 0);
}

GL_TEST(samples_are_covered_as_in_any_draw)
{
   GL_OPEN(.samples = 4);
   make_vertices();
   glEnable(GL_DEPTH_TEST);
   compare(FRAGMENT, GL_TRIANGLE_STRIP, "", 8);
}

GL_TEST(depths_equal_those_of_a_small_shader)
{
   GL_OPEN();
   make_vertices();
   glEnable(GL_DEPTH_TEST);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   use_program(0, "c = vec4(1, 0, 0, 0);");
   glDrawArrays(GL_TRIANGLES, 0, 24);

   glDepthFunc(GL_EQUAL);
   use_program(FRAGMENT, "c = vec4(0, 1, 0, 0);");
   glDrawArrays(GL_TRIANGLES, 0, 24);

   unsigned green = 0;
   for (int i = 0; i < SIZE * SIZE; i += 3) {
      const uint32_t pixel = gl_test_read_pixel(i % SIZE, i / SIZE);
      CHECK_EQ(pixel >> 24, 0);
      green += pixel != 0;
   }
   CHECK(green > 200);
}

GL_TEST(built_in_inputs_discards_and_depth)
{
   GL_OPEN();
   make_vertices();
   glEnable(GL_DEPTH_TEST);
   glShadeModel(GL_FLAT);
   compare(FRAGMENT, GL_TRIANGLES,
           "if (mod(gl_FragCoord.x + gl_FragCoord.y, 5.0) < 1.5) discard;"
           "c = vec4(gl_FrontFacing, gl_Color.g, gl_FragCoord.zw);"
           "gl_FragDepth = gl_Color.r;",
           0);
}

GL_TEST(mip_levels_and_derivatives)
{
   GL_OPEN();
   make_vertices();
   gl_texture(32, 32, NULL);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_LINEAR_MIPMAP_LINEAR);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_LINEAR);
   for (int level = 0; level < 6; level++) {
      static uint8_t texels[32 * 32];

      memset(texels, 100 + 6 * level, sizeof(texels));
      glPixelStorei(GL_UNPACK_ALIGNMENT, 1);
      glTexImage2D(GL_TEXTURE_2D, level, GL_LUMINANCE, 32 >> level, 32 >> level,
                   0, GL_LUMINANCE, GL_UNSIGNED_BYTE, texels);
   }
   compare(FRAGMENT, GL_TRIANGLES,
           "vec2 st = gl_FragCoord.xy / 8.0;"
           "c = vec4(texture2D(image, st).r, texture2D(image, st, 2.0).r,"
           "         dFdx(st.x) * 4.0, texture2D(image, v.xy * 4.0).r);",
           0);
}

GL_TEST(points_and_lines)
{
   GL_OPEN();
   make_vertices();
   glPointSize(7);
   glEnable(GL_POINT_SPRITE);
   compare(FRAGMENT, GL_POINTS, "c.xy = gl_PointCoord;", 0);
   glLineWidth(3);
   compare(FRAGMENT, GL_LINES, "c = c * 0.125 + 0.5;", 8);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   compare(FRAGMENT, GL_TRIANGLES, "c = c * 0.125 + 0.5;", 8);
}

GL_TEST(triangles_that_pass_behind_the_eye)
{
   GL_OPEN();
   make_vertices();
   for (unsigned i = 0; i < 24; i += 3)
      vertices[i].position[3] = -0.5f;
   compare(FRAGMENT, GL_TRIANGLES, "", 20);
}

GL_TEST(framebuffer_fetch_sees_each_earlier_primitive)
{
   GL_OPEN();
   make_vertices();
   compare(FRAGMENT, GL_TRIANGLES, "c = (c + gl_LastFragData[0].gbra) / 2.0;",
           0);
}

GL_TEST(framebuffer_fetch_sees_each_sample)
{
   GL_OPEN(.samples = 4);
   make_vertices();
   compare(FRAGMENT, GL_TRIANGLES,
           "c = 1.0 - (c + gl_LastFragData[0].gbra) / 2.0;", 0);
}

GL_TEST(large_vertex_shaders)
{
   GL_OPEN();
   make_vertices();
   compare(VERTEX, GL_TRIANGLES, "", 20);
   compare(VERTEX | FRAGMENT, GL_TRIANGLE_STRIP, "", 20);
}

/* The interpreter's stacks hold 32 levels. */
GL_TEST_WITH(branches_and_loops_nest_to_any_depth, "NIR_DEBUG=novalidate")
{
   char body[12288], *end = body;

   GL_OPEN();
   make_vertices();

   end += sprintf(end,
                  "float x = gl_FragCoord.x, y = gl_FragCoord.y; c = vec4(0.3);"
                  "for (float n = 0.0; n < y / 20.0; n++) {");
   for (int i = 0; i < 60; i++) {
      end += sprintf(end,
                     "if (x + n < %d.0) { c = c.yzxw * 0.5 + 0.0%d; %s } else ",
                     i + 1, 7 * i,
                     i % 7 == 0   ? "break;"
                     : i % 5 == 0 ? "continue;"
                                  : "");
   }
   sprintf(end, "discard; c.b = 1.0 - c.b; }");
   compare(FRAGMENT, GL_TRIANGLE_STRIP, body, 0);

   end = body + sprintf(body, "float left = floor(gl_FragCoord.x); c *= 0.0;");
   for (int i = 0; i < 36; i++)
      end += sprintf(end, "while (left-- > 0.0) { c[%d] += 0.015625;", i % 3);
   for (int i = 0; i < 36; i++)
      end += sprintf(end, "if (c.a++ > 20.0) break; }");
   sprintf(end, "c.a /= 64.0;");
   compare(FRAGMENT, GL_TRIANGLE_STRIP, body, 0);
}

GL_TEST(an_arb_program_may_use_every_temporary)
{
   GL_OPEN();
   gl_use_arb_register_hog();
   gl_draw_rect(-1, -1, 1, 1);

   /* With every texel (0, 0, 0, 1), red stays zero and the rest grow. */
   CHECK_RECT(0, 0, SIZE, SIZE, 0x00ffffff, 0);
   CHECK_NO_GL_ERROR();
}

/* Just outside the rectangle, v.x is negative and the loop would never end. */
GL_TEST(pixels_outside_the_primitive_cannot_hang_a_loop)
{
   GL_OPEN();
   use_program(FRAGMENT, "for (float x = floor(v.x); x != 0.0; x--) c.a++;"
                         "c = vec4(0, 1, 0, c.a + 1.0);");
   glBegin(GL_QUADS);
   for (int i = 0; i < 4; i++) {
      glTexCoord1f(i == 1 || i == 2 ? 3.0f : 0.0f);
      glVertex2f(i == 1 || i == 2 ? 5.0f / 32 : 1.0f / 32, i < 2 ? 0 : 0.0625f);
   }
   glEnd();
   CHECK_RECT(33, 32, 4, 2, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

/* An occlusion job has no colours to fetch, so the CPU reads them. */
GL_TEST(a_query_counts_a_discard_that_depends_on_framebuffer_fetch)
{
   GLuint query, samples;

   GL_OPEN();
   glClear(GL_COLOR_BUFFER_BIT);
   use_program(0, "c = vec4(1);");
   gl_draw_rect(-1, -1, 0, 1);
   use_program(
      0, "if (gl_LastFragData[0].r > 0.5) discard; c = vec4(0, 1, 0, 1);");
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   gl_draw_rect(-1, -1, 1, 1);
   glEndQuery(GL_SAMPLES_PASSED);

   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   CHECK_EQ(samples, SIZE * SIZE / 2);
   CHECK_RECT(0, 0, SIZE / 2, SIZE, 0xffffffff, 0);
   CHECK_RECT(SIZE / 2, 0, SIZE / 2, SIZE, GREEN, 0);
   CHECK_NO_GL_ERROR();
}
