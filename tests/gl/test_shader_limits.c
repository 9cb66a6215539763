/*
 * SPDX-License-Identifier: MIT
 */

/* Shaders that are long, or that have many varyings or variants. */

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "gl_pixels.h"

/* `start`, `format` for each number below `count`, and `end`. */
static char *
repeat(const char *start, const char *format, unsigned count, const char *end)
{
   char *text;
   size_t size;
   FILE *out = open_memstream(&text, &size);

   CHECK(out);
   fputs(start, out);
   for (unsigned i = 0; i < count; i++)
      fprintf(out, format, i);
   fputs(end, out);
   CHECK(fclose(out) == 0);
   return text;
}

/* Each statement adds one to x. */
static void
check_statements(const char *statement, unsigned count)
{
   char *source = repeat("varying vec2 uv; uniform float one, count;"
                         "float next(float x) { return x + one; }"
                         "void main() { float x = floor(uv.x);",
                         statement, count,
                         "gl_FragColor = vec4(0.0, x == count, 0.0, 1.0); }");

   gl_program(NULL, source);
   glUniform1f(gl_uniform("one"), 1);
   glUniform1f(gl_uniform("count"), (float)count);
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 4, 4, GREEN, 0);
   CHECK_NO_GL_ERROR();
   free(source);
}

GL_TEST(loops_ifs_and_calls_in_a_row)
{
   GL_OPEN(.width = 4, .height = 4);
   check_statements("for (int i = 0; i < 2; i++) x += 0.5 * one;", 80);
   check_statements("for (float i = uv.y; i < one; i++) x = next(x);", 80);
   check_statements("if (x == %u.0) for (float i = uv.y; i < 1.0; i++) x++;",
                    80);
}

/* The uniform stream has more than 65,535 words. */
GL_TEST_WITH(a_uniform_may_be_read_very_often, "NIR_DEBUG=novalidate")
{
   GL_OPEN(.width = 4, .height = 4);
   check_statements("x = max(min(max(min(x + one, count), one), count), one) "
                    "* one;",
                    11500);
}

GL_TEST(a_constant_array_is_indexed_by_pixel)
{
   char *source =
      repeat("#version 120\nconst float table[301] = float[](", "%u.0,", 300,
             "0.0); void main() { int i = int(gl_FragCoord.x) * 4;"
             "gl_FragColor = vec4(0.0, table[i] == float(i), 0.0, 1.0); }");

   GL_OPEN();
   gl_program(NULL, source);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   free(source);
}

/* 240 variants are compiled in the first round, and none after it. */
GL_TEST_WITH(variants_taken_in_turn_are_kept, "RUBUS_DEBUG=shaderdb")
{
   FILE *log = tmpfile();
   long lengths[2];

   open_pixels(0);
   CHECK(log && dup2(fileno(log), fileno(stderr)) >= 0);
   glEnable(GL_COLOR_LOGIC_OP);
   for (int round = 0; round < 2; round++) {
      for (int i = 16; i < 256; i++) {
         glLogicOp(GL_CLEAR + i % 16);
         glColorMask(i & 16, i & 32, !!(i & 64), !!(i & 128));
         fill(0, 0, 1, 1, 0);
      }
      glFinish();
      lengths[round] = lseek(fileno(log), 0, SEEK_END);
   }
   CHECK(lengths[0] > 0);
   CHECK_EQ(lengths[1], lengths[0]);
}

/* With gl_Color, this is GL_MAX_VARYING_FLOATS. Its colour is gl_Color. */
static void
use_all_varyings(void)
{
   gl_program(
      "varying vec4 v[7]; void main() {"
      "  gl_Position = ftransform(); gl_ClipVertex = gl_Vertex;"
      "  gl_FrontColor = gl_Color; gl_BackColor = gl_Color.brga;"
      "  for (int i = 0; i < 7; i++)"
      "    v[i] = sin(gl_Vertex.xyxy * vec4(1, 2, 3, 4) + float(i)); }",
      "varying vec4 v[7]; void main() { vec4 s = vec4(0.0);"
      "  for (int i = 0; i < 7; i++) s = s * s + v[i];"
      "  gl_FragColor = s.x == 1234.5 && s.y == s.z + s.w ? s"
      "                                                   : gl_Color; }");
}

/* Back colours and clip distances would take the hardware past its 32. */
GL_TEST(flat_colours_with_all_varyings_in_use)
{
   open_pixels(0);
   use_all_varyings();
   glShadeModel(GL_FLAT);

   for (int way = 0; way < 8; way++) {
      const bool two_sided = way & 1, back = way & 2, clipped = way & 4;

      (two_sided ? glEnable : glDisable)(GL_VERTEX_PROGRAM_TWO_SIDE);
      (clipped ? glEnable : glDisable)(GL_CLIP_PLANE0);
      glClipPlane(GL_CLIP_PLANE0, (double[]){-1, 0, 0, 32});
      glFrontFace(back ? GL_CW : GL_CCW);
      glClear(GL_COLOR_BUFFER_BIT);
      glBegin(GL_TRIANGLES);
      for (int i = 0; i < 3; i++) {
         set_colour(i == 2 ? GREEN : RED);
         glVertex2i(i == 1 ? 128 : 0, i == 2 ? 128 : 0);
      }
      glEnd();

      const uint32_t colour = two_sided && back ? BLUE : GREEN;
      CHECK_RECT(0, 0, 32, 64, colour, 0);
      CHECK_RECT(32, 0, 32, 64, clipped ? BLACK : colour, 0);
   }
   CHECK_NO_GL_ERROR();
}

/* Wide and smooth lines bring varyings of their own. */
GL_TEST(lines_with_all_varyings_in_use)
{
   open_pixels(0);
   use_all_varyings();
   set_colour(GREEN);
   glLineWidth(4);

   for (int smooth = 0; smooth < 2; smooth++) {
      (smooth ? glEnable : glDisable)(GL_LINE_SMOOTH);
      glBegin(GL_LINES);
      glVertex2i(-8, 8 + 16 * smooth);
      glVertex2i(72, 8 + 16 * smooth);
      glEnd();
      CHECK_RECT(1, 6 + 16 * smooth, 62, 4, GREEN, 1);
   }
   CHECK_RECT(0, 10, 64, 11, BLACK, 0);
   CHECK_NO_GL_ERROR();
}

/* The linker counts only the eight vectors. Each pixel checks them all. */
GL_TEST(built_in_varyings_may_come_on_top_of_the_limit)
{
   open_pixels(0);
   gl_program(
      "varying vec4 v[8]; void main() { vec4 p = gl_Vertex.xyxy / 64.0;"
      "  gl_Position = ftransform() * (1.0 + p.x); gl_FrontColor = gl_Color;"
      "  gl_TexCoord[0] = p; gl_TexCoord[7] = p.yxxy * vec4(2, 3, 4, 5);"
      "  for (int i = 0; i < 8; i++)"
      "    v[i] = p * vec4(1, 2, 30, 40) + p.y * float(i + 1) / 7.0; }",
      "varying vec4 v[8]; void main() {"
      "  vec4 p = gl_TexCoord[0];"
      "  vec4 e = abs(gl_TexCoord[7] - p.yxxy * vec4(2, 3, 4, 5));"
      "  for (int i = 0; i < 8; i++) e = max(e,"
      "    abs(p * vec4(1, 2, 30, 40) + p.y * float(i + 1) / 7.0 - v[i]));"
      "  gl_FragColor = dot(e, e) < 1e-4 ? gl_Color : vec4(1); }");
   glShadeModel(GL_FLAT);
   set_colour(GREEN);

   /* More triangles than one batch holds. */
   glBegin(GL_QUADS);
   for (int x = 0; x < 64; x++) {
      glVertex2i(x, 0);
      glVertex2i(x + 1, 0);
      glVertex2i(x + 1, 8);
      glVertex2i(x, 8);
   }
   glEnd();
   CHECK_RECT(0, 0, 64, 8, GREEN, 0);

   for (int points = 0; points < 2; points++) {
      glBegin(points ? GL_POINTS : GL_LINES);
      glVertex2f(0.5f, 16.5f + 8 * points);
      glVertex2f(63.5f, 16.5f + 8 * points);
      glEnd();
   }
   CHECK_RECT(1, 16, 62, 1, GREEN, 0);
   CHECK_RECT(63, 24, 1, 1, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

/* The linker moves the conversion to the vertex shader. */
GL_TEST(an_integer_may_cross_as_a_varying)
{
   GL_OPEN();
   gl_program("attribute vec4 position; uniform vec4 u; varying float v;"
              "void main() { gl_Position = position; vec4 a = u;"
              "  for (int i = 0; i < 12; i++) a = max(a * a.yzwx, u);"
              "  v = a.x + a.y + a.z + a.w; }",
              "varying float v; void main() { gl_FragColor = vec4(0.0,"
              "  int(gl_FragCoord.x) / int(v) == 2, 0.0, 1.0); }");
   glUniform4f(gl_uniform("u"), 1, 1, 1, 1);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(8, 0, 4, 64, GREEN, 0);
   CHECK_RECT(12, 0, 4, 64, BLACK, 0);
}
