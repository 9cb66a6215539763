/*
 * SPDX-License-Identifier: MIT
 */

/* Jobs on their way to the kernel, and what follows: waits, fences, and flags
 * for the jobs that a reset spoils. Every wait has a limit.
 */

#pragma once

#include "base/rubus_context.h"
#include "c11/threads.h"
#include "pipe/p_state.h"
#include "rubus_winsys.h"
#include "util/list.h"

/* What the contexts of a screen share. */
struct rubus_queue {
   struct rubus_screen *screen;
   struct list_head link; /* among those that are checked at exit */

   /* Counts of the jobs that a reset spoiled; and of those plus every other
    * whose results are in doubt, such as one that the kernel refused.
    */
   atomic_uint lost_jobs, failed_jobs;

   /* The latest incident that was given out, and the latest that set a flag. */
   atomic_uint last_incident, lost_incident;

   /* See rubus_depth_replay.h. The lock also guards every store history. */
   _Atomic(struct rubus_kept_job *) spare_kept_job; /* only its memory */
   mtx_t kept_lock;
   struct list_head kept_jobs;         /* the oldest first */
   _Atomic uint64_t oldest_kept_seqno; /* or 0 */
};

struct rubus_submitter {
   /* The latest job that this context submitted or waits for, or 0. */
   uint64_t last_seqno;
   /* A failed wait for this job, or an earlier one, has been reported. */
   uint64_t given_up_seqno;
   uint32_t job_count;
   uint32_t perfmon_id; /* of the active monitor, or zero */

   uint32_t in_syncobj;
   int in_fence_fd; /* what the next job waits for, or -1 */

   /* Reset notification. */
   bool reset_reported;
   unsigned losses_at_creation;
   struct pipe_device_reset_callback on_reset;
};

/* Sets the hooks for fences and resets. */
bool rubus_submitter_init(struct rubus_context *ctx);
void rubus_submitter_fini(struct rubus_context *ctx);

/* The first makes screen->queue, after screen->memory. The device reports its
 * last jobs as it is destroyed, so the second destroys screen->dev too.
 */
bool rubus_submitter_screen_init(struct rubus_screen *screen);
void rubus_submitter_screen_fini(struct rubus_screen *screen);

#define RUBUS_ABSENT_SURFACE                                                   \
   ((struct drm_vc4_submit_rcl_surface){RUBUS_NO_SURFACE})

/* A job as the kernel will get it. bos[i] is the buffer of handle i. */
struct rubus_submission {
   struct drm_vc4_submit_cl *args;
   struct rubus_bo **bos;
   uint64_t binner_needs; /* a job that must be done first, or 0 */
   uint32_t draws;        /* for RUBUS_DEBUG=cl */
   uint32_t incident;     /* see struct rubus_job_label */
   bool can_split;        /* being too large for GPU memory sets no flag */
   bool too_large;        /* a result */
};

/* Submits one job after any imported fence, and sets last_seqno. On failure it
 * sets a flag.
 */
bool rubus_submit(struct rubus_context *ctx, struct rubus_submission *job);

/* The same outside any context, for the struct rubus_errors that is the label's
 * owner. Only a loss is reported to that. Returns 0 or a negative errno.
 */
int rubus_submit_for(struct rubus_screen *screen, struct rubus_submission *job,
                     struct rubus_job_label label);

/* A wait that fails sets a flag. One that times out does not. */
bool rubus_wait_seqno(struct rubus_context *ctx, uint64_t seqno,
                      uint64_t timeout_ns);
bool rubus_wait_bo(struct rubus_context *ctx, struct rubus_bo *bo,
                   bool for_write);
void rubus_wait_for_in_fence(struct rubus_context *ctx);

/* A fence for all that the context has submitted. With no heap memory it waits
 * instead and returns NULL, which callers take for a signalled fence.
 */
struct pipe_fence_handle *rubus_fence_create(struct rubus_context *ctx,
                                             bool with_sync_file);

/* Tells the state tracker of a reset, which then shuts the context. That
 * changes the calling thread's dispatch, so only the context's own may call.
 */
void rubus_robustness_notify(struct rubus_context *ctx);

/*
 * The rest is for this folder alone.
 */

void rubus_wait_sync_file(struct rubus_context *ctx, int fd);
void rubus_report_failed_wait(struct rubus_errors *errors, uint64_t seqno,
                              int result);

void rubus_fence_init(struct rubus_context *ctx);
void rubus_fence_screen_init(struct rubus_screen *screen);
void rubus_robustness_init(struct rubus_context *ctx);
