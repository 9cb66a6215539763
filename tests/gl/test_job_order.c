/*
 * SPDX-License-Identifier: MIT
 */

/* Orders that Linux does not keep by itself: a binner after an earlier job's
 * renderer, and one context's wait after another's work.
 */

#include "gl_images.h"

#define GREEN 0x00ff00ff

/* The texel moves a quad from the left tile of the window to the right one. */
static void
check_each_new_value_is_used(GLuint target, const char *vertex_shader)
{
   gl_program(vertex_shader, "void main() { gl_FragColor = vec4(0,1,0,1); }");
   for (int round = 0; round < 8; round++) {
      glBindFramebuffer(GL_FRAMEBUFFER, target);
      clear_to(round % 2 ? 0xff000000 : 0);

      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      clear_to(0);
      gl_draw_rect(-0.9f, -1, -0.1f, 1);
      CHECK_PIXEL(round % 2 ? 96 : 32, 4, GREEN);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(the_binner_samples_a_target_drawn_just_before)
{
   GL_OPEN(.width = 128, .height = 8);
   check_each_new_value_is_used(
      gl_framebuffer(gl_texture(4, 4, NULL)),
      "attribute vec4 position; uniform sampler2D image; void main() {"
      "   gl_Position = position;"
      "   gl_Position.x += texture2DLod(image, position.zz, 0.0).r;"
      "}");
}

GL_TEST(the_binner_loads_a_target_drawn_just_before)
{
   GLuint target, volume;

   GL_OPEN(.width = 128, .height = 8);
   glGenTextures(1, &volume);
   glBindTexture(GL_TEXTURE_3D, volume);
   glTexStorage3D(GL_TEXTURE_3D, 1, GL_RGBA8, 4, 4, 1);
   glGenFramebuffers(1, &target);
   glBindFramebuffer(GL_FRAMEBUFFER, target);
   glFramebufferTexture3D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_3D,
                          volume, 0, 0);
   check_each_new_value_is_used(
      target, "attribute vec4 position; uniform sampler3D image; void main() {"
              "   gl_Position = position;"
              "   gl_Position.x += texture3DLod(image, position.zzz, 0.0).r;"
              "}");
}

GL_TEST(finishing_after_a_wait_finishes_the_other_contexts_work)
{
   struct gl_window drawer = GL_OPEN();
   glClear(GL_COLOR_BUFFER_BIT);
   GLsync drawn = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
   glFlush();

   GL_OPEN(.share = drawer.context);
   glWaitSync(drawn, 0, GL_TIMEOUT_IGNORED);
   glFinish();

   GLint status = 0;
   glGetSynciv(drawn, GL_SYNC_STATUS, 1, NULL, &status);
   CHECK_EQ(status, GL_SIGNALED);
}

GL_TEST(finishing_after_a_wait_covers_an_imported_fence)
{
   struct gl_window drawer = GL_OPEN();
   glClear(GL_COLOR_BUFFER_BIT);
   EGLSync drawn =
      eglCreateSync(drawer.display, EGL_SYNC_NATIVE_FENCE_ANDROID, NULL);
   const EGLAttrib attributes[] = {
      EGL_SYNC_NATIVE_FENCE_FD_ANDROID,
      CALL(PFNEGLDUPNATIVEFENCEFDANDROIDPROC,
           eglDupNativeFenceFDANDROID)(drawer.display, drawn),
      EGL_NONE,
   };

   GL_OPEN();
   EGLSync imported =
      eglCreateSync(drawer.display, EGL_SYNC_NATIVE_FENCE_ANDROID, attributes);
   CHECK(eglWaitSync(drawer.display, imported, 0));
   glFinish();
   CHECK_EQ(eglClientWaitSync(drawer.display, imported, 0, 0),
            EGL_CONDITION_SATISFIED);
}
