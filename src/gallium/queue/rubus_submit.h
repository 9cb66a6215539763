/*
 * SPDX-License-Identifier: MIT
 */

/* A context's jobs on their way to the kernel, and the fences that follow. */

#pragma once

#include "rubus_winsys.h"

struct rubus_context;
struct rubus_errors;
struct rubus_screen;

/* Part of the context. */
struct rubus_queue {
   uint32_t job_count;
   /* A failed wait for this job, or an earlier one, has been reported. */
   uint64_t given_up_seqno;

   uint32_t in_syncobj;
   int in_fence_fd; /* what the next job waits for, or -1 */

   /* What writes to busy resources have cost since the last flush. */
   uint32_t copied_bytes, orphaned_bytes;
};

/* A job as the kernel will get it. bos[i] is the buffer of handle i. */
struct rubus_submission {
   struct drm_vc4_submit_cl *args;
   struct rubus_bo **bos;
   uint64_t binner_needs; /* a job that must be done first, or 0 */
   /* If it does not fit in GPU memory, the first leaves the flag unset. */
   bool can_split, too_large;
};

/* Adds the sync objects, sets ctx->last_seqno and limits the jobs in flight. On
 * failure it sets a flag. It never flushes other jobs.
 */
bool rubus_submit(struct rubus_context *ctx, struct rubus_submission *job);

/* The same outside any context. Only a loss is reported, to `errors`. */
bool rubus_submit_for(struct rubus_screen *screen, struct rubus_errors *errors,
                      struct rubus_submission *job);

/* Bounded waits. A failure sets a flag; a timeout does not. */
bool rubus_wait_seqno(struct rubus_context *ctx, uint64_t seqno,
                      uint64_t timeout_ns);
bool rubus_wait_bo(struct rubus_context *ctx, struct rubus_bo *bo,
                   bool for_write);
void rubus_wait_for_in_fence(struct rubus_context *ctx);
void rubus_wait_sync_file(struct rubus_context *ctx, int fd);
void rubus_report_failed_wait(struct rubus_errors *errors, uint64_t seqno,
                              int result);

/* Fills ctx->queue, and sets flush and the fence functions. */
bool rubus_queue_context_init(struct rubus_context *ctx);
void rubus_queue_context_finish(struct rubus_context *ctx);

void rubus_fence_context_init(struct rubus_context *ctx);
void rubus_fence_screen_init(struct rubus_screen *screen);
