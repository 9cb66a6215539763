/*
 * SPDX-License-Identifier: MIT
 */

/* Handing jobs to the kernel, and waiting for them. */

#include "rubus_submit.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "rubus_context.h"
#include "rubus_debug.h"
#include "rubus_error.h"
#include "rubus_storage.h"
#include "rubus_watch.h"

void
rubus_report_failed_wait(struct rubus_errors *errors, uint64_t seqno,
                         int result)
{
   if (result == -EDEADLK)
      rubus_errors_raise(errors, RUBUS_UNIT_BINNER,
                         "job %" PRIu64 " is lost: the GPU finished nothing "
                         "in %u seconds of waiting",
                         seqno, (unsigned)(RUBUS_STALL_NS / 1000000000));
   else
      rubus_errors_raise(errors, RUBUS_UNIT_SUBMIT,
                         "cannot wait for job %" PRIu64 ": %s", seqno,
                         strerror(-result));
}

static bool
check_wait(struct rubus_context *ctx, uint64_t seqno, int result)
{
   /* One stall is one incident, however many waits run into it. */
   if (result && result != -ETIME &&
       (!seqno || seqno > ctx->queue.given_up_seqno)) {
      ctx->queue.given_up_seqno = ctx->last_seqno;
      rubus_report_failed_wait(ctx->errors, seqno, result);
   }
   rubus_errors_deliver(ctx->errors, &ctx->base.debug);
   return !result;
}

bool
rubus_wait_seqno(struct rubus_context *ctx, uint64_t seqno, uint64_t timeout_ns)
{
   return check_wait(ctx, seqno,
                     rubus_watch_wait(ctx->screen->watch, seqno, timeout_ns));
}

bool
rubus_wait_bo(struct rubus_context *ctx, struct rubus_bo *bo, bool for_write)
{
   int result = rubus_bo_wait(bo, for_write, RUBUS_WAIT_LIMIT);

   rubus_watch_judge(ctx->screen->watch);
   return check_wait(ctx, for_write ? bo->use_seqno : bo->write_seqno, result);
}

void
rubus_wait_sync_file(struct rubus_context *ctx, int fd)
{
   int result = rubus_sync_file_wait(fd, RUBUS_WAIT_LIMIT);
   if (result)
      rubus_error_set(ctx, RUBUS_UNIT_SUBMIT,
                      "going on without the fence that a job must wait for: %s",
                      result == -EDEADLK ? "it does not signal"
                                         : strerror(-result));
}

static void
attach_in_fence(struct rubus_context *ctx, struct drm_vc4_submit_cl *args)
{
   struct rubus_queue *queue = &ctx->queue;

   args->in_sync = 0;
   if (queue->in_fence_fd < 0)
      return;

   if (!rubus_syncobj_import(ctx->screen->dev, queue->in_syncobj,
                             queue->in_fence_fd))
      args->in_sync = queue->in_syncobj;
   else
      rubus_wait_sync_file(ctx, queue->in_fence_fd);
}

/* The kernel also says EINVAL when it has no room to bin the job, so even that
 * is tried again on an idle GPU.
 */
static int
submit_with_retries(struct rubus_screen *screen, struct drm_vc4_submit_cl *args,
                    struct rubus_bo *const *bos)
{
   struct rubus_shortage shortage = {
      .screen = screen,
      .bytes = args->bin_cl_size + args->shader_rec_size + args->uniforms_size,
   };

   for (;;) {
      int result = rubus_device_submit(screen->dev, args, bos);
      if (!result || (result != -ENOMEM && shortage.waited))
         return result;

      if (!rubus_memory_reclaim(&shortage) &&
          !rubus_memory_release_reserve(screen))
         return result;
   }
}

static int
submit_watched(struct rubus_screen *screen, struct rubus_watched_job *watched,
               struct rubus_submission *job)
{
   int result = submit_with_retries(screen, job->args, job->bos);

   rubus_watch_end(screen->watch, watched, result ? 0 : job->args->seqno);
   return result;
}

bool
rubus_submit_for(struct rubus_screen *screen, struct rubus_errors *errors,
                 struct rubus_submission *job)
{
   const struct rubus_job_owner owner = {.errors = errors};
   struct rubus_watched_job *watched = rubus_watch_begin(screen, &owner, job);

   return watched && !submit_watched(screen, watched, job);
}

bool
rubus_submit(struct rubus_context *ctx, struct rubus_submission *job)
{
   struct drm_vc4_submit_cl *args = job->args;
   struct rubus_queue *queue = &ctx->queue;

   queue->job_count++;
   attach_in_fence(ctx, args);

   const unsigned height = args->height;
   const struct rubus_job_owner owner = {ctx->errors, queue->job_count,
                                         ctx->base.debug.debug_message};
   job->needs_witness |= ctx->robustness.wanted || owner.has_listener;

   struct rubus_watched_job *watched =
      rubus_watch_begin(ctx->screen, &owner, job);
   if (!watched) {
      rubus_error_set(ctx, RUBUS_UNIT_SUBMIT,
                      "job %u of this context is dropped, as the wait for room "
                      "in the queue failed: %s",
                      queue->job_count, strerror(errno));
      return false;
   }

   int result = submit_watched(ctx->screen, watched, job);
   if (result) {
      rubus_error_set(
         ctx, result == -ENOMEM ? RUBUS_UNIT_MEMORY : RUBUS_UNIT_SUBMIT,
         "the kernel refused job %u of this context (%ux%u pixels, "
         "%u shader records, %u buffers, %u bytes of commands): %s",
         queue->job_count, args->width, height, args->shader_rec_count,
         args->bo_handle_count, args->bin_cl_size, strerror(-result));
      return false;
   }

   ctx->last_seqno = args->seqno;
   queue->out_syncobj = args->out_sync;
   if (queue->in_fence_fd >= 0) {
      close(queue->in_fence_fd);
      queue->in_fence_fd = -1;
   }

   if (RUBUS_DBG(SYNC))
      rubus_wait_seqno(ctx, args->seqno, RUBUS_WAIT_LIMIT);
   return true;
}

bool
rubus_queue_context_init(struct rubus_context *ctx)
{
   struct rubus_queue *queue = &ctx->queue;
   struct rubus_device *dev = ctx->screen->dev;

   queue->in_fence_fd = -1;
   queue->out_syncobj = rubus_watch_any_syncobj(ctx->screen->watch);
   rubus_fence_context_init(ctx);
   return !ctx->screen->info.has_syncobj ||
          !rubus_syncobj_create(dev, &queue->in_syncobj);
}

void
rubus_queue_context_finish(struct rubus_context *ctx)
{
   struct rubus_queue *queue = &ctx->queue;

   if (queue->in_syncobj)
      rubus_syncobj_destroy(ctx->screen->dev, queue->in_syncobj);
   if (queue->in_fence_fd >= 0)
      close(queue->in_fence_fd);
}
