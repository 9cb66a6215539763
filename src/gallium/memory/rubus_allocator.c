/*
 * SPDX-License-Identifier: MIT
 */

/* The budget, and the steps that make room in the pool. A resource that has
 * been granted can always be drawn with, so refusals come at creation.
 */

#include "memory/rubus_allocator.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/sysinfo.h>

#include "error/rubus_error.h"
#include "memory/rubus_describe.h"
#include "memory/rubus_resource.h"
#include "profile/rubus_perf.h"
#include "rubus_compiler.h"
#include "rubus_debug.h"
#include "util/os_misc.h"
#include "util/os_time.h"

/* No board with this GPU has more, so a simulator's host counts for no more. */
#define MAX_RAM_BYTES (UINT64_C(1) << 30)

/* How far resources may grow between two looks at the system's free memory. */
#define CHECK_STEP_BYTES (UINT64_C(4) << 20)

/* Open jobs are flushed once they keep this much of replaced buffers alive, or,
 * while memory is short, of destroyed ones.
 */
#define MAX_ORPHANED_BYTES (8u << 20)

#define PROBE_PIECE_BYTES (128u << 10)

#define MAX_RELEASE_WAIT_MS 1000

#define OWN_MAP_FLAGS (RUBUS_PIN_WRITE | RUBUS_PIN_LASTING)

bool
rubus_allocator_screen_init(struct rubus_screen *screen)
{
   struct rubus_memory *memory = screen->memory = calloc(1, sizeof(*memory));
   uint64_t ram_bytes = MAX_RAM_BYTES;
   if (!memory)
      return false;

   os_get_total_physical_memory(&ram_bytes);
   memory->ram_bytes = MIN2(ram_bytes, MAX_RAM_BYTES);
   memory->checked_bytes = CHECK_STEP_BYTES;
   memory->write_serial = 1;
   simple_mtx_init(&memory->resources_lock, mtx_plain);
   rubus_device_set_budget(screen->dev,
                           RUBUS_DBG(NOEVICT) ? 0 : memory->ram_bytes / 4);
   rubus_resource_screen_init(screen);
   rubus_describe_screen_init(screen);
   return true;
}

void
rubus_allocator_screen_fini(struct rubus_screen *screen)
{
   free(screen->memory);
}

bool
rubus_allocator_init(struct rubus_context *ctx)
{
   ctx->allocator = calloc(1, sizeof(*ctx->allocator));
   if (ctx->allocator) {
      list_inithead(&ctx->allocator->own_maps);
      ctx->allocator->flush_notices = ctx->screen->memory->flush_notices;
   }
   return ctx->allocator;
}

void
rubus_allocator_fini(struct rubus_context *ctx)
{
   if (ctx->allocator) {
      rubus_stream_finish(&ctx->allocator->stream);
      rubus_memory_flushed(ctx);
      free(ctx->allocator);
   }
}

/* Once its pool is full, Linux serves buffers of up to 4 MiB from the rest of
 * memory, where they cannot be swapped, until it has to kill a process. So a
 * program that holds much must leave some free, and any must leave a little.
 */
static bool
system_has_room(const struct rubus_memory *memory, uint64_t held_bytes,
                uint32_t new_bytes)
{
   uint64_t available;
   struct sysinfo info;

   if (!os_get_available_system_memory(&available) || sysinfo(&info))
      return true;
   if (held_bytes > memory->ram_bytes / 4)
      return available >= new_bytes + memory->ram_bytes / 8;
   return available + (uint64_t)info.freeswap * info.mem_unit >=
          new_bytes + memory->ram_bytes / 32;
}

bool
rubus_memory_charge(struct rubus_memory *memory, uint32_t bytes)
{
   const uint64_t held =
      atomic_fetch_add(&memory->resource_bytes, bytes) + bytes;

   if (held <= memory->checked_bytes)
      return true;
   if (system_has_room(memory, held, bytes)) {
      memory->checked_bytes = held + CHECK_STEP_BYTES;
      return true;
   }

   memory->resource_bytes -= bytes;
   errno = ENOMEM;
   return false;
}

void
rubus_memory_refund(struct rubus_memory *memory, uint32_t bytes)
{
   const uint64_t held =
      atomic_fetch_sub(&memory->resource_bytes, bytes) - bytes;

   if (memory->checked_bytes > held + 4 * CHECK_STEP_BYTES)
      memory->checked_bytes = held + 4 * CHECK_STEP_BYTES;
}

/* Whether the pool has the bytes, though not in one run. */
static bool
fits_in_pieces(struct rubus_device *dev, uint32_t size)
{
   const uint32_t wanted = DIV_ROUND_UP(size, PROBE_PIECE_BYTES);
   struct rubus_bo **pieces = calloc(wanted, sizeof(struct rubus_bo *));
   uint32_t count = 0;

   while (pieces && count < wanted &&
          (pieces[count] = rubus_bo_create(dev, PROBE_PIECE_BYTES)))
      count++;
   for (uint32_t i = 0; i < count; i++)
      rubus_bo_unref(pieces[i]);
   free(pieces);
   return count == wanted;
}

struct rubus_bo *
rubus_memory_try_alloc(struct rubus_screen *screen, uint32_t size,
                       bool within_budget)
{
   struct rubus_device *dev = screen->dev;

   RUBUS_BECAUSE(NULL, NULL, "GPU memory is short");
   struct rubus_bo *bo = rubus_bo_create_evicting(dev, size, within_budget);
   if (bo || errno != ENOMEM)
      return bo;

   /* Contexts' own maps may split the pool. They release those before they give
    * up a job, so the buffer can start outside and will find room then.
    */
   if (screen->memory->pool_maps &&
       rubus_device_may_evict(dev, within_budget) && fits_in_pieces(dev, size))
      return rubus_bo_create_outside(dev, size, true);

   errno = ENOMEM;
   return NULL;
}

void
rubus_memory_free_resource(struct rubus_screen *screen, struct rubus_bo *bo)
{
   struct rubus_memory *memory = screen->memory;

   if (bo->references > 1 && rubus_device_is_short(screen->dev) &&
       atomic_fetch_add(&memory->orphaned_bytes, bo->size) + bo->size >
          MAX_ORPHANED_BYTES) {
      memory->orphaned_bytes = 0;
      memory->flush_notices++;
      memory->notices++;
   }
   rubus_bo_unref(bo);
}

struct rubus_bo *
rubus_memory_alloc(struct rubus_context *ctx, uint32_t size,
                   const char *purpose)
{
   struct rubus_bo *bo = rubus_memory_try_alloc(ctx->screen, size, false);

   if (!bo)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no GPU memory for %s of %" PRIu32
                      " bytes, after waiting and evicting: %s",
                      purpose, size, strerror(errno));
   return bo;
}

struct rubus_bo *
rubus_memory_alloc_shader(struct rubus_screen *screen,
                          const struct rubus_variant *variant)
{
   struct rubus_bo *bo =
      rubus_bo_create_shader(screen->dev, rubus_variant_code(variant),
                             variant->code.count * sizeof(uint64_t));
   if (bo) {
      bo->stream.buffers = variant->buffers.count;
      bo->stream.words = variant->buffers.count + variant->uniforms.count;
   }
   return bo;
}

uint8_t *
rubus_memory_pin(struct rubus_context *ctx, struct rubus_bo *bo, unsigned flags)
{
   uint8_t *bytes = rubus_bo_pin(bo, flags);

   if (!bytes)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "cannot map %" PRIu32 " bytes of GPU memory: %s",
                      bo->size, strerror(errno));
   return bytes;
}

uint8_t *
rubus_own_map_begin(struct rubus_context *ctx, struct rubus_own_map *map,
                    struct rubus_bo *bo)
{
   const bool movable =
      rubus_device_is_short(ctx->screen->dev) && rubus_bo_unfix(bo, 0);
   uint8_t *bytes = rubus_memory_pin(ctx, bo, OWN_MAP_FLAGS);

   if (bytes) {
      *map = (struct rubus_own_map){
         .memory = ctx->screen->memory, .bo = bo, .in_pool = !movable};
      list_add(&map->link, &ctx->allocator->own_maps);
      map->memory->pool_maps += map->in_pool;
   }
   return bytes;
}

void
rubus_own_map_end(struct rubus_own_map *map)
{
   map->memory->pool_maps -= map->in_pool;
   list_del(&map->link);
   rubus_bo_unpin(map->bo, OWN_MAP_FLAGS);
}

void
rubus_memory_release_maps(struct rubus_context *ctx)
{
   if (!rubus_device_is_short(ctx->screen->dev))
      return;

   list_for_each_entry(struct rubus_own_map, map, &ctx->allocator->own_maps,
                       link) {
      if (map->in_pool && rubus_bo_unfix(map->bo, 1)) {
         map->in_pool = false;
         map->memory->pool_maps--;
      }
   }
}

void
rubus_memory_ask_others(struct rubus_context *ctx)
{
   struct rubus_memory *memory = ctx->screen->memory;
   const unsigned pool_maps = memory->pool_maps;

   /* Maps that stayed after the last request belong to idle contexts, so
    * another wait would be wasted.
    */
   if (!pool_maps || pool_maps == memory->unreleased_maps ||
       !rubus_device_may_evict(ctx->screen->dev, false))
      return;

   memory->notices++;
   for (unsigned ms = 0; memory->pool_maps && ms < MAX_RELEASE_WAIT_MS; ms++)
      os_time_sleep(1000);
   memory->unreleased_maps = memory->pool_maps;
}

void
rubus_memory_flushed(struct rubus_context *ctx)
{
   struct rubus_allocator *own = ctx->allocator;

   rubus_memory_release_maps(ctx);
   for (unsigned i = 0; own->next_held && i < ARRAY_SIZE(own->held); i++) {
      rubus_bo_unref(own->held[i]);
      own->held[i] = NULL;
   }
   own->next_held = 0;
}

void
rubus_take_notices(struct rubus_context *ctx)
{
   const struct rubus_memory *memory = ctx->screen->memory;
   struct rubus_allocator *own = ctx->allocator;

   own->notices = memory->notices;
   rubus_memory_release_maps(ctx);
   ctx->dirty |= RUBUS_DIRTY_BUFFER_STORAGE | RUBUS_DIRTY_IMAGE_STORAGE;
   if (own->flush_notices != memory->flush_notices) {
      own->flush_notices = memory->flush_notices;
      own->flush_jobs(
         ctx, NULL,
         "GPU memory is short, and jobs hold what the program has deleted");
   }
}

void
rubus_limit_orphans(struct rubus_context *ctx, const struct rubus_resource *rsc)
{
   if (ctx->allocator->orphaned_bytes > MAX_ORPHANED_BYTES) {
      ctx->allocator->flush_jobs(
         ctx, rsc,
         "it holds too many old copies of what the program rewrites, such as");
      ctx->allocator->orphaned_bytes = 0;
   }
}

/* Buffers are aligned to their size, so not all of the pool can be filled. */
static uint64_t
most_of_pool(struct rubus_screen *screen)
{
   return rubus_device_pool_bytes(screen->dev) / 8 * 7;
}

uint64_t
rubus_memory_job_limit(struct rubus_screen *screen)
{
   const uint64_t limit = screen->memory->job_limit_bytes;

   if (!limit)
      return UINT64_MAX;
   if (rubus_device_is_short(screen->dev))
      return MAX2(limit, most_of_pool(screen));

   screen->memory->job_limit_bytes = 0;
   return UINT64_MAX;
}

uint64_t
rubus_memory_lower_job_limit(struct rubus_screen *screen, uint64_t bytes)
{
   /* The failed attempt filled the pool, so what the device holds now is what
    * fits. If one large buffer ended it early, that figure is too low.
    */
   const uint64_t limit = MIN2(bytes, MAX2(most_of_pool(screen), bytes / 4));

   screen->memory->job_limit_bytes = limit;
   return limit;
}
