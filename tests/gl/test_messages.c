/*
 * SPDX-License-Identifier: MIT
 */

/* What the user of a program that never calls glGetError sees on stderr. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "gl_test.h"

static char printed[8192];

/* Returns how many lines it printed. */
static unsigned
run_and_listen(const char *scenario, const char *flags)
{
   const int file = memfd_create("stderr", 0), kept = dup(STDERR_FILENO);
   unsigned lines = 0;

   dup2(file, STDERR_FILENO);
   gl_test_run(scenario, flags);
   dup2(kept, STDERR_FILENO);

   memset(printed, 0, sizeof(printed));
   CHECK(pread(file, printed, sizeof(printed) - 1, 0) >= 0);
   close(file);
   close(kept);
   for (const char *at = printed; (at = strchr(at, '\n')); at++)
      lines++;
   return lines;
}

static void
draw_frames(void)
{
   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   for (int frame = 0; frame < 100; frame++) {
      gl_draw_rect(-1, -1, 1, 1);
      glFlush();
   }
}

SCENARIO(frames)
{
   GL_OPEN();
   draw_frames();
}

TEST(a_healthy_program_prints_nothing)
{
   CHECK_EQ(run_and_listen("scenario_frames", "--device sim"), 0);
}

TEST(the_first_incident_is_printed_and_the_rest_are_counted)
{
   CHECK_EQ(run_and_listen("scenario_frames", "--fault reject@5+"), 2);
   CHECK_CONTAINS(printed, "rubus submit: the kernel refused job 5 ");
   CHECK_CONTAINS(printed, "RUBUS_DEBUG=errors");
   CHECK_CONTAINS(printed, "rubus submit: 95 more");
}

TEST(each_unit_is_heard)
{
   run_and_listen("scenario_frames", "--fault reject@2,hang@20");
   CHECK_CONTAINS(printed, "rubus submit: the kernel refused job 2 ");
   CHECK_CONTAINS(printed, "rubus renderer: job 20 ");
}

SCENARIO(two_kinds_of_shortage)
{
   GL_OPEN();
   for (int i = 0; i < 5; i++) {
      gl_texture(2048, 2048 - i, calloc(2048, 2048 * 4));
      glFlush();
   }

   /* It gets no memory until a job stores it. */
   gl_renderbuffer_target(GL_RGBA8, 4, 1024);
   draw_frames();
}

/* With assertions on, Mesa would print its own errors too. */
TEST(on_request_each_different_message_is_printed_once)
{
   const unsigned brief = run_and_listen("scenario_two_kinds_of_shortage",
                                         "MESA_DEBUG=silent --cma 24M");
   CHECK_EQ(brief, 2);
   CHECK_CONTAINS(printed, "rubus memory: ");

   const unsigned full =
      run_and_listen("scenario_two_kinds_of_shortage",
                     "MESA_DEBUG=silent RUBUS_DEBUG=errors --cma 24M");
   CHECK_MSG(full > brief && full < 6, "%s", printed);
}

SCENARIO(one_frame_then_terminate)
{
   struct gl_window window = GL_OPEN();
   glClear(GL_COLOR_BUFFER_BIT);
   glFlush();
   gl_close(&window);
   eglTerminate(window.display);
}

SCENARIO(one_frame_then_exit)
{
   GL_OPEN();
   glClear(GL_COLOR_BUFFER_BIT);
   glFlush();
}

TEST(a_lost_last_frame_is_printed)
{
   CHECK_EQ(run_and_listen("scenario_one_frame_then_exit", "--fault hang@1"),
            1);
   CHECK_CONTAINS(printed, "killed by a GPU reset");

   CHECK_EQ(
      run_and_listen("scenario_one_frame_then_terminate", "--fault hang@1"), 1);
   CHECK_CONTAINS(printed, "killed by a GPU reset");
}

SCENARIO(flagged_frames)
{
   GL_OPEN();
   draw_frames();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

TEST(a_driconf_option_silences_it_and_keeps_the_flag)
{
   char home[] = P_tmpdir "/rubus-home-XXXXXX", path[64], flags[128];

   CHECK(mkdtemp(home));
   snprintf(path, sizeof(path), "%s/.drirc", home);
   FILE *file = fopen(path, "w");
   CHECK(file);

   /* Mesa cuts comments and other programs' elements out before it parses. */
   fputs("<driconf><device driver=\"vc4\">"
         "<!-- <application name=\"old\" executable=\"old\"> -->"
         "<application name=\"empty\" executable=\"empty\"/>"
         "<application name=\"a > b\" executable=\"test&#95;messages\">"
         "<option name=\"rubus_quiet\" value=\"true\"/></application>"
         "<application name=\"other\" executable=\"test_message\">"
         "<!-- </application> -->"
         "<option name=\"rubus_quiet\" value=\"false\"/>"
         "</application></device></driconf>",
         file);
   fclose(file);

   snprintf(flags, sizeof(flags),
            "HOME=%s MESA_SHADER_CACHE_DISABLE=true --fault reject@5+", home);
   const unsigned lines = run_and_listen("scenario_flagged_frames", flags);
   unlink(path);
   rmdir(home);
   CHECK_MSG(!lines, "%s", printed);
}
