/*
 * SPDX-License-Identifier: MIT
 */

/* The order of a sequence's steps. Each sequence makes its own objects, and
 * starts from the default state, so it needs no earlier one.
 */

#include <stdlib.h>

#include "sequence.h"

#define STEPS 200

struct world world;

static void
flush(void)
{
   (below(4) ? glFlush : glFinish)();
}

#define STEP(function, weight, counts)                                         \
   {                                                                           \
#function, function, weight, counts                                      \
   }

static const struct step {
   const char *name;
   void (*run)(void);
   int weight;
   bool counts; /* in an occlusion query */
} steps[] = {
   STEP(draw_arrays, 16, true),
   STEP(draw_immediate, 8, true),
   STEP(draw_points_or_lines, 3, true),
   STEP(draw_on_cpu, 2, true),
   STEP(compile_list, 1, true),
   STEP(call_list, 4, true),
   STEP(draw_pixels, 3, true),
   STEP(draw_bitmap, 2, true),
   STEP(copy_pixels, 2, true),
   STEP(change_state, 20, false),
   STEP(change_arrays, 6, false),
   STEP(choose_target, 8, false),
   STEP(clear, 6, false),
   STEP(invalidate, 2, false),
   STEP(upload, 3, false),
   STEP(copy_to_texture, 3, false),
   STEP(blit, 4, false),
   STEP(toggle_query, 5, false),
   STEP(flush, 2, false),
   STEP(check_target, 2, false),
};

static const struct step *
random_step(void)
{
   int total = 0;

   for (unsigned i = 0; i < COUNT_OF(steps); i++)
      total += steps[i].weight;

   const struct step *step = steps;
   for (int left = below(total); left >= step->weight; step++)
      left -= step->weight;
   return step;
}

/* Softpipe's tile caches can go stale unless each step is read back. */
static void
settle_reference(void)
{
   gl_test_read_pixel(0, 0);
   glFinish();
}

static void
describe(const struct step *step)
{
   const struct side *side = world.side;
   const struct image *images[] = {side->colour, side->depth, side->sampled};

   fprintf(stderr, "step %u: %s, after program %d", world.step, step->name,
           side->program);
   for (unsigned i = 0; i < COUNT_OF(images); i++) {
      if (images[i])
         fprintf(stderr, ", %s 0x%x #%u level %d %dx%d",
                 (const char *[]){"colour", "depth", "sampling"}[i],
                 images[i]->target, images[i]->name, images[i]->level,
                 images[i]->width, images[i]->height);
   }
   fprintf(stderr, "\n");
}

static void
take_turn(void)
{
   const bool verbose = getenv("RUBUS_TEST_VERBOSE");

   /* GL shows another context's changes once an object is bound again. */
   attach(GL_FRAMEBUFFER, NULL, NULL);
   bind_target();
   point_at_arrays();
   if (world.has_bystander)
      wake_bystander();

   for (int left = 10 + below(50); left; left--, world.step++) {
      const struct step *step = random_step();

      if (verbose && !world.is_reference)
         describe(step);
      if (step->counts)
         run_counted(step->run);
      else
         step->run();

      if (world.is_reference)
         settle_reference();
      if (verbose)
         check_target();
   }
   finish_queries();
}

static void
start_side(void)
{
   struct side *side = world.side;

   glGenFramebuffers(1, &side->draw_framebuffer);
   glGenFramebuffers(1, &side->read_framebuffer);
   glGenQueries(QUERIES, side->queries);
   side->colour = side->depth = &side->window_image;
   side->sampled = NULL;
   side->stipples = false;
   side->program = FIXED_FUNCTION;

   glPushAttrib(GL_ALL_ATTRIB_BITS & ~GL_TEXTURE_BIT);
   glViewport(0, 0, VIEWPORT, VIEWPORT);
   glClearDepth(1 - DEPTH_OF_CLEAR / 256.0);
   glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
}

static void
finish_side(void)
{
   struct side *side = world.side;

   glDeleteFramebuffers(1, &side->draw_framebuffer);
   glDeleteFramebuffers(1, &side->read_framebuffer);
   glDeleteQueries(QUERIES, side->queries);
   glBindTexture(GL_TEXTURE_2D, 0);
   glBindTexture(GL_TEXTURE_CUBE_MAP, 0);
   glUseProgram(0);
   glPopAttrib();

   /* No flag of this sequence may excuse the next. */
   glFinish();
   note_flags();
}

/* Behind a stuck job every wait is slow, and after a flag nothing is compared.
 * An earlier sequence must still read all its record.
 */
static bool
goes_on(void)
{
   return !world.flagged || !world.is_last;
}

void
run_sequence(unsigned number, bool large)
{
   const bool two_sides = number % 2;

   seed_sequence(number);
   world.number = number;
   world.step = 0;
   world.flagged = false;

   start_side();
   create_images(large);
   create_geometry();
   if (two_sides)
      on_side(1, start_side);

   for (unsigned turn = 0; world.step < STEPS && goes_on(); turn++)
      on_side(two_sides && turn % 2, take_turn);
   if (goes_on())
      on_side(two_sides && below(2), check_all_images);

   if (two_sides)
      on_side(1, finish_side);
   delete_geometry();
   delete_images();
   finish_side();
}
