/*
 * SPDX-License-Identifier: MIT
 */

/* Wide points and lines at the viewport's edge, where GL and ES 2 differ. */

#include "gl_pixels.h"

/* The viewport is pixels 16 to 47 each way, so one pixel is 1/16. */
static void
open_inset(bool es2)
{
   GL_OPEN(.es2 = es2);
   gl_program("attribute vec4 position;"
              "void main() { gl_Position = position; gl_PointSize = 8.0; }",
              "void main() { gl_FragColor = vec4(1); }");
   if (!es2)
      glEnable(GL_VERTEX_PROGRAM_POINT_SIZE);
   glViewport(16, 16, 32, 32);
   glClearColor(0, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   glEnableVertexAttribArray(0);
}

static void
draw(GLenum mode, int count, const float (*vertices)[4])
{
   glVertexAttribPointer(0, 4, GL_FLOAT, GL_FALSE, 0, vertices);
   glDrawArrays(mode, 0, count);
}

/* One is a pixel inside the left edge, and one a pixel beyond the right. The
 * rest are beyond the top, the near plane and the eye.
 */
static const float points[][4] = {
   {-15, 0, 0, 16}, {17, 0, 0, 16}, {0, 24, 0, 16},
   {0, 0, -2, 1},   {0, 0, 0, -1},
};

GL_TEST(gl_clips_a_point_by_its_centre)
{
   open_inset(false);
   draw(GL_POINTS, 5, points);
   CHECK_RECT(13, 28, 8, 8, WHITE, 0);
   CHECK_RECT(21, 0, 43, 64, BLACK, 0);
}

GL_TEST(es_cuts_a_point_at_the_viewport)
{
   open_inset(true);
   draw(GL_POINTS, 5, points);
   CHECK_RECT(0, 0, 16, 64, BLACK, 0);
   CHECK_RECT(16, 28, 5, 8, WHITE, 0);
   CHECK_RECT(21, 0, 24, 64, BLACK, 0);
   CHECK_RECT(45, 28, 3, 8, WHITE, 0);
   CHECK_RECT(48, 0, 16, 64, BLACK, 0);
}

GL_TEST(es_cuts_a_line_at_the_viewport)
{
   static const float below[][4] = {{-32, -17, 0, 16}, {32, -17, 0, 16}};

   open_inset(true);
   glLineWidth(8);
   draw(GL_LINES, 2, below);
   CHECK_RECT(16, 16, 32, 3, WHITE, 0);
   CHECK_RECT(0, 0, 64, 16, BLACK, 0);
   CHECK_RECT(0, 19, 64, 45, BLACK, 0);
   CHECK_RECT(0, 0, 16, 64, BLACK, 0);
}

/* The clipper has another scale for wide lines. Each of these is cut by the
 * near plane half way along, so a wrong scale moves its end.
 */
GL_TEST(es_clips_lines_and_triangles_alike_in_one_frame)
{
   static const float lines[][4] = {{-1, 0.75f, 0, 1},
                                    {2, 0.75f, -2, 1},
                                    {-1, -0.75f, 0, 1},
                                    {2, -0.75f, -2, 1}};
   static const float strip[][4] = {{-1, -0.25f, 0, 1},
                                    {-1, 0.25f, 0, 1},
                                    {2, -0.25f, -2, 1},
                                    {2, 0.25f, -2, 1}};

   open_inset(true);
   glLineWidth(4);
   draw(GL_LINES, 2, lines);
   draw(GL_TRIANGLE_STRIP, 4, strip);
   draw(GL_LINES, 2, lines + 2);
   for (int y = 18; y <= 42; y += 12)
      CHECK_RECT(16, y, 24, 4, WHITE, 0);
   CHECK_RECT(40, 0, 24, 64, BLACK, 0);
}
