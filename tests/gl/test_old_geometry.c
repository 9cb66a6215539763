/*
 * SPDX-License-Identifier: MIT
 */

/* Short polygons, wireframes and fixed function's textures take short cuts.
 * These must draw what the long ways draw, for less.
 */

#include "gl_pixels.h"

#define COUNTED  "RUBUS_DEBUG=nowitness --device sim"
#define SIZE     64
#define VERTICES 96
#define POLYGONS 200

static const GLenum modes[] = {GL_TRIANGLES, GL_TRIANGLE_STRIP, GL_TRIANGLE_FAN,
                               GL_QUADS,     GL_QUAD_STRIP,     GL_POLYGON};
#define MODES (sizeof(modes) / sizeof(*modes))

static void
take_picture(uint32_t *picture)
{
   glReadPixels(0, 0, SIZE, SIZE, GL_RGBA, GL_UNSIGNED_BYTE, picture);
   glClear(GL_COLOR_BUFFER_BIT);
}

GL_TEST(short_ranges_draw_as_they_do_with_indices)
{
   static GLshort places[VERTICES][2];
   static GLushort numbers[VERTICES];
   static uint32_t colours[VERTICES], merged[SIZE * SIZE], apart[SIZE * SIZE];

   open_pixels(0);
   for (unsigned i = 0; i < VERTICES; i++) {
      places[i][0] = (GLshort)test_random_below(SIZE);
      places[i][1] = (GLshort)test_random_below(SIZE);
      colours[i] = test_random();
      numbers[i] = i;
   }
   glColorPointer(4, GL_UNSIGNED_BYTE, 0, colours);
   glEnableClientState(GL_COLOR_ARRAY);
   glVertexPointer(2, GL_SHORT, 0, places);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnable(GL_CULL_FACE);

   for (unsigned round = 0; round < 8 * MODES; round++) {
      const GLenum mode = modes[round % MODES];
      GLint firsts[8];
      GLsizei counts[8];

      /* Mesa hands over several ranges at once only from buffers. */
      if (round == 2 * MODES) {
         bind_buffer(GL_ARRAY_BUFFER, sizeof(colours), colours);
         glColorPointer(4, GL_UNSIGNED_BYTE, 0, NULL);
         bind_buffer(GL_ARRAY_BUFFER, sizeof(places), places);
         glVertexPointer(2, GL_SHORT, 0, NULL);
      }
      glShadeModel(round / MODES % 2 ? GL_FLAT : GL_SMOOTH);
      for (unsigned i = 0; i < 8; i++) {
         counts[i] = (GLsizei)test_random_below(19);
         firsts[i] = (GLint)test_random_below(VERTICES - counts[i]);
         glDrawElements(mode, counts[i], GL_UNSIGNED_SHORT,
                        &numbers[firsts[i]]);
      }
      take_picture(apart);
      glMultiDrawArrays(mode, firsts, counts, 8);
      take_picture(merged);

      /* The corners of a triangle may come in another order. */
      for (unsigned i = 0; i < sizeof(merged); i++) {
         const int step = ((uint8_t *)merged)[i] - ((uint8_t *)apart)[i];
         CHECK_MSG(step * step <= 1, "round %u, byte %u is off by %d", round, i,
                   step);
      }
   }
   CHECK_NO_GL_ERROR();
}

SCENARIO(many_polygons)
{
   open_pixels(0);
   for (int i = 0; i < POLYGONS; i++) {
      glBegin(GL_POLYGON);
      glVertex2i(i % SIZE, 0);
      glVertex2i(i % SIZE + 1, 0);
      glVertex2i(i % SIZE + 1, 8);
      glVertex2i(i % SIZE, 8);
      glEnd();
   }
   CHECK_RECT(0, 0, SIZE, 8, WHITE, 0);
   CHECK_RECT(0, 8, SIZE, 8, BLACK, 0);
}

TEST(many_polygons_are_one_draw)
{
   RUN_SCENARIO(many_polygons, COUNTED);
   CHECK(gl_test_stat("submitted_bytes") < 1024);
   CHECK(gl_test_stat("coordinate_batches") < POLYGONS / 2);
}

/* Boxes, of which every other one is mirrored and so faces back. */
static void
draw_boxes(GLenum mode)
{
   static const int ring[][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 1}};
   static const int orders[][6] = {
      {0, 1, 2, 0, 2, 3}, {0, 1, 3, 2}, {0, 1, 2, 3}};
   const int *order =
      orders[mode == GL_TRIANGLES                                 ? 0
             : mode == GL_TRIANGLE_STRIP || mode == GL_QUAD_STRIP ? 1
                                                                  : 2];

   glClear(GL_COLOR_BUFFER_BIT);
   for (int box = 0; box < 4; box++) {
      glBegin(mode);
      for (int i = 0; i < (mode == GL_TRIANGLES ? 6 : 4); i++) {
         const int *corner = ring[order[i]];
         glVertex2d(16 * box + 2.5 + 10 * (corner[0] ^ box % 2),
                    2.5 + 10 * corner[1]);
      }
      glEnd();
   }
}

static void
check_boxes(GLenum mode, uint32_t front, uint32_t back)
{
   const bool whole = mode >= GL_QUADS;

   draw_boxes(mode);
   for (int box = 0; box < 4; box++) {
      const uint32_t colour = box % 2 ? back : front;

      for (int side = 2; side <= 12; side += 10) {
         CHECK_RECT(16 * box + 3, side, 9, 1, colour, 0);
         CHECK_RECT(16 * box + side, 3, 1, 9, colour, 0);
      }
      CHECK_PIXEL(16 * box + 7, 7, whole ? BLACK : colour);
      CHECK_PIXEL(16 * box + 7, 4, BLACK);
   }
}

GL_TEST(outlines_keep_their_polygons_faces)
{
   open_pixels(0);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);

   for (unsigned i = 0; i < MODES; i++) {
      glUseProgram(0);
      check_boxes(modes[i], WHITE, WHITE);

      glEnable(GL_CULL_FACE);
      check_boxes(modes[i], WHITE, BLACK);
      glFrontFace(GL_CW);
      check_boxes(modes[i], BLACK, WHITE);
      glFrontFace(GL_CCW);
      glDisable(GL_CULL_FACE);

      /* This position program has a branch and a division. */
      gl_program("uniform float zero; void main() { gl_Position = ftransform();"
                 " if (gl_Vertex.y < zero) gl_Position.x /= gl_Vertex.y - 3.0;"
                 " else gl_Position *= 1.0 / max(gl_Vertex.w, zero); }",
                 "void main() { gl_FragColor = gl_FrontFacing ? "
                 "vec4(0, 1, 0, 1) : vec4(1, 0, 0, 1); }");
      check_boxes(modes[i], GREEN, RED);
   }
   CHECK_NO_GL_ERROR();
}

static void
open_two_texels(void)
{
   open_pixels(0);
   gl_texture(2, 1, (const uint8_t[]){255, 0, 0, 255, 0, 255, 0, 255});
   glEnable(GL_TEXTURE_2D);
}

/* An s of 0.75 is green, and red once it is divided by 2. */
static void
check_texel(int components, float q, uint32_t colour)
{
   const float coords[4][4] = {
      {0.75f, 0, 0, q}, {0.75f, 0, 0, q}, {0.75f, 0, 0, q}, {0.75f, 0, 0, q}};
   static const float corners[][2] = {
      {0, 0}, {SIZE, 0}, {0, SIZE}, {SIZE, SIZE}};

   glVertexPointer(2, GL_FLOAT, 0, corners);
   glEnableClientState(GL_VERTEX_ARRAY);
   glTexCoordPointer(components, GL_FLOAT, sizeof(coords[0]), coords);
   glEnableClientState(GL_TEXTURE_COORD_ARRAY);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   CHECK_RECT(0, 0, SIZE, SIZE, colour, 0);
}

GL_TEST(a_q_from_an_array_or_a_matrix_divides)
{
   float matrix[16] = {1, [5] = 1, [10] = 1, [12] = 0.01f, [15] = 1};

   open_two_texels();
   check_texel(2, 2, GREEN);
   check_texel(4, 2, RED);
   check_texel(3, 2, GREEN);

   glMatrixMode(GL_TEXTURE);
   glLoadMatrixf(matrix);
   check_texel(2, 2, GREEN);
   matrix[3] = 1;
   glLoadMatrixf(matrix);
   check_texel(2, 2, RED);
   matrix[3] = 0;
   matrix[15] = 2;
   glLoadMatrixf(matrix);
   check_texel(2, 2, RED);
}

/* Nothing but a uniform changes between the last two draws, which are of one
 * job. */
GL_TEST(q_follows_a_uniform_from_draw_to_draw)
{
   open_two_texels();
   GLuint program = gl_program(
      "uniform float q; void main() { gl_Position = ftransform();"
      " gl_TexCoord[0] = vec4(gl_Vertex.w * 0.75, 0, 0, gl_Vertex.w * q); }",
      "uniform sampler2D image; void main() {"
      " gl_FragColor = texture2DProj(image, gl_TexCoord[0]); }");

   glUniform1f(glGetUniformLocation(program, "q"), 1);
   check_texel(2, 1, GREEN);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   glUniform1f(glGetUniformLocation(program, "q"), 2);
   glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
   CHECK_RECT(0, 0, SIZE, SIZE, RED, 0);
}

SCENARIO(plain_texture)
{
   open_two_texels();
   check_texel(2, 1, GREEN);
}

TEST(a_q_of_one_costs_no_division)
{
   RUN_SCENARIO(plain_texture,
                "RUBUS_DEBUG=nowitness,noalgebraic --device sim");
   const uint64_t divided = gl_test_stat("fragment_instructions");
   RUN_SCENARIO(plain_texture, COUNTED);
   CHECK(gl_test_stat("fragment_instructions") + 5 * SIZE * SIZE / 16 <=
         divided);
}

SCENARIO(shaded_texture)
{
   static const uint32_t colours[] = {~0u, ~0u, ~0u, ~0u};

   open_two_texels();
   glColorPointer(4, GL_UNSIGNED_BYTE, 0, colours);
   glEnableClientState(GL_COLOR_ARRAY);
   check_texel(2, 1, GREEN);
}

TEST(colours_are_read_while_the_texel_is_on_its_way)
{
   RUN_SCENARIO(shaded_texture,
                "RUBUS_DEBUG=nowitness,nointerleave,noretry --device sim");
   const uint64_t stalled = gl_test_stat("qpu_cycles");
   RUN_SCENARIO(shaded_texture, COUNTED);
   CHECK(gl_test_stat("qpu_cycles") < stalled);
}

/* Nineteen points are two blocks of indices, and three more. */
GL_TEST(one_large_index_among_small_ones_keeps_its_high_bits)
{
   enum {
      POINTS = 19,
      FAR = 65536
   };
   static GLfloat places[FAR + POINTS][2];
   GLuint indices[POINTS];

   open_pixels(0);
   for (int i = 0; i < POINTS; i++) {
      places[i][0] = places[FAR + i][0] = (float)i + 0.5f;
      places[i][1] = 0.5f;
      places[FAR + i][1] = 1.5f;
   }
   bind_buffer(GL_ARRAY_BUFFER, sizeof(places), places);
   glVertexPointer(2, GL_FLOAT, 0, NULL);
   glEnableClientState(GL_VERTEX_ARRAY);

   for (int large = 0; large <= POINTS; large++) {
      for (int i = 0; i < POINTS; i++)
         indices[i] = i + (i == large ? FAR : 0);
      glClear(GL_COLOR_BUFFER_BIT);
      glDrawElements(GL_POINTS, POINTS, GL_UNSIGNED_INT, indices);
      for (int i = 0; i < POINTS; i++)
         CHECK_PIXEL(i, i == large, WHITE);
   }
}
