/*
 * SPDX-License-Identifier: MIT
 */

/* A small game on a GBM window, for the tests of the profiling tools.
 *
 * usage: game_client [FRAMES [killed | threads | targets]]
 *
 * Each frame draws a texture, then twice to the window with that texture. Frame
 * 300, or the last of fewer, stalls to read the texture back.
 */

#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "gl_gbm.h"
#include "gl_hogs.h"

#define SIZE 72

/* A label may hold any bytes. */
#define LABEL "mirror \"caf\xc3\xa9\" \\ \xff\n"

static int frames = 305;

static void *
play(void *unused)
{
   struct display display = open_gbm_window(gl_open_render_node(), SIZE, 16);
   const GLuint plain =
      gl_program(NULL, "void main() { gl_FragColor = vec4(0, 1, 0, 1); }");
   const GLuint textured =
      gl_program(NULL, "uniform sampler2D image; varying vec2 uv;"
                       "void main() { gl_FragColor = texture2D(image, uv); }");
   const GLuint texture = gl_texture(32, 16, NULL);
   const GLuint mirror = gl_framebuffer(texture);

   glObjectLabel(GL_TEXTURE, texture, -1, LABEL);
   for (int frame = 1; frame <= frames; frame++) {
      glBindFramebuffer(GL_FRAMEBUFFER, mirror);
      glUseProgram(plain);
      gl_draw_rect(-1, -1, 1, 1);
      if (frame == (frames < 300 ? frames : 300))
         glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &(uint32_t){0});

      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
      glUseProgram(textured);
      gl_draw_rect(-1, -1, -0.75f, -0.75f);
      gl_draw_rect(0, 0, 0.25f, 0.25f);

      CHECK(eglSwapBuffers(display.egl, display.surface));
      gbm_surface_release_buffer(display.window,
                                 gbm_surface_lock_front_buffer(display.window));
   }
   return NULL;
}

/* Loads and stores each kind of target, in part and at an odd size. */
static void
draw_to_targets(void)
{
   static const GLenum formats[] = {GL_RGBA8, GL_RGB565};

   gl_program(NULL, "void main() { gl_FragColor = vec4(1); }");
   glViewport(0, 0, 150, 150);
   glEnable(GL_DEPTH_TEST);
   for (int i = 0; i < 4; i++) {
      const int samples = i < 2 ? 0 : 4;
      gl_renderbuffer_target(formats[i % 2], samples, 150);
      gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8,
                             samples, 150, 150);
      glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
      glFlush();

      glEnable(GL_SCISSOR_TEST);
      glScissor(70, 100, 75, 50);
      gl_draw_rect(0, 0, 1, 0.5f);
      glDisable(GL_SCISSOR_TEST);
      glFinish();
   }
}

int
main(int argc, char **argv)
{
   const char *manner = argc > 2 ? argv[2] : "";
   const bool threaded = strcmp(manner, "threads") == 0;
   pthread_t other;

   if (argc > 1)
      frames = (int)strtol(argv[1], NULL, 10);
   CHECK(!threaded || !pthread_create(&other, NULL, play, NULL));
   play(NULL);
   CHECK(!threaded || !pthread_join(other, NULL));

   if (strcmp(manner, "targets") == 0)
      draw_to_targets();
   if (strcmp(manner, "killed") == 0)
      raise(SIGKILL);
   return 0;
}
