/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_monitor.h"

#include "rubus_context.h"
#include "rubus_error.h"
#include "rubus_regs.h"

struct rubus_monitor {
   uint8_t events[RUBUS_PERF_COUNTERS];
   uint32_t count;
   uint32_t id;    /* the kernel's; zero before the first use */
   uint64_t seqno; /* of its last job */
};

static int
get_group_info(struct pipe_screen *pscreen, unsigned index,
               struct pipe_driver_query_group_info *info)
{
   if (info && index == 0) {
      *info = (struct pipe_driver_query_group_info){
         .name = "V3D",
         .max_active_queries = RUBUS_PERF_COUNTERS,
         .num_queries = RUBUS_PERF_EVENT_COUNT,
      };
   }
   return !info || index == 0;
}

static int
get_counter_info(struct pipe_screen *pscreen, unsigned index,
                 struct pipe_driver_query_info *info)
{
#define NAME(event) #event,
   static const char *const names[] = {RUBUS_PERF_EVENTS(NAME)};
#undef NAME

   if (!info)
      return RUBUS_PERF_EVENT_COUNT;
   if (index >= RUBUS_PERF_EVENT_COUNT)
      return 0;

   *info = (struct pipe_driver_query_info){
      .name = names[index],
      .query_type = PIPE_QUERY_DRIVER_SPECIFIC + index,
      .type = PIPE_DRIVER_QUERY_TYPE_UINT64,
      .result_type = PIPE_DRIVER_QUERY_RESULT_TYPE_CUMULATIVE,
      .flags = PIPE_DRIVER_QUERY_FLAG_BATCH,
   };
   return 1;
}

void
rubus_monitor_screen_init(struct rubus_screen *screen)
{
   if (screen->info.has_perfmon) {
      screen->base.get_driver_query_group_info = get_group_info;
      screen->base.get_driver_query_info = get_counter_info;
   }
}

struct rubus_monitor *
rubus_monitor_create(struct rubus_context *ctx, unsigned count,
                     const unsigned *types)
{
   struct rubus_monitor wanted = {.count = count};

   if (!count || count > RUBUS_PERF_COUNTERS)
      return NULL;
   for (unsigned i = 0; i < count; i++) {
      if (types[i] - PIPE_QUERY_DRIVER_SPECIFIC >= RUBUS_PERF_EVENT_COUNT)
         return NULL;
      wanted.events[i] = types[i] - PIPE_QUERY_DRIVER_SPECIFIC;
   }

   struct rubus_monitor *monitor =
      rubus_state_alloc(&ctx->base, sizeof(*monitor), "a performance monitor");
   if (monitor)
      *monitor = wanted;
   return monitor;
}

static void
release(struct rubus_context *ctx, struct rubus_monitor *monitor)
{
   if (monitor->id)
      rubus_perfmon_destroy(ctx->screen->dev, monitor->id);
   monitor->id = 0;
}

void
rubus_monitor_destroy(struct rubus_context *ctx, struct rubus_monitor *monitor)
{
   rubus_monitor_end(ctx, monitor);
   release(ctx, monitor);
   free(monitor);
}

bool
rubus_monitor_begin(struct rubus_context *ctx, struct rubus_monitor *monitor)
{
   if (ctx->perfmon_id)
      return false;

   /* The kernel's counts only ever grow, so each use gets a new monitor. */
   release(ctx, monitor);
   int error = rubus_perfmon_create(ctx->screen->dev, monitor->events,
                                    monitor->count, &monitor->id);
   if (error) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "the kernel refused a performance monitor: %s",
                      strerror(-error));
      monitor->id = 0;
      return false;
   }

   rubus_jobs_flush(ctx);
   ctx->perfmon_id = monitor->id;
   return true;
}

void
rubus_monitor_end(struct rubus_context *ctx, struct rubus_monitor *monitor)
{
   if (!monitor->id || ctx->perfmon_id != monitor->id)
      return;

   rubus_jobs_flush(ctx);
   monitor->seqno = ctx->last_seqno;
   ctx->perfmon_id = 0;
}

bool
rubus_monitor_result(struct rubus_context *ctx, struct rubus_monitor *monitor,
                     bool wait, union pipe_query_result *result)
{
   uint64_t values[RUBUS_PERF_COUNTERS] = {0};

   if (!rubus_wait_seqno(ctx, monitor->seqno, wait ? RUBUS_WAIT_LIMIT : 0) &&
       !wait)
      return false;

   int error = monitor->id
                  ? rubus_perfmon_read(ctx->screen->dev, monitor->id, values)
                  : 0;
   if (error) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "cannot read a performance monitor: %s",
                      strerror(-error));
      release(ctx, monitor);
   }

   /* The caller's array is as long as the batch. */
   union pipe_numeric_type_union *batch = result->batch;
   for (unsigned i = 0; i < monitor->count; i++)
      batch[i].u64 = values[i];
   return true;
}
