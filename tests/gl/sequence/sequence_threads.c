/*
 * SPDX-License-Identifier: MIT
 */

/* Two contexts that share their objects, each current on a thread of its own.
 * They take turns, so a sequence's result does not depend on timing.
 */

#include <pthread.h>
#include <semaphore.h>

#include "sequence.h"

#define WINDOW_WIDTH  72
#define WINDOW_HEIGHT 48

/* Each thread's next work. NULL ends its wait. */
static struct mailbox {
   sem_t posted;
   void (*work)(void);
} mailboxes[2];

static pthread_t second_thread;
static GLsync fence;

static void
post(unsigned index, void (*work)(void))
{
   mailboxes[index].work = work;
   sem_post(&mailboxes[index].posted);
}

static void
serve(unsigned index)
{
   for (;;) {
      CHECK_EQ(sem_wait(&mailboxes[index].posted), 0);
      world.side = &world.sides[index];
      if (!mailboxes[index].work)
         return;
      mailboxes[index].work();
      post(!index, NULL);
   }
}

void
on_other_side(void (*work)(void))
{
   const unsigned own = world.side - world.sides;

   post(!own, work);
   serve(own);
}

static void
release_objects(void)
{
   if (below(3) == 0) {
      glFinish();
   } else {
      fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
      glFlush();
   }
}

static void
acquire_objects(void)
{
   if (!fence)
      return;

   if (below(2))
      glWaitSync(fence, 0, GL_TIMEOUT_IGNORED);
   else
      glClientWaitSync(fence, 0, UINT64_MAX);
   glDeleteSync(fence);
   fence = NULL;
}

void
on_side(unsigned index, void (*work)(void))
{
   if (world.side == &world.sides[index]) {
      work();
      return;
   }

   release_objects();
   on_other_side(acquire_objects);
   on_other_side(work);
   on_other_side(release_objects);
   acquire_objects();
}

static void
open_side(void)
{
   struct side *side = world.side;

   side->window = GL_OPEN(.width = WINDOW_WIDTH, .height = WINDOW_HEIGHT,
                          .share = world.sides[0].window.context);
   side->window_image = (struct image){
      .width = WINDOW_WIDTH, .height = WINDOW_HEIGHT, .has_alpha = true};
   glPixelStorei(GL_PACK_ALIGNMENT, 1);
   glDisable(GL_DITHER);
}

static void
close_side(void)
{
   gl_close(&world.side->window);
}

static void *
run_second_side(void *unused)
{
   serve(1);
   return NULL;
}

void
open_sides(void)
{
   for (unsigned i = 0; i < 2; i++)
      CHECK_EQ(sem_init(&mailboxes[i].posted, 0, 0), 0);
   CHECK_EQ(pthread_create(&second_thread, NULL, run_second_side, NULL), 0);

   world.side = &world.sides[0];
   open_side();
   on_other_side(open_side);
}

void
close_sides(void)
{
   on_other_side(close_side);
   close_side();
   post(1, NULL);
   CHECK_EQ(pthread_join(second_thread, NULL), 0);
}
