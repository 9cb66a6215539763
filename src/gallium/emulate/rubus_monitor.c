/*
 * SPDX-License-Identifier: MIT
 */

/* Lists the counters, and starts, stops and reads a set of them. */

#include "emulate/rubus_monitor.h"

#include "error/rubus_error.h"
#include "job/rubus_jobs.h"
#include "profile/rubus_counters.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_submitter.h"
#include "rubus_regs.h"

/* Query types are the hardware's events, and then the driver's counters. */
#define TYPE_COUNT (RUBUS_PERF_EVENT_COUNT + RUBUS_COUNTER_COUNT)

/* The HUD lists a counter with no group, and AMD_performance_monitor does not.
 */
#define NO_GROUP (~0u)

struct rubus_monitor {
   uint8_t types[RUBUS_PERF_COUNTERS + RUBUS_COUNTER_COUNT];
   uint32_t count;

   /* The driver's counters: as they were at the start, and then the result. */
   uint64_t counts[RUBUS_COUNTER_COUNT];
   bool is_active;

   uint8_t events[RUBUS_PERF_COUNTERS];
   uint32_t event_count;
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

/* Stock vc4's names for the events, so that GALLIUM_HUD settings carry over. */
static const char *const stock_names[RUBUS_PERF_EVENT_COUNT] = {
   [RUBUS_PERF_FEP_VALID_PRIMS_NO_RENDER] =
      "FEP-valid-primitives-no-rendered-pixels",
   [RUBUS_PERF_FEP_VALID_PRIMS_RENDER] = "FEP-valid-primitives-rendered-pixels",
   [RUBUS_PERF_FEP_CLIPPED_QUADS] = "FEP-clipped-quads",
   [RUBUS_PERF_FEP_VALID_QUADS] = "FEP-valid-quads",
   [RUBUS_PERF_TLB_QUADS_NOT_PASSING_STENCIL] =
      "TLB-quads-not-passing-stencil-test",
   [RUBUS_PERF_TLB_QUADS_NOT_PASSING_Z_AND_STENCIL] =
      "TLB-quads-not-passing-z-and-stencil-test",
   [RUBUS_PERF_TLB_QUADS_PASSING_Z_AND_STENCIL] =
      "TLB-quads-passing-z-and-stencil-test",
   [RUBUS_PERF_TLB_QUADS_ZERO_COVERAGE] = "TLB-quads-with-zero-coverage",
   [RUBUS_PERF_TLB_QUADS_NON_ZERO_COVERAGE] =
      "TLB-quads-with-non-zero-coverage",
   [RUBUS_PERF_TLB_QUADS_WRITTEN] = "TLB-quads-written-to-color-buffer",
   [RUBUS_PERF_PTB_PRIMS_OUTSIDE_VIEWPORT] =
      "PTB-primitives-discarded-outside-viewport",
   [RUBUS_PERF_PTB_PRIMS_NEED_CLIPPING] = "PTB-primitives-need-clipping",
   [RUBUS_PERF_PSE_PRIMS_REVERSED] = "PTB-primitives-discarded-reversed",
   [RUBUS_PERF_QPU_IDLE_CYCLES] = "QPU-total-idle-clk-cycles",
   [RUBUS_PERF_QPU_VERTEX_CYCLES] = "QPU-total-clk-cycles-vertex-coord-shading",
   [RUBUS_PERF_QPU_FRAGMENT_CYCLES] = "QPU-total-clk-cycles-fragment-shading",
   [RUBUS_PERF_QPU_VALID_CYCLES] = "QPU-total-clk-cycles-executing-valid-instr",
   [RUBUS_PERF_QPU_TMU_STALL_CYCLES] = "QPU-total-clk-cycles-waiting-TMU",
   [RUBUS_PERF_QPU_SCOREBOARD_STALL_CYCLES] =
      "QPU-total-clk-cycles-waiting-scoreboard",
   [RUBUS_PERF_QPU_VARYING_STALL_CYCLES] =
      "QPU-total-clk-cycles-waiting-varyings",
   [RUBUS_PERF_QPU_INSTRUCTION_HITS] = "QPU-total-instr-cache-hit",
   [RUBUS_PERF_QPU_INSTRUCTION_MISSES] = "QPU-total-instr-cache-miss",
   [RUBUS_PERF_QPU_UNIFORM_HITS] = "QPU-total-uniform-cache-hit",
   [RUBUS_PERF_QPU_UNIFORM_MISSES] = "QPU-total-uniform-cache-miss",
   [RUBUS_PERF_TMU_QUADS] = "TMU-total-text-quads-processed",
   [RUBUS_PERF_TMU_MISSES] = "TMU-total-text-cache-miss",
   [RUBUS_PERF_VPM_VDW_STALL_CYCLES] = "VPM-total-clk-cycles-VDW-stalled",
   [RUBUS_PERF_VPM_VCD_STALL_CYCLES] = "VPM-total-clk-cycles-VCD-stalled",
   [RUBUS_PERF_L2C_HITS] = "L2C-total-cache-hit",
   [RUBUS_PERF_L2C_MISSES] = "L2C-total-cache-miss",
};

static struct pipe_driver_query_info
describe_event(unsigned event, bool by_stock_name)
{
#define NAME(event) #event,
   static const char *const names[] = {RUBUS_PERF_EVENTS(NAME)};
#undef NAME

   return (struct pipe_driver_query_info){
      .name = by_stock_name ? stock_names[event] : names[event],
      .group_id = by_stock_name ? NO_GROUP : 0,
      .query_type = PIPE_QUERY_DRIVER_SPECIFIC + event,
      .type = PIPE_DRIVER_QUERY_TYPE_UINT64,
      .result_type = PIPE_DRIVER_QUERY_RESULT_TYPE_CUMULATIVE,
      .flags = PIPE_DRIVER_QUERY_FLAG_BATCH,
   };
}

static struct pipe_driver_query_info
describe_counter(enum rubus_counter counter)
{
#define UNIT(constant, name, unit) PIPE_DRIVER_QUERY_TYPE_##unit,
   static const enum pipe_driver_query_type units[] = {RUBUS_COUNTERS(UNIT)};
#undef UNIT

   return (struct pipe_driver_query_info){
      .name = rubus_counter_name(counter),
      .group_id = NO_GROUP,
      .query_type =
         PIPE_QUERY_DRIVER_SPECIFIC + RUBUS_PERF_EVENT_COUNT + counter,
      .type = units[counter],
      /* The HUD rounds a mean down, which would hide what is rare. */
      .result_type =
         counter >= RUBUS_COUNTER_JOB_SPLITS && counter <= RUBUS_COUNTER_ERRORS
            ? PIPE_DRIVER_QUERY_RESULT_TYPE_CUMULATIVE
            : PIPE_DRIVER_QUERY_RESULT_TYPE_AVERAGE,
      .flags = PIPE_DRIVER_QUERY_FLAG_BATCH,
   };
}

static int
get_counter_info(struct pipe_screen *pscreen, unsigned index,
                 struct pipe_driver_query_info *info)
{
   const unsigned event_names =
      rubus_screen(pscreen)->info.has_perfmon ? 2 * RUBUS_PERF_EVENT_COUNT : 0;

   if (!info)
      return (int)event_names + RUBUS_COUNTER_COUNT;
   if (index >= event_names + RUBUS_COUNTER_COUNT)
      return 0;

   *info = index < event_names ? describe_event(index % RUBUS_PERF_EVENT_COUNT,
                                                index >= RUBUS_PERF_EVENT_COUNT)
                               : describe_counter(index - event_names);
   return 1;
}

void
rubus_monitor_screen_init(struct rubus_screen *screen)
{
   /* Mesa offers AMD_performance_monitor if there are groups. */
   if (screen->info.has_perfmon)
      screen->base.get_driver_query_group_info = get_group_info;
   screen->base.get_driver_query_info = get_counter_info;
}

struct rubus_monitor *
rubus_monitor_create(struct rubus_context *ctx, unsigned count,
                     const unsigned *types)
{
   struct rubus_monitor wanted = {.count = count};

   if (!count || count > ARRAY_SIZE(wanted.types))
      return NULL;
   for (unsigned i = 0; i < count; i++) {
      const unsigned type = types[i] - PIPE_QUERY_DRIVER_SPECIFIC;
      if (type >= TYPE_COUNT)
         return NULL;

      wanted.types[i] = type;
      if (type >= RUBUS_PERF_EVENT_COUNT)
         rubus_perf_start_counting();
      else if (wanted.event_count < RUBUS_PERF_COUNTERS)
         wanted.events[wanted.event_count++] = type;
      else
         return NULL;
   }

   struct rubus_monitor *monitor =
      rubus_calloc(ctx, sizeof(*monitor), "a performance monitor");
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
   if (monitor->event_count && ctx->submitter->perfmon_id)
      return false;

   for (unsigned i = 0; i < RUBUS_COUNTER_COUNT; i++)
      monitor->counts[i] = rubus_counter_read(i);
   monitor->is_active = true;

   /* A flush would add to the jobs and the tile bytes that are counted. */
   if (!monitor->event_count)
      return true;

   /* The kernel's counts only ever grow, so each use gets a new monitor. */
   release(ctx, monitor);
   int error = rubus_perfmon_create(ctx->screen->dev, monitor->events,
                                    monitor->event_count, &monitor->id);
   if (error) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "the kernel refused a performance monitor: %s",
                      strerror(-error));
      monitor->id = 0;
      return false;
   }

   RUBUS_BECAUSE(ctx, NULL, "the hardware's counters are started");
   rubus_jobs_flush(ctx);
   ctx->submitter->perfmon_id = monitor->id;
   return true;
}

void
rubus_monitor_end(struct rubus_context *ctx, struct rubus_monitor *monitor)
{
   if (monitor->id && ctx->submitter->perfmon_id == monitor->id) {
      RUBUS_BECAUSE(ctx, NULL, "the hardware's counters are stopped");
      rubus_jobs_flush(ctx);
      monitor->seqno = ctx->submitter->last_seqno;
      ctx->submitter->perfmon_id = 0;
   }

   for (unsigned i = 0; monitor->is_active && i < RUBUS_COUNTER_COUNT; i++) {
      monitor->counts[i] =
         rubus_counter_read(i) -
         (i == RUBUS_COUNTER_MEMORY_BYTES ? 0 : monitor->counts[i]);
   }
   monitor->is_active = false;
}

bool
rubus_monitor_result(struct rubus_context *ctx, struct rubus_monitor *monitor,
                     bool wait, union pipe_query_result *result)
{
   uint64_t values[RUBUS_PERF_COUNTERS] = {0};

   RUBUS_BECAUSE(ctx, NULL, "the program reads the hardware's counters");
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
   for (unsigned i = 0, events = 0; i < monitor->count; i++) {
      const unsigned type = monitor->types[i];
      batch[i].u64 = type < RUBUS_PERF_EVENT_COUNT
                        ? values[events++]
                        : monitor->counts[type - RUBUS_PERF_EVENT_COUNT];
   }
   return true;
}
