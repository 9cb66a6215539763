/*
 * SPDX-License-Identifier: MIT
 */

/* Runs the two control-list threads in slices, and gathers their counts. */

#include "sim_device.h"

#include <fenv.h>
#include <stdlib.h>

#include "sim_tile_span.h"
#include "util/macros.h"

/* How long one thread runs while the other could too. */
#define SLICE_CYCLES 100000
/* A frame shorter than this is not worth starting host threads for. */
#define WORKERS_THRESHOLD_CYCLES 10000

static_assert(RUBUS_SIM_EVENT_COUNT == RUBUS_PERF_EVENT_COUNT,
              "one count for each event");

struct rubus_sim *
rubus_sim_create(const struct rubus_sim_host *host)
{
   struct rubus_sim *sim =
      aligned_alloc(_Alignof(struct rubus_sim), sizeof(*sim));

   if (!sim)
      return NULL;
   memset(sim, 0, sizeof(*sim));
   sim->host = *host;
   if (!sim_engine_init(&sim->binner.engine, &sim->host) ||
       !sim_engine_init(&sim->renderer.engine, &sim->host)) {
      rubus_sim_destroy(sim);
      return NULL;
   }
   rubus_sim_reset(sim);
   return sim;
}

void
rubus_sim_destroy(struct rubus_sim *sim)
{
   if (!sim)
      return;
   sim_engine_finish(&sim->binner.engine);
   sim_engine_finish(&sim->renderer.engine);
   sim_tile_workers_destroy(sim->tile_workers);
   free(sim);
}

void
rubus_sim_reset(struct rubus_sim *sim)
{
   sim_binner_reset(&sim->binner);
   sim_renderer_reset(&sim->renderer);
   sim_device_forget_code(sim);
   sim->registers = (struct sim_registers){0};
   sim->stall_at_last_tile = sim->workers_gave_up = false;
   memset(sim->rule_is_reported, 0, sizeof(sim->rule_is_reported));
   sim_device_update_interrupt(sim);
}

void
rubus_sim_reset_renderer(struct rubus_sim *sim)
{
   sim_renderer_reset(&sim->renderer);
}

void
sim_device_forget_code(struct rubus_sim *sim)
{
   sim_qpu_forget_code(sim->binner.engine.qpu);
   sim_qpu_forget_code(sim->renderer.engine.qpu);
   if (sim->tile_workers)
      sim_tile_workers_forget_code(sim->tile_workers);
}

void
sim_device_update_interrupt(struct rubus_sim *sim)
{
   bool level = sim->registers.interrupts & sim->registers.interrupt_mask;

   if (level == sim->interrupt_level)
      return;
   sim->interrupt_level = level;
   sim->raised_interrupt |= level;
   if (sim->host.interrupt)
      sim->host.interrupt(sim->host.opaque, level);
}

static void
record_broken_rule(struct rubus_sim *sim, const struct sim_broken_rule *broken)
{
   unsigned i = 0;

   while (i < sim->rule_count && strcmp(sim->rules[i].name, broken->name) != 0)
      i++;
   if (i == RUBUS_SIM_MAX_RULES)
      return;
   sim->rule_count = MAX2(sim->rule_count, i + 1);
   sim->rules[i].name = broken->name;
   sim->rules[i].count += broken->count;

   if (!sim->rule_is_reported[i] && sim->host.broken_rule)
      sim->host.broken_rule(sim->host.opaque, broken->name, broken->detail);
   sim->rule_is_reported[i] = true;
}

void
sim_device_collect(struct rubus_sim *sim, struct sim_engine *engine)
{
   struct sim_registers *registers = &sim->registers;
   struct rubus_sim_counters *total = &sim->counters;
   uint64_t before[RUBUS_SIM_EVENT_COUNT];

   memcpy(before, total->events, sizeof(before));
   sim->fixed_cycles += engine->core.counters.cycles;
   sim_engine_collect(engine, total);
   total->events[RUBUS_PERF_QPU_IDLE_CYCLES] =
      sim->fixed_cycles * RUBUS_QPU_COUNT;
   total->cycles =
      sim->fixed_cycles +
      (total->qpu_cycles[0] + total->qpu_cycles[1] + total->qpu_cycles[2]) /
         RUBUS_QPU_COUNT;

   for (unsigned i = 0;
        i < RUBUS_PERF_COUNTERS && registers->perf_enable & RUBUS_PCTRE_ENABLE;
        i++) {
      unsigned source = registers->perf_sources[i];

      if (registers->perf_enable & 1 << i && source < RUBUS_SIM_EVENT_COUNT)
         registers->perf_values[i] += total->events[source] - before[source];
   }

   registers->errstat |= engine->core.errstat;
   engine->core.errstat = 0;
   for (unsigned i = 0; i < engine->core.broken_count; i++)
      record_broken_rule(sim, &engine->core.broken[i]);
   engine->core.broken_count = 0;
}

/* Also ends a wait, if the other thread has counted up. */
static bool
can_move(struct rubus_sim *sim, unsigned thread)
{
   struct sim_list *list = sim_device_list(sim, thread);
   struct sim_list *other = sim_device_list(sim, !thread);

   if (!list->running)
      return false;
   if (list->waiting && other->semaphore) {
      other->semaphore--;
      list->waiting = false;
   }
   if (thread == SIM_THREAD_BIN)
      return !list->waiting && !sim->binner.engine.hung &&
             !sim->binner.lists.pool.starved;
   return !list->waiting && !sim->renderer.engine.hung;
}

/* A thread that has just run its last packet stops before the host hears. */
static void
stop_at_end(struct sim_list *list)
{
   if (list->address == list->end)
      list->running = false;
}

static void
run_binner(struct rubus_sim *sim, uint64_t cycles)
{
   struct sim_binner *binner = &sim->binner;
   struct sim_pool *pool = &binner->lists.pool;

   while (can_move(sim, SIM_THREAD_BIN) && !binner->flushed &&
          sim_engine_cycles(&binner->engine) < cycles)
      sim_binner_step(binner);
   sim_device_collect(sim, &binner->engine);

   if (binner->flushed) {
      stop_at_end(&binner->list);
      sim->registers.flush_count++;
      sim->registers.interrupts |= RUBUS_INT_FLDONE;
   }
   if (pool->starved)
      sim->registers.interrupts |= RUBUS_INT_OUTOMEM;
   if (pool->took_overflow)
      sim->registers.interrupts |= RUBUS_INT_SPILLUSE;
   binner->flushed = pool->took_overflow = false;
}

static bool
is_at_last_tile(struct sim_renderer *renderer)
{
   struct sim_tile_span span;

   return sim_renderer_is_between_tiles(renderer) &&
          sim_tile_span_find(&span, &renderer->engine.core,
                             &renderer->buffer.mode, renderer->list.address,
                             renderer->list.end) &&
          span.is_last;
}

/* Returns whether host threads have moved the renderer on. */
static bool
share_tiles(struct rubus_sim *sim, uint64_t cycles)
{
   if (sim->host.threads < 2 || sim->renderer.engine.observer ||
       sim->workers_gave_up || !sim_tile_workers_can_start(&sim->renderer) ||
       sim->counters.cycles - sim->frame_start +
             sim_engine_cycles(&sim->renderer.engine) <
          WORKERS_THRESHOLD_CYCLES)
      return false;
   if (!sim->tile_workers)
      sim->tile_workers = sim_tile_workers_create(&sim->host);

   enum sim_tile_workers_result result =
      sim->tile_workers
         ? sim_tile_workers_draw(sim->tile_workers, &sim->renderer, cycles)
         : SIM_WORKERS_GAVE_UP;
   sim->workers_gave_up = result == SIM_WORKERS_GAVE_UP;
   return result != SIM_WORKERS_DECLINED;
}

static void
run_renderer(struct rubus_sim *sim, uint64_t cycles)
{
   struct sim_renderer *renderer = &sim->renderer;

   while (can_move(sim, SIM_THREAD_RENDER) && !renderer->frame_ended &&
          sim_engine_cycles(&renderer->engine) < cycles) {
      if (sim->stall_at_last_tile && is_at_last_tile(renderer))
         renderer->engine.hung = true;
      else if (share_tiles(sim, cycles))
         break;
      else
         sim_renderer_step(renderer);
   }
   sim_device_collect(sim, &renderer->engine);

   if (renderer->frame_ended) {
      stop_at_end(&renderer->list);
      sim->registers.frame_count++;
      sim->registers.interrupts |= RUBUS_INT_FRDONE;
      renderer->frame_ended = sim->workers_gave_up = false;
      sim->frame_start = sim->counters.cycles;
      memset(sim->rule_is_reported, 0, sizeof(sim->rule_is_reported));
   }
}

static enum rubus_sim_status
status(struct rubus_sim *sim)
{
   if (can_move(sim, SIM_THREAD_BIN) || can_move(sim, SIM_THREAD_RENDER))
      return RUBUS_SIM_BUSY;
   return sim->binner.list.running || sim->renderer.list.running
             ? RUBUS_SIM_STALLED
             : RUBUS_SIM_IDLE;
}

enum rubus_sim_status
rubus_sim_run(struct rubus_sim *sim, uint64_t cycles)
{
   uint64_t start = sim->counters.cycles;
   fenv_t host_environment;

   /* The program's rounding mode and traps must not reach the model. */
   fegetenv(&host_environment);
   fesetenv(FE_DFL_ENV);
   sim_engine_forget_memory(&sim->binner.engine);
   sim_engine_forget_memory(&sim->renderer.engine);
   sim->raised_interrupt = false;

   while (!sim->raised_interrupt && sim->counters.cycles - start < cycles &&
          status(sim) == RUBUS_SIM_BUSY) {
      uint64_t slice = cycles - (sim->counters.cycles - start);

      if (sim->binner.list.running && sim->renderer.list.running)
         slice = MIN2(slice, SLICE_CYCLES);
      run_binner(sim, slice);
      if (!(sim->registers.interrupts & sim->registers.interrupt_mask) ||
          sim->interrupt_level)
         run_renderer(sim, slice);
      sim_device_update_interrupt(sim);
   }

   fesetenv(&host_environment);
   return status(sim);
}

bool
rubus_sim_interrupt_level(const struct rubus_sim *sim)
{
   return sim->interrupt_level;
}

void
rubus_sim_observe(struct rubus_sim *sim,
                  const struct rubus_sim_observer *observer)
{
   sim->binner.engine.observer = sim->renderer.engine.observer = observer;
}

bool
rubus_sim_hung_shader(const struct rubus_sim *sim, unsigned thread,
                      uint32_t *instruction)
{
   const struct sim_engine *engine =
      thread == SIM_THREAD_BIN ? &sim->binner.engine : &sim->renderer.engine;

   *instruction = engine->hung_instruction;
   return engine->hung && engine->hung_instruction;
}

void
rubus_sim_inject_stall(struct rubus_sim *sim, enum rubus_sim_stall stall)
{
   if (stall == RUBUS_SIM_STALL_BINNER)
      sim->binner.stall_at_flush = true;
   else
      sim->stall_at_last_tile = true;
}

const struct rubus_sim_counters *
rubus_sim_counters(const struct rubus_sim *sim)
{
   return &sim->counters;
}

unsigned
rubus_sim_broken_rules(const struct rubus_sim *sim,
                       const struct rubus_sim_rule **rules)
{
   *rules = sim->rules;
   return sim->rule_count;
}
