/*
 * SPDX-License-Identifier: MIT
 */

/* A process beside one that misbehaves. These need a real kernel, as the shim
 * gives each process a GPU of its own.
 */

#include <poll.h>
#include <signal.h>
#include <stdio.h>

#include "gl_hogs.h"
#include "gl_images.h"
#include "gl_partner.h"

/* Linux takes a smaller buffer from ordinary memory once CMA is full. */
#define CMA_ONLY_BYTES (8 << 20)

static void
open_sampling(void)
{
   GL_OPEN(.es2 = true);
   gl_program(NULL, SAMPLE_2D);
}

static void
check_texture_draws(GLuint texture, uint32_t colour)
{
   glBindTexture(GL_TEXTURE_2D, texture);
   gl_draw_rect(-1, -1, 1, 1);
   CHECK_RECT(0, 0, 64, 64, colour, 0);
   CHECK_NO_GL_ERROR();
}

static void
take_all_memory(int socket)
{
   await_turn(socket);
   gl_hog_memory(CMA_ONLY_BYTES);
   give_turn(socket);
   pause();
}

TEST(memory_runs_out_until_the_other_is_killed)
{
   struct partner other = start_partner(take_all_memory);

   open_sampling();
   GLuint old = solid_texture(256, 256, colour_of(1));
   check_texture_draws(old, colour_of(1));
   give_turn(other.socket);
   await_turn(other.socket);

   /* It may wait in ordinary memory until a job needs it. */
   solid_texture(2048, 2048, colour_of(2));
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   check_texture_draws(old, colour_of(1));

   kill(other.pid, SIGKILL);
   waitpid(other.pid, NULL, 0);
   check_texture_draws(solid_texture(2048, 2048, colour_of(3)), colour_of(3));
}

static void
submit_the_second_job(int socket)
{
   open_sampling();
   await_turn(socket);
   solid_texture(1, 1, colour_of(0));
   gl_draw_rect(-1, -1, 1, 1);
   glFlush();
   give_turn(socket);

   glFinish();
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

/* A frame may be lost with the other's job, but never without a flag. */
static bool
draw_frame(unsigned number)
{
   fill_texels(0, 0, 0, 1, 1, colour_of(number));
   gl_draw_rect(-1, -1, 1, 1);
   glFinish();
   if (gl_test_drain_errors(GL_OUT_OF_MEMORY))
      return false;

   CHECK_RECT(0, 0, 64, 64, colour_of(number), 0);
   return true;
}

/* The machine must be told to hang in its second job. */
TEST(drawing_goes_on_while_the_other_hangs_the_gpu)
{
   struct partner other = start_partner(submit_the_second_job);
   struct pollfd ended = {other.socket, POLLIN};
   unsigned frame = 1, lost = 0;

   open_sampling();
   solid_texture(1, 1, 0);
   CHECK(draw_frame(frame++));
   give_turn(other.socket);
   await_turn(other.socket);

   do {
      lost += !draw_frame(frame++);
   } while (poll(&ended, 1, 100) == 0);
   check_partner_passed(&other);

   for (int more = 0; more < 5; more++)
      CHECK(draw_frame(frame++));
   printf("# %u of %u frames were lost, each with a flag\n", lost, frame - 1);
}
