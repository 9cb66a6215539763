/*
 * SPDX-License-Identifier: MIT
 */

/* Depth replay: leaving out depth stores that are likely to be wasted.
 *
 * Most programs clear their depth buffer each frame and never say that they are
 * done with it. Once a buffer's stores have been wasted in that way, the next
 * is left out and its job is kept. If the contents are wanted after all, the
 * kept job runs again, and stores depth and stencil alone.
 *
 * These calls are all that the rest of the driver knows of it.
 */

#pragma once

#include "memory/rubus_resource.h"
#include "queue/rubus_list.h"
#include "queue/rubus_submitter.h"

/* A job's depth store. */
struct rubus_depth_store {
   struct rubus_resource *zs; /* NULL if it has none */
   /* The job loads no depth, stores colour too, and would give the same depths
    * again. With `needs_images`, that holds only while its textures stay.
    */
   bool is_repeatable, needs_images;
   struct rubus_list *lists[3]; /* those that the submission names */
   uint32_t draw_bos;           /* how many buffers precede its targets */
};

/* Whether the resource's stores may be left out: it is one depth image. */
static inline bool
rubus_can_replay_depth(const struct rubus_resource *rsc)
{
   return rsc->base.bind & PIPE_BIND_DEPTH_STENCIL && !rsc->base.last_level &&
          rsc->base.array_size == 1;
}

/* Whether a kept job needs the resource's present contents. */
static inline bool
rubus_is_depth_input(const struct rubus_resource *rsc)
{
   return rsc->base.target == PIPE_BUFFER ? rsc->bo->kept_by_jobs
                                          : rsc->bo->kept_with_images;
}

/* rubus_submit(), perhaps without the depth store. The lists of a job that is
 * kept are replaced by empty ones.
 */
bool rubus_depth_submit(struct rubus_context *ctx, struct rubus_submission *job,
                        const struct rubus_depth_store *store);

/* The resource's contents are about to be read, or changed in part. With no
 * context it sets no flag, and returns false if they are still missing.
 */
bool rubus_depth_needed(struct rubus_context *ctx, struct rubus_resource *rsc);

/* The resource is cleared, invalidated or destroyed. */
void rubus_depth_dropped(struct rubus_resource *rsc);

/* A resource is about to change, so the kept jobs that need it run now. With no
 * context it sets no flag, and returns false if one has not run.
 */
bool rubus_depth_input_changes(struct rubus_context *ctx,
                               struct rubus_resource *rsc);

void rubus_depth_replay_fini(struct rubus_queue *queue);
