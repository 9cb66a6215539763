/*
 * SPDX-License-Identifier: MIT
 */

/* Antialiased points, lines and polygons. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "gl_pixels.h"

/* Each pixel's red is then the sum of its coverages. */
static void
open_summing(GLenum capability)
{
   open_pixels(0);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE);
   glEnable(GL_BLEND);
   glEnable(capability);
}

static double
take_area(void)
{
   static uint8_t reds[64 * 64];
   unsigned sum = 0;

   glReadPixels(0, 0, 64, 64, GL_RED, GL_UNSIGNED_BYTE, reds);
   for (size_t i = 0; i < sizeof(reds); i++)
      sum += reds[i];
   glClear(GL_COLOR_BUFFER_BIT);
   return sum / 255.0;
}

GL_TEST(smooth_points_are_round)
{
   open_pixels(0);
   glPointSize(21);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE);
   glEnable(GL_BLEND);
   glEnable(GL_POINT_SMOOTH);
   glBegin(GL_POINTS);
   glVertex2f(16.5f, 16.5f);
   glEnd();
   glDisable(GL_POINT_SMOOTH);
   glBegin(GL_POINTS);
   glVertex2f(48.5f, 16.5f);
   glEnd();

   CHECK_RECT(10, 10, 13, 13, WHITE, 0);
   CHECK_PIXEL(7, 16, WHITE);
   CHECK_RECT(6, 6, 2, 2, BLACK, 0);
   /* This centre is 10.63 pixels out, so the disc covers 37% of the pixel. */
   CHECK_RECT(16 + 8, 16 + 7, 1, 1, 0x5e5e5eff, 8);
   CHECK_RECT(38, 6, 21, 21, WHITE, 0);
}

GL_TEST(smooth_lines_cover_their_rectangle)
{
   static const uint8_t no_pixels[128];

   open_pixels(0);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE);
   glEnable(GL_BLEND);
   glEnable(GL_LINE_SMOOTH);
   glPolygonStipple(no_pixels);
   glEnable(GL_POLYGON_STIPPLE);
   glLineWidth(2.5f);
   glBegin(GL_LINES);
   glVertex2f(4.5f, 8);
   glVertex4f(60 * 3, 8 * 3, 0, 3);
   glVertex2f(10, 20);
   glVertex2f(50, 50);
   glEnd();

   CHECK_RECT(5, 7, 55, 2, WHITE, 1);
   CHECK_RECT(5, 6, 55, 1, 0x404040ff, 2);
   CHECK_RECT(5, 9, 55, 1, 0x404040ff, 2);
   CHECK_RECT(4, 7, 1, 2, 0x808080ff, 2);
   CHECK_RECT(0, 10, 64, 4, BLACK, 0);
   CHECK_RECT(60, 0, 4, 14, BLACK, 1);

   unsigned sum = 0;
   for (int i = 64 * 14; i < 64 * 64; i++)
      sum += gl_test_read_pixel(i % 64, i / 64) >> 24;
   CHECK_NEAR(sum / 255.0, 50 * 2.5, 3);
   CHECK_NO_GL_ERROR();
}

/* How far a pixel's centre lies inside the rectangle around a line. */
static double
depth_in_rectangle(const float line[4], double width, int x, int y)
{
   const double dx = line[2] - line[0], dy = line[3] - line[1];
   const double length = hypot(dx, dy);
   const double px = x + 0.5 - line[0], py = y + 0.5 - line[1];
   const double along = (px * dx + py * dy) / length;

   return fmin(width / 2 - fabs(px * dy - py * dx) / length,
               fmin(along, length - along));
}

static void
check_rectangle(const float line[4], double width, uint32_t colour)
{
   for (int i = 0; i < 64 * 64; i++) {
      const double depth = depth_in_rectangle(line, width, i % 64, i / 64);

      if (fabs(depth) > 0.75)
         CHECK_PIXEL(i % 64, i / 64, depth > 0 ? colour : BLACK);
   }
   CHECK_NEAR(take_area(), width * hypot(line[2] - line[0], line[3] - line[1]),
              5);
}

/* Stippled lines are shaded on the CPU. Mesa would drop a pattern with no gap,
 * and this one's first comes after 3,840 pixels.
 */
static void
shade_lines_on_cpu(bool on_cpu)
{
   glLineStipple(256, 0x7fff);
   (on_cpu ? glEnable : glDisable)(GL_LINE_STIPPLE);
}

/* Each line shows from (20, 16) to (40, 32), whatever cuts it there. */
static void
check_wide_lines(void)
{
   static const float shown[4] = {20, 16, 40, 32};

   glLineWidth(9);
   glShadeModel(GL_FLAT);
   glEnable(GL_CULL_FACE);
   glCullFace(GL_FRONT_AND_BACK);
   glPolygonMode(GL_FRONT_AND_BACK, GL_POINT);

   for (int on_cpu = 0; on_cpu < 2; on_cpu++) {
      shade_lines_on_cpu(on_cpu);
      glBegin(GL_LINE_STRIP);
      set_colour(BLUE);
      glVertex2fv(shown);
      set_colour(RED);
      glVertex4f(40 * 3, 32 * 3, 0, 3);
      glEnd();
      check_rectangle(shown, 9, RED);

      /* The second end lies behind the eye. */
      glBegin(GL_LINES);
      glVertex4f(20, 16, 0.5f, 1);
      glVertex4f(20, 16, -1, -0.5f);
      glEnd();
      check_rectangle(shown, 9, RED);

      /* The near plane cuts it, in front of the eye. */
      glBegin(GL_LINES);
      glVertex4f(20, 16, 0.5f, 1);
      glVertex4f(60, 48, -0.5f, 1);
      glEnd();
      check_rectangle(shown, 9, RED);

      /* The viewport cuts the centre, and the width spills over. */
      glViewport(0, 0, 40, 64);
      glPushMatrix();
      glScalef(64.0f / 40, 1, 1);
      glBegin(GL_LINES);
      glVertex2fv(shown);
      glVertex2f(220, 176);
      glEnd();
      glPopMatrix();
      glViewport(0, 0, 64, 64);
      check_rectangle(shown, 9, RED);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(multisampled_wide_lines_are_rectangles)
{
   open_pixels(4);
   check_wide_lines();
}

GL_TEST(a_long_smooth_strip_is_the_same_from_the_cpu)
{
   static float places[1500][2];
   static uint32_t colours[1500];
   static uint8_t pictures[2][64 * 64];

   open_pixels(0);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   glEnable(GL_BLEND);
   glEnable(GL_LINE_SMOOTH);
   glShadeModel(GL_FLAT);
   for (int i = 0; i < 1500; i++) {
      places[i][0] = 32 + (float)i / 50 * cosf((float)i / 20);
      places[i][1] = 32 + (float)i / 50 * sinf((float)i / 20);
      colours[i] = test_random() | 0xff000000;
   }
   glVertexPointer(2, GL_FLOAT, 0, places);
   glEnableClientState(GL_VERTEX_ARRAY);
   glColorPointer(4, GL_UNSIGNED_BYTE, 0, colours);
   glEnableClientState(GL_COLOR_ARRAY);

   for (int first = 0; first < 2; first++) {
      glProvokingVertex(first ? GL_FIRST_VERTEX_CONVENTION
                              : GL_LAST_VERTEX_CONVENTION);
      for (int on_cpu = 0; on_cpu < 2; on_cpu++) {
         shade_lines_on_cpu(on_cpu);
         glClear(GL_COLOR_BUFFER_BIT);
         glDrawArrays(GL_LINE_STRIP, 0, 1500);
         glReadPixels(0, 0, 64, 64, GL_RED, GL_UNSIGNED_BYTE, pictures[on_cpu]);
      }
      for (int i = 0; i < 64 * 64; i++)
         CHECK_NEAR(pictures[0][i], pictures[1][i], 24);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(smooth_lines_end_where_their_centre_is_clipped)
{
   open_summing(GL_LINE_SMOOTH);
   check_wide_lines();
}

static void
draw_point(GLenum mode)
{
   glBegin(mode);
   glVertex2f(20.25f, 20.875f);
   if (mode == GL_TRIANGLES) {
      glVertex2f(40.25f, 20.875f);
      glVertex2f(20.25f, 40.875f);
   }
   glEnd();
}

/* Some of its pixels have their centres outside its square. */
GL_TEST(a_smooth_point_covers_its_whole_disc)
{
   const double disc = M_PI * 1.5 * 1.5;

   open_summing(GL_POINT_SMOOTH);
   glPointSize(3);
   draw_point(GL_POINTS);
   CHECK_RECT(18, 20, 1, 1, 0x353535ff, 12);
   CHECK_NEAR(take_area(), disc, 0.4);

   glPolygonMode(GL_FRONT_AND_BACK, GL_POINT);
   draw_point(GL_TRIANGLES);
   CHECK_NEAR(take_area(), 3 * disc, 1.2);

   glPointSize(1);
   gl_program("void main() { gl_Position = ftransform(); gl_PointSize = 3.0; }",
              "void main() { gl_FragColor = vec4(1); }");
   glEnable(GL_VERTEX_PROGRAM_POINT_SIZE);
   draw_point(GL_POINTS);
   CHECK_NEAR(take_area(), disc, 0.4);
}

/* By counting a grid of places in the pixel. */
static double
true_coverage(float corners[3][2], int x, int y)
{
   unsigned inside = 0;

   for (int i = 0; i < 32 * 32; i++) {
      const int column = i % 32, row = i / 32;
      const double px = x + (column + 0.5) / 32, py = y + (row + 0.5) / 32;
      unsigned left = 0;

      for (int edge = 0; edge < 3; edge++) {
         const float *a = corners[edge], *b = corners[(edge + 1) % 3];
         left += (b[0] - a[0]) * (py - a[1]) > (b[1] - a[1]) * (px - a[0]);
      }
      inside += left % 3 == 0;
   }
   return inside / 1024.0;
}

/* An offset by the slope makes the CPU shade a smooth polygon's vertices. */
static void
shade_on_cpu(bool on)
{
   glEnable(GL_POLYGON_OFFSET_FILL);
   glPolygonOffset(on, 0);
}

GL_TEST(a_smooth_triangle_covers_each_pixel_by_its_area)
{
   uint8_t reds[16][16];

   open_summing(GL_POLYGON_SMOOTH);
   for (int round = 0; round < 48; round++) {
      /* From less than a pixel to larger than the window. */
      const int size = (int[]){1, 3, 15, 200}[round % 4];
      float corners[3][2];

      shade_on_cpu(round >= 24);
      glClear(GL_COLOR_BUFFER_BIT);
      glBegin(GL_TRIANGLES);
      for (int i = 0; i < 3; i++) {
         const float w = (float)(1 + i);
         for (int axis = 0; axis < 2; axis++)
            corners[i][axis] =
               8 + (float)size * ((float)test_random_below(1000) / 1000 - 0.5f);
         glVertex4f(corners[i][0] * w, corners[i][1] * w, 0, w);
      }
      glEnd();

      glReadPixels(0, 0, 16, 16, GL_RED, GL_UNSIGNED_BYTE, reds);
      for (int y = 0; y < 16; y++) {
         for (int x = 0; x < 16; x++)
            CHECK_NEAR(reds[y][x] / 255.0, true_coverage(corners, x, y), 0.03);
      }
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_smooth_triangle_keeps_its_edges_where_the_viewport_cuts_it)
{
   float corners[3][2] = {{20.2f, -68.6f}, {14.6f, -6.8f}, {12, 79}};
   uint8_t reds[64][16];

   open_summing(GL_POLYGON_SMOOTH);
   use_pixels(64, 32);
   for (int round = 0; round < 2; round++) {
      shade_on_cpu(round);
      glClear(GL_COLOR_BUFFER_BIT);
      glBegin(GL_TRIANGLES);
      for (int i = 0; i < 3; i++)
         glVertex2fv(corners[i]);
      glEnd();

      glReadPixels(0, 0, 16, 64, GL_RED, GL_UNSIGNED_BYTE, reds);
      for (int y = 0; y < 64; y++) {
         for (int x = 0; x < 16; x++)
            CHECK_NEAR(reds[y][x] / 255.0,
                       y < 32 ? true_coverage(corners, x, y) : 0, 0.03);
      }
   }
}

/* Convex polygons on a circle, of which a strip goes from side to side. */
static void
draw_disc(GLenum mode, int count, float turn, float phase)
{
   const bool strip = mode == GL_TRIANGLE_STRIP || mode == GL_QUAD_STRIP;

   glBegin(mode);
   for (int i = 0; i < count; i++) {
      const int step = !strip ? i : i % 2 ? (i + 1) / 2 : -(i / 2);
      const float angle = phase + turn * (float)(2 * M_PI * step / count);
      const float x = 32 + 28 * cosf(angle), y = 32 + 28 * sinf(angle);
      const float w = 1 + x / 256;

      glColor3f(x / 64, y / 64, 0.5f);
      glVertex4f(x * w, y * w, 0, w);
   }
   glEnd();
}

GL_TEST(smooth_polygons_are_alike_wherever_their_vertices_are_shaded)
{
   static uint8_t pictures[2][64 * 64 * 3];

   open_summing(GL_POLYGON_SMOOTH);
   glEnable(GL_CULL_FACE);
   for (int round = 0; round < 48; round++) {
      const GLenum mode = GL_TRIANGLES + round % 6;
      const bool faces_front = round / 6 % 2, keeps_front = round / 12 % 2;
      const float phase = (float)test_random_below(1000) / 100;
      unsigned lit = 0, wrong = 0;

      if (round == 24)
         gl_renderbuffer_target(GL_RGBA8, 0, 64);
      glCullFace(keeps_front ? GL_BACK : GL_FRONT);
      for (int cpu = 0; cpu < 2; cpu++) {
         shade_on_cpu(cpu);
         glClear(GL_COLOR_BUFFER_BIT);
         draw_disc(mode, 12, faces_front ? 1 : -1, phase);
         glReadPixels(0, 0, 64, 64, GL_RGB, GL_UNSIGNED_BYTE, pictures[cpu]);
      }
      for (unsigned i = 0; i < sizeof(pictures[0]); i++) {
         wrong += abs(pictures[0][i] - pictures[1][i]) > 4;
         lit += pictures[0][i] != 0;
      }
      /* Where an inner edge ends, snapping may give a pixel to either side. */
      CHECK_MSG(wrong <= 3 * 9, "round %d: %u bytes differ", round, wrong);
      CHECK_EQ(lit > 0, faces_front == keeps_front);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_long_smooth_strip_is_drawn_to_its_end)
{
   open_summing(GL_POLYGON_SMOOTH);
   glBegin(GL_QUAD_STRIP);
   for (int i = 0; i <= 2 * 480 + 1; i++) {
      const int column = i / 2;
      glVertex2f(2 + (float)column / 8, i % 2 ? 8 : 40);
   }
   glEnd();
   CHECK_RECT(2, 8, 60, 32, WHITE, 8);
   CHECK_NEAR(take_area(), 60 * 32, 60);
}

GL_TEST(a_smooth_polygon_has_no_seams)
{
   open_summing(GL_POLYGON_SMOOTH);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
   glShadeModel(GL_FLAT);
   glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_FALSE);

   /* The window's edge cuts it. */
   glBegin(GL_POLYGON);
   glVertex2f(8.25f, 8.5f);
   set_colour(BLUE);
   glVertex2f(90, 8.5f);
   glVertex2f(90, 40.75f);
   glVertex2f(30, 50);
   glVertex2f(8.25f, 40.75f);
   glEnd();
   CHECK_RECT(9, 9, 55, 31, WHITE, 1);
   CHECK_RECT(10, 8, 54, 1, 0x808080ff, 2);
   CHECK_RECT(8, 10, 1, 29, 0xbfbfbfff, 2);
   CHECK_RECT(0, 0, 64, 8, BLACK, 0);

   glClear(GL_COLOR_BUFFER_BIT);
   set_colour(WHITE);
   glRectf(8, 8, 40, 40);
   CHECK_RECT(8, 8, 32, 32, WHITE, 1);
   CHECK_NEAR(take_area(), 32 * 32, 1);
}

GL_TEST(multisampled_points_are_round_unless_they_are_sprites)
{
   open_pixels(4);
   glPointSize(20);

   for (int kind = 0; kind < 3; kind++) {
      if (kind)
         glEnable(kind == 1 ? GL_POINT_SMOOTH : GL_POINT_SPRITE);
      glBegin(GL_POINTS);
      glVertex2f(32, 32);
      glEnd();
      CHECK_NEAR(take_area(), kind < 2 ? M_PI * 100 : 400, 3);
   }
   CHECK_NO_GL_ERROR();
}

static void
draw_sliver(uint8_t reds[64][64])
{
   glClear(GL_COLOR_BUFFER_BIT);
   glBegin(GL_TRIANGLES);
   glVertex2f(3.3f, 4.1f);
   glVertex2f(60.2f, 9.7f);
   glVertex2f(31.4f, 20.9f);
   glEnd();
   glReadPixels(0, 0, 64, 64, GL_RED, GL_UNSIGNED_BYTE, reds);
}

GL_TEST(a_smooth_polygon_is_plain_until_its_alpha_can_show)
{
   uint8_t plain[64][64], smooth[64][64];

   open_pixels(0);
   gl_renderbuffer_target(GL_RGB8, 0, 64);
   glBlendFunc(GL_SRC_ALPHA, GL_ONE);
   draw_sliver(plain);
   glEnable(GL_POLYGON_SMOOTH);
   draw_sliver(smooth);
   CHECK(!memcmp(plain, smooth, sizeof(plain)));

   glEnable(GL_BLEND);
   draw_sliver(smooth);
   unsigned partial = 0;
   for (unsigned i = 0; i < sizeof(smooth); i++)
      partial += smooth[i / 64][i % 64] % 255 != 0;
   CHECK(partial > 100);
}
