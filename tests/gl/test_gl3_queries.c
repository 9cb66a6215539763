/*
 * SPDX-License-Identifier: MIT
 */

/* Conditional rendering, timer queries, and sync objects. */

#include "gl_images.h"

#define GREEN 0x00ff00ff
#define RED   0xff0000ff

static void
paint(uint32_t colour)
{
   glUniform4f(gl_uniform("c"), colour == RED, colour == GREEN, 0, 1);
   gl_draw_rect(-1, -1, 1, 1);
}

static void
open_with_program(void)
{
   GL_OPEN(.version = 33);
   gl_program(NULL, "#version 330\nuniform vec4 c; out vec4 result;"
                    "void main() { result = c; }");
}

static GLuint
counted_query(GLenum target, bool passes)
{
   GLuint query;

   glGenQueries(1, &query);
   glBeginQuery(target, query);
   glEnable(GL_DEPTH_TEST);
   glDepthFunc(passes ? GL_ALWAYS : GL_NEVER);
   paint(RED);
   glDisable(GL_DEPTH_TEST);
   glEndQuery(target);
   return query;
}

GL_TEST(a_failed_condition_drops_draws_clears_and_blits)
{
   open_with_program();
   const GLuint source = gl_framebuffer(solid_texture(64, 64, RED));
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   const GLuint query = counted_query(GL_SAMPLES_PASSED, false);

   paint(GREEN);
   glBeginConditionalRender(query, GL_QUERY_WAIT);
   paint(RED);
   paint(RED);
   clear_to(RED);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, source);
   glBlitFramebuffer(0, 0, 64, 64, 0, 0, 64, 64, GL_COLOR_BUFFER_BIT,
                     GL_NEAREST);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, 0);

   /* Mipmaps are no rendering command, though the driver draws them. */
   uint32_t texels[32 * 32];
   glGenerateMipmap(GL_TEXTURE_2D);
   paint(RED);
   glEndConditionalRender();

   glGetTexImage(GL_TEXTURE_2D, 1, GL_RGBA, GL_UNSIGNED_INT_8_8_8_8, texels);
   CHECK_EQ(texels[0], RED);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   paint(RED);
   CHECK_RECT(0, 0, 64, 64, RED, 0);
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_passed_condition_keeps_them)
{
   open_with_program();
   for (int wait = 0; wait < 2; wait++) {
      glBeginConditionalRender(counted_query(GL_ANY_SAMPLES_PASSED, true),
                               wait ? GL_QUERY_BY_REGION_WAIT
                                    : GL_QUERY_NO_WAIT);
      paint(GREEN);
      glEndConditionalRender();
      CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(timestamps_keep_the_order_of_the_commands)
{
   GLuint queries[3];
   GLuint64 first, second, elapsed;
   GLint64 before, after;

   open_with_program();
   glGenQueries(3, queries);
   glGetInteger64v(GL_TIMESTAMP, &before);
   glQueryCounter(queries[0], GL_TIMESTAMP);
   glBeginQuery(GL_TIME_ELAPSED, queries[2]);
   paint(GREEN);
   glEndQuery(GL_TIME_ELAPSED);
   glQueryCounter(queries[1], GL_TIMESTAMP);

   glGetQueryObjectui64v(queries[1], GL_QUERY_RESULT, &second);
   glGetInteger64v(GL_TIMESTAMP, &after);
   glGetQueryObjectui64v(queries[2], GL_QUERY_RESULT, &elapsed);
   glGetQueryObjectui64v(queries[0], GL_QUERY_RESULT, &first);
   CHECK(0 < before && before <= first && first < second && second <= after);
   CHECK(0 < elapsed && elapsed <= second - first);
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_sync_object_signals_after_its_draws)
{
   GLint status;

   open_with_program();
   paint(GREEN);
   GLsync sync = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
   const GLenum result =
      glClientWaitSync(sync, GL_SYNC_FLUSH_COMMANDS_BIT, GL_TIMEOUT_IGNORED);

   CHECK(result == GL_ALREADY_SIGNALED || result == GL_CONDITION_SATISFIED);
   glGetSynciv(sync, GL_SYNC_STATUS, 1, NULL, &status);
   CHECK_EQ(status, GL_SIGNALED);
   CHECK_NO_GL_ERROR();
}
