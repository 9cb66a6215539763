/*
 * SPDX-License-Identifier: MIT
 */

/* Draws tiles on several host threads, and stores them in list order. */

#include "sim_tile_workers.h"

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
   struct sim_tile_workers *pool;
   pthread_t thread;
};

struct sim_tile_workers {
   unsigned worker_count;
   struct worker *workers[MAX_WORKERS];
   pthread_mutex_t map_lock;

   /* Fixed for a round. */
   struct sim_renderer *main_renderer;
   struct sim_tile_span spans[MAX_SPANS];
   struct sim_range targets[SIM_SPAN_TRANSFERS];
   uint64_t budget;

   pthread_mutex_t lock;
   pthread_cond_t changed;
   unsigned taken, stored, limit;
   uint64_t cycles;
   bool gave_up;
};

struct sim_tile_workers *
sim_tile_workers_create(const struct rubus_sim_host *host)
{
   struct sim_tile_workers *pool = calloc(1, sizeof(*pool));

   if (!pool)
      return NULL;
   pthread_mutex_init(&pool->map_lock, NULL);
   pthread_mutex_init(&pool->lock, NULL);
   pthread_cond_init(&pool->changed, NULL);

   while (pool->worker_count < MIN2(host->threads, MAX_WORKERS)) {
      struct worker *worker =
         aligned_alloc(_Alignof(struct worker), sizeof(*worker));

      if (worker) {
         memset(worker, 0, sizeof(*worker));
         pool->workers[pool->worker_count++] = worker;
      }
      if (!worker || !sim_engine_init(&worker->renderer.engine, host)) {
         sim_tile_workers_destroy(pool);
         return NULL;
      }
      worker->pool = pool;
      worker->renderer.engine.core.map_lock = &pool->map_lock;
      worker->renderer.engine.forbidden = pool->targets;
      worker->renderer.engine.forbidden_count = SIM_SPAN_TRANSFERS;
   }
   return pool;
}

void
sim_tile_workers_destroy(struct sim_tile_workers *pool)
{
   if (!pool)
      return;
   for (unsigned i = 0; i < pool->worker_count; i++) {
      sim_engine_finish(&pool->workers[i]->renderer.engine);
      free(pool->workers[i]);
   }
   pthread_cond_destroy(&pool->changed);
   pthread_mutex_destroy(&pool->lock);
   pthread_mutex_destroy(&pool->map_lock);
   free(pool);
}

void
sim_tile_workers_forget_code(struct sim_tile_workers *pool)
{
   for (unsigned i = 0; i < pool->worker_count; i++)
      sim_qpu_forget_code(pool->workers[i]->renderer.engine.qpu);
}

bool
sim_tile_workers_can_start(const struct sim_renderer *renderer)
{
   return sim_renderer_is_between_tiles(renderer) &&
          renderer->buffer.color_is_clear && renderer->buffer.zs_is_clear;
}

static void
add_targets(struct sim_tile_workers *pool, const struct sim_tile_span *span)
{
   for (unsigned i = 0; i < span->transfer_count; i++) {
      const struct sim_transfer *store = &span->transfers[i];
      struct sim_range *target = &pool->targets[i];

      if (!store->store)
         continue;
      target->start =
         target->end ? MIN2(target->start, store->address) : store->address;
      target->end =
         MAX2(target->end,
              store->address +
                 sim_transfer_extent(store, &pool->main_renderer->buffer.mode));
   }
}

/* Returns how many of the coming tiles are independent. */
static unsigned
find_spans(struct sim_tile_workers *pool)
{
   struct sim_renderer *main_renderer = pool->main_renderer;
   const struct rubus_rendering_mode *mode = &main_renderer->buffer.mode;
   uint32_t address = main_renderer->list.address;

   memset(pool->targets, 0, sizeof(pool->targets));
   for (unsigned count = 0; count < MAX_SPANS; count++) {
      struct sim_tile_span *span = &pool->spans[count];

      if (!sim_tile_span_find(span, &main_renderer->engine.core, mode, address,
                              main_renderer->list.end) ||
          !span->is_plain || span->is_last)
         return count;
      for (unsigned i = 0; i < count; i++) {
         if (sim_tile_span_depends(span, &pool->spans[i], mode))
            return count;
      }
      add_targets(pool, span);
      address = span->end;
   }
   return MAX_SPANS;
}

static void
start_span(struct sim_renderer *renderer,
           const struct sim_renderer *main_renderer,
           const struct sim_tile_span *span)
{
   sim_renderer_abandon(renderer);
   renderer->list = (struct sim_list){
      .address = span->start, .end = span->end, .running = true};
   renderer->state = main_renderer->state;
   renderer->list_vertices = main_renderer->list_vertices;
   renderer->next_list_vertices = main_renderer->next_list_vertices;
   renderer->buffer.mode = main_renderer->buffer.mode;
   sim_tile_buffer_set_clear(&renderer->buffer,
                             main_renderer->buffer.clear_color,
                             main_renderer->buffer.clear_zs);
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
      if (!list->running || engine->hung || engine->read_forbidden ||
          sim_engine_cycles(engine) > SIM_WATCHDOG_CYCLES)
         return false;
   }
   return true;
}

/* Runs in this span's turn, so it alone writes to memory and to the
 * main_renderer. */
static uint64_t
store_span(struct sim_renderer *renderer, struct sim_renderer *main_renderer)
{
   while (renderer->list.running)
      sim_renderer_step(renderer);

   uint64_t cycles = sim_engine_cycles(&renderer->engine);
   sim_engine_collect(&renderer->engine, &main_renderer->engine.core.counters);
   sim_core_take_faults(&main_renderer->engine.core, &renderer->engine.core);
   main_renderer->list.address = renderer->list.end;
   main_renderer->list.return_count += renderer->list.return_count;
   main_renderer->list.primitive_count += renderer->list.primitive_count;
   return cycles;
}

static void
discard_span(struct sim_engine *engine)
{
   sim_engine_collect(engine, &(struct rubus_sim_counters){0});
   sim_engine_reset(engine);
   engine->core.broken_count = 0;
   engine->core.errstat = 0;
}

/* Returns false if the round has ended before this span. */
static bool
wait_for_turn(struct sim_tile_workers *pool, unsigned index, bool drawn)
{
   pthread_mutex_lock(&pool->lock);
   if (!drawn) {
      pool->limit = MIN2(pool->limit, index);
      pool->gave_up = true;
      pthread_cond_broadcast(&pool->changed);
   }
   while (index < pool->limit && pool->stored != index)
      pthread_cond_wait(&pool->changed, &pool->lock);
   bool has_turn = index < pool->limit;
   pthread_mutex_unlock(&pool->lock);
   return has_turn;
}

static void *
work(void *data)
{
   struct worker *worker = data;
   struct sim_tile_workers *pool = worker->pool;
   struct sim_renderer *renderer = &worker->renderer;

   sim_engine_forget_memory(&renderer->engine);
   pthread_mutex_lock(&pool->lock);
   while (pool->taken < pool->limit &&
          (pool->cycles < pool->budget ||
           pool->taken < MIN_SPANS_PER_WORKER * pool->worker_count)) {
      unsigned index = pool->taken++;

      pthread_mutex_unlock(&pool->lock);
      start_span(renderer, pool->main_renderer, &pool->spans[index]);
      if (!wait_for_turn(pool, index,
                         draw_span(renderer, &pool->spans[index]))) {
         discard_span(&renderer->engine);
         return NULL;
      }

      uint64_t cycles = store_span(renderer, pool->main_renderer);
      pthread_mutex_lock(&pool->lock);
      pool->cycles += cycles;
      pool->stored++;
      pthread_cond_broadcast(&pool->changed);
   }
   pthread_mutex_unlock(&pool->lock);
   return NULL;
}

enum sim_tile_workers_result
sim_tile_workers_draw(struct sim_tile_workers *pool,
                      struct sim_renderer *renderer, uint64_t cycles)
{
   pool->main_renderer = renderer;
   pool->limit = find_spans(pool);
   if (pool->limit < 2)
      return SIM_WORKERS_DECLINED;
   pool->taken = pool->stored = 0;
   pool->cycles = 0;
   pool->budget = cycles;
   pool->gave_up = false;

   /* The program's signal handlers must not run on these threads. If one cannot
    * be started, the others do its share.
    */
   unsigned started = 1;
   sigset_t all, old;
   sigfillset(&all);
   pthread_sigmask(SIG_SETMASK, &all, &old);
   while (started < MIN2(pool->worker_count, pool->limit) &&
          pthread_create(&pool->workers[started]->thread, NULL, work,
                         pool->workers[started]) == 0)
      started++;
   pthread_sigmask(SIG_SETMASK, &old, NULL);

   work(pool->workers[0]);
   for (unsigned i = 1; i < started; i++)
      pthread_join(pool->workers[i]->thread, NULL);
   return pool->gave_up ? SIM_WORKERS_GAVE_UP : SIM_WORKERS_DREW;
}
