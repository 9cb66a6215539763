/*
 * SPDX-License-Identifier: MIT
 */

/* Mesa holds back immediate-mode vertices and bitmaps to batch them. No later
 * command may reach the driver first.
 */

#include <pthread.h>

#include "gl_pixels.h"

/* White at 0, 0 with either kind of draw. */
static void
hold_draw(bool bitmap)
{
   if (bitmap) {
      glWindowPos2i(0, 0);
      glBitmap(1, 1, 0, 0, 0, 0, (GLubyte[]){0x80});
   } else {
      fill(0, 0, 4, 4, 0);
   }
}

static GLuint
open_on_texture(struct gl_window *window)
{
   *window = GL_OPEN();
   use_pixels(64, 64);
   glClearColor(0, 0, 0, 1);

   GLuint texture = gl_texture(64, 64, NULL);
   gl_framebuffer(texture);
   return texture;
}

static void
clear_and_finish(void)
{
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
   glFinish();
}

GL_TEST(an_invalidation_comes_after_them)
{
   const GLenum both[] = {GL_DEPTH_ATTACHMENT, GL_STENCIL_ATTACHMENT};
   struct gl_window window;

   open_on_texture(&window);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8, 0,
                          64, 64);
   glEnable(GL_DEPTH_TEST);
   for (int bitmap = 0; bitmap < 2; bitmap++) {
      clear_and_finish();
      hold_draw(bitmap);
      glInvalidateFramebuffer(GL_FRAMEBUFFER, 2, both);
      glClear(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
      CHECK_PIXEL(0, 0, WHITE);
   }
}

GL_TEST(texture_commands_come_after_them)
{
   const GLubyte green[] = {0, 255, 0, 255};
   struct gl_window window;
   GLuint target = open_on_texture(&window), other = gl_texture(1, 1, green);
   GLubyte texel[4];

   for (int bitmap = 0; bitmap < 2; bitmap++) {
      clear_and_finish();
      hold_draw(bitmap);
      CALL(PFNGLCOPYIMAGESUBDATANVPROC, glCopyImageSubDataNV)
      (target, GL_TEXTURE_2D, 0, 0, 0, 0, other, GL_TEXTURE_2D, 0, 0, 0, 0, 1,
       1, 1);
      glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA, GL_UNSIGNED_BYTE, texel);
      CHECK_EQ(texel[0], 255);

      hold_draw(bitmap);
      glClearTexImage(target, 0, GL_RGBA, GL_UNSIGNED_BYTE, green);
      CHECK_PIXEL(0, 0, GREEN);

      hold_draw(bitmap);
      glClearTexSubImage(target, 0, 0, 0, 0, 1, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE,
                         green);
      CHECK_PIXEL(0, 0, GREEN);

      /* The draw samples the texture that is then replaced. */
      glEnable(GL_TEXTURE_2D);
      gl_texture(1, 1, (GLubyte[]){255, 0, 0, 255});
      hold_draw(bitmap);
      glTexStorage2D(GL_TEXTURE_2D, 1, GL_RGBA8, 2, 2);
      CHECK_PIXEL(0, 0, RED);
      glDisable(GL_TEXTURE_2D);
      other = gl_texture(1, 1, green);
   }
   CHECK_NO_GL_ERROR();
}

GL_TEST(a_texture_barrier_separates_them)
{
   struct gl_window window;
   open_on_texture(&window);
   clear_and_finish();

   gl_program("void main() { gl_Position = ftransform(); }",
              "uniform sampler2D t; void main() { gl_FragColor = "
              "texture2D(t, gl_FragCoord.xy / 64.) + vec4(.2, 0, 0, 0); }");
   for (int i = 0; i < 3; i++) {
      hold_draw(false);
      glTextureBarrier();
   }
   CHECK_PIXEL(0, 0, 0x990000ff);
}

struct reader {
   EGLContext share;
   GLuint texture;
};

static void *
check_from_another_context(void *data)
{
   const struct reader *reader = data;
   struct gl_window window = GL_OPEN(.share = reader->share);

   gl_framebuffer(reader->texture);
   CHECK_PIXEL(0, 0, WHITE);
   eglMakeCurrent(window.display, EGL_NO_SURFACE, EGL_NO_SURFACE,
                  EGL_NO_CONTEXT);
   return NULL;
}

GL_TEST(a_fence_covers_them)
{
   struct gl_window window;
   GLuint texture = open_on_texture(&window);

   for (int bitmap = 0; bitmap < 2; bitmap++) {
      clear_and_finish();
      hold_draw(bitmap);
      GLsync fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
      CHECK(glClientWaitSync(fence, GL_SYNC_FLUSH_COMMANDS_BIT,
                             GL_TIMEOUT_IGNORED) != GL_WAIT_FAILED);

      /* A change of context on this thread would flush. */
      pthread_t thread;
      struct reader reader = {window.context, texture};
      CHECK_EQ(
         pthread_create(&thread, NULL, check_from_another_context, &reader), 0);
      pthread_join(thread, NULL);
   }
}
