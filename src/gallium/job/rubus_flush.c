/*
 * SPDX-License-Identifier: MIT
 */

/* Gallium's hooks that end jobs or drop their stores, and the life of a
 * context's jobs.
 */

#include "base/rubus_dirty.h"
#include "error/rubus_error.h"
#include "job/rubus_jobs.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_depth_replay.h"
#include "rubus_debug.h"

static void
flush(struct pipe_context *pctx, struct pipe_fence_handle **out, unsigned flags)
{
   struct rubus_context *ctx = rubus_context(pctx);
   const bool ends_frame = flags & PIPE_FLUSH_END_OF_FRAME;

   RUBUS_ROUTINE(ctx, NULL,
                 ends_frame ? "the frame ends" : "the program flushes");
   rubus_jobs_flush(ctx);
   rubus_memory_reset_budgets(ctx);
   if (ends_frame)
      rubus_perf_end_frame();

   /* After a refused texture, Mesa finishes and tries again. So a flush with a
    * fence is too early to report the refusal.
    */
   if (!out || ends_frame)
      rubus_explain_refusal(ctx);

   /* A program that never waits must hear of lost jobs too. */
   rubus_device_poll(ctx->screen->dev);
   rubus_errors_deliver(ctx->errors, &pctx->debug);
   rubus_perf_deliver(ctx);

   if (out) {
      ctx->screen->base.fence_reference(pctx->screen, out, NULL);
      *out = rubus_fence_create(ctx, flags & PIPE_FLUSH_FENCE_FD);
   }
}

static void
invalidate_resource(struct pipe_context *pctx, struct pipe_resource *prsc)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_resource *rsc = rubus_resource(prsc);
   bool still_loaded = false;

   if (prsc->target == PIPE_BUFFER || RUBUS_DBG(NODISCARD))
      return;

   rsc->defined = 0;
   u_foreach_bit(i, ctx->jobs->open) {
      rubus_foreach_job(job, &ctx->jobs->groups[i]) {
         struct rubus_job_frame *frame = &job->frame;
         const uint32_t aspects =
            (frame->color.rsc == rsc ? RUBUS_ASPECT_COLOR : 0) |
            (frame->zs.rsc == rsc ? RUBUS_ASPECTS_ZS : 0);

         /* What earlier draws or a resolve read must still be loaded. */
         frame->store &= ~aspects;
         if (!frame->resolve.rsc)
            frame->load &= ~aspects | frame->used;
         still_loaded |= frame->load & aspects;
      }
   }
   if (!still_loaded)
      rubus_depth_dropped(rsc);

   /* The next draw must ask for its stores again. */
   ctx->dirty |= RUBUS_DIRTY_ZSA;
}

/* The TMU's cache is cleared only between jobs. Reads of the tile buffer are in
 * order without a barrier.
 */
static void
texture_barrier(struct pipe_context *pctx, unsigned flags)
{
   if (flags != PIPE_TEXTURE_BARRIER_FRAMEBUFFER)
      rubus_jobs_flush_because(rubus_context(pctx), NULL,
                               "the program calls glTextureBarrier");
}

bool
rubus_jobs_init(struct rubus_context *ctx)
{
   ctx->jobs = calloc(1, sizeof(*ctx->jobs));
   if (!ctx->jobs)
      return false;

   ctx->jobs->jobs_until_light = 2;
   ctx->allocator->flush_jobs = rubus_jobs_flush_because;
   ctx->base.flush = flush;
   ctx->base.invalidate_resource = invalidate_resource;
   ctx->base.texture_barrier = texture_barrier;
   return true;
}

void
rubus_jobs_fini(struct rubus_context *ctx)
{
   for (unsigned i = 0; ctx->jobs && i < RUBUS_MAX_GROUPS; i++) {
      struct rubus_job_group *group = &ctx->jobs->groups[i];

      for (unsigned j = 0; group->members && j < ARRAY_SIZE(group->jobs); j++)
         rubus_job_free_lists(&group->jobs[j]);
   }
   free(ctx->jobs);
}
