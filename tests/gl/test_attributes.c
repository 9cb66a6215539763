/*
 * SPDX-License-Identifier: MIT
 */

/* Vertex inputs beyond the hardware's eight arrays: 16 attributes, gl_VertexID,
 * and batches of instances. Each vertex is a point that shows what it has read.
 */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gl_test.h"

#define SIZE 64

#define ES3 "#version 300 es\n"
#define SHOW_NUMBER                                                            \
   ES3 "precision highp float; flat in highp int number; out vec4 colour;\n"   \
       "void main() { colour = vec4((ivec4(number) >> ivec4(24, 16, 8, 0)) "   \
       "& 255) / 255.; }"
#define PLACE                                                                  \
   "flat out int number;\n"                                                    \
   "void place(int pixel) { gl_PointSize = 1.; gl_Position = vec4("            \
   "(vec2(pixel % 64, pixel / 64) + .5) / 32. - 1., 0, 1); }\n"

static GLuint
buffer(GLenum target, const void *data, size_t size)
{
   GLuint name;

   glGenBuffers(1, &name);
   glBindBuffer(target, name);
   glBufferData(target, (GLsizeiptr)size, data, GL_STATIC_DRAW);
   return name;
}

static void
check_number(int pixel, uint32_t number)
{
   CHECK_RECT(pixel % SIZE, pixel / SIZE, 1, 1, number, 0);
}

/* Attribute i of point p has the bytes p + i to p + i + 3. Point p shows
 * attribute p % 15 + 1.
 */
static void
draw_sixteen(int skew, int stride, const char *loop)
{
   enum {
      POINTS = 30
   };
   char source[2048];
   char *out = source;

   for (int i = 1; i < 16; i++)
      out += sprintf(out, "attribute vec4 a%d;\n", i);
   out +=
      sprintf(out,
              "attribute vec4 position; varying vec4 c;\n"
              "void main() { float p = position.x, n = mod(p + .5, 15.);\n"
              "float x = p; %s gl_PointSize = 1.;\n"
              "gl_Position = vec4((x + .5) / 32. - 1., -63. / 64., 0, 1);\n",
              loop);
   for (int i = 1; i < 16; i++)
      out += sprintf(out, "if (n > %d.) c = a%d;\n", i - 1, i);
   sprintf(out, "}");

   const GLuint program =
      gl_program(source, "varying vec4 c; void main() { gl_FragColor = c; }");
   uint8_t *bytes = calloc(POINTS, stride + skew);
   uint8_t numbers[POINTS];

   for (int p = 0; p < POINTS; p++) {
      numbers[p] = p;
      for (int i = 0; i < 15 * 4; i++)
         bytes[skew + p * stride + i] = p + i / 4 + 1 + i % 4;
   }
   buffer(GL_ARRAY_BUFFER, numbers, sizeof(numbers));
   glVertexAttribPointer(0, 1, GL_UNSIGNED_BYTE, false, 0, NULL);
   glEnableVertexAttribArray(0);

   /* The last element ends with the buffer. */
   buffer(GL_ARRAY_BUFFER, bytes, skew + (POINTS - 1) * stride + 15 * 4);
   for (int i = 1; i < 16; i++) {
      sprintf(source, "a%d", i);
      const GLint location = glGetAttribLocation(program, source);
      glVertexAttribPointer(location, 4, GL_UNSIGNED_BYTE, true, stride,
                            (void *)(uintptr_t)(skew + 4L * (i - 1)));
      glEnableVertexAttribArray(location);
   }

   glClear(GL_COLOR_BUFFER_BIT);
   glDrawArrays(GL_POINTS, 0, POINTS);
   for (int p = 0; p < POINTS; p++)
      check_number(p, (p + p % 15 + 1) * 0x01010101u + 0x00010203);
   CHECK_NO_GL_ERROR();
   free(bytes);
}

GL_TEST(sixteen_attributes_in_any_layout)
{
   GLint limit;

   GL_OPEN(.es2 = true);
   glGetIntegerv(GL_MAX_VERTEX_ATTRIBS, &limit);
   CHECK_EQ(limit, 16);

   draw_sixteen(0, 60, "");
   draw_sixteen(3, 60, "");
   draw_sixteen(0, 61, "");
   draw_sixteen(0, 300, "");
   draw_sixteen(0, 60, "for (x = 0.; x < p; x++) {}");
}

GL_TEST(vertex_ids_follow_the_range_the_indices_and_the_bias)
{
   static const uint32_t near[] = {70001, 70000, 70002};
   static const uint32_t far_apart[] = {5, 1000006, 7, 2000008};
   static const uint8_t small[] = {200, 201};

   GL_OPEN(.es2 = true, .version = 30);
   gl_program(ES3 PLACE "void main() { number = gl_VertexID;\n"
                        "place(gl_VertexID % 1000); }",
              SHOW_NUMBER);

   glDrawArrays(GL_POINTS, 20, 2);
   glDrawArrays(GL_POINTS, 100030, 2);
   glDrawElements(GL_POINTS, 3, GL_UNSIGNED_INT, near);
   glDrawElements(GL_POINTS, 4, GL_UNSIGNED_INT, far_apart);
   glDrawElementsBaseVertex(GL_POINTS, 2, GL_UNSIGNED_BYTE, small, 3000);

   static const uint32_t ids[] = {20, 21,      100030, 100031,  70000, 70002,
                                  5,  1000006, 7,      2000008, 3200,  3201};
   for (unsigned i = 0; i < sizeof(ids) / sizeof(ids[0]); i++)
      check_number((int)(ids[i] % 1000), ids[i]);
   CHECK_NO_GL_ERROR();
}

/* A stride above 255 makes the CPU copy the vertices. */
GL_TEST(gathered_vertices_keep_their_ids)
{
   static const uint16_t indices[] = {3, 1};
   int32_t values[4][80] = {[1] = {500}, [3] = {900}};

   GL_OPEN(.es2 = true, .version = 30);
   gl_program(ES3 PLACE "layout(location = 0) in int value;\n"
                        "void main() { number = value + gl_VertexID;\n"
                        "place(gl_VertexID); }",
              SHOW_NUMBER);
   buffer(GL_ARRAY_BUFFER, values, sizeof(values));
   glVertexAttribIPointer(0, 1, GL_INT, sizeof(values[0]), NULL);
   glEnableVertexAttribArray(0);

   glDrawElements(GL_POINTS, 2, GL_UNSIGNED_SHORT, indices);
   check_number(1, 501);
   check_number(3, 903);
   CHECK_NO_GL_ERROR();
}

/* Vertex v of instance n lands on pixel 3 n + v, and shows both arrays. */
static void
draw_instances(int instances, int divisor, bool indexed)
{
   static const uint8_t indices[] = {4, 2, 3};
   static const int16_t by_vertex[] = {0, 0, 1, 2, 3};
   static int32_t by_instance[SIZE * SIZE / 3];

   for (int n = 0; n < instances; n++)
      by_instance[n] = 77 * n << 8;
   buffer(GL_ARRAY_BUFFER, by_vertex, sizeof(by_vertex));
   glVertexAttribIPointer(0, 1, GL_SHORT, 0, NULL);
   buffer(GL_ARRAY_BUFFER, by_instance,
          4L * ((instances + divisor - 1) / divisor));
   glVertexAttribIPointer(1, 1, GL_INT, 0, NULL);
   glVertexAttribDivisor(1, divisor);

   glClear(GL_COLOR_BUFFER_BIT);
   if (indexed)
      glDrawElementsInstanced(GL_POINTS, 3, GL_UNSIGNED_BYTE, indices,
                              instances);
   else
      glDrawArraysInstanced(GL_POINTS, 2, 3, instances);

   /* The draw must not see what is written after it. */
   glBufferSubData(GL_ARRAY_BUFFER, 0, 4, &(int32_t){-1});
   for (int i = 0; i < 3 * instances; i++)
      check_number(i, by_instance[i / 3 / divisor] + i % 3 + 1);
   check_number(3 * instances, 0);
   CHECK_NO_GL_ERROR();
}

static void
open_for_instances(void)
{
   GL_OPEN(.es2 = true, .version = 30);
   gl_program(ES3 PLACE "layout(location = 0) in int by_vertex;\n"
                        "layout(location = 1) in int by_instance;\n"
                        "void main() { number = by_vertex + by_instance;\n"
                        "place(3 * gl_InstanceID + gl_VertexID - 2); }",
              SHOW_NUMBER);
   glEnableVertexAttribArray(0);
   glEnableVertexAttribArray(1);
}

GL_TEST(instances_read_their_own_elements)
{
   static const int divisors[] = {1, 3, 50};

   open_for_instances();
   for (int i = 0; i < 12; i++)
      draw_instances(i & 2 ? 50 : 2, divisors[i / 4], i & 1);
}

SCENARIO(a_thousand_instances)
{
   open_for_instances();
   draw_instances(1000, 1, true);
}

/* One at a time, each would shade a batch of 16 lanes. */
TEST(small_instances_share_the_vertex_shaders_lanes)
{
   RUN_SCENARIO(a_thousand_instances, "--device sim");
   CHECK(gl_test_stat("vertex_batches") < 400);
}

/* More vertices than one list can number. */
GL_TEST(strips_of_many_instances_span_batches)
{
   GL_OPEN(.es2 = true, .version = 30);
   gl_program(ES3 "flat out int number;\n"
                  "void main() { number = gl_InstanceID;\n"
                  "int n = number % 5000;\n"
                  "vec2 p = vec2(n * 64 + number / 5000, 0);\n"
                  "p += vec2(gl_VertexID & 1, gl_VertexID >> 1);\n"
                  "gl_Position = vec4(p / 32. - 1., 0, 1); }",
              SHOW_NUMBER);

   glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, 15001);
   for (int i = 0; i < 4; i++)
      check_number(i, 5000 * i);
   CHECK_NO_GL_ERROR();
}

/* With the position and the colour that is ten attributes. Each unit adds the
 * texel that its own coordinate picks.
 */
GL_TEST(fixed_function_has_eight_texture_units)
{
   static const float corners[] = {-1, -1, 1, -1, -1, 1, 1, 1};
   static const uint8_t colours[4][4];
   float coords[8][4][2];

   GL_OPEN();
   for (int unit = 0; unit < 8; unit++) {
      uint32_t texels[8] = {0};

      texels[unit] = 1u << unit;
      for (int i = 0; i < 8; i++)
         coords[unit][i / 2][i % 2] = ((float)unit + 0.5f) / 8;
      glActiveTexture(GL_TEXTURE0 + unit);
      glClientActiveTexture(GL_TEXTURE0 + unit);
      gl_texture(8, 1, texels);
      glEnable(GL_TEXTURE_2D);
      glTexEnvi(GL_TEXTURE_ENV, GL_TEXTURE_ENV_MODE, GL_ADD);
      glTexCoordPointer(2, GL_FLOAT, 0, coords[unit]);
      glEnableClientState(GL_TEXTURE_COORD_ARRAY);
   }
   glVertexPointer(2, GL_FLOAT, 0, corners);
   glColorPointer(4, GL_UNSIGNED_BYTE, 0, colours);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnableClientState(GL_COLOR_ARRAY);

   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   CHECK_RECT(0, 0, SIZE, SIZE, 0xff000000, 0);
   CHECK_NO_GL_ERROR();
}

/* As a terminal draws its cells: a fan each, an array of single bytes, and a
 * table in a texture.
 */
SCENARIO(a_grid_of_cells)
{
   enum {
      CELLS = SIZE * SIZE / 4
   };
   static uint8_t entries[CELLS];
   uint32_t table[256];

   for (int i = 0; i < CELLS; i++)
      entries[i] = 7 * i;
   for (int i = 0; i < 256; i++)
      table[i] = 255 - i;

   GL_OPEN(.es2 = true, .version = 30);
   gl_program(ES3 "layout(location = 0) in uint entry; flat out int number;\n"
                  "uniform sampler2D table; void main() {\n"
                  "vec4 texel = texelFetch(table, ivec2(entry, 0), 0);\n"
                  "number = int(texel.r * 255. + .5);\n"
                  "ivec2 p = ivec2(gl_InstanceID % 32, gl_InstanceID / 32);\n"
                  "p += ivec2(gl_VertexID + 1 >> 1 & 1, gl_VertexID >> 1);\n"
                  "gl_Position = vec4(vec2(p) / 16. - 1., 0, 1); }",
              SHOW_NUMBER);
   gl_texture(256, 1, table);
   buffer(GL_ARRAY_BUFFER, entries, sizeof(entries));
   glVertexAttribIPointer(0, 1, GL_UNSIGNED_BYTE, 0, NULL);
   glVertexAttribDivisor(0, 1);
   glEnableVertexAttribArray(0);

   glDrawArraysInstanced(GL_TRIANGLE_FAN, 0, 4, CELLS);
   for (int i = 0; i < CELLS; i += 13)
      CHECK_RECT(i % 32 * 2, i / 32 * 2, 2, 2, table[entries[i]], 0);
   CHECK_NO_GL_ERROR();
}

TEST(instances_that_sample_share_one_job_and_their_lanes)
{
   RUN_SCENARIO(a_grid_of_cells, "--device sim");
   CHECK_EQ(gl_test_jobs(), 1);
   CHECK(gl_test_stat("vertex_batches") < 1024);
}
