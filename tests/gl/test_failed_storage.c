/*
 * SPDX-License-Identifier: MIT
 */

/* An object whose storage has failed may be used in any way. GL leaves the
 * result open, but the program lives and later draws are right.
 */

#include <stdlib.h>

#include "gl_pixels.h"

/* Neither this buffer nor this image fits beside the binner's pool. */
#define SMALL_POOL "--cma 20M"
#define BYTES      (16 << 20)
#define SIDE       2048

static uint32_t scratch[64 * 64];

static void
check_refused(void)
{
   CHECK_EQ(gl_test_drain_errors(GL_OUT_OF_MEMORY), 1);
}

static void
check_still_draws(void)
{
   for (int i = 0; i < 16 && glGetError() != GL_NO_ERROR; i++)
      continue;

   glBindFramebuffer(GL_FRAMEBUFFER, 0);
   glBindBuffer(GL_PIXEL_PACK_BUFFER, 0);
   glDisable(GL_TEXTURE_2D);
   glUseProgram(0);
   set_colour(GREEN);
   fill(0, 0, 64, 64, 0);
   CHECK_RECT(0, 0, 64, 64, GREEN, 0);
   CHECK_NO_GL_ERROR();
}

/* It had storage before, if `used`. */
static GLuint
failed_buffer(GLenum target, bool used)
{
   void *data = calloc(1, BYTES);
   GLuint buffer = bind_buffer(target, used ? sizeof(scratch) : 0, NULL);

   glBufferData(target, BYTES, data, GL_STATIC_DRAW);
   free(data);
   check_refused();
   return buffer;
}

/* By the hardware, under a query, on the CPU, and without being rasterised. */
static void
draw_every_way(void (*draw)(GLenum mode))
{
   static GLfloat feedback[256];
   static GLuint selection[16];
   GLuint query, samples;

   draw(GL_TRIANGLES);
   draw(GL_QUADS);

   glGenQueries(1, &query);
   glBeginQuery(GL_SAMPLES_PASSED, query);
   draw(GL_TRIANGLES);
   glEndQuery(GL_SAMPLES_PASSED);
   glGetQueryObjectuiv(query, GL_QUERY_RESULT, &samples);

   glPolygonMode(GL_FRONT_AND_BACK, GL_LINE);
   draw(GL_TRIANGLES);
   glPolygonMode(GL_FRONT_AND_BACK, GL_FILL);

   glFeedbackBuffer(256, GL_2D, feedback);
   glRenderMode(GL_FEEDBACK);
   draw(GL_TRIANGLES);
   glSelectBuffer(16, selection);
   glRenderMode(GL_SELECT);
   draw(GL_TRIANGLES);
   glRenderMode(GL_RENDER);

   GLuint list = glGenLists(1);
   glNewList(list, GL_COMPILE_AND_EXECUTE);
   draw(GL_TRIANGLES);
   glEndList();
   glFinish();
}

static void
draw_arrays(GLenum mode)
{
   glDrawArrays(mode, 0, 12);
}

static void
draw_elements(GLenum mode)
{
   glDrawElements(mode, 12, GL_UNSIGNED_SHORT, NULL);
   glDrawElements(mode, 12, GL_UNSIGNED_INT, NULL);
   glMultiDrawElements(mode, (GLsizei[]){4, 4}, GL_UNSIGNED_BYTE,
                       (const void *[]){NULL, NULL}, 2);
}

static void
draw_single_elements(GLenum mode)
{
   glBegin(mode);
   for (int i = 0; i < 4; i++)
      glArrayElement(i);
   glEnd();
}

GL_TEST_WITH(a_failed_buffer_may_hold_vertices, SMALL_POOL)
{
   open_pixels(0);
   for (int used = 0; used < 2; used++) {
      failed_buffer(GL_ARRAY_BUFFER, used);
      glVertexPointer(3, GL_FLOAT, 0, (void *)(uintptr_t)(used * 64));
      glEnableClientState(GL_VERTEX_ARRAY);
      draw_every_way(draw_arrays);
      draw_every_way(draw_single_elements);

      /* Beside an array in ordinary memory. */
      glBindBuffer(GL_ARRAY_BUFFER, 0);
      glColorPointer(4, GL_FLOAT, 0, scratch);
      glEnableClientState(GL_COLOR_ARRAY);
      draw_every_way(draw_arrays);
      glDisableClientState(GL_COLOR_ARRAY);
      check_still_draws();
   }
}

GL_TEST_WITH(a_failed_buffer_may_hold_indices, SMALL_POOL)
{
   open_pixels(0);
   for (int used = 0; used < 2; used++) {
      if (used)
         bind_buffer(GL_ARRAY_BUFFER, sizeof(scratch), scratch);
      glVertexPointer(3, GL_FLOAT, 0, used ? NULL : scratch);
      glEnableClientState(GL_VERTEX_ARRAY);
      failed_buffer(GL_ELEMENT_ARRAY_BUFFER, used);
      draw_every_way(draw_elements);
      check_still_draws();
   }
}

GL_TEST_WITH(a_failed_buffer_may_be_read_and_written, SMALL_POOL)
{
   open_pixels(0);
   bind_buffer(GL_COPY_WRITE_BUFFER, sizeof(scratch), scratch);
   gl_texture(8, 8, scratch);
   GLuint buffer = failed_buffer(GL_ARRAY_BUFFER, true);

   glBufferSubData(GL_ARRAY_BUFFER, 0, 64, scratch);
   glGetBufferSubData(GL_ARRAY_BUFFER, 0, 64, scratch);
   CHECK(!glMapBuffer(GL_ARRAY_BUFFER, GL_READ_WRITE));
   CHECK(!glMapBufferRange(GL_ARRAY_BUFFER, 0, 64, GL_MAP_WRITE_BIT));
   glCopyBufferSubData(GL_ARRAY_BUFFER, GL_COPY_WRITE_BUFFER, 0, 0, 64);
   glCopyBufferSubData(GL_COPY_WRITE_BUFFER, GL_ARRAY_BUFFER, 0, 0, 64);
   CALL(PFNGLINVALIDATEBUFFERDATAPROC, glInvalidateBufferData)(buffer);
   CALL(PFNGLCLEARBUFFERDATAPROC, glClearBufferData)
   (GL_ARRAY_BUFFER, GL_RGBA8, GL_RGBA, GL_UNSIGNED_BYTE, scratch);

   glBindBuffer(GL_PIXEL_PACK_BUFFER, buffer);
   glReadPixels(0, 0, 8, 8, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
   glGetPolygonStipple(NULL);

   glBindBuffer(GL_PIXEL_UNPACK_BUFFER, buffer);
   glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 8, 8, GL_RGBA, GL_UNSIGNED_BYTE,
                   NULL);
   glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 8, 8, 0, GL_RGBA, GL_UNSIGNED_BYTE,
                NULL);
   glDrawPixels(8, 8, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
   glBitmap(8, 8, 0, 0, 0, 0, NULL);
   glPolygonStipple(NULL);
   check_still_draws();
}

static void
draw_square(GLenum mode)
{
   glBegin(mode);
   for (int i = 0; i < 4; i++)
      glVertex2i(i & 1 ? 16 : 0, i & 2 ? 16 : 0);
   glEnd();
}

/* The bound framebuffer has the failed image. */
static void
use_as_target(void)
{
   const GLbitfield planes =
      GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT;
   GLint framebuffer;

   glGetIntegerv(GL_DRAW_FRAMEBUFFER_BINDING, &framebuffer);
   glEnable(GL_DEPTH_TEST);
   glClear(planes);
   draw_every_way(draw_square);
   glDisable(GL_DEPTH_TEST);
   glDrawPixels(8, 8, GL_RGBA, GL_UNSIGNED_BYTE, scratch);
   glDrawPixels(8, 8, GL_STENCIL_INDEX, GL_UNSIGNED_BYTE, scratch);
   glCopyPixels(8, 8, 8, 8, GL_COLOR);
   glCopyPixels(8, 8, 8, 8, GL_DEPTH);
   glReadPixels(0, 0, 8, 8, GL_RGBA, GL_UNSIGNED_BYTE, scratch);
   glReadPixels(0, 0, 8, 8, GL_DEPTH_COMPONENT, GL_FLOAT, scratch);
   CALL(PFNGLINVALIDATEFRAMEBUFFERPROC, glInvalidateFramebuffer)
   (GL_FRAMEBUFFER, 2,
    (GLenum[]){GL_COLOR_ATTACHMENT0, GL_DEPTH_STENCIL_ATTACHMENT});

   for (int reads = 0; reads < 2; reads++) {
      glBindFramebuffer(GL_READ_FRAMEBUFFER, reads ? framebuffer : 0);
      glBindFramebuffer(GL_DRAW_FRAMEBUFFER, reads ? 0 : framebuffer);
      glBlitFramebuffer(0, 0, 8, 8, 0, 0, 8, 8, planes, GL_NEAREST);
   }
   gl_texture(8, 8, NULL);
   glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 8, 8);
}

static void
use_texture(GLuint texture)
{
   void *texels = malloc(BYTES);
   GLuint framebuffer, other = gl_texture(8, 8, scratch);

   glBindTexture(GL_TEXTURE_2D, texture);
   glEnable(GL_TEXTURE_2D);
   draw_every_way(draw_square);
   gl_program("uniform sampler2D image; void main() {\n"
              "gl_Position = gl_Vertex + texture2DLod(image, vec2(0), 0.0); }",
              "void main() { gl_FragColor = vec4(1); }");
   draw_every_way(draw_square);
   glRasterPos2i(0, 0);
   glUseProgram(0);
   glDisable(GL_TEXTURE_2D);

   glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 8, 8, GL_RGBA, GL_UNSIGNED_BYTE,
                   scratch);
   glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 8, 8);
   glGetTexImage(GL_TEXTURE_2D, 0, GL_RGBA, GL_UNSIGNED_BYTE, texels);
   if (gl_has_extension("GL_ARB_copy_image")) {
      CALL(PFNGLCOPYIMAGESUBDATAPROC, glCopyImageSubData)
      (texture, GL_TEXTURE_2D, 0, 0, 0, 0, other, GL_TEXTURE_2D, 0, 0, 0, 0, 8,
       8, 1);
   }
   if (gl_has_extension("GL_ARB_clear_texture")) {
      CALL(PFNGLCLEARTEXIMAGEPROC, glClearTexImage)
      (texture, 0, GL_RGBA, GL_UNSIGNED_BYTE, scratch);
   }
   glGenerateMipmap(GL_TEXTURE_2D);

   glGenFramebuffers(1, &framebuffer);
   glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
   glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D,
                          texture, 0);
   use_as_target();
   free(texels);
}

GL_TEST_WITH(a_failed_texture_may_be_used, SMALL_POOL)
{
   void *texels = calloc(1, BYTES);

   open_pixels(0);
   for (int how = 0; how < 4; how++) {
      GLuint texture = gl_texture(8, 8, scratch);

      /* One is attached already as it fails. */
      if (how == 3)
         gl_framebuffer(texture);
      if (how == 2) {
         CALL(PFNGLTEXSTORAGE2DPROC, glTexStorage2D)
         (GL_TEXTURE_2D, 1, GL_RGBA8, SIDE, SIDE);
      } else {
         glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, SIDE, SIDE, 0, GL_RGBA,
                      GL_UNSIGNED_BYTE, how ? texels : NULL);
      }
      check_refused();
      use_texture(texture);
      check_still_draws();
   }
   free(texels);
}

/* A depth or multisampled buffer asks for memory only when a job needs it. */
GL_TEST_WITH(a_failed_renderbuffer_may_be_used, SMALL_POOL)
{
   open_pixels(0);
   for (int how = 0; how < 4; how++) {
      const int samples = how & 1 ? 4 : 0;

      gl_renderbuffer_target(GL_RGBA8, samples, how & 2 ? 16 : SIDE);
      gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8,
                             samples, SIDE, SIDE);
      use_as_target();
      glFinish();

      bool flagged = false;
      for (GLenum error; (error = glGetError()) != GL_NO_ERROR;)
         flagged |= error == GL_OUT_OF_MEMORY;
      CHECK(flagged);
      check_still_draws();
   }
}
