/*
 * SPDX-License-Identifier: MIT
 */

/* Clears, depth and stencil, and occlusion queries. */

#include <stdlib.h>

#include "gl_pixels.h"

static uint8_t
stencil_at(int x, int y)
{
   uint8_t value = 0;
   glReadPixels(x, y, 1, 1, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, &value);
   return value;
}

static float
depth_at(int x, int y)
{
   float value = -1;
   glReadPixels(x, y, 1, 1, GL_DEPTH_COMPONENT, GL_FLOAT, &value);
   return value;
}

static void
write_stencil(int value)
{
   glEnable(GL_STENCIL_TEST);
   glStencilFunc(GL_ALWAYS, value, 0xff);
   glStencilOp(GL_REPLACE, GL_REPLACE, GL_REPLACE);
}

GL_TEST(depth_and_stencil_clear_apart)
{
   open_pixels(0);
   glEnable(GL_DEPTH_TEST);

   for (int flushed = 0; flushed < 2; flushed++) {
      glClearDepth(1);
      glClearStencil(0);
      glClear(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
      write_stencil(7);
      fill(0, 0, 32, 64, 0.5f);
      glDisable(GL_STENCIL_TEST);
      fill(0, 0, 8, 8, 0.25f);
      if (flushed)
         glFinish();

      glClearDepth(0.75);
      glClear(GL_DEPTH_BUFFER_BIT);
      CHECK_EQ(stencil_at(16, 16), 7);
      CHECK_NEAR(depth_at(16, 16), 0.75, 1e-6);

      glClearStencil(9);
      glClear(GL_STENCIL_BUFFER_BIT);
      CHECK_EQ(stencil_at(16, 16), 9);
      CHECK_NEAR(depth_at(48, 16), 0.75, 1e-6);
   }
}

GL_TEST(a_shader_writes_the_same_depth_as_a_clear)
{
   open_pixels(0);
   gl_program(NULL, "uniform float depth; void main() {"
                    "gl_FragColor = vec4(1.0); gl_FragDepth = depth; }");
   glEnable(GL_DEPTH_TEST);
   glDepthFunc(GL_EQUAL);

   for (int i = 0; i < 32; i++) {
      float depth = i < 2 ? (float)i : (float)test_random() / 0x1p32f;
      glClearDepth(depth);
      /* Without the stencil, the clear would be a quad. */
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
              GL_STENCIL_BUFFER_BIT);
      glUniform1f(gl_uniform("depth"), depth);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_PIXEL(0, 0, WHITE);
   }
}

GL_TEST(clears_obey_masks_and_the_scissor)
{
   open_pixels(0);
   glClearColor(1, 1, 1, 1);
   glClearStencil(0xff);
   glColorMask(GL_FALSE, GL_TRUE, GL_FALSE, GL_TRUE);
   glStencilMask(0x5a);
   glScissor(8, 8, 16, 16);
   glEnable(GL_SCISSOR_TEST);
   glClear(GL_COLOR_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);

   CHECK_RECT(8, 8, 16, 16, GREEN, 0);
   CHECK_RECT(24, 0, 40, 64, BLACK, 0);
   CHECK_EQ(stencil_at(8, 8), 0x5a);
   CHECK_EQ(stencil_at(7, 8), 0);
}

GL_TEST(a_late_clear_leaves_what_earlier_draws_saw)
{
   open_pixels(0);
   glEnable(GL_DEPTH_TEST);
   glDepthMask(GL_FALSE);
   fill(0, 0, 32, 64, 0.5f);

   glDepthMask(GL_TRUE);
   glClearDepth(0);
   glClear(GL_DEPTH_BUFFER_BIT);
   fill(32, 0, 32, 64, 0.5f);
   CHECK_RECT(0, 0, 32, 64, WHITE, 0);
   CHECK_RECT(32, 0, 32, 64, BLACK, 0);
}

GL_TEST(a_colour_clear_keeps_the_depth_of_earlier_draws)
{
   open_pixels(0);
   glEnable(GL_DEPTH_TEST);
   fill(0, 0, 32, 64, 0.25f);
   glClearColor(0, 0, 1, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   fill(0, 0, 64, 64, 0.5f);
   CHECK_RECT(0, 0, 32, 64, BLUE, 0);
   CHECK_RECT(32, 0, 32, 64, WHITE, 0);
}

GL_TEST(stencil_has_two_sides)
{
   open_pixels(0);
   glEnable(GL_STENCIL_TEST);
   glStencilFuncSeparate(GL_FRONT, GL_ALWAYS, 0xff, 0xff);
   glStencilOpSeparate(GL_FRONT, GL_KEEP, GL_KEEP, GL_REPLACE);
   glStencilMaskSeparate(GL_FRONT, 0x30);
   glStencilFuncSeparate(GL_BACK, GL_NEVER, 0, 0xff);
   glStencilOpSeparate(GL_BACK, GL_DECR_WRAP, GL_KEEP, GL_KEEP);
   glStencilMaskSeparate(GL_BACK, 0x0f);

   /* Small triangles of both faces share the hardware's batches. */
   glBegin(GL_TRIANGLES);
   for (int i = 0; i < 16; i++) {
      float x = 2.0f * (float)i, side = i & 1 ? -1.0f : 1.0f;
      glVertex2f(x + 0.5f - 0.5f * side, 0);
      glVertex2f(x + 0.5f + 0.5f * side, 0);
      glVertex2f(x + 0.5f, 2);
   }
   glEnd();
   for (int i = 0; i < 16; i++) {
      CHECK_EQ(stencil_at(2 * i, 0), i & 1 ? 0x0f : 0x30);
      CHECK_PIXEL(2 * i, 0, i & 1 ? BLACK : WHITE);
   }
}

GL_TEST(points_and_lines_face_the_front)
{
   open_pixels(0);
   gl_program("void main() { gl_Position = ftransform(); }",
              "void main() { gl_FragColor = vec4(gl_FrontFacing); }");
   glEnable(GL_STENCIL_TEST);
   glStencilFuncSeparate(GL_BACK, GL_NEVER, 0, 0xff);

   for (int i = 0; i < 4; i++) {
      glFrontFace(i & 1 ? GL_CW : GL_CCW);
      glBegin(i & 2 ? GL_LINES : GL_POINTS);
      glVertex2f(4.5f, (float)i + 0.5f);
      glVertex2f(9.5f, (float)i + 0.5f);
      glEnd();
      CHECK_PIXEL(i & 2 ? 6 : 4, i, WHITE);
   }
}

/* A white slope comes in front of a black plane at the centre of one column or
 * row, which so has two samples of each.
 */
GL_TEST(surfaces_that_cut_each_other_are_smoothed_in_a_window)
{
   open_pixels(4);
   glEnable(GL_DEPTH_TEST);

   for (int vertical = 0; vertical < 2; vertical++) {
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
      set_colour(BLACK);
      fill(0, 0, 64, 64, 20.5f / 64);
      set_colour(WHITE);
      glBegin(GL_TRIANGLE_STRIP);
      for (int i = 0; i < 4; i++)
         glVertex3i(i % 2 * 64, i / 2 * 64, vertical ? i / 2 : i % 2);
      glEnd();

      for (int i = 19; i <= 21; i++)
         CHECK_RECT(vertical ? 0 : i, vertical ? i : 0, vertical ? 64 : 1,
                    vertical ? 1 : 64,
                    i == 19   ? WHITE
                    : i == 20 ? 0x808080ff
                              : BLACK,
                    1);
   }
}

GL_TEST(sample_coverage_needs_no_depth_test)
{
   open_pixels(4);
   glEnable(GL_SAMPLE_COVERAGE);
   glSampleCoverage(0.5f, GL_FALSE);
   fill(0, 0, 32, 64, 0.5f);
   glDisable(GL_SAMPLE_COVERAGE);
   CHECK_RECT(0, 0, 32, 64, 0x808080ff, 1);

   /* It has left the depths as they were. */
   glEnable(GL_DEPTH_TEST);
   fill(0, 0, 64, 64, 0.75f);
   CHECK_RECT(0, 0, 64, 64, WHITE, 0);
}

GL_TEST(hidden_fragments_still_change_the_stencil)
{
   open_pixels(0);
   glEnable(GL_DEPTH_TEST);
   fill(0, 0, 64, 64, 0.25f);
   glEnable(GL_STENCIL_TEST);
   glStencilFunc(GL_NEVER, 3, 0xff);
   glStencilOp(GL_REPLACE, GL_KEEP, GL_KEEP);
   fill(0, 0, 64, 64, 0.75f);
   CHECK_EQ(stencil_at(32, 32), 3);
}

static GLuint
begin_query(GLenum target)
{
   GLuint query;
   glGenQueries(1, &query);
   glBeginQuery(target, query);
   return query;
}

static GLuint
query_result(GLuint query)
{
   GLuint samples = ~0u;
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   return samples;
}

static void
count_overlapping_draws(unsigned samples)
{
   GLuint queries[3];

   glEnable(GL_DEPTH_TEST);
   fill(0, 0, 64, 5, 0.25f);

   /* The second draw is hidden in part by the first. */
   queries[0] = begin_query(GL_SAMPLES_PASSED);
   fill(0, 0, 7, 8, 0.5f);
   fill(0, 0, 9, 8, 0.75f);
   glEndQuery(GL_SAMPLES_PASSED);

   queries[1] = begin_query(GL_SAMPLES_PASSED);
   glColorMask(GL_FALSE, GL_FALSE, GL_FALSE, GL_FALSE);
   glDepthMask(GL_FALSE);
   for (int i = 0; i < 300; i++) {
      fill(20, 0, 1, 6, 0.5f);
      if (i == 280)
         glFlush();
   }
   glEndQuery(GL_SAMPLES_PASSED);

   /* A clear counts nothing, and changes what follows. */
   queries[2] = begin_query(GL_SAMPLES_PASSED);
   glDepthMask(GL_TRUE);
   fill(0, 0, 3, 3, 0.5f);
   glClear(GL_DEPTH_BUFFER_BIT);
   fill(0, 0, 3, 3, 0.5f);
   glEndQuery(GL_SAMPLES_PASSED);

   CHECK_EQ(query_result(queries[2]), 9 * samples);
   CHECK_EQ(query_result(queries[0]), 27 * samples);
   CHECK_EQ(query_result(queries[1]), 300 * samples);
   CHECK_RECT(0, 0, 9, 8, WHITE, 0);
   CHECK_RECT(9, 5, 55, 59, BLACK, 0);
}

GL_TEST(occlusion_counts_are_exact)
{
   open_pixels(0);
   count_overlapping_draws(1);
}

GL_TEST(occlusion_counts_samples)
{
   open_pixels(4);
   count_overlapping_draws(4);
}

/* A draw's first and last triangles are the same, so only the first passes. */
static void
count_across_jobs(GLsizei triangles, GLsizei instances)
{
   float(*corners)[6] = calloc(triangles, sizeof(*corners));

   corners[0][2] = corners[triangles - 1][2] = 8;
   corners[0][5] = corners[triangles - 1][5] = 8.5f;
   glVertexPointer(2, GL_FLOAT, 0, corners);
   glEnableClientState(GL_VERTEX_ARRAY);
   glEnable(GL_DEPTH_TEST);

   GLuint query = begin_query(GL_SAMPLES_PASSED);
   glDrawArraysInstanced(GL_TRIANGLES, 0, 3 * triangles, instances);
   glEndQuery(GL_SAMPLES_PASSED);
   CHECK_EQ(query_result(query), 36);
   CHECK_NO_GL_ERROR();
   free(corners);
}

GL_TEST(a_draw_in_several_pieces_counts_each_sample_once)
{
   GL_OPEN(.width = 1920, .height = 1080);
   use_pixels(1920, 1080);
   glClear(GL_DEPTH_BUFFER_BIT);
   count_across_jobs(400000, 1);
}

GL_TEST(instances_in_several_jobs_count_each_sample_once)
{
   open_pixels(0);
   count_across_jobs(1, 8000);
}

GL_TEST(a_point_that_reaches_in_from_outside_counts_in_es)
{
   GLuint query, any = 0;

   GL_OPEN(.es2 = true);
   gl_program("attribute vec4 position;\n"
              "void main() { gl_Position = position; gl_PointSize = 16.0; }",
              "void main() { gl_FragColor = vec4(1.0); }");
   glVertexAttrib2f(0, 1.125f, 0);

   CALL(PFNGLGENQUERIESPROC, glGenQueriesEXT)(1, &query);
   CALL(PFNGLBEGINQUERYPROC, glBeginQueryEXT)(GL_ANY_SAMPLES_PASSED, query);
   glDrawArrays(GL_POINTS, 0, 1);
   CALL(PFNGLENDQUERYPROC, glEndQueryEXT)(GL_ANY_SAMPLES_PASSED);
   CALL(PFNGLGETQUERYOBJECTUIVPROC, glGetQueryObjectuivEXT)
   (query, GL_QUERY_RESULT, &any);
   CHECK_PIXEL(62, 32, WHITE);
   CHECK_EQ(any, 1);
}

GL_TEST(discarded_fragments_do_not_count)
{
   open_pixels(0);
   gl_program(NULL, "varying vec2 uv; void main() {\n"
                    "   if (uv.x > 0.25) discard;\n"
                    "   gl_FragColor = vec4(1.0); }");

   GLuint count = begin_query(GL_SAMPLES_PASSED);
   gl_draw_rect(-1, -1, 1, 1);
   glEndQuery(GL_SAMPLES_PASSED);
   GLuint none = begin_query(GL_ANY_SAMPLES_PASSED);
   gl_draw_rect(0, -1, 1, 1);
   glEndQuery(GL_ANY_SAMPLES_PASSED);
   GLuint some = begin_query(GL_ANY_SAMPLES_PASSED);
   gl_draw_rect(-1, -1, 1, 1);
   glEndQuery(GL_ANY_SAMPLES_PASSED);

   CHECK_EQ(query_result(count), 16 * 64);
   CHECK_EQ(query_result(none), GL_FALSE);
   CHECK_EQ(query_result(some), GL_TRUE);
}

GL_TEST(many_queries_may_be_outstanding)
{
   GLuint queries[40];

   open_pixels(0);
   for (int i = 0; i < 40; i++) {
      queries[i] = begin_query(GL_SAMPLES_PASSED);
      fill(0, 0, (float)i, 1, 0);
      glEndQuery(GL_SAMPLES_PASSED);
   }
   glDeleteQueries(1, &queries[38]);

   GLuint available = 0;
   while (!available)
      glGetQueryObjectuiv(queries[39], GL_QUERY_RESULT_AVAILABLE, &available);
   for (int i = 0; i < 38; i++)
      CHECK_EQ(query_result(queries[i]), i);
}

GL_TEST(results_become_available_in_order)
{
   GLuint available = 0;

   open_pixels(0);
   GLuint drawn = begin_query(GL_SAMPLES_PASSED);
   fill(0, 0, 8, 8, 0);
   glEndQuery(GL_SAMPLES_PASSED);
   GLuint empty = begin_query(GL_SAMPLES_PASSED);
   glEndQuery(GL_SAMPLES_PASSED);

   CHECK_EQ(query_result(empty), 0);
   glGetQueryObjectuiv(drawn, GL_QUERY_RESULT_AVAILABLE, &available);
   CHECK(available);
}

GL_TEST(a_monitor_counts_its_own_draws)
{
   /* The hardware's tenth counter is of the quads that write colour. */
   GLuint monitor, counter = 9, result[4] = {0};
#define AMD(name, NAME)                                                        \
   ((PFNGL##NAME##AMDPROC)eglGetProcAddress("gl" #name "AMD"))

   open_pixels(0);
   CHECK(gl_has_extension("GL_AMD_performance_monitor"));
   AMD(GenPerfMonitors, GENPERFMONITORS)(1, &monitor);
   AMD(SelectPerfMonitorCounters, SELECTPERFMONITORCOUNTERS)
   (monitor, GL_TRUE, 0, 1, &counter);

   for (int round = 0; round < 2; round++) {
      GLuint available = 0;

      gl_program(NULL, "void main() { gl_FragColor = vec4(1.0); }");
      gl_draw_rect(-1, -1, 1, 1);
      glEnable(GL_SCISSOR_TEST);
      glScissor(0, 0, 16, 8);
      AMD(BeginPerfMonitor, BEGINPERFMONITOR)(monitor);
      gl_draw_rect(-1, -1, 1, 1);
      AMD(EndPerfMonitor, ENDPERFMONITOR)(monitor);
      glDisable(GL_SCISSOR_TEST);
      gl_draw_rect(-1, -1, 1, 1);

      while (!available) {
         AMD(GetPerfMonitorCounterData, GETPERFMONITORCOUNTERDATA)
         (monitor, GL_PERFMON_RESULT_AVAILABLE_AMD, sizeof(available),
          &available, NULL);
      }
      AMD(GetPerfMonitorCounterData, GETPERFMONITORCOUNTERDATA)
      (monitor, GL_PERFMON_RESULT_AMD, sizeof(result), result, NULL);

      /* A quad on the diagonal counts for both triangles. */
      CHECK_MSG(result[2] >= 32 && result[2] <= 36, "%u quads", result[2]);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(attachments_may_differ_in_size)
{
   open_pixels(0);
   gl_framebuffer(gl_texture(40, 40, NULL));
   gl_attach_renderbuffer(GL_DEPTH_ATTACHMENT, GL_DEPTH_COMPONENT24, 0, 200,
                          100);

   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   glEnable(GL_DEPTH_TEST);
   set_colour(RED);
   fill(0, 33, 40, 7, 0.25f);
   CHECK_NEAR(depth_at(36, 36), 0.25, 1e-6);
   CHECK_NEAR(depth_at(36, 30), 1, 1e-6);

   set_colour(GREEN);
   fill(0, 0, 40, 40, 0.5f);
   CHECK_RECT(0, 0, 40, 33, GREEN, 0);
   CHECK_RECT(0, 33, 40, 7, RED, 0);
}

/* The window and a texture count their rows from opposite ends. */
GL_TEST(frag_coord_follows_a_framebuffer_that_is_cleared_first)
{
   GL_OPEN(.es2 = true);
   GLuint texture_target = gl_framebuffer(gl_texture(32, 32, NULL));
   gl_program(NULL, "void main() {"
                    "  gl_FragColor = floor(gl_FragCoord.xyxy) / 255.0; }");

   for (int i = 0; i < 3; i++) {
      glBindFramebuffer(GL_FRAMEBUFFER, i & 1 ? 0 : texture_target);
      glClear(GL_COLOR_BUFFER_BIT);
      gl_draw_rect(-1, -1, 1, 1);
      CHECK_RECT(3, 5, 1, 1, 0x03050305, 0);
   }
}
