/*
 * SPDX-License-Identifier: MIT
 */

/* Hands jobs to the kernel and waits for them. A refusal or a failed wait sets
 * one flag, however many later waits run into it.
 */

#include "queue/rubus_submitter.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/rubus_screen.h"
#include "error/rubus_error.h"
#include "profile/rubus_perf.h"
#include "rubus_debug.h"
#include "rubus_packets.h"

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
   struct rubus_submitter *submitter = ctx->submitter;

   if (result && result != -ETIME &&
       (result == -EDEADLK || !seqno || seqno > submitter->given_up_seqno)) {
      submitter->given_up_seqno = submitter->last_seqno;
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
   if (ctx->submitter->in_fence_fd >= 0)
      rubus_wait_sync_file(ctx, ctx->submitter->in_fence_fd);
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

int
rubus_submit_for(struct rubus_screen *screen, struct rubus_submission *job,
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

static void
print_job(const struct rubus_submission *job)
{
   const struct drm_vc4_submit_cl *args = job->args;
   const struct {
      const char *name;
      uint32_t index;
   } transfers[] = {
      {"loads colour", args->color_read.hindex},
      {"loads depth", args->zs_read.hindex},
      {"stores colour", args->color_write.hindex},
      {"stores depth", args->zs_write.hindex},
      {"stores colour samples", args->msaa_color_write.hindex},
      {"stores depth samples", args->msaa_zs_write.hindex},
   };

   fprintf(stderr, "rubus job: %ux%u, %u draws, %u buffers", args->width,
           args->height, job->draws, args->bo_handle_count);
   for (unsigned i = 0; i < ARRAY_SIZE(transfers); i++) {
      if (transfers[i].index != RUBUS_NO_SURFACE)
         fprintf(stderr, ", %s", transfers[i].name);
   }
   fprintf(stderr, "\n");

   const uint8_t *list = (const uint8_t *)(uintptr_t)args->bin_cl;
   for (const uint8_t *in = list; in < list + args->bin_cl_size;
        in += rubus_packet_infos[*in].bytes) {
      fprintf(stderr, "   ");
      rubus_packet_infos[*in].print(stderr, in);
      fprintf(stderr, "\n");
   }
}

bool
rubus_submit(struct rubus_context *ctx, struct rubus_submission *job)
{
   struct drm_vc4_submit_cl *args = job->args;
   struct rubus_submitter *submitter = ctx->submitter;
   const struct rubus_job_label label = {
      .owner = ctx->errors,
      .number = ++submitter->job_count,
      .incident = job->incident,
      .wants_hang_state = ctx->base.debug.debug_message,
   };

   if (RUBUS_DBG(CL))
      print_job(job);

   /* The kernel would wait for another device's fence with no limit, and with
    * this screen's queue locked.
    */
   const int fence = submitter->in_fence_fd;
   const bool attached =
      fence >= 0 && !rubus_sync_file_blocks_submit(fence) &&
      !rubus_syncobj_import(ctx->screen->dev, submitter->in_syncobj, fence);
   args->in_sync = attached ? submitter->in_syncobj : 0;
   if (!attached)
      rubus_wait_for_in_fence(ctx);

   int result = rubus_submit_for(ctx->screen, job, label);

   job->too_large = result == -ENOMEM;
   if (job->too_large && job->can_split) {
      submitter->job_count--;
      return false;
   }
   if (result) {
      rubus_error_set(
         ctx, result == -ENOMEM ? RUBUS_UNIT_MEMORY : RUBUS_UNIT_SUBMIT,
         "the kernel refused job %u of this context (%ux%u pixels, "
         "%u shader records, %u buffers, %u bytes of commands): %s%s",
         submitter->job_count, args->width, args->height,
         args->shader_rec_count, args->bo_handle_count, args->bin_cl_size,
         job->too_large ? "it does not fit in GPU memory: " : "",
         strerror(-result));
      return false;
   }

   submitter->last_seqno = args->seqno;
   if (fence >= 0)
      close(fence);
   submitter->in_fence_fd = -1;

   if (RUBUS_DBG(SYNC)) {
      RUBUS_BECAUSE(ctx, NULL, "RUBUS_DEBUG=sync is set");
      rubus_wait_seqno(ctx, args->seqno, RUBUS_WAIT_LIMIT);
   }
   return true;
}

bool
rubus_submitter_init(struct rubus_context *ctx)
{
   struct rubus_device *dev = ctx->screen->dev;

   ctx->submitter = calloc(1, sizeof(*ctx->submitter));
   if (!ctx->submitter)
      return false;

   ctx->submitter->in_fence_fd = -1;
   rubus_fence_init(ctx);
   rubus_robustness_init(ctx);

   /* Allocated now, the followers' page lies at the start of the pool, where it
    * splits no free memory. If this fails, the first job tries again.
    */
   rubus_device_prepare_followers(dev);
   return !rubus_syncobj_create(dev, &ctx->submitter->in_syncobj);
}

void
rubus_submitter_fini(struct rubus_context *ctx)
{
   struct rubus_submitter *submitter = ctx->submitter;
   if (!submitter)
      return;

   rubus_syncobj_destroy(ctx->screen->dev, submitter->in_syncobj);
   if (submitter->in_fence_fd >= 0)
      close(submitter->in_fence_fd);
   free(submitter);
}
