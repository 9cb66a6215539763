/*
 * SPDX-License-Identifier: MIT
 */

/* What only a double-buffered window can show. */

#include "gl_gbm.h"
#include "gl_hogs.h"
#include "gl_pixels.h"

/* The far rectangle comes second in its draw, so the first one's depth hides
 * half of it.
 */
GL_TEST(a_draw_reaches_front_and_back_with_one_depth_test)
{
   static const float corners[][3] = {
      {0, 0, 0.2f},  {32, 0, 0.2f}, {32, 8, 0.2f}, {0, 8, 0.2f},
      {16, 0, 0.6f}, {48, 0, 0.6f}, {48, 8, 0.6f}, {16, 8, 0.6f},
   };
   GLuint query, samples;

   open_gbm_window(gl_open_render_node(), 16);
   glUseProgram(0);
   use_pixels(SIZE, SIZE);
   glDrawBuffer(GL_FRONT_AND_BACK);
   glClearColor(0, 0, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);

   glEnable(GL_DEPTH_TEST);
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   glBegin(GL_QUADS);
   for (int i = 0; i < 8; i++) {
      set_colour(i < 4 ? RED : GREEN);
      glVertex3fv(corners[i]);
   }
   glEnd();
   glEndQuery(GL_SAMPLES_PASSED);

   for (int i = 0; i < 2; i++) {
      glReadBuffer(i ? GL_FRONT : GL_BACK);
      CHECK_RECT(0, 0, 32, 8, RED, 0);
      CHECK_RECT(32, 0, 16, 8, GREEN, 0);
      CHECK_RECT(0, 8, SIZE, SIZE - 8, BLUE, 0);
   }
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   CHECK_EQ(samples, 48 * 8);
   CHECK_NO_GL_ERROR();
}
