/*
 * SPDX-License-Identifier: MIT
 */

/* Most programs clear their depth buffer each frame without saying that they
 * are done with it, so storing it is wasted. Once a buffer has shown that
 * habit, its store is left out, and the job is kept. If the contents are wanted
 * after all, the job runs again, to store them alone.
 */

#pragma once

#include "c11/threads.h"
#include "rubus_winsys.h"
#include "util/list.h"

struct rubus_context;
struct rubus_job;
struct rubus_postponed;
struct rubus_resource;
struct rubus_screen;

/* Part of the screen. The lock also guards every rubus_depth_habit. */
struct rubus_postponed_list {
   mtx_t lock;
   struct list_head jobs;         /* the oldest first */
   _Atomic uint64_t oldest_seqno; /* or 0 */
};

/* Part of a resource. */
struct rubus_depth_habit {
   atomic_bool unread;     /* since its last store */
   uint16_t wasted_stores; /* in a row */
   uint8_t wrong_guesses;
   struct rubus_postponed *postponed;
};

void rubus_postpone_screen_init(struct rubus_screen *screen);
void rubus_postpone_screen_fini(struct rubus_screen *screen);

/* Takes the depth store out of a job, if it is likely to be wasted, or returns
 * NULL. The job must load no depth, and what it leaves there must depend on no
 * image. Its draws use its first `draw_bos` buffers. The job is left with empty
 * lists, and the old ones last as long as the result.
 */
struct rubus_postponed *rubus_postpone_store(struct rubus_context *ctx,
                                             struct rubus_job *job,
                                             struct drm_vc4_submit_cl *its_args,
                                             uint32_t draw_bos);

/* Follows the submission of every job that was to store `zs`. */
void rubus_postpone_note_store(struct rubus_context *ctx,
                               struct rubus_resource *zs,
                               struct rubus_postponed *postponed);

/* Gives the lists back to a job that the kernel did not take. */
void rubus_postpone_cancel(struct rubus_job *job, struct rubus_postponed *kept);

/* Runs the jobs that have been kept for long: they hold their buffers. */
void rubus_postpone_expire(struct rubus_context *ctx);

/* The resource's contents are about to be read, or changed in part. With no
 * context it sets no flag, and returns false if they are still missing.
 */
bool rubus_depth_needed(struct rubus_context *ctx, struct rubus_resource *rsc);

/* The resource is cleared, invalidated or destroyed. */
void rubus_depth_dropped(struct rubus_resource *rsc);

/* Runs the kept jobs that read a buffer which is about to change. */
void rubus_postpone_release_bo(struct rubus_context *ctx, struct rubus_bo *bo);
