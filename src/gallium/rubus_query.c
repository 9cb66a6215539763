/*
 * SPDX-License-Identifier: MIT
 */

/* Gallium's query hooks. They only hand each kind of query to its own code. */

#include "emulate/rubus_emulator.h"
#include "emulate/rubus_monitor.h"
#include "error/rubus_error.h"
#include "job/rubus_jobs.h"
#include "queue/rubus_timestamp.h"
#include "rubus_driver.h"
#include "state/rubus_bound.h"

/* Gallium leaves this struct to the driver. */
struct pipe_query {
   enum query_kind {
      OCCLUSION,
      PRIMITIVES,
      TIMESTAMP, /* Mesa finds an elapsed time from two */
      MONITOR
   } kind;
   union {
      struct rubus_occlusion_query occlusion;
      struct rubus_primitive_query primitives;
      struct rubus_timestamp timestamp;
      struct rubus_monitor *monitor;
   };
};

static struct pipe_query *
create_query(struct pipe_context *pctx, unsigned type, unsigned index)
{
   struct pipe_query query = {OCCLUSION};

   switch (type) {
   case PIPE_QUERY_OCCLUSION_COUNTER:
   case PIPE_QUERY_OCCLUSION_PREDICATE:
   case PIPE_QUERY_OCCLUSION_PREDICATE_CONSERVATIVE:
      query.occlusion.is_predicate = type != PIPE_QUERY_OCCLUSION_COUNTER;
      break;
   case PIPE_QUERY_PRIMITIVES_GENERATED:
   case PIPE_QUERY_PRIMITIVES_EMITTED:
      query.kind = PRIMITIVES;
      query.primitives.of_written = type == PIPE_QUERY_PRIMITIVES_EMITTED;
      break;
   case PIPE_QUERY_TIMESTAMP:
      query = (struct pipe_query){TIMESTAMP, .timestamp = {0}};
      break;
   default:
      return NULL;
   }

   struct pipe_query *made =
      rubus_calloc(rubus_context(pctx), sizeof(*made), "a query");
   if (made)
      *made = query;
   return made;
}

static struct pipe_query *
create_batch_query(struct pipe_context *pctx, unsigned count, unsigned *types)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct pipe_query *query = rubus_calloc(ctx, sizeof(*query), "a query");

   if (query)
      *query = (struct pipe_query){
         MONITOR, .monitor = rubus_monitor_create(ctx, count, types)};
   if (query && query->monitor)
      return query;
   free(query);
   return NULL;
}

static bool
begin_query(struct pipe_context *pctx, struct pipe_query *query)
{
   if (query->kind == MONITOR)
      return rubus_monitor_begin(rubus_context(pctx), query->monitor);

   if (query->kind == PRIMITIVES)
      rubus_primitive_query_begin(rubus_context(pctx), &query->primitives);
   else
      rubus_occlusion_begin(rubus_context(pctx), &query->occlusion);
   return true;
}

static void
write_timestamp(struct rubus_context *ctx, struct rubus_timestamp *stamp)
{
   rubus_jobs_flush_because(ctx, NULL, "a timer query follows its draws");
   rubus_timestamp_write(ctx, stamp);
}

static bool
end_query(struct pipe_context *pctx, struct pipe_query *query)
{
   if (query->kind == MONITOR)
      rubus_monitor_end(rubus_context(pctx), query->monitor);
   else if (query->kind == PRIMITIVES)
      rubus_primitive_query_end(rubus_context(pctx), &query->primitives);
   else if (query->kind == TIMESTAMP)
      write_timestamp(rubus_context(pctx), &query->timestamp);
   else
      rubus_occlusion_end(rubus_context(pctx), &query->occlusion);
   return true;
}

static void
destroy_query(struct pipe_context *pctx, struct pipe_query *query)
{
   if (query->kind == TIMESTAMP)
      rubus_timestamp_finish(&query->timestamp);
   else
      end_query(pctx, query);
   if (query->kind == MONITOR)
      rubus_monitor_destroy(rubus_context(pctx), query->monitor);
   else if (query->kind == OCCLUSION)
      rubus_occlusion_forget(rubus_context(pctx), &query->occlusion);
   free(query);
}

static bool
get_query_result(struct pipe_context *pctx, struct pipe_query *query, bool wait,
                 union pipe_query_result *result)
{
   struct rubus_context *ctx = rubus_context(pctx);

   if (query->kind == MONITOR)
      return rubus_monitor_result(ctx, query->monitor, wait, result);
   if (query->kind == TIMESTAMP) {
      const bool ready = rubus_timestamp_resolve(ctx, &query->timestamp, wait);

      result->u64 = query->timestamp.time_ns;
      return ready;
   }
   if (query->kind == PRIMITIVES) {
      result->u64 = query->primitives.count;
      return true;
   }
   if (!rubus_occlusion_result(ctx, &query->occlusion, wait))
      return false;

   if (query->occlusion.is_predicate)
      result->b = query->occlusion.samples != 0;
   else
      result->u64 = query->occlusion.samples;
   return true;
}

/* The CPU sums a query's samples, so it also decides the condition, once. */
static void
render_condition(struct pipe_context *pctx, struct pipe_query *query,
                 bool skips_if_passed, enum pipe_render_cond_flag mode)
{
   struct rubus_context *ctx = rubus_context(pctx);
   const bool wait =
      mode == PIPE_RENDER_COND_WAIT || mode == PIPE_RENDER_COND_BY_REGION_WAIT;

   ctx->bound->condition_fails =
      query && rubus_occlusion_result(ctx, &query->occlusion, wait) &&
      (query->occlusion.samples != 0) == skips_if_passed;

   /* A draw with no dirty object does not look at the condition. */
   if (ctx->bound->condition_fails)
      ctx->dirty |= RUBUS_DIRTY_VS;
}

void
rubus_query_init(struct rubus_context *ctx)
{
   ctx->base.create_query = create_query;
   ctx->base.create_batch_query = create_batch_query;
   ctx->base.destroy_query = destroy_query;
   ctx->base.begin_query = begin_query;
   ctx->base.end_query = end_query;
   ctx->base.get_query_result = get_query_result;
   ctx->base.render_condition = render_condition;
}
