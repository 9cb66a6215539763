/*
 * SPDX-License-Identifier: MIT
 */

/* With attachments of two sizes, nothing changes outside their common area. */

#include "gl_pixels.h"

#define LARGE 128
#define SMALL 40

static GLuint
new_framebuffer(int samples, int colour_size, int depth_size)
{
   GLuint framebuffer = gl_renderbuffer_target(GL_RGBA8, samples, colour_size);
   gl_attach_renderbuffer(GL_DEPTH_STENCIL_ATTACHMENT, GL_DEPTH24_STENCIL8,
                          samples, depth_size, depth_size);
   return framebuffer;
}

static void
clear_to(float green, float depth, int stencil)
{
   glClearColor(1 - green, green, 0, 1);
   glClearDepth(depth);
   glClearStencil(stencil);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
}

static void
clear(void)
{
   clear_to(0, 1, 0);
}

static void
cover(void)
{
   use_pixels(SMALL, SMALL);
   set_colour(RED);
   fill(0, 0, SMALL, SMALL, 0);
}

static void
draw_and_clear(void)
{
   cover();
   clear();
}

static void
invalidate_and_clear(void)
{
   CHECK_EQ(glCheckFramebufferStatus(GL_FRAMEBUFFER), GL_FRAMEBUFFER_COMPLETE);
   CALL(PFNGLINVALIDATEFRAMEBUFFERPROC, glInvalidateFramebuffer)
   (GL_FRAMEBUFFER, 2,
    (GLenum[]){GL_COLOR_ATTACHMENT0, GL_DEPTH_STENCIL_ATTACHMENT});
   clear();
}

static void
blit(void)
{
   GLint target, samples;

   glGetIntegerv(GL_DRAW_FRAMEBUFFER_BINDING, &target);
   glGetIntegerv(GL_SAMPLES, &samples);
   new_framebuffer(samples, LARGE, LARGE);
   clear();
   glBindFramebuffer(GL_DRAW_FRAMEBUFFER, target);
   glBlitFramebuffer(0, 0, LARGE, LARGE, 0, 0, LARGE, LARGE,
                     GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT |
                        GL_STENCIL_BUFFER_BIT,
                     GL_NEAREST);
}

/* A draw passes only where the first depth and stencil are left. */
static void
check_outside(bool large_depth)
{
   if (large_depth) {
      glClearColor(0, 0, 0, 1);
      glClear(GL_COLOR_BUFFER_BIT);
      use_pixels(LARGE, LARGE);
      glEnable(GL_DEPTH_TEST);
      glEnable(GL_STENCIL_TEST);
      glStencilFunc(GL_EQUAL, 5, 0xff);
      set_colour(GREEN);
      fill(0, 0, LARGE, LARGE, 0.2f);
      glDisable(GL_DEPTH_TEST);
      glDisable(GL_STENCIL_TEST);
   }

   GLint drawn;
   glGetIntegerv(GL_DRAW_FRAMEBUFFER_BINDING, &drawn);
   GLuint resolved = gl_renderbuffer_target(GL_RGBA8, 0, LARGE);
   glBindFramebuffer(GL_READ_FRAMEBUFFER, drawn);
   glBlitFramebuffer(0, 0, LARGE, LARGE, 0, 0, LARGE, LARGE,
                     GL_COLOR_BUFFER_BIT, GL_NEAREST);
   glBindFramebuffer(GL_FRAMEBUFFER, resolved);
   CHECK_RECT(SMALL, 0, LARGE - SMALL, LARGE, GREEN, 0);
   CHECK_RECT(0, SMALL, LARGE, LARGE - SMALL, GREEN, 0);
   if (!large_depth)
      CHECK_RECT(0, 0, SMALL, SMALL, RED, 0);
   CHECK_NO_GL_ERROR();
}

static void
check_each_framebuffer(void (*change)(void))
{
   GL_OPEN();
   for (int i = 0; i < 4; i++) {
      const int samples = i & 1 ? 4 : 0;
      const bool large_depth = i & 2;
      const GLenum kept =
         large_depth ? GL_DEPTH_STENCIL_ATTACHMENT : GL_COLOR_ATTACHMENT0;
      GLint large;

      GLuint whole = new_framebuffer(samples, LARGE, LARGE);
      glGetFramebufferAttachmentParameteriv(
         GL_FRAMEBUFFER, kept, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_NAME, &large);
      clear_to(1, 0.25f, 5);

      new_framebuffer(samples, SMALL, SMALL);
      glFramebufferRenderbuffer(GL_FRAMEBUFFER, kept, GL_RENDERBUFFER, large);
      change();

      glBindFramebuffer(GL_FRAMEBUFFER, whole);
      check_outside(large_depth);
   }
}

GL_TEST(a_clear_stays_inside)
{
   check_each_framebuffer(clear);
}

GL_TEST(a_covering_draw_stays_inside)
{
   check_each_framebuffer(cover);
}

GL_TEST(a_clear_after_a_draw_stays_inside)
{
   check_each_framebuffer(draw_and_clear);
}

GL_TEST(an_invalidation_stays_inside)
{
   check_each_framebuffer(invalidate_and_clear);
}

GL_TEST(a_blit_stays_inside)
{
   check_each_framebuffer(blit);
}
