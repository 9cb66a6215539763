/*
 * SPDX-License-Identifier: MIT
 */

/* Short polygons, wireframes and fixed function's textures take short cuts.
 * These must draw what the long ways draw, for less.
 */

#include <math.h>
#include <stdlib.h>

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

/* The corners of a triangle may come in another order. */
static void
check_within_a_step(const uint32_t *got, const uint32_t *wanted, unsigned round)
{
   for (unsigned i = 0; i < 4 * SIZE * SIZE; i++) {
      const int step = ((const uint8_t *)got)[i] - ((const uint8_t *)wanted)[i];
      CHECK_MSG(step * step <= 1, "round %u, byte %u is off by %d", round, i,
                step);
   }
}

#define SCATTERED 400

static GLshort places[SCATTERED][2];
static GLushort numbers[SCATTERED];
static uint32_t colours[SCATTERED], merged[SIZE * SIZE], apart[SIZE * SIZE];

static void
scatter_vertices(void)
{
   open_pixels(0);
   for (unsigned i = 0; i < SCATTERED; i++) {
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
}

static void
move_vertices_to_buffers(void)
{
   bind_buffer(GL_ARRAY_BUFFER, sizeof(colours), colours);
   glColorPointer(4, GL_UNSIGNED_BYTE, 0, NULL);
   bind_buffer(GL_ARRAY_BUFFER, sizeof(places), places);
   glVertexPointer(2, GL_SHORT, 0, NULL);
}

GL_TEST(short_ranges_draw_as_they_do_with_indices)
{
   scatter_vertices();
   for (unsigned round = 0; round < 10 * MODES; round++) {
      const GLenum mode = modes[round % MODES];
      GLint firsts[8];
      GLsizei counts[8];

      /* Mesa hands over several ranges at once only from buffers. */
      if (round == 2 * MODES)
         move_vertices_to_buffers();
      glShadeModel(round / MODES % 2 ? GL_FLAT : GL_SMOOTH);
      for (unsigned i = 0; i < 8; i++) {
         counts[i] = (GLsizei)test_random_below(19);
         if (round >= 8 * MODES && i % 2)
            counts[i] += 244;
         firsts[i] = (GLint)test_random_below(SCATTERED - counts[i]);
         glDrawElements(mode, counts[i], GL_UNSIGNED_SHORT,
                        &numbers[firsts[i]]);
      }
      take_picture(apart);
      glMultiDrawArrays(mode, firsts, counts, 8);
      take_picture(merged);
      check_within_a_step(merged, apart, round);
   }
   CHECK_NO_GL_ERROR();
}

/* Ranges are joined when they are drawn again, and found by the first. */
GL_TEST(ranges_of_indices_draw_the_same_when_repeated)
{
   scatter_vertices();
   move_vertices_to_buffers();
   bind_buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof(numbers), numbers);

   for (unsigned round = 0; round < 4 * (MODES + 1); round++) {
      const GLenum mode = round / 4 < MODES ? modes[round / 4] : GL_LINE_LOOP;
      const void *offsets[8] = {0};
      GLsizei counts[8] = {4};

      glShadeModel(round % 2 ? GL_FLAT : GL_SMOOTH);
      if (round % 4 == 2) {
         const GLushort other = test_random_below(SCATTERED);
         glBufferSubData(GL_ELEMENT_ARRAY_BUFFER, 2, sizeof(other), &other);
      }
      for (unsigned i = 1; i < 8; i++) {
         counts[i] = (GLsizei)test_random_below(9);
         offsets[i] = (void *)(uintptr_t)(2 * test_random_below(300));
      }
      for (unsigned i = 0; i < 8; i++)
         glDrawElements(mode, counts[i], GL_UNSIGNED_SHORT, offsets[i]);
      take_picture(apart);
      for (unsigned again = 0; again < 3; again++) {
         glMultiDrawElements(mode, counts, GL_UNSIGNED_SHORT, offsets, 8);
         take_picture(merged);
         check_within_a_step(merged, apart, round);
      }
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_list_of_many_modes_draws_the_same_when_repeated)
{
   static uint32_t outlined[SIZE * SIZE];

   scatter_vertices();
   for (unsigned round = 0; round < 24; round++) {
      glNewList(1, GL_COMPILE);
      for (unsigned shape = 0; shape < 12; shape++) {
         const GLenum mode = test_random_below(GL_POLYGON + 1);

         glBegin(shape % 4 ? modes[mode % MODES] : mode);
         for (unsigned i = 0; i < 12; i++)
            glArrayElement((GLint)test_random_below(SCATTERED));
         glEnd();
      }
      glEndList();

      glShadeModel(round % 2 ? GL_FLAT : GL_SMOOTH);

      /* Outlines, before and after, need the polygons as they were given. */
      for (unsigned call = 0; call < 5; call++) {
         const bool fills = call % 4;
         uint32_t *first = fills ? apart : outlined;

         glPolygonMode(GL_FRONT_AND_BACK, fills ? GL_FILL : GL_LINE);
         glCallList(1);
         take_picture(call < 2 ? first : merged);
         if (call >= 2)
            check_within_a_step(merged, first, round);
      }
   }
   CHECK_NO_GL_ERROR();
}

SCENARIO(a_list_of_many_modes)
{
   open_pixels(0);
   glNewList(1, GL_COMPILE);
   for (int i = 0; i < POLYGONS; i++) {
      glBegin((GLenum[]){GL_QUADS, GL_POLYGON, GL_TRIANGLE_FAN}[i % 3]);
      for (int corner = 0; corner < 4; corner++)
         glVertex2i(i % SIZE + (corner ^ corner / 2) % 2, corner / 2 * 8);
      glEnd();
   }
   glEndList();
   for (unsigned i = 0; i < 20; i++) {
      glClear(GL_COLOR_BUFFER_BIT);
      glCallList(1);
      CHECK_RECT(0, 0, SIZE, 8, WHITE, 0);
      CHECK_RECT(0, 8, SIZE, 8, BLACK, 0);
   }
}

TEST(a_repeated_list_of_many_modes_is_one_draw)
{
   RUN_SCENARIO(a_list_of_many_modes, COUNTED);
   CHECK(gl_test_stat("coordinate_batches") < 20 * POLYGONS / 3);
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

      glPolygonMode(GL_BACK, GL_FILL);
      draw_boxes(modes[i]);
      CHECK_RECT(3, 2, 9, 1, GREEN, 0);
      CHECK_PIXEL(7, 4, BLACK);
      CHECK_RECT(19, 3, 9, 9, RED, 0);
      glPolygonMode(GL_BACK, GL_LINE);
   }
   CHECK_NO_GL_ERROR();
}

struct mesh_vertex {
   float place[2];
   uint32_t front, back;
};

/* Which of a draw's vertices a polygon has at a corner. */
static int
corner_of(GLenum mode, int n, int corner)
{
   switch (mode) {
   case GL_TRIANGLE_STRIP:
      return n + (corner < 2 ? corner ^ n % 2 : 2);
   case GL_TRIANGLE_FAN:
      return corner ? n + corner : 0;
   case GL_QUAD_STRIP:
      return 2 * n + (corner ^ corner / 2);
   default:
      return n * (mode == GL_QUADS ? 4 : 3) + corner;
   }
}

static void
send_vertex(const struct mesh_vertex *vertex, bool front)
{
   glColor4ubv((const GLubyte *)(front ? &vertex->front : &vertex->back));
   glSecondaryColor3ubv((const GLubyte *)&vertex->back);
   glVertex2fv(vertex->place);
}

/* Draws the outlines as lines, each in the colours of its polygon's face. */
static void
draw_as_lines(GLenum mode, const struct mesh_vertex *mesh,
              const GLushort *indices, int count, GLint face)
{
   const int size = mode == GL_POLYGON ? count : mode >= GL_QUADS ? 4 : 3;

   for (int n = 0;
        corner_of(mode, n, size - 1) < count - (mode == GL_QUAD_STRIP); n++) {
      const struct mesh_vertex *ring[VERTICES + 1];
      float area = 0;

      for (int i = 0; i <= size; i++)
         ring[i] = &mesh[indices[corner_of(mode, n, i % size)]];
      for (int i = 0; i < size; i++)
         area += ring[i]->place[0] * ring[i + 1]->place[1] -
                 ring[i]->place[1] * ring[i + 1]->place[0];
      glUniform1i(face, area > 0);
      glBegin(GL_LINES);
      for (int i = 0; i < 2 * size; i++)
         send_vertex(ring[(i + 1) / 2], area > 0);
      glEnd();
   }
}

enum mesh_source {
   IMMEDIATE,
   ARRAYS,
   APART,
   CLIENT,
   INDICES,
   FAR_INDICES,
   SOURCES
};

static void
draw_mesh(GLenum mode, enum mesh_source source, const struct mesh_vertex *mesh,
          const GLushort *indices, int count)
{
   if (source == IMMEDIATE) {
      glBegin(mode);
      for (int i = 0; i < count; i++)
         send_vertex(&mesh[indices[i]], true);
      glEnd();
   } else if (source < INDICES) {
      glDrawArrays(mode, indices[0], count);
   } else {
      glDrawElements(mode, count, GL_UNSIGNED_SHORT, indices);
   }
}

#define MESH_VERTICES 40000
#define TWO_SIDED                                                              \
   "void main() { gl_Position = ftransform(); gl_FrontColor = gl_Color;"       \
   " gl_BackColor = vec4(gl_SecondaryColor.rgb, 1); }"

GL_TEST(outlines_of_both_faces_keep_their_order)
{
   static struct mesh_vertex mesh[MESH_VERTICES];
   static uint32_t backs[MESH_VERTICES];
   static uint32_t outlines[SIZE * SIZE], lines[SIZE * SIZE];

   open_pixels(0);
   for (unsigned i = 0; i < MESH_VERTICES; i++) {
      for (unsigned axis = 0; axis < 2; axis++)
         mesh[i].place[axis] = 2 + (float)test_random_below(60 << 12) / 4096;
      mesh[i].front = test_random();
      mesh[i].back = backs[i] = test_random();
   }
   const GLuint apart = bind_buffer(GL_ARRAY_BUFFER, sizeof(backs), backs);
   const GLuint together = bind_buffer(GL_ARRAY_BUFFER, sizeof(mesh), mesh);

   glColorPointer(4, GL_UNSIGNED_BYTE, sizeof(*mesh), (void *)8);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnableClientState(GL_COLOR_ARRAY);
   glEnableClientState(GL_SECONDARY_COLOR_ARRAY);
   glEnable(GL_VERTEX_PROGRAM_TWO_SIDE);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);

   const GLuint faced =
      gl_program(TWO_SIDED, "void main() { gl_FragColor = "
                            "vec4(gl_Color.rg, float(gl_FrontFacing), 1); }");
   const GLuint told =
      gl_program(TWO_SIDED, "uniform bool front; void main() { gl_FragColor = "
                            "vec4(gl_Color.rg, float(front), 1); }");

   for (unsigned round = 0; round < 3 * SOURCES * MODES; round++) {
      const GLenum mode = modes[round % MODES];
      const enum mesh_source source = round / MODES % SOURCES;
      const int count = mode == GL_POLYGON ? 5 : 24;
      const unsigned first = test_random_below(1000);
      GLushort indices[24];

      for (int i = 0; i < count; i++) {
         indices[i] = first + (source == FAR_INDICES ? i * 13 % 24 * 1500
                               : source == INDICES   ? i * 5 % 13
                                                     : i);
      }
      glLineWidth(round < SOURCES * MODES ? 1 : 2);
      if (round == 2 * SOURCES * MODES)
         glEnable(GL_LINE_SMOOTH);
      glBindBuffer(GL_ARRAY_BUFFER, source == CLIENT ? 0 : together);
      glVertexPointer(2, GL_FLOAT, sizeof(*mesh),
                      source == CLIENT ? mesh : NULL);
      glBindBuffer(GL_ARRAY_BUFFER, source == APART ? apart : together);
      glSecondaryColorPointer(3, GL_UNSIGNED_BYTE,
                              source == APART ? 4 : sizeof(*mesh),
                              source == APART ? NULL : (void *)12);
      glUseProgram(faced);
      draw_mesh(mode, source, mesh, indices, count);
      take_picture(outlines);
      glUseProgram(told);
      draw_as_lines(mode, mesh, indices, count,
                    glGetUniformLocation(told, "front"));
      take_picture(lines);
      check_within_a_step(outlines, lines, round);
   }
   CHECK_NO_GL_ERROR();
}

static void
check_same_pictures(const uint32_t *got, const uint32_t *wanted, unsigned round)
{
   unsigned lit = 0, wrong = 0;

   for (unsigned i = 0; i < SIZE * SIZE; i++) {
      bool off = false;

      for (unsigned shift = 0; shift < 24; shift += 8)
         off |= abs((int)(got[i] >> shift & 0xff) -
                    (int)(wanted[i] >> shift & 0xff)) > 1;
      lit += (wanted[i] & 0xffffff) != 0;
      wrong += off;
   }
   /* The two ways round a smooth line's fringe differently. */
   CHECK_MSG(lit > 20 && wrong <= (glIsEnabled(GL_LINE_SMOOTH) ? lit / 6 : 0),
             "round %u: %u of %u pixels differ", round, wrong, lit);
}

/* A clip plane that cuts nothing sends outlines to Gallium's draw module. */
static void
use_draw_module(bool on)
{
   glClipPlane(GL_CLIP_PLANE0, (const double[]){0, 0, 0, 1});
   (on ? glEnable : glDisable)(GL_CLIP_PLANE0);
}

GL_TEST(flat_outlines_are_lit_at_their_polygons_provoking_vertex)
{
   static struct mesh_vertex mesh[VERTICES];
   static uint32_t pictures[2][SIZE * SIZE];

   open_pixels(0);
   for (unsigned i = 0; i < VERTICES; i++) {
      for (unsigned axis = 0; axis < 2; axis++)
         mesh[i].place[axis] = 2.03f + (float)test_random_below(60 * 16) / 16;
      mesh[i].front = test_random() | 0x40404040;
   }
   glVertexPointer(2, GL_FLOAT, sizeof(*mesh), mesh);
   glColorPointer(4, GL_UNSIGNED_BYTE, sizeof(*mesh), &mesh->front);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnableClientState(GL_COLOR_ARRAY);
   glLightfv(GL_LIGHT0, GL_POSITION, (const float[]){20, 30, 25, 1});
   glEnable(GL_LIGHT0);
   glEnable(GL_LIGHTING);
   glEnable(GL_COLOR_MATERIAL);
   glShadeModel(GL_FLAT);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);

   for (unsigned round = 0; round < 18 * MODES; round++) {
      const GLenum mode = modes[round % MODES];
      const unsigned way = round / MODES, first = test_random_below(60);
      const int count = mode == GL_POLYGON ? 5 : 24;
      GLushort indices[24];

      for (int i = 0; i < count; i++)
         indices[i] = first + (way % 3 == 2 ? i * 5 % 13 : i);
      /* A polygon's face is defined only if it is convex. */
      const bool faces = mode < GL_QUADS;
      glLightModeli(GL_LIGHT_MODEL_TWO_SIDE, faces && way / 3 % 3 == 1);
      (faces && way / 3 == 2 ? glEnable : glDisable)(GL_CULL_FACE);
      (way / 3 == 3 ? glEnable : glDisable)(GL_LINE_SMOOTH);
      if (way / 3 >= 4) {
         glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
         glPolygonMode(way % 2 ? GL_FRONT : GL_BACK, faces ? GL_FILL : GL_LINE);
      }

      for (unsigned module = 0; module < 2; module++) {
         use_draw_module(module);
         draw_mesh(mode,
                   (enum mesh_source[]){IMMEDIATE, CLIENT, INDICES}[way % 3],
                   mesh, indices, count);
         take_picture(pictures[module]);
      }
      check_same_pictures(pictures[0], pictures[1], round);
   }
   CHECK_NO_GL_ERROR();
}

/* Its depth rises by `slope` from one pixel to the next. */
static float
depth_of_outline(float depth, float slope)
{
   float found;

   glClear(GL_DEPTH_BUFFER_BIT);
   glBegin(GL_QUADS);
   for (int i = 0; i < 4; i++) {
      const float right = i == 1 || i == 2 ? 32 : 0;
      glVertex3f(8.5f + right, i < 2 ? 8.5f : 40.5f, depth + right * slope);
   }
   glEnd();
   glReadPixels(8, 20, 1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &found);
   return found;
}

GL_TEST(an_outline_is_offset_by_its_polygons_slope)
{
   static const struct {
      float depth, slope, factor, units, far, expected;
   } cases[] = {
      {0.25f, 0.01f, 2, 0, 1, 0.27f},
      {0.5f, -0.01f, -3, 0, 1, 0.47f},
      {0.5f, 0, 5, 1 << 17, 1, 0.5f + 1.0f / 64},
      {0.5f, 0.01f, 2, 0, 0.5f, 0.26f},
      /* An offset does not clip, and stops at zero, not at the range's end. */
      {0.01f, 0.01f, -4, 0, 1, 0},
      {0.99f, -0.01f, 4, 0, 0.5f, 0.515f},
      /* The far end is clipped. */
      {0.5f, 0.02f, 1, 0, 1, 0.52f},
   };

   open_pixels(0);
   glEnable(GL_DEPTH_TEST);
   glEnable(GL_POLYGON_OFFSET_LINE);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   for (unsigned i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
      glDepthRange(0, cases[i].far);
      glPolygonOffset(cases[i].factor, cases[i].units);

      const float found = depth_of_outline(cases[i].depth, cases[i].slope);
      CHECK_MSG(fabsf(found - cases[i].expected) < 1e-4f, "case %u gives %f", i,
                found);
   }
   CHECK_NO_GL_ERROR();
}

/* More corners than one batch of copies holds. Only the last box shows. */
GL_TEST(a_long_flat_outline_is_drawn_to_its_end)
{
   open_pixels(0);
   glShadeModel(GL_FLAT);
   glEnable(GL_CULL_FACE);
   glEnable(GL_POLYGON_OFFSET_LINE);
   glPolygonOffset(1, 1);
   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);

   static struct mesh_vertex mesh[MESH_VERTICES];
   for (unsigned i = 0; i < MESH_VERTICES; i++) {
      const bool last = i >= MESH_VERTICES - 4;

      mesh[i].place[0] = (i + 1) & 2 ? 40.5f : 8.5f;
      mesh[i].place[1] = (i & 2) == 2 * last ? 40.5f : 8.5f;
      mesh[i].front = i == MESH_VERTICES - 1 ? 0xff00ff00 : 0xff0000ff;
   }
   glVertexPointer(2, GL_FLOAT, sizeof(*mesh), mesh);
   glColorPointer(4, GL_UNSIGNED_BYTE, sizeof(*mesh), &mesh->front);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnableClientState(GL_COLOR_ARRAY);
   glTranslatef(0, 0, 0.5f);
   glDrawArrays(GL_QUADS, 0, MESH_VERTICES);
   CHECK_RECT(10, 8, 28, 1, GREEN, 0);
   CHECK_RECT(8, 10, 1, 28, GREEN, 0);
}

/* A strip that folds back at every quad, in frames enough to fill several of
 * immediate mode's buffers.
 */
SCENARIO(folded_strip)
{
   open_pixels(0);
   gl_program(TWO_SIDED,
              "void main() { gl_FragColor = vec4(gl_Color.rgb, 1); }");
   glEnable(GL_VERTEX_PROGRAM_TWO_SIDE);

   for (int frame = 0; frame < POLYGONS; frame++) {
      const bool filled = frame % 150 > 20;

      glPolygonMode(GL_FRONT_AND_BACK, filled ? GL_FILL : GL_LINE);
      glClear(GL_COLOR_BUFFER_BIT);
      glBegin(GL_QUAD_STRIP);
      for (int i = 0; i < 2 * POLYGONS; i++) {
         glColor3f(0, 1, 0);
         glSecondaryColor3f(1, 0, (float)(frame % 2));
         glVertex2d(i / 2 % 2 ? 40.5 : 8.5, i % 2 ? 40.5 : 8.5);
      }
      glEnd();
      CHECK_RECT(10, filled ? 20 : 8, 28, 1, frame % 2 ? 0xff00ffff : RED, 0);
   }
}

TEST(outlines_of_both_faces_are_one_draw)
{
   RUN_SCENARIO(folded_strip, COUNTED);
   CHECK(gl_test_stat("submitted_bytes") < 1024 * (uint64_t)POLYGONS);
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

SCENARIO(the_same_list_many_times)
{
   GL_OPEN();
   glNewList(1, GL_COMPILE);
   glRectf(-1, -1, 1, 1);
   glEndList();
   for (int i = 0; i < 1000; i++)
      glCallList(1);
   CHECK_PIXEL(32, 32, 0xffffffff);
}

/* A record with its uniforms takes over 200 bytes, and a draw's packet 14. */
TEST(display_lists_in_one_buffer_share_a_shader_record)
{
   RUN_SCENARIO(the_same_list_many_times, "--device sim");
   CHECK(gl_test_stat("submitted_bytes") < 30000);
}
