/*
 * SPDX-License-Identifier: MIT
 */

#include "sim_crew.h"

#include <signal.h>
#include <stdlib.h>

#include "sim_tile_span.h"
#include "util/macros.h"

#define MAX_WORKERS 16
#define MAX_SPANS   64
/* Threads are started for each round, so a round should outlast that. */
#define MIN_SPANS_PER_WORKER 8

struct worker {
   struct sim_renderer renderer;
   struct sim_crew *crew;
   pthread_t thread;
};

struct sim_crew {
   unsigned worker_count;
   struct worker *workers[MAX_WORKERS];
   pthread_mutex_t map_lock;

   /* Fixed for a round. */
   struct sim_renderer *leader;
   struct sim_tile_span spans[MAX_SPANS];
   struct sim_range targets[SIM_SPAN_TRANSFERS];
   uint64_t budget;

   pthread_mutex_t lock;
   pthread_cond_t changed;
   unsigned taken, stored, limit;
   uint64_t cycles;
   bool gave_up;
};

struct sim_crew *
sim_crew_create(const struct rubus_sim_host *host)
{
   struct sim_crew *crew = calloc(1, sizeof(*crew));

   if (!crew)
      return NULL;
   pthread_mutex_init(&crew->map_lock, NULL);
   pthread_mutex_init(&crew->lock, NULL);
   pthread_cond_init(&crew->changed, NULL);

   while (crew->worker_count < MIN2(host->threads, MAX_WORKERS)) {
      struct worker *worker =
         aligned_alloc(_Alignof(struct worker), sizeof(*worker));

      if (worker) {
         memset(worker, 0, sizeof(*worker));
         crew->workers[crew->worker_count++] = worker;
      }
      if (!worker || !sim_engine_init(&worker->renderer.engine, host)) {
         sim_crew_destroy(crew);
         return NULL;
      }
      worker->crew = crew;
      worker->renderer.engine.core.map_lock = &crew->map_lock;
      worker->renderer.engine.forbidden = crew->targets;
      worker->renderer.engine.forbidden_count = SIM_SPAN_TRANSFERS;
   }
   return crew;
}

void
sim_crew_destroy(struct sim_crew *crew)
{
   if (!crew)
      return;
   for (unsigned i = 0; i < crew->worker_count; i++) {
      sim_engine_finish(&crew->workers[i]->renderer.engine);
      free(crew->workers[i]);
   }
   pthread_cond_destroy(&crew->changed);
   pthread_mutex_destroy(&crew->lock);
   pthread_mutex_destroy(&crew->map_lock);
   free(crew);
}

void
sim_crew_forget_code(struct sim_crew *crew)
{
   for (unsigned i = 0; i < crew->worker_count; i++)
      sim_qpu_forget_code(crew->workers[i]->renderer.engine.qpu);
}

bool
sim_crew_can_start(const struct sim_renderer *renderer)
{
   return sim_renderer_is_between_tiles(renderer) &&
          renderer->buffer.color_is_clear && renderer->buffer.zs_is_clear;
}

static void
add_targets(struct sim_crew *crew, const struct sim_tile_span *span)
{
   for (unsigned i = 0; i < span->transfer_count; i++) {
      const struct sim_transfer *store = &span->transfers[i];
      struct sim_range *target = &crew->targets[i];

      if (!store->store)
         continue;
      target->start =
         target->end ? MIN2(target->start, store->address) : store->address;
      target->end =
         MAX2(target->end,
              store->address +
                 sim_transfer_extent(store, &crew->leader->buffer.mode));
   }
}

/* Returns how many of the coming tiles are independent. */
static unsigned
find_spans(struct sim_crew *crew)
{
   struct sim_renderer *leader = crew->leader;
   const struct rubus_rendering_mode *mode = &leader->buffer.mode;
   uint32_t address = leader->list.address;

   memset(crew->targets, 0, sizeof(crew->targets));
   for (unsigned count = 0; count < MAX_SPANS; count++) {
      struct sim_tile_span *span = &crew->spans[count];

      if (!sim_tile_span_find(span, &leader->engine.core, mode, address,
                              leader->list.end) ||
          !span->is_plain || span->is_last)
         return count;
      for (unsigned i = 0; i < count; i++) {
         if (sim_tile_span_depends(span, &crew->spans[i], mode))
            return count;
      }
      add_targets(crew, span);
      address = span->end;
   }
   return MAX_SPANS;
}

static void
start_span(struct sim_renderer *renderer, const struct sim_renderer *leader,
           const struct sim_tile_span *span)
{
   sim_renderer_abandon(renderer);
   renderer->list = (struct sim_list){
      .address = span->start, .end = span->end, .running = true};
   renderer->state = leader->state;
   renderer->list_vertices = leader->list_vertices;
   renderer->next_list_vertices = leader->next_list_vertices;
   renderer->buffer.mode = leader->buffer.mode;
   sim_tile_buffer_set_clear(&renderer->buffer, leader->buffer.clear_color,
                             leader->buffer.clear_zs);
   sim_tile_buffer_clear(&renderer->buffer, true, true);
}

/* What a binner writes; anything else in a sub-list could reach other tiles. */
static bool
next_packet_only_draws(struct sim_renderer *renderer)
{
   const uint8_t *opcode =
      sim_map(&renderer->engine.core, renderer->list.address, 1);

   return opcode && (*opcode == RUBUS_PACKET_BRANCH ||
                     *opcode == RUBUS_PACKET_RETURN_FROM_SUB_LIST ||
                     (*opcode >= RUBUS_PACKET_COMPRESSED_PRIMITIVES &&
                      *opcode <= RUBUS_PACKET_VIEWPORT_OFFSET));
}

static bool
draw_span(struct sim_renderer *renderer, const struct sim_tile_span *span)
{
   const struct sim_list *list = &renderer->list;
   const struct sim_engine *engine = &renderer->engine;

   while (list->depth || list->address != span->first_store) {
      if (list->depth && sim_renderer_is_at_packet(renderer) &&
          !next_packet_only_draws(renderer))
         return false;
      sim_renderer_step(renderer);
      if (!list->running || engine->hung || engine->trespassed ||
          sim_engine_cycles(engine) > SIM_WATCHDOG_CYCLES)
         return false;
   }
   return true;
}

/* Runs in this span's turn, so it alone writes to memory and to the leader. */
static uint64_t
store_span(struct sim_renderer *renderer, struct sim_renderer *leader)
{
   while (renderer->list.running)
      sim_renderer_step(renderer);

   uint64_t cycles = sim_engine_cycles(&renderer->engine);
   sim_engine_collect(&renderer->engine, &leader->engine.core.counters);
   sim_core_take_faults(&leader->engine.core, &renderer->engine.core);
   leader->list.address = renderer->list.end;
   leader->list.return_count += renderer->list.return_count;
   leader->list.primitive_count += renderer->list.primitive_count;
   return cycles;
}

static void
discard_span(struct sim_engine *engine)
{
   sim_engine_collect(engine, &(struct rubus_sim_counters){0});
   sim_engine_reset(engine);
   engine->core.breach_count = 0;
   engine->core.errstat = 0;
}

/* Returns false if the round has ended before this span. */
static bool
wait_for_turn(struct sim_crew *crew, unsigned index, bool drawn)
{
   pthread_mutex_lock(&crew->lock);
   if (!drawn) {
      crew->limit = MIN2(crew->limit, index);
      crew->gave_up = true;
      pthread_cond_broadcast(&crew->changed);
   }
   while (index < crew->limit && crew->stored != index)
      pthread_cond_wait(&crew->changed, &crew->lock);
   bool has_turn = index < crew->limit;
   pthread_mutex_unlock(&crew->lock);
   return has_turn;
}

static void *
work(void *data)
{
   struct worker *worker = data;
   struct sim_crew *crew = worker->crew;
   struct sim_renderer *renderer = &worker->renderer;

   sim_engine_forget_memory(&renderer->engine);
   pthread_mutex_lock(&crew->lock);
   while (crew->taken < crew->limit &&
          (crew->cycles < crew->budget ||
           crew->taken < MIN_SPANS_PER_WORKER * crew->worker_count)) {
      unsigned index = crew->taken++;

      pthread_mutex_unlock(&crew->lock);
      start_span(renderer, crew->leader, &crew->spans[index]);
      if (!wait_for_turn(crew, index,
                         draw_span(renderer, &crew->spans[index]))) {
         discard_span(&renderer->engine);
         return NULL;
      }

      uint64_t cycles = store_span(renderer, crew->leader);
      pthread_mutex_lock(&crew->lock);
      crew->cycles += cycles;
      crew->stored++;
      pthread_cond_broadcast(&crew->changed);
   }
   pthread_mutex_unlock(&crew->lock);
   return NULL;
}

enum sim_crew_result
sim_crew_draw(struct sim_crew *crew, struct sim_renderer *renderer,
              uint64_t cycles)
{
   crew->leader = renderer;
   crew->limit = find_spans(crew);
   if (crew->limit < 2)
      return SIM_CREW_DECLINED;
   crew->taken = crew->stored = 0;
   crew->cycles = 0;
   crew->budget = cycles;
   crew->gave_up = false;

   /* The program's signal handlers must not run on these threads. If one cannot
    * be started, the others do its share.
    */
   unsigned started = 1;
   sigset_t all, old;
   sigfillset(&all);
   pthread_sigmask(SIG_SETMASK, &all, &old);
   while (started < MIN2(crew->worker_count, crew->limit) &&
          pthread_create(&crew->workers[started]->thread, NULL, work,
                         crew->workers[started]) == 0)
      started++;
   pthread_sigmask(SIG_SETMASK, &old, NULL);

   work(crew->workers[0]);
   for (unsigned i = 1; i < started; i++)
      pthread_join(crew->workers[i]->thread, NULL);
   return crew->gave_up ? SIM_CREW_GAVE_UP : SIM_CREW_DREW;
}
