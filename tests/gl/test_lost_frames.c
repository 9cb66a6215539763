/*
 * SPDX-License-Identifier: MIT
 */

/* Lost jobs on a GBM window, and on each kind of target in turn. */

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gl_gbm.h"
#include "gl_hogs.h"
#include "gl_messages.h"
#include "gl_test.h"

#define SIZE 96

static void
draw_frame(void)
{
   glClear(GL_COLOR_BUFFER_BIT);
   gl_draw_rect(-1, -1, 1, 1);
}

GL_TEST_WITH(a_killed_frame_shows_three_swaps_later, "--fault hang@1")
{
   struct display display = open_gbm_window(gl_open_render_node(), SIZE, 0);

   for (int swap = 0; swap < 4; swap++) {
      draw_frame();
      CHECK(eglSwapBuffers(display.egl, display.surface));
      gbm_surface_release_buffer(display.window,
                                 gbm_surface_lock_front_buffer(display.window));
   }
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

GL_TEST_WITH(only_root_gets_the_hang_state_in_the_message, "--fault hang@1")
{
   static struct gl_messages messages;
   open_gbm_window(open("/dev/dri/card0", O_RDWR), SIZE, 0);
   gl_listen(&messages);
   draw_frame();
   glFinish();

   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
   const struct gl_message *message = gl_message_from(&messages, "renderer");
   CHECK(message);
   CHECK_EQ(strstr(message->cause, "hang state, no unit set an error bit") !=
               NULL,
            geteuid() == 0);
}

static GLuint
multisampled_framebuffer(void)
{
   GLuint framebuffer;
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   gl_attach_renderbuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, 4, SIZE, SIZE);
   return framebuffer;
}

/* The buffer comes from a second device, as it would from another process. */
static GLuint
imported_framebuffer(const struct display *display)
{
   struct gbm_bo *bo = gbm_bo_create(gbm_create_device(gl_open_render_node()),
                                     SIZE, SIZE, GBM_FORMAT_ARGB8888,
                                     GBM_BO_USE_RENDERING | GBM_BO_USE_LINEAR);
   CHECK(bo);
   EGLImage image =
      gl_import_dmabuf(display->egl, gbm_bo_get_fd(bo), GBM_FORMAT_ARGB8888,
                       SIZE, SIZE, gbm_bo_get_stride(bo), 0);
   CHECK(image);
   return gl_framebuffer(gl_texture_from_image(GL_TEXTURE_2D, image));
}

SCENARIO(every_frame_hangs)
{
   const char *wanted = getenv("RUBUS_TEST_HANGS");
   struct display display = open_gbm_window(gl_open_render_node(), SIZE, 0);
   const GLuint targets[] = {0, gl_framebuffer(gl_texture(SIZE, SIZE, NULL)),
                             multisampled_framebuffer(),
                             imported_framebuffer(&display)};

   for (int hang = 0; hang < (wanted ? atoi(wanted) : 8); hang++) {
      glBindFramebuffer(GL_FRAMEBUFFER, targets[hang % 4]);
      draw_frame();
      glFinish();
      CHECK_MSG(gl_test_drain_errors(GL_OUT_OF_MEMORY) == 1,
                "hang %d went unreported", hang);
   }
}

TEST(every_hang_is_reported_on_every_kind_of_target)
{
   RUN_SCENARIO(every_frame_hangs, "--fault hang@1+");
}
