/*
 * SPDX-License-Identifier: MIT
 */

/* The binner and renderer flags, and the robustness extensions. */

#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "gl_hogs.h"
#include "gl_images.h"
#include "gl_messages.h"

#define GREEN 0x00ff00ff

static struct gl_messages messages;

static struct gl_window
open_green(struct gl_options options)
{
   struct gl_window window = gl_open(options);
   if (options.debug)
      gl_listen(&messages);
   gl_program(NULL, "void main() { gl_FragColor = vec4(0, 1, 0, 1); }");
   return window;
}

#define OPEN_GREEN(...) open_green((struct gl_options){__VA_ARGS__})

static void
draw_frame(void)
{
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
}

static void
check_drawing_works(void)
{
   draw_frame();
   CHECK_PIXEL(7, 7, GREEN);
   CHECK_NO_GL_ERROR();
}

static void
check_only_flag(const char *unit)
{
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   if (glIsEnabled(GL_DEBUG_OUTPUT))
      CHECK(messages.count);
   for (unsigned i = 0; i < messages.count; i++)
      CHECK_STR(messages.list[i].unit, unit);
   messages.count = 0;
}

static void
check_frame_is_lost(void)
{
   draw_frame();
   glFinish();
   check_only_flag("renderer");
}

GL_TEST_WITH(a_killed_job_shows_by_finish, "--fault hang@1")
{
   OPEN_GREEN(.width = 200, .height = 150);
   check_frame_is_lost();
   check_drawing_works();
}

GL_TEST_WITH(a_killed_clear_shows, "--fault hang@1")
{
   OPEN_GREEN(.debug = true);
   glClear(GL_COLOR_BUFFER_BIT);
   glFinish();
   check_only_flag("renderer");
}

GL_TEST_WITH(a_killed_job_shows_by_a_readback, "--fault hang@1")
{
   OPEN_GREEN();
   draw_frame();
   gl_test_read_pixel(0, 0);
   check_only_flag("renderer");
}

GL_TEST_WITH(later_jobs_do_not_hide_a_killed_one, "--fault hang@2")
{
   OPEN_GREEN(.debug = true);
   for (int frame = 0; frame < 40; frame++) {
      draw_frame();
      glFlush();
   }
   check_only_flag("renderer");

   /* Jobs that Linux had binned before the reset hang in their turn. */
   glFinish();
   gl_test_drain_errors(GL_OUT_OF_MEMORY);
   check_drawing_works();
}

static void *
wait_without_a_context(void *data)
{
   void **handles = data;
   EGLint status = eglClientWaitSync(handles[0], handles[1], 0, EGL_FOREVER);
   return status == EGL_CONDITION_SATISFIED ? data : NULL;
}

GL_TEST_WITH(a_fence_on_another_thread_flags_the_owner, "--fault hang@1")
{
   struct gl_window window = OPEN_GREEN(.debug = true);
   draw_frame();
   void *handles[] = {window.display,
                      eglCreateSync(window.display, EGL_SYNC_FENCE, NULL)};
   glFlush();

   pthread_t thread;
   void *satisfied = NULL;
   CHECK_EQ(pthread_create(&thread, NULL, wait_without_a_context, handles), 0);
   pthread_join(thread, &satisfied);
   CHECK(satisfied);
   check_only_flag("renderer");
}

GL_TEST_WITH(another_context_gets_no_flag, "--fault hang@1")
{
   struct gl_window owner = OPEN_GREEN();
   draw_frame();
   glFinish();

   OPEN_GREEN();
   check_drawing_works();

   gl_make_current(&owner);
   check_only_flag("renderer");
}

GL_TEST_WITH(a_job_stuck_in_the_binner_sets_the_binner_flag,
             "--fault binhang@1")
{
   OPEN_GREEN(.debug = true);
   draw_frame();
   glFinish();
   check_only_flag("binner");

   check_drawing_works();
   OPEN_GREEN();
   check_drawing_works();
}

GL_TEST_WITH(a_stuck_job_that_is_overtaken_sets_the_binner_flag,
             "--fault binhang@1")
{
   OPEN_GREEN(.debug = true);
   for (int frame = 0; frame < 3; frame++) {
      draw_frame();
      glFlush();
   }
   CHECK_PIXEL(7, 7, GREEN);
   check_only_flag("binner");
}

GL_TEST_WITH(a_job_that_stalls_once_alone_is_no_failure,
             "--fault binhang-once@1")
{
   OPEN_GREEN();
   check_drawing_works();
}

GL_TEST_WITH(a_stalled_job_that_its_reader_overtakes_sets_the_binner_flag,
             "--fault binhang-once@1")
{
   OPEN_GREEN(.debug = true);
   gl_framebuffer(gl_texture(64, 64, NULL));
   gl_draw_rect(-1, -1, 1, 1);

   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   gl_program(NULL, SAMPLE_2D);
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
   check_only_flag("binner");
   check_drawing_works();
}

GL_TEST_WITH(the_drm_scheduler_reports_a_killed_job,
             "--linux scheduler --fault hang@2")
{
   OPEN_GREEN(.debug = true);
   check_drawing_works();
   check_frame_is_lost();
   for (int frame = 0; frame < 20; frame++)
      check_drawing_works();
}

GL_TEST_WITH(a_job_of_twelve_seconds_is_awaited, "--fault slow@1")
{
   OPEN_GREEN();
   check_drawing_works();
}

/* The scheduler calls an unknown job finished. A driver that asked about later
 * jobs during the long wait would never wait again, and would read old frames.
 */
GL_TEST_WITH(waits_go_on_after_a_long_one_under_the_drm_scheduler,
             "--linux scheduler --fault slow@1")
{
   OPEN_GREEN();
   for (int frame = 0; frame < 3; frame++) {
      check_drawing_works();
      glClear(GL_COLOR_BUFFER_BIT);
      CHECK_PIXEL(7, 7, 0);
   }
}

/* Even the first submit returns the number of a neighbour's job. */
GL_TEST_WITH(a_neighbours_jobs_raise_no_alarm, "--fault slow@2,neighbour@1+")
{
   OPEN_GREEN();
   for (int frame = 0; frame < 4; frame++)
      check_drawing_works();
}

SCENARIO(healthy_jobs)
{
   OPEN_GREEN(.width = 70, .height = 64, .debug = true);
   for (int frame = 0; frame < 10000; frame++) {
      if (frame % 3 == 0)
         glClear(GL_COLOR_BUFFER_BIT);
      gl_draw_rect(-0.1f, -0.1f, 0.1f, 0.1f);
      glFlush();
      /* Long enough for a job to look slow, and then for a power-down. */
      if (frame % 2500 == 0)
         usleep(250000);
      if (frame % 2500 == 1000) {
         glFinish();
         usleep(50000);
      }
   }
   check_drawing_works();
   CHECK_EQ(messages.count, 0);
}

TEST(healthy_jobs_raise_no_alarm)
{
   RUN_SCENARIO(healthy_jobs, "--fault slow@1,slow@7000");
   CHECK(gl_test_jobs() > 10000);
}

static GLenum
reset_status(void)
{
   return ((PFNGLGETGRAPHICSRESETSTATUSARBPROC)eglGetProcAddress(
      "glGetGraphicsResetStatusKHR"))();
}

static void
check_robust_context_is_lost(bool es2)
{
   struct gl_window lost =
      OPEN_GREEN(.es2 = es2, .robust_access = true, .lose_on_reset = true);
   CHECK(gl_has_extension("GL_KHR_robustness"));
   CHECK(gl_has_extension(es2 ? "GL_EXT_robustness" : "GL_ARB_robustness"));
   CHECK_EQ(reset_status(), GL_NO_ERROR);

   draw_frame();
   glFinish();
   CHECK_EQ(gl_test_drain_errors(GL_CONTEXT_LOST), 1);
   CHECK_EQ(reset_status(), GL_UNKNOWN_CONTEXT_RESET);
   CHECK_EQ(reset_status(), GL_NO_ERROR);

   OPEN_GREEN(.es2 = es2, .lose_on_reset = true);
   check_drawing_works();
   CHECK_EQ(reset_status(), GL_NO_ERROR);

   gl_make_current(&lost);
   glClear(GL_COLOR_BUFFER_BIT);
   CHECK_EQ(gl_test_drain_errors(GL_CONTEXT_LOST), 1);
   gl_close(&lost);
}

GL_TEST_WITH(a_robust_context_is_lost, "--fault hang@1")
{
   check_robust_context_is_lost(false);
}

GL_TEST_WITH(a_robust_es_context_is_lost_to_the_binner, "--fault binhang@1")
{
   check_robust_context_is_lost(true);
}

GL_TEST_WITH(a_reset_reaches_the_share_group, "--fault hang@1")
{
   struct gl_window other = OPEN_GREEN(.lose_on_reset = true);
   OPEN_GREEN(.lose_on_reset = true, .share = other.context);
   draw_frame();
   glFinish();

   gl_make_current(&other);
   CHECK_EQ(reset_status(), GL_UNKNOWN_CONTEXT_RESET);
}

GL_TEST_WITH(
   all_six_flags_come_out_one_by_one,
   "RUBUS_DEBUG=nocpushaders --cma 24M --fault reject@1,hang@2,binhang@3")
{
   OPEN_GREEN(.debug = true);
   for (int job = 1; job <= 3; job++) {
      draw_frame();
      glFinish();
   }

   /* No link can find that a program of the ARB kind is too large. */
   gl_use_arb_register_hog();
   glRectf(-1, -1, 1, 1);
   glFlush();
   gl_texture(2048, 2048, calloc(2048, 2048 * 4));
   glLineWidth(-1);

   CHECK_EQ(glGetError(), GL_INVALID_VALUE);
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 5);
   const char *const units[] = {"api", "compiler", "submit", "binner",
                                "renderer"};
   for (unsigned i = 0; i < sizeof(units) / sizeof(units[0]); i++)
      CHECK_MSG(gl_message_from(&messages, units[i]), "no message from %s",
                units[i]);
}
