/*
 * SPDX-License-Identifier: MIT
 */

/* What draws cost in jobs and tile traffic, and how jobs are ordered. */

#include <stdlib.h>
#include <string.h>

#include "gl_pixels.h"

/* Finding lost jobs has a cost of its own. */
#define COUNTED     "RUBUS_DEBUG=nowitness --device sim"
#define FRAME_BYTES (64 * 64 * 4)

static void
check_traffic(unsigned jobs, unsigned loaded, unsigned stored)
{
   CHECK_EQ(gl_test_stat("jobs"), jobs);
   CHECK_EQ(gl_test_stat("tile_bytes_loaded"), loaded * FRAME_BYTES);
   CHECK_EQ(gl_test_stat("tile_bytes_stored"), stored * FRAME_BYTES);
}

static GLuint
new_framebuffer(int samples, bool depth)
{
   GLuint framebuffer = gl_renderbuffer_target(GL_RGBA8, samples, 64);
   if (depth)
      gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8,
                             samples, 64, 64);
   return framebuffer;
}

static void
open_offscreen(void)
{
   GL_OPEN();
   use_pixels(64, 64);
   glClearColor(0, 0, 0, 1);
}

static void
invalidate(GLenum target, GLenum attachment)
{
   ((PFNGLINVALIDATEFRAMEBUFFERPROC)eglGetProcAddress(
      "glInvalidateFramebuffer"))(target, 1, &attachment);
}

SCENARIO(clears_between_draws)
{
   open_pixels(0);
   glEnable(GL_STENCIL_TEST);
   glStencilOp(GL_KEEP, GL_KEEP, GL_INCR);
   glStencilFunc(GL_EQUAL, 0, 0xff);
   for (int i = 0; i < 32; i++) {
      set_colour(i & 1 ? GREEN : RED);
      fill(0, 0, (float)(64 - i), 64, 0);
      glClear(GL_STENCIL_BUFFER_BIT);
   }
   CHECK_RECT(0, 0, 33, 64, GREEN, 0);
   CHECK_RECT(33, 0, 1, 64, RED, 0);
}

TEST(clears_do_not_end_a_job)
{
   RUN_SCENARIO(clears_between_draws, COUNTED);
   check_traffic(1, 0, 2);
}

SCENARIO(draws_then_a_whole_clear)
{
   open_pixels(0);
   fill(0, 0, 64, 64, 0);
   glClear(GL_COLOR_BUFFER_BIT);
   CHECK_RECT(0, 0, 64, 64, BLACK, 0);
}

TEST(a_whole_clear_drops_earlier_draws)
{
   RUN_SCENARIO(draws_then_a_whole_clear, COUNTED);
   CHECK_EQ(gl_test_stat("qpu_instructions"), 0);
   RUN_SCENARIO(draws_then_a_whole_clear,
                "RUBUS_DEBUG=nodiscard,nowitness --device sim");
   CHECK(gl_test_stat("qpu_instructions") > 0);
}

SCENARIO(depth_only_tested)
{
   open_pixels(0);
   glFinish();
   glEnable(GL_DEPTH_TEST);
   glDepthMask(GL_FALSE);
   glClear(GL_COLOR_BUFFER_BIT);
   fill(0, 0, 64, 64, 0.5f);
   CHECK_RECT(0, 0, 64, 64, WHITE, 0);
}

TEST(a_buffer_that_is_only_tested_is_not_stored)
{
   RUN_SCENARIO(depth_only_tested, COUNTED);
   check_traffic(2, 1, 3);
}

SCENARIO(depth_invalidated)
{
   open_offscreen();
   new_framebuffer(0, true);
   glEnable(GL_DEPTH_TEST);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   fill(0, 0, 32, 64, 0.25f);
   set_colour(RED);
   fill(0, 0, 64, 64, 0.5f);
   glDisable(GL_DEPTH_TEST);
   invalidate(GL_FRAMEBUFFER, GL_DEPTH_STENCIL_ATTACHMENT);
   CHECK_RECT(0, 0, 32, 64, WHITE, 0);

   invalidate(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0);
   fill(0, 0, 64, 64, 0.5f);
   CHECK_RECT(0, 0, 64, 64, RED, 0);
}

TEST(invalidated_buffers_are_neither_stored_nor_loaded)
{
   RUN_SCENARIO(depth_invalidated, COUNTED);
   check_traffic(2, 0, 2);
}

SCENARIO(resolve)
{
   open_offscreen();
   GLuint resolved = new_framebuffer(0, false);
   new_framebuffer(4, false);
   glClear(GL_COLOR_BUFFER_BIT);
   fill(0, 0, 32.5f, 64, 0);

   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, resolved);
   glBlitFramebuffer(0, 0, 64, 64, 0, 0, 64, 64, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   invalidate(GL_READ_FRAMEBUFFER, GL_COLOR_ATTACHMENT0);
   glBindFramebuffer(GL_FRAMEBUFFER, resolved);
   CHECK_RECT(0, 0, 32, 64, WHITE, 0);
   CHECK_RECT(32, 0, 1, 64, 0x808080ff, 1);
}

TEST(the_drawing_job_resolves)
{
   RUN_SCENARIO(resolve, COUNTED);
   check_traffic(1, 0, 1);
   RUN_SCENARIO(resolve, "RUBUS_DEBUG=noresolve,nowitness --device sim");
   check_traffic(2, 4, 5);
}

GL_TEST(draws_after_a_resolve_stay_out_of_it)
{
   open_offscreen();
   GLuint resolved = new_framebuffer(0, false);
   GLuint samples = new_framebuffer(4, false);
   glClear(GL_COLOR_BUFFER_BIT);
   fill(0, 0, 16, 64, 0);

   for (int width = 16; width <= 32; width += 16) {
      glBindFramebuffer(GL_READ_FRAMEBUFFER, samples);
      glBindFramebuffer(GL_DRAW_FRAMEBUFFER, resolved);
      glBlitFramebuffer(0, 0, 64, 64, 0, 0, 64, 64, GL_COLOR_BUFFER_BIT,
                        GL_NEAREST);
      glBindFramebuffer(GL_FRAMEBUFFER, samples);
      fill((float)width, 0, 16, 64, 0);

      glBindFramebuffer(GL_FRAMEBUFFER, resolved);
      CHECK_RECT(0, 0, width, 64, WHITE, 0);
      CHECK_RECT(width, 0, 64 - width, 64, BLACK, 0);
   }
}

SCENARIO(two_framebuffers_in_turn)
{
   open_offscreen();
   GLuint framebuffers[] = {new_framebuffer(0, false),
                            new_framebuffer(0, false)};
   for (int i = 0; i < 16; i++) {
      glBindFramebuffer(GL_FRAMEBUFFER, framebuffers[i & 1]);
      set_colour(i & 1 ? GREEN : RED);
      fill((float)(i & ~1) * 4, 0, 8, 64, 0);
   }
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffers[0]);
   CHECK_RECT(0, 0, 64, 64, RED, 0);
}

TEST(each_framebuffer_has_its_own_job)
{
   RUN_SCENARIO(two_framebuffers_in_turn, COUNTED);
   check_traffic(2, 0, 2);
}

GL_TEST(more_framebuffers_than_open_jobs)
{
   GLuint framebuffers[40];

   open_offscreen();
   for (int i = 0; i < 80; i++) {
      if (i < 40)
         framebuffers[i] = new_framebuffer(0, false);
      glBindFramebuffer(GL_FRAMEBUFFER, framebuffers[i % 40]);
      set_colour(BLACK | (uint32_t)(i % 40) << 24);
      fill(i < 40 ? 0 : 32, 0, 32, 64, 0);
   }
   for (uint32_t i = 0; i < 40; i++) {
      glBindFramebuffer(GL_FRAMEBUFFER, framebuffers[i]);
      CHECK_RECT(0, 0, 64, 64, BLACK | i << 24, 0);
   }
}

GL_TEST(a_texture_is_sampled_as_it_was_at_the_draw)
{
   static const uint32_t colours[] = {RED, GREEN, BLUE, WHITE};

   open_pixels(0);
   GLuint framebuffer = gl_framebuffer(gl_texture(64, 64, NULL));
   glTexEnvi(GL_TEXTURE_ENV, GL_TEXTURE_ENV_MODE, GL_REPLACE);
   for (int i = 0; i < 4; i++) {
      glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
      glDisable(GL_TEXTURE_2D);
      set_colour(colours[i]);
      fill(0, 0, 64, 64, 0);

      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      glEnable(GL_TEXTURE_2D);
      fill((float)i * 16, 0, 16, 64, 0);
   }
   for (int i = 0; i < 4; i++)
      CHECK_RECT(i * 16, 0, 16, 64, colours[i], 0);
}

SCENARIO(mipmaps)
{
   open_offscreen();
   gl_texture(128, 128, NULL);
   glTexImage2D(GL_TEXTURE_2D, 1, GL_RGBA, 64, 64, 0, GL_RGBA, GL_UNSIGNED_BYTE,
                NULL);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAX_LEVEL, 1);
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_LINEAR_MIPMAP_LINEAR);
   for (int i = 0; i < 4; i++) {
      glGenerateMipmap(GL_TEXTURE_2D);
      glFinish();
   }
   CHECK_NO_GL_ERROR();
}

TEST(a_whole_blit_loads_nothing)
{
   RUN_SCENARIO(mipmaps, COUNTED);
   uint64_t loaded = gl_test_stat("tile_bytes_loaded");
   RUN_SCENARIO(mipmaps, "RUBUS_DEBUG=nodiscard,nowitness --device sim");
   CHECK(gl_test_stat("tile_bytes_loaded") >= loaded + 3ul * FRAME_BYTES);
}

SCENARIO(small_query)
{
   GLuint query, samples = 0;

   GL_OPEN(.width = 512, .height = 512);
   use_pixels(512, 512);
   glColorMask(GL_FALSE, GL_FALSE, GL_FALSE, GL_FALSE);
   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   fill(200, 68, 10, 56, 0);
   fill(-200, 68, 10, 56, 0);
   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);
   CHECK_EQ(samples, 560);
}

TEST(a_query_visits_only_the_tiles_that_it_can_reach)
{
   RUN_SCENARIO(small_query, COUNTED);
   check_traffic(1, 0, 1);
   RUN_SCENARIO(small_query, "RUBUS_DEBUG=nomeasure,nowitness --device sim");
   check_traffic(1, 0, 64);
}

SCENARIO(ten_thousand_changes_of_state)
{
   open_pixels(0);
   GLint x = glGetUniformLocation(
      gl_program("uniform float x; void main() { gl_Position = vec4(x / 32.0 - "
                 "1.0, -0.99, 0, 1); }",
                 "void main() { gl_FragColor = vec4(1.0 / 255.0); }"),
      "x");
   glVertexAttribPointer(0, 1, GL_FLOAT, GL_FALSE, 0, (float[]){0});
   glEnableVertexAttribArray(0);
   glBlendFunc(GL_ONE, GL_ONE);
   glEnable(GL_BLEND);
   for (int i = 0; i < 64 * 160; i++) {
      glUniform1f(x, (float)(i % 64) + 0.5f);
      glDrawArrays(GL_POINTS, 0, 1);
   }
   CHECK_RECT(0, 0, 64, 1, 0xa0a0a0ff, 0);
}

TEST(a_job_ends_before_the_state_counter_wraps)
{
   RUN_SCENARIO(ten_thousand_changes_of_state, "--strict");
   CHECK_EQ(gl_test_stat("broken_rules"), 0);
}

/* Every draw reaches each of 1,024 tiles, and brings it new state. */
GL_TEST(a_job_ends_before_the_binner_runs_out)
{
   GL_OPEN(.width = 1024, .height = 1024, .samples = 4);
   use_pixels(1024, 1024);
   glClearColor(0, 0, 0, 1);
   glClear(GL_COLOR_BUFFER_BIT);
   for (int i = 0; i < 800; i++) {
      glPolygonOffset(0, (float)i);
      glEnable(GL_POLYGON_OFFSET_FILL);
      glBegin(GL_TRIANGLES);
      for (int row = 0; row < 32; row++) {
         glVertex2f(0, (float)row * 32);
         glVertex2f(1024, (float)row * 32 + 0.125f);
         glVertex2f(1024, (float)row * 32 + 0.1875f);
      }
      glEnd();
   }
   fill(0, 0, 8, 8, 0);
   CHECK_RECT(0, 0, 8, 8, WHITE, 0);
   CHECK_NO_GL_ERROR();
}

/* Each sliver reaches 16 tiles, and together they need over 16 MiB. */
GL_TEST(one_indexed_draw_is_split_before_the_binner_runs_out)
{
   enum {
      SLIVERS = 2048,
      REPEATS = 160,
      COUNT = SLIVERS * REPEATS * 3 + 3
   };
   static float vertices[SLIVERS * 3 + 3][2] = {
      [SLIVERS * 3] = {0, 0}, {32, 0}, {0, 32}};
   static const float rises[] = {0, 0.125f, 0.1875f};
   GLushort *indices = malloc(COUNT * sizeof(*indices));

   for (int i = 0; i < SLIVERS * 3; i++) {
      vertices[i][0] = i % 3 ? 511 : 0;
      vertices[i][1] = (float)(i / 3 % 1023) + rises[i % 3];
   }
   /* Jumping about makes the hardware write every index in full. */
   for (int i = 0; i < COUNT - 3; i++)
      indices[i] = i / 3 * 1031 % SLIVERS * 3 + i % 3;
   for (int i = 0; i < 3; i++)
      indices[COUNT - 3 + i] = SLIVERS * 3 + i;

   GL_OPEN(.width = 1024, .height = 1024, .samples = 4);
   use_pixels(1024, 1024);
   glVertexPointer(2, GL_FLOAT, 0, vertices);
   glEnableClientState(GL_VERTEX_ARRAY);
   glDrawElements(GL_TRIANGLES, COUNT, GL_UNSIGNED_SHORT, indices);
   CHECK_RECT(0, 0, 8, 8, WHITE, 0);
   CHECK_NO_GL_ERROR();
   free(indices);
}

/* Its only two triangles with an area lie on each side of the first cut. */
GL_TEST(a_split_strip_of_indices_loses_nothing)
{
   enum {
      FIRST = 65531,
      COUNT = 70000
   };
   static const float corners[][2] = {{0, 0}, {0, 64}, {64, 0}, {64, 64}};
   static GLubyte indices[COUNT];

   for (int i = FIRST; i < COUNT; i++)
      indices[i] = i - FIRST < 3 ? i - FIRST : 3;

   /* A draw this long is cut only in a window of many tiles. */
   GL_OPEN(.width = 1024, .height = 1024);
   use_pixels(1024, 1024);
   glEnable(GL_CULL_FACE);
   glVertexPointer(2, GL_FLOAT, 0, corners);
   glEnableClientState(GL_VERTEX_ARRAY);
   glDrawElements(GL_TRIANGLE_STRIP, COUNT, GL_UNSIGNED_BYTE, indices);
   CHECK_RECT(0, 0, 64, 64, WHITE, 0);
}

/* 30,000 diagonal slivers, in draws that are each too small to be sampled. */
static void
draw_slivers(float length)
{
   const float sliver[3][2] = {
      {0, 16.4f}, {length, length + 16.4f}, {length, length + 16.5f}};
   static float vertices[300][3][2];

   for (int i = 0; i < 300; i++)
      memcpy(vertices[i], sliver, sizeof(sliver));

   GL_OPEN(.width = 2048, .height = 2048);
   use_pixels(2048, 2048);
   glVertexPointer(2, GL_FLOAT, 0, vertices);
   glEnableClientState(GL_VERTEX_ARRAY);
   for (int i = 0; i < 100; i++)
      glDrawArrays(GL_TRIANGLES, 0, 900);
   fill(0, 0, 8, 8, 0);
   CHECK_RECT(0, 0, 8, 8, WHITE, 0);
}

SCENARIO(short_slivers)
{
   draw_slivers(8);
}

SCENARIO(long_slivers)
{
   draw_slivers(2000);
}

TEST(primitives_that_reach_many_tiles_end_a_job_sooner)
{
   RUN_SCENARIO(short_slivers, COUNTED);
   CHECK_EQ(gl_test_stat("jobs"), 1);
   RUN_SCENARIO(long_slivers, COUNTED);
   CHECK(gl_test_stat("jobs") > 1);
}

/* A scissor makes the clear a quad. */
GL_TEST(a_depth_clear_gives_one_value_by_tiles_and_by_a_quad)
{
   GL_OPEN(.es2 = false);
   glScissor(0, 0, 1, 1);

   for (int i = 0; i <= 16; i++) {
      GLuint depths[2] = {0, 1};

      glClearDepth(i / 16.0);
      glClear(GL_DEPTH_BUFFER_BIT);
      glEnable(GL_SCISSOR_TEST);
      glClear(GL_DEPTH_BUFFER_BIT);
      glDisable(GL_SCISSOR_TEST);
      glReadPixels(0, 0, 2, 1, GL_DEPTH_COMPONENT, GL_UNSIGNED_INT, depths);
      CHECK_EQ(depths[0], depths[1]);
   }
}
