/*
 * SPDX-License-Identifier: MIT
 */

/* Handing jobs to the kernel, and waiting for them. */

#include "queue/rubus_submit.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/rubus_context.h"
#include "base/rubus_error.h"
#include "rubus_debug.h"

void
rubus_report_failed_wait(struct rubus_errors *errors, uint64_t seqno,
                         int result)
{
   if (result == -EDEADLK)
      rubus_errors_raise(errors, RUBUS_UNIT_SUBMIT,
                         "going on without a shared buffer's fence: another "
                         "device has held it for %u seconds",
                         (unsigned)(RUBUS_STALL_NS / 1000000000));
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
       (result == -EDEADLK || !seqno || seqno > ctx->queue.given_up_seqno)) {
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
                     rubus_seqno_wait(ctx->screen->dev, seqno, timeout_ns));
}

bool
rubus_wait_bo(struct rubus_context *ctx, struct rubus_bo *bo, bool for_write)
{
   int result = rubus_bo_wait(bo, for_write, RUBUS_WAIT_LIMIT);

   return check_wait(ctx, for_write ? bo->use_seqno : bo->write_seqno, result);
}

void
rubus_wait_sync_file(struct rubus_context *ctx, int fd)
{
   RUBUS_BECAUSE(ctx, NULL, "the kernel cannot be given an imported fence");
   int result = rubus_sync_file_wait(fd, RUBUS_WAIT_LIMIT);
   if (result)
      rubus_error_set(ctx, RUBUS_UNIT_SUBMIT,
                      "going on without the fence that a job must wait for: %s",
                      result == -EDEADLK ? "it does not signal"
                                         : strerror(-result));
}

void
rubus_wait_for_in_fence(struct rubus_context *ctx)
{
   if (ctx->queue.in_fence_fd >= 0)
      rubus_wait_sync_file(ctx, ctx->queue.in_fence_fd);
}

static void
attach_in_fence(struct rubus_context *ctx, struct drm_vc4_submit_cl *args)
{
   struct rubus_queue *queue = &ctx->queue;

   args->in_sync = 0;
   if (queue->in_fence_fd < 0)
      return;

   /* The kernel would wait for another device with no limit, and with this
    * screen's queue locked.
    */
   if (!rubus_sync_file_blocks_submit(queue->in_fence_fd) &&
       !rubus_syncobj_import(ctx->screen->dev, queue->in_syncobj,
                             queue->in_fence_fd))
      args->in_sync = queue->in_syncobj;
   else
      rubus_wait_sync_file(ctx, queue->in_fence_fd);
}

/* The kernel also says EINVAL when it has no room to bin the job, so even that
 * is tried again on an idle GPU.
 */
static int
submit_with_retries(struct rubus_screen *screen, struct rubus_submission *job,
                    const struct rubus_job_label *label)
{
   struct rubus_device *dev = screen->dev;

   for (bool idle = false;; idle = true) {
      int result = 0;
      if (job->binner_needs) {
         RUBUS_BECAUSE(NULL, NULL,
                       "a vertex shader reads what an earlier job draws");
         result = rubus_seqno_wait_for_binner(dev, job->binner_needs);
      }
      if (!result)
         result = rubus_device_submit(dev, job->args, job->bos, label);
      if (!result || result == -ENOMEM || idle)
         return result;

      /* A stall is reported by the context that next waits for it. */
      RUBUS_BECAUSE(NULL, NULL,
                    "the kernel may take a refused job once it is idle");
      rubus_seqno_wait(dev, rubus_device_last_seqno(dev), RUBUS_WAIT_LIMIT);
   }
}

static int
submit_owned(struct rubus_screen *screen, struct rubus_submission *job,
             struct rubus_job_label label)
{
   label.width = job->args->width;
   label.height = job->args->height;
   label.wants_hang_state |= RUBUS_DBG(ERRORS);

   rubus_errors_ref(label.owner);
   int result = submit_with_retries(screen, job, &label);
   if (result)
      rubus_errors_unref(label.owner);
   return result;
}

bool
rubus_submit_for(struct rubus_screen *screen, struct rubus_errors *errors,
                 struct rubus_submission *job)
{
   return !submit_owned(screen, job, (struct rubus_job_label){.owner = errors});
}

bool
rubus_submit(struct rubus_context *ctx, struct rubus_submission *job)
{
   struct drm_vc4_submit_cl *args = job->args;
   struct rubus_queue *queue = &ctx->queue;
   const struct rubus_job_label label = {
      .owner = ctx->errors,
      .number = ++queue->job_count,
      .wants_hang_state = ctx->base.debug.debug_message,
   };

   attach_in_fence(ctx, args);
   int result = submit_owned(ctx->screen, job, label);

   job->too_large = result == -ENOMEM;
   if (job->too_large && job->can_split) {
      queue->job_count--;
      return false;
   }
   if (result) {
      rubus_error_set(
         ctx, result == -ENOMEM ? RUBUS_UNIT_MEMORY : RUBUS_UNIT_SUBMIT,
         "the kernel refused job %u of this context (%ux%u pixels, "
         "%u shader records, %u buffers, %u bytes of commands): %s%s",
         queue->job_count, args->width, args->height, args->shader_rec_count,
         args->bo_handle_count, args->bin_cl_size,
         job->too_large ? "it does not fit in GPU memory: " : "",
         strerror(-result));
      return false;
   }

   ctx->last_seqno = args->seqno;
   if (queue->in_fence_fd >= 0) {
      close(queue->in_fence_fd);
      queue->in_fence_fd = -1;
   }

   if (RUBUS_DBG(SYNC)) {
      RUBUS_BECAUSE(ctx, NULL, "RUBUS_DEBUG=sync is set");
      rubus_wait_seqno(ctx, args->seqno, RUBUS_WAIT_LIMIT);
   }
   return true;
}

bool
rubus_queue_context_init(struct rubus_context *ctx)
{
   struct rubus_queue *queue = &ctx->queue;
   struct rubus_device *dev = ctx->screen->dev;

   queue->in_fence_fd = -1;
   rubus_fence_context_init(ctx);

   /* Taken now, it lies at the start of the pool and splits nothing. If there
    * is no memory yet, the first job takes it.
    */
   rubus_device_prepare_followers(dev);
   return !rubus_syncobj_create(dev, &queue->in_syncobj);
}

void
rubus_queue_context_finish(struct rubus_context *ctx)
{
   struct rubus_queue *queue = &ctx->queue;

   rubus_syncobj_destroy(ctx->screen->dev, queue->in_syncobj);
   if (queue->in_fence_fd >= 0)
      close(queue->in_fence_fd);
}
