/*
 * SPDX-License-Identifier: MIT
 */

/* Makes and destroys what the contexts of a screen share of this layer. */

#include "base/rubus_screen.h"
#include "memory/rubus_allocator.h"
#include "queue/rubus_depth_replay.h"

bool
rubus_submitter_screen_init(struct rubus_screen *screen)
{
   struct rubus_queue *queue = screen->queue = calloc(1, sizeof(*queue));
   if (!queue)
      return false;

   queue->screen = screen;
   mtx_init(&queue->kept_lock, mtx_plain);
   list_inithead(&queue->kept_jobs);
   screen->memory->resource_destroyed = rubus_depth_dropped;
   rubus_fence_screen_init(screen);
   rubus_lost_jobs_listen(queue);
   return true;
}

void
rubus_submitter_screen_fini(struct rubus_screen *screen)
{
   struct rubus_queue *queue = screen->queue;

   if (queue) {
      rubus_lost_jobs_forget_at_exit(queue);
      mtx_destroy(&queue->kept_lock);
   }
   if (screen->dev)
      rubus_device_destroy(screen->dev);
   free(queue);
}
