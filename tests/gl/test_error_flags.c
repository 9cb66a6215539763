/*
 * SPDX-License-Identifier: MIT
 */

/* The memory, compiler and submit flags, and their messages. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gl_hogs.h"
#include "gl_messages.h"
#include "gl_test.h"

#define GREEN 0x00ff00ff
#define MIB   (1 << 20)

/* Leaves 8 MiB beside the kernel's binner pool. */
#define TIGHT "--cma 24M"

static struct gl_messages messages;

static struct gl_window
open_green(struct gl_options options)
{
   struct gl_window window = gl_open(options);
   gl_program(NULL, "void main() { gl_FragColor = vec4(0, 1, 0, 1); }");
   return window;
}

static void
listen_and_open_green(void)
{
   open_green((struct gl_options){0});
   gl_listen(&messages);
}

static void
draw_and_flush(void)
{
   gl_draw_rect(-1, -1, 1, 1);
   glFlush();
}

static void
check_drawing_works(void)
{
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

static void
check_only_flag(const char *unit)
{
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   CHECK_MSG(gl_message_from(&messages, unit), "no message from %s", unit);
}

GL_TEST_WITH(a_refused_job_sets_the_submit_flag_at_the_flush,
             "--fault reject@1")
{
   listen_and_open_green();
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_NO_GL_ERROR();

   glFlush();
   check_only_flag("submit");
   CHECK_EQ(messages.count, 1);
   check_drawing_works();
}

GL_TEST_WITH(the_api_flag_comes_out_first, "--fault reject@1")
{
   listen_and_open_green();
   draw_and_flush();
   glLineWidth(-1);
   CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   check_only_flag("submit");
}

GL_TEST_WITH(a_set_flag_is_not_set_twice_but_each_incident_has_a_message,
             "--fault reject@1+")
{
   listen_and_open_green();
   draw_and_flush();
   draw_and_flush();
   check_only_flag("submit");
   CHECK_EQ(messages.count, 2);
   CHECK_EQ(messages.list[0].id, messages.list[1].id);
}

GL_TEST_WITH(get_error_inside_begin_keeps_a_units_flag, "--fault reject@1")
{
   listen_and_open_green();
   draw_and_flush();

   glBegin(GL_POINTS);
   CHECK_EQ(glGetError(), 0);
   glEnd();
   CHECK_EQ(glGetError(), GL_INVALID_OPERATION);
   check_only_flag("submit");
}

GL_TEST_WITH(a_flag_goes_to_the_context_that_made_the_job, "--fault reject@1")
{
   struct gl_window owner = open_green((struct gl_options){0});
   draw_and_flush();

   open_green((struct gl_options){.share = owner.context});
   check_drawing_works();

   gl_make_current(&owner);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

GL_TEST_WITH(the_fence_of_a_refused_job_signals, "--fault reject@1")
{
   listen_and_open_green();
   gl_draw_rect(-1, -1, 1, 1);
   GLsync fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
   GLenum status =
      glClientWaitSync(fence, GL_SYNC_FLUSH_COMMANDS_BIT, 1000000000);
   CHECK(status == GL_ALREADY_SIGNALED || status == GL_CONDITION_SATISFIED);
   check_only_flag("submit");
}

SCENARIO(refusal)
{
   open_green((struct gl_options){0});
   draw_and_flush();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   check_drawing_works();
}

TEST(flags_pass_through_glthread)
{
   RUN_SCENARIO(refusal, "mesa_glthread=true --fault reject@1");
}

TEST(flags_pass_through_the_trace_wrapper)
{
   RUN_SCENARIO(refusal, "GALLIUM_TRACE=/dev/null --fault reject@1");
}

GL_TEST_WITH(a_no_error_context_still_hears_of_lost_work, "--fault reject@1")
{
   open_green((struct gl_options){.no_error = true});
   draw_and_flush();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

GL_TEST_WITH(an_interrupted_wait_is_no_error, "--fault eintr@1")
{
   listen_and_open_green();
   check_drawing_works();
}

GL_TEST_WITH(one_failed_allocation_is_retried, "--fault nomem@2")
{
   listen_and_open_green();
   check_drawing_works();
}

GL_TEST_WITH(too_large_a_texture_gives_one_error, TIGHT)
{
   listen_and_open_green();
   glLineWidth(-1);
   gl_texture(2048, 2048, calloc(16, MIB));
   CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   check_drawing_works();
}

GL_TEST_WITH(too_large_a_buffer_gives_one_error, TIGHT)
{
   listen_and_open_green();
   glBindBuffer(GL_ARRAY_BUFFER, 1);
   glLineWidth(-1);
   glBufferData(GL_ARRAY_BUFFER, 32 * MIB, calloc(32, MIB), GL_STATIC_DRAW);
   CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   check_drawing_works();
}

GL_TEST_WITH(too_large_a_renderbuffer_gives_one_error, TIGHT)
{
   listen_and_open_green();
   GLuint renderbuffer;
   glGenRenderbuffers(1, &renderbuffer);
   glBindRenderbuffer(GL_RENDERBUFFER, renderbuffer);
   glRenderbufferStorage(GL_RENDERBUFFER, GL_RGBA8, 2048, 2048);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   check_drawing_works();
}

GL_TEST_WITH(a_draw_without_memory_is_reported_and_then_works, TIGHT)
{
   listen_and_open_green();
   int hog = gl_hog_memory(4096);
   draw_and_flush();
   CHECK(gl_test_drain_errors(GL_OUT_OF_MEMORY) > 0);
   const struct gl_message *message = gl_message_from(&messages, "memory");
   CHECK(message);
   CHECK_CONTAINS(message->cause, "bytes");

   close(hog);
   check_drawing_works();
}

GL_TEST_WITH(a_shader_that_cannot_fit_may_be_refused_with_the_reason,
             "rubus_refuse_large_shaders=true")
{
   GL_OPEN();
   GLuint program = gl_try_program(NULL, gl_register_hog(64));

   GLint linked = GL_TRUE;
   char log[512] = "";
   glGetProgramiv(program, GL_LINK_STATUS, &linked);
   glGetProgramInfoLog(program, sizeof(log), NULL, log);
   CHECK_CONTAINS(log, "registers");

   /* It may link with a warning, in case it fits once specialised. */
   if (linked) {
      gl_listen(&messages);
      glUseProgram(program);
      glUniform1i(glGetUniformLocation(program, "rounds"), 1000);
      gl_draw_rect(-1, -1, 1, 1);
      check_only_flag("compiler");
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(an_overlong_shader_is_refused_with_its_size)
{
   static const char line[] = "x = fract(x.yzwx * x + x.wxyz) * x - x.zwxy;\n";
   const size_t lines = 26000, length = sizeof(line) - 1;
   char *body = calloc(lines + 1, length), *source, log[256];

   CHECK(body);
   for (size_t i = 0; i < lines; i++)
      memcpy(body + i * length, line, length);
   CHECK(asprintf(&source,
                  "varying vec2 uv; void main() { vec4 x = uv.xyxy; %s"
                  "gl_FragColor = x; }",
                  body) > 0);

   GL_OPEN();
   glGetProgramInfoLog(gl_try_program(NULL, source), sizeof(log), NULL, log);
   CHECK_CONTAINS(log, "it has 520000 operations, and the limit is 500000");
   CHECK_NO_GL_ERROR();
   free(source);
   free(body);
}
