/*
 * SPDX-License-Identifier: MIT
 */

/* A sequence's clears and invalidations. */

#include "sequence.h"

#define DEPTH_AND_STENCIL (GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT)

/* Softpipe would clear all of an attachment that is larger than the other. */
void
clear_common_area(GLbitfield planes)
{
   const struct box area = common_area(world.side->colour, world.side->depth);
   GLint scissor[4] = {0, 0, area.width, area.height};

   if (!world.is_reference) {
      glClear(planes);
      return;
   }

   if (glIsEnabled(GL_SCISSOR_TEST))
      glGetIntegerv(GL_SCISSOR_BOX, scissor);

   const int width = area.width - scissor[0], height = area.height - scissor[1];
   if (width <= 0 || height <= 0)
      return;

   glPushAttrib(GL_SCISSOR_BIT);
   glScissor(scissor[0], scissor[1], width < scissor[2] ? width : scissor[2],
             height < scissor[3] ? height : scissor[3]);
   glEnable(GL_SCISSOR_TEST);
   glClear(planes);
   glPopAttrib();
}

static void
choose_values(void)
{
   const uint32_t bits = random_word();

   glClearColor((float)(bits & 255) / 255, (float)(bits >> 8 & 255) / 255, 0,
                (float)(bits >> 24) / 255);
   glClearDepth(random_depth(DEPTH_OF_CLEAR));
   glClearStencil(below(4));
}

void
clear(void)
{
   choose_values();
   clear_common_area(PICK(GL_COLOR_BUFFER_BIT, GL_DEPTH_BUFFER_BIT,
                          GL_STENCIL_BUFFER_BIT, DEPTH_AND_STENCIL,
                          GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT,
                          GL_COLOR_BUFFER_BIT | DEPTH_AND_STENCIL));
}

static void
cover_target(void)
{
   const struct box area = common_area(world.side->colour, world.side->depth);

   glViewport(0, 0, area.width, area.height);
   set_colour(random_word());
   glRectf(-1, -1, 1, 1);
}

/* What is invalidated gets new contents before anything can read it. Vertices
 * that Mesa still holds, and the other planes, must not suffer.
 */
void
invalidate(void)
{
   const struct side *side = world.side;
   const bool window = !side->colour->name;
   const GLbitfield planes = side->depth
                                ? PICK(GL_COLOR_BUFFER_BIT, DEPTH_AND_STENCIL,
                                       DEPTH_AND_STENCIL, GL_DEPTH_BUFFER_BIT)
                                : GL_COLOR_BUFFER_BIT;
   GLenum attachments[2] = {window ? GL_DEPTH : GL_DEPTH_ATTACHMENT,
                            window ? GL_STENCIL : GL_STENCIL_ATTACHMENT};

   if (planes == GL_COLOR_BUFFER_BIT)
      attachments[0] = window ? GL_COLOR : GL_COLOR_ATTACHMENT0;
   if (below(2))
      run_counted(draw_immediate);
   CALL(PFNGLINVALIDATEFRAMEBUFFERPROC, glInvalidateFramebuffer)
   (GL_FRAMEBUFFER, planes == DEPTH_AND_STENCIL ? 2 : 1, attachments);
   if (below(4) == 0)
      glFlush();

   push_plain_state();
   choose_values();
   if (planes == GL_COLOR_BUFFER_BIT && side->colour->width <= VIEWPORT &&
       below(2))
      run_counted(cover_target);
   else
      clear_common_area(planes);
   glPopAttrib();
}
