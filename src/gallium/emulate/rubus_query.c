/*
 * SPDX-License-Identifier: MIT
 */

#include "emulate/rubus_query.h"

#include <errno.h>

#include "base/rubus_error.h"
#include "draw/rubus_draw.h"
#include "emulate/rubus_counts.h"
#include "rubus_monitor.h"

#define MAX_PENDING 16
/* Past this much GPU memory in unread counts, the CPU waits for the oldest. */
#define MAX_PENDING_BYTES (8u << 20)

struct rubus_query {
   unsigned type;
   uint64_t samples;
   uint64_t ready_after;          /* how many counts must have been read */
   uint64_t imports_read_by;      /* a job to wait for as well, or 0 */
   struct rubus_monitor *monitor; /* in place of both, for a batch */
};

struct counts {
   struct rubus_query *query; /* NULL once the result is not wanted */
   struct rubus_bo *bo;
   uint64_t seqno;
   struct rubus_counts_layout layout;
};

struct rubus_queries {
   struct rubus_query *active;
   unsigned pauses;
   bool paused_while_counting;

   /* In the order of submission. */
   struct counts pending[MAX_PENDING];
   unsigned pending_count;
   uint64_t read_count;
   uint32_t pending_bytes;
};

/* Returns false if the oldest counts are not ready, and `wait` is not set. A
 * failure sets a flag and counts nothing, so that a result always comes.
 */
static bool
read_oldest(struct rubus_context *ctx, bool wait)
{
   struct rubus_queries *queries = ctx->queries;
   struct counts counts = queries->pending[0];

   RUBUS_BECAUSE(ctx, NULL, "the CPU sums an occlusion query's samples");
   bool ready = counts.query && rubus_wait_seqno(ctx, counts.seqno,
                                                 wait ? RUBUS_WAIT_LIMIT : 0);

   if (counts.query && !ready && !wait)
      return false;

   /* A predicate needs nothing after its first sample. */
   const bool any = ready && counts.query->type != PIPE_QUERY_OCCLUSION_COUNTER;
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

   queries->pending_bytes -= counts.bo->size;
   queries->pending_count--;
   queries->read_count++;
   memmove(queries->pending, queries->pending + 1,
           queries->pending_count * sizeof(counts));
   rubus_bo_unref(counts.bo);
   return true;
}

void
rubus_query_add_counts(struct rubus_context *ctx, struct rubus_bo *bo,
                       uint32_t stride, bool multisampled,
                       const struct rubus_rect *rect)
{
   struct rubus_queries *queries = ctx->queries;

   while (queries->pending_count == MAX_PENDING ||
          (queries->pending_count &&
           queries->pending_bytes + bo->size > MAX_PENDING_BYTES))
      read_oldest(ctx, true);

   queries->pending[queries->pending_count++] = (struct counts){
      queries->active,
      rubus_bo_ref(bo),
      ctx->last_seqno,
      {stride, multisampled, *rect},
   };
   queries->pending_bytes += bo->size;
}

static void
forget_counts(struct rubus_queries *queries, const struct rubus_query *query)
{
   for (unsigned i = 0; i < queries->pending_count; i++) {
      if (queries->pending[i].query == query)
         queries->pending[i].query = NULL;
   }
}

static void
update_counting(struct rubus_context *ctx)
{
   bool counts = ctx->queries->active && !ctx->queries->pauses;

   if (counts != ctx->counts_samples) {
      ctx->counts_samples = counts;
      /* Jobs tell counted draws from the others as they emit their state. */
      ctx->dirty |= RUBUS_DIRTY_ZSA;
      rubus_update_direct_modes(ctx);
   }
}

static struct pipe_query *
create_query(struct pipe_context *pctx, unsigned type, unsigned index)
{
   if (type != PIPE_QUERY_OCCLUSION_COUNTER &&
       type != PIPE_QUERY_OCCLUSION_PREDICATE &&
       type != PIPE_QUERY_OCCLUSION_PREDICATE_CONSERVATIVE)
      return NULL;

   struct rubus_query *query =
      rubus_state_alloc(pctx, sizeof(*query), "a query");
   if (query)
      query->type = type;
   return (struct pipe_query *)query;
}

static struct pipe_query *
create_batch_query(struct pipe_context *pctx, unsigned count, unsigned *types)
{
   struct rubus_query *query =
      rubus_state_alloc(pctx, sizeof(*query), "a query");

   if (query)
      query->monitor = rubus_monitor_create(rubus_context(pctx), count, types);
   if (query && query->monitor)
      return (struct pipe_query *)query;
   free(query);
   return NULL;
}

static bool
begin_query(struct pipe_context *pctx, struct pipe_query *pquery)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_query *query = (struct rubus_query *)pquery;

   if (query->monitor)
      return rubus_monitor_begin(ctx, query->monitor);

   forget_counts(ctx->queries, query);
   query->samples = 0;
   ctx->queries->active = query;
   update_counting(ctx);
   return true;
}

static bool
end_query(struct pipe_context *pctx, struct pipe_query *pquery)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_query *query = (struct rubus_query *)pquery;

   if (query->monitor)
      rubus_monitor_end(ctx, query->monitor);
   if (ctx->queries->active != query)
      return true;

   RUBUS_ROUTINELY(ctx, NULL, "the query ends");
   /* The result tells a program that its draws are over. */
   query->imports_read_by =
      rubus_flush_import_readers(ctx) ? ctx->last_seqno : 0;
   for (unsigned i = 0; i < RUBUS_MAX_JOBS; i++) {
      if (ctx->open_jobs & 1u << i && ctx->jobs[i].frame.counted)
         rubus_job_submit(ctx, &ctx->jobs[i]);
   }
   /* Results become available in order, even one that counted nothing. */
   query->ready_after = ctx->queries->read_count + ctx->queries->pending_count;
   ctx->queries->active = NULL;
   update_counting(ctx);
   return true;
}

static void
destroy_query(struct pipe_context *pctx, struct pipe_query *pquery)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_query *query = (struct rubus_query *)pquery;

   end_query(pctx, pquery);
   forget_counts(ctx->queries, query);
   if (query->monitor)
      rubus_monitor_destroy(ctx, query->monitor);
   free(pquery);
}

static bool
get_query_result(struct pipe_context *pctx, struct pipe_query *pquery,
                 bool wait, union pipe_query_result *result)
{
   struct rubus_context *ctx = rubus_context(pctx);
   const struct rubus_query *query = (struct rubus_query *)pquery;

   if (query->monitor)
      return rubus_monitor_result(ctx, query->monitor, wait, result);

   RUBUS_BECAUSE(ctx, NULL, "the program reads a query's result");
   if (query->imports_read_by &&
       !rubus_wait_seqno(ctx, query->imports_read_by,
                         wait ? RUBUS_WAIT_LIMIT : 0) &&
       !wait)
      return false;
   while (ctx->queries->read_count < query->ready_after) {
      if (!read_oldest(ctx, wait))
         return false;
   }

   if (query->type == PIPE_QUERY_OCCLUSION_COUNTER)
      result->u64 = query->samples;
   else
      result->b = query->samples != 0;
   return true;
}

/* The blitter's draws do not count, even in the middle of one that does. */
static void
set_active_query_state(struct pipe_context *pctx, bool enable)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_queries *queries = ctx->queries;

   if (!enable && queries->pauses++ == 0) {
      queries->paused_while_counting = ctx->counting;
      ctx->counting = false;
   } else if (enable && queries->pauses && --queries->pauses == 0) {
      ctx->counting = queries->paused_while_counting;
   }

   if (queries->paused_while_counting) {
      ctx->job = NULL;
      ctx->dirty = RUBUS_DIRTY_ALL;
   }
   update_counting(ctx);
}

bool
rubus_query_init(struct rubus_context *ctx)
{
   ctx->queries = calloc(1, sizeof(*ctx->queries));
   ctx->base.create_query = create_query;
   ctx->base.create_batch_query = create_batch_query;
   ctx->base.destroy_query = destroy_query;
   ctx->base.begin_query = begin_query;
   ctx->base.end_query = end_query;
   ctx->base.get_query_result = get_query_result;
   ctx->base.set_active_query_state = set_active_query_state;
   return ctx->queries;
}

void
rubus_query_finish(struct rubus_context *ctx)
{
   for (unsigned i = 0; ctx->queries && i < ctx->queries->pending_count; i++)
      rubus_bo_unref(ctx->queries->pending[i].bo);
   free(ctx->queries);
}
