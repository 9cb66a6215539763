/*
 * SPDX-License-Identifier: MIT
 */

/* A program may carry on with an object whose storage could not be allocated.
 * No command on it crashes, and the context still draws afterwards.
 */

#include <stdlib.h>
#include <unistd.h>

#include "gl_hogs.h"
#include "gl_pixels.h"

#define BIG 2048

static GLubyte scratch[BIG * BIG * 4];

static void
drain(void)
{
   while (glGetError() != GL_NO_ERROR)
      continue;
}

/* A command that cannot do its work must say so. */
#define REFUSED(call)                                                          \
   do {                                                                        \
      drain();                                                                 \
      call;                                                                    \
      CHECK_MSG(glGetError() != GL_NO_ERROR, "no error from %s", #call);       \
   } while (0)

static void
check_still_draws(void)
{
   drain();
   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   glDisable(GL_TEXTURE_2D);
   glClear(GL_COLOR_BUFFER_BIT);
   fill(0, 0, 64, 64, 0);
   CHECK_RECT(0, 0, 64, 64, WHITE, 0);
}

static void
use_bound_framebuffer(GLuint framebuffer)
{
   static const GLenum all[] = {GL_COLOR_ATTACHMENT0, GL_DEPTH_ATTACHMENT,
                                GL_STENCIL_ATTACHMENT};
   const GLbitfield buffers =
      GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT;

   glInvalidateFramebuffer(GL_FRAMEBUFFER, 3, all);
   CHECK(glCheckFramebufferStatus(GL_FRAMEBUFFER) != GL_FRAMEBUFFER_COMPLETE);
   REFUSED(glClear(buffers));
   glInvalidateFramebuffer(GL_FRAMEBUFFER, 3, all);
   REFUSED(fill(0, 0, 8, 8, 0));
   REFUSED(
      glReadPixels(BIG - 1, BIG - 1, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, scratch));
   REFUSED(glDrawPixels(8, 8, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, scratch));
   REFUSED(glCopyPixels(0, 0, 8, 8, GL_COLOR));
   REFUSED(glBitmap(8, 8, 0, 0, 0, 0, scratch));

   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
   REFUSED(glBlitFramebuffer(0, 0, 8, 8, 0, 0, 8, 8, buffers, GL_NEAREST));
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
}

static void
use_bound_texture(GLuint texture, GLuint small, GLenum format, GLenum type)
{
   PFNGLCOPYIMAGESUBDATANVPROC copy =
      CALL(PFNGLCOPYIMAGESUBDATANVPROC, glCopyImageSubDataNV);

   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   REFUSED(
      glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 8, 8, format, type, scratch));
   REFUSED(glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 8, 8));
   REFUSED(glClearTexImage(texture, 0, format, type, NULL));
   REFUSED(glGenerateMipmap(GL_TEXTURE_2D));
   REFUSED(copy(texture, GL_TEXTURE_2D, 0, 0, 0, 0, small, GL_TEXTURE_2D, 0, 0,
                0, 0, 1, 1, 1));
   REFUSED(copy(small, GL_TEXTURE_2D, 0, 0, 0, 0, texture, GL_TEXTURE_2D, 0, 0,
                0, 0, 1, 1, 1));
   glGetTexImage(GL_TEXTURE_2D, 0, format, type, scratch);

   glPixelTransferf(GL_RED_SCALE, 2);
   REFUSED(
      glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 8, 8, format, type, scratch));
   REFUSED(glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 8, 8));
   glPixelTransferf(GL_RED_SCALE, 1);

   glEnable(GL_TEXTURE_2D);
   fill(0, 0, 8, 8, 0);
   glDrawPixels(8, 8, GL_RGBA, GL_UNSIGNED_BYTE, scratch);
   glBitmap(8, 8, 0, 0, 0, 0, scratch);
   glFinish();
}

static void
check_texture(GLenum attachment, GLenum internal_format, GLenum format,
              GLenum type, int how)
{
   GLuint small = gl_texture(8, 8, NULL), framebuffer;
   glTexImage2D(GL_TEXTURE_2D, 0, internal_format, 8, 8, 0, format, type, NULL);

   /* It is attached and in use while it is still small. */
   GLuint texture = gl_texture(8, 8, NULL);
   glTexImage2D(GL_TEXTURE_2D, 0, internal_format, 8, 8, 0, format, type, NULL);
   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   glFramebufferTexture2D(GL_FRAMEBUFFER, attachment, GL_TEXTURE_2D, texture,
                          0);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
   glBindFramebuffer(GL_FRAMEBUFFER, 0);

   drain();
   if (how == 0)
      glTexImage2D(GL_TEXTURE_2D, 0, internal_format, BIG, BIG, 0, format, type,
                   scratch);
   else if (how == 1)
      glTexStorage2D(GL_TEXTURE_2D, 2, internal_format, BIG, BIG);
   else
      glCopyTexImage2D(GL_TEXTURE_2D, 0, internal_format, 0, 0, BIG, BIG, 0);
   CHECK_EQ(glGetError(), GL_OUT_OF_MEMORY);

   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   use_bound_framebuffer(framebuffer);

   /* glTexStorage leaves an empty texture, which is in order. */
   if (how != 1)
      use_bound_texture(texture, small, format, type);
   check_still_draws();
}

GL_TEST_WITH(textures, "--cma 24M")
{
   open_pixels(0);
   for (int how = 0; how < 3; how++) {
      check_texture(GL_COLOR_ATTACHMENT0, GL_RGBA8, GL_RGBA, GL_UNSIGNED_BYTE,
                    how);
      check_texture(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8,
                    GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8, how);
   }
}

GL_TEST_WITH(mipmaps_that_do_not_fit, "--cma 24M")
{
   open_pixels(0);
   GLuint texture = gl_texture(1024, 1024, scratch);
   GLuint framebuffer = gl_framebuffer(texture);
   glClear(GL_COLOR_BUFFER_BIT);
   glFinish();

   int hog = gl_hog_memory(1 << 20);
   REFUSED(glGenerateMipmap(GL_TEXTURE_2D));
   glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER,
                   GL_NEAREST_MIPMAP_NEAREST);
   for (int level = 0; level < 3; level++) {
      glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
      glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0,
                             GL_TEXTURE_2D, texture, level);
      glClear(GL_COLOR_BUFFER_BIT);
      glReadPixels(0, 0, 8, 8, GL_RGBA, GL_UNSIGNED_BYTE, scratch);
      glGetTexImage(GL_TEXTURE_2D, level, GL_RGBA, GL_UNSIGNED_BYTE, scratch);
      glBindFramebuffer(GL_FRAMEBUFFER, 0);
      glEnable(GL_TEXTURE_2D);
      fill(0, 0, 8, 8, 0);
      glGenerateMipmap(GL_TEXTURE_2D);
   }
   close(hog);
   check_still_draws();
}

/* Depth gets its memory late, so which of these fails is the driver's choice.
 */
static void
check_some_command_fails(void)
{
   static const GLenum types[] = {GL_COLOR, GL_DEPTH, GL_STENCIL};
   static const GLenum formats[] = {GL_RGBA, GL_DEPTH_COMPONENT,
                                    GL_STENCIL_INDEX};

   gl_texture(8, 8, NULL);
   for (int i = 0; i < 3; i++) {
      glReadPixels(0, 0, 8, 8, formats[i], GL_UNSIGNED_BYTE, scratch);
      glDrawPixels(8, 8, formats[i], GL_UNSIGNED_BYTE, scratch);
      glCopyPixels(16, 16, 8, 8, types[i]);
      glCopyPixels(1, 1, 8, 8, types[i]);
      glCopyTexImage2D(GL_TEXTURE_2D, 0, formats[i % 2], 0, 0, 8, 8, 0);
      glBlitFramebuffer(0, 0, 8, 8, 8, 8, 16, 16,
                        i ? GL_DEPTH_BUFFER_BIT : GL_COLOR_BUFFER_BIT,
                        GL_NEAREST);
   }
   glFinish();
   CHECK(glGetError() != GL_NO_ERROR);
   glInvalidateFramebuffer(GL_FRAMEBUFFER, 3, types);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
}

GL_TEST_WITH(renderbuffers, "--cma 24M")
{
   open_pixels(0);
   GLuint framebuffer = gl_renderbuffer_target(GL_RGBA8, 0, 8);
   glClear(GL_COLOR_BUFFER_BIT);
   REFUSED(glRenderbufferStorage(GL_RENDERBUFFER, GL_RGBA8, BIG, BIG));
   use_bound_framebuffer(framebuffer);
   check_still_draws();

   gl_renderbuffer_target(GL_RGBA8, 0, 64);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8, 0,
                          BIG, BIG);
   check_some_command_fails();
   check_still_draws();
}

GL_TEST_WITH(a_windows_buffers, "--cma 24M")
{
   GL_OPEN(.width = BIG, .height = BIG);
   check_some_command_fails();
}

GL_TEST_WITH(buffers, "--cma 24M")
{
   GLfloat feedback[64];

   open_pixels(0);
   GLuint buffer = bind_buffer(GL_ARRAY_BUFFER, 64, scratch);
   REFUSED(glBufferData(GL_ARRAY_BUFFER, 1 << 30, NULL, GL_STATIC_DRAW));
   REFUSED(glBufferSubData(GL_ARRAY_BUFFER, 0, 4, scratch));
   REFUSED(glMapBuffer(GL_ARRAY_BUFFER, GL_WRITE_ONLY));
   glInvalidateBufferData(buffer);

   glVertexPointer(2, GL_FLOAT, 0, (void *)8);
   glEnableClientState(GL_VERTEX_ARRAY);
   glFeedbackBuffer(64, GL_2D, feedback);
   for (int i = 0; i < 6; i++) {
      glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, i % 2 ? buffer : 0);
      if (i / 2 == 1)
         glRenderMode(GL_FEEDBACK);
      if (i / 2 == 2)
         glNewList(1, GL_COMPILE_AND_EXECUTE);

      glDrawArrays(GL_TRIANGLES, 0, 3);
      glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_SHORT,
                     i % 2 ? NULL : scratch);
      glBegin(GL_POINTS);
      glArrayElement(1);
      glEnd();

      if (i / 2 == 2)
         glEndList();
      glRenderMode(GL_RENDER);
   }

   glBindBuffer(GL_PIXEL_UNPACK_BUFFER, buffer);
   glBindBuffer(GL_PIXEL_PACK_BUFFER, buffer);
   REFUSED(glDrawPixels(1, 1, GL_RGBA, GL_UNSIGNED_BYTE, NULL));
   REFUSED(glBitmap(1, 1, 0, 0, 0, 0, NULL));
   REFUSED(glReadPixels(0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, NULL));
   REFUSED(glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 1, 1, 0, GL_RGBA,
                        GL_UNSIGNED_BYTE, NULL));
   glNewList(1, GL_COMPILE);
   REFUSED(glBitmap(1, 1, 0, 0, 0, 0, NULL));
   glEndList();
   glBindBuffer(GL_PIXEL_PACK_BUFFER, 0);
   check_still_draws();
}

static void
compile_list(GLuint list)
{
   glNewList(list, GL_COMPILE);
   fill(0, 0, 64, 64, 0);
   glEndList();
}

GL_TEST_WITH(display_lists, "--cma 24M")
{
   open_pixels(0);
   check_still_draws();

   int hog = gl_hog_memory(4096);
   REFUSED(compile_list(1));
   REFUSED(glCallList(1));
   close(hog);

   compile_list(1);
   glClear(GL_COLOR_BUFFER_BIT);
   glCallList(1);
   CHECK_RECT(0, 0, 64, 64, WHITE, 0);
}
