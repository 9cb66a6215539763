/*
 * SPDX-License-Identifier: MIT
 */

/* Marks a query's passes as counted, and sums what their jobs have stored. A
 * failure sets a flag and counts nothing, so that a result always comes.
 */

#include "emulate/rubus_occlusion.h"

#include <errno.h>

#include "draw/rubus_cpu_position.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_emulator.h"
#include "error/rubus_error.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_submitter.h"
#include "rubus_debug.h"

/* Past this much GPU memory in unread counts, the CPU waits for the oldest. */
#define MAX_PENDING_BYTES (8u << 20)

#define MAX_MEASURED_VERTICES 1024

/* A query costs by the pixel. Most are of a small box, whose place on the
 * screen is quick to find.
 */
void
rubus_count_samples(struct rubus_context *ctx,
                    const struct rubus_emulation *rest,
                    const struct rubus_pass *pass)
{
   struct rubus_bounds bounds = RUBUS_EVERYWHERE;
   struct rubus_pass counted = *pass;

   if ((uint64_t)pass->count * (pass->instance_id + 1) <=
          MAX_MEASURED_VERTICES &&
       !pass->state->shaders[RUBUS_VS]->info.samplers_used &&
       !RUBUS_DBG(NOMEASURE))
      bounds = rubus_pass_bounds(ctx, pass);

   counted.counted = &bounds;
   rubus_pass_down(ctx, rest, &counted, RUBUS_DIRTY_ALL);
}

/* Returns false if the oldest counts are not ready, and `wait` is not set. */
static bool
read_oldest(struct rubus_context *ctx, bool wait)
{
   struct rubus_occlusion *occlusion = &ctx->emulator->occlusion;
   const struct rubus_pending_counts counts = occlusion->pending[0];

   RUBUS_BECAUSE(ctx, NULL, "the CPU sums an occlusion query's samples");
   bool ready = counts.query && rubus_wait_seqno(ctx, counts.seqno,
                                                 wait ? RUBUS_WAIT_LIMIT : 0);

   if (counts.query && !ready && !wait)
      return false;

   /* A predicate needs nothing after its first sample. */
   const bool any = ready && counts.query->is_predicate;
   const bool wanted = ready && !(any && counts.query->samples);
   const uint8_t *map = wanted ? rubus_bo_pin(counts.bo, 0) : NULL;
   if (map) {
      counts.query->samples += rubus_sum_counts(map, &counts.layout, any);
      rubus_bo_unpin(counts.bo, 0);
   } else if (wanted) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "cannot map an occlusion query's %u bytes: %s",
                      counts.bo->size, strerror(errno));
   }

   occlusion->pending_bytes -= counts.bo->size;
   occlusion->pending_count--;
   occlusion->read_count++;
   memmove(occlusion->pending, occlusion->pending + 1,
           occlusion->pending_count * sizeof(counts));
   rubus_bo_unref(counts.bo);
   return true;
}

/* Called when an occlusion job has just been submitted. */
static void
add_counts(struct rubus_context *ctx, struct rubus_bo *bo, uint32_t stride,
           bool multisampled, const struct rubus_rect *rect)
{
   struct rubus_occlusion *occlusion = &ctx->emulator->occlusion;

   while (occlusion->pending_count == RUBUS_MAX_PENDING_COUNTS ||
          (occlusion->pending_count &&
           occlusion->pending_bytes + bo->size > MAX_PENDING_BYTES))
      read_oldest(ctx, true);

   occlusion->pending[occlusion->pending_count++] =
      (struct rubus_pending_counts){
         occlusion->active,
         rubus_bo_ref(bo),
         ctx->submitter->last_seqno,
         {stride, multisampled, *rect},
      };
   occlusion->pending_bytes += bo->size;
}

void
rubus_occlusion_forget(struct rubus_context *ctx,
                       const struct rubus_occlusion_query *query)
{
   struct rubus_occlusion *occlusion = &ctx->emulator->occlusion;

   for (unsigned i = 0; i < occlusion->pending_count; i++) {
      if (occlusion->pending[i].query == query)
         occlusion->pending[i].query = NULL;
   }
}

void
rubus_occlusion_begin(struct rubus_context *ctx,
                      struct rubus_occlusion_query *query)
{
   rubus_occlusion_forget(ctx, query);
   query->samples = 0;
   ctx->emulator->occlusion.active = query;
   ctx->dirty |= RUBUS_DIRTY_RASTERIZER;
}

void
rubus_occlusion_end(struct rubus_context *ctx,
                    struct rubus_occlusion_query *query)
{
   struct rubus_occlusion *occlusion = &ctx->emulator->occlusion;

   if (occlusion->active != query)
      return;

   RUBUS_ROUTINE(ctx, NULL, "the query ends");
   /* A program that has the result may change the images that were read. */
   query->imports_read_by =
      rubus_flush_import_readers(ctx) ? ctx->submitter->last_seqno : 0;
   rubus_flush_occlusion_jobs(ctx);

   /* Results become available in order, even one that counted nothing. */
   query->ready_after = occlusion->read_count + occlusion->pending_count;
   ctx->dirty |= RUBUS_DIRTY_RASTERIZER;
   occlusion->active = NULL;
}

bool
rubus_occlusion_result(struct rubus_context *ctx,
                       const struct rubus_occlusion_query *query, bool wait)
{
   RUBUS_BECAUSE(ctx, NULL, "the program reads a query's result");
   if (query->imports_read_by &&
       !rubus_wait_seqno(ctx, query->imports_read_by,
                         wait ? RUBUS_WAIT_LIMIT : 0) &&
       !wait)
      return false;

   while (ctx->emulator->occlusion.read_count < query->ready_after) {
      if (!read_oldest(ctx, wait))
         return false;
   }
   return true;
}

void
rubus_occlusion_init(struct rubus_context *ctx)
{
   ctx->jobs->on_counts = add_counts;
}

void
rubus_occlusion_fini(struct rubus_occlusion *occlusion)
{
   for (unsigned i = 0; i < occlusion->pending_count; i++)
      rubus_bo_unref(occlusion->pending[i].bo);
}
