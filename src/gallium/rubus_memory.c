/*
 * SPDX-License-Identifier: MIT
 */

/* Finding GPU memory when there is little: waiting for jobs to give theirs
 * back, and moving idle resources to ordinary memory until their next use.
 */

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "rubus_context.h"
#include "rubus_debug.h"
#include "rubus_error.h"
#include "rubus_job.h"
#include "rubus_storage.h"

/* The kernel needs GPU memory to accept a job, and an open job's resources
 * cannot be evicted. So once memory has run short, this much is kept aside.
 */
#define RESERVE_BYTES (1u << 20)

__THREAD_INITIAL_EXEC struct rubus_thread rubus_this_thread;

/* Stands for every thread, and so evicts nothing. */
static struct rubus_thread several_threads;

void *
rubus_host_alloc(uint32_t size)
{
   /* Mapped buffers are promised this alignment. */
   return aligned_alloc(64, ALIGN_POT(size + 1, 64));
}

void
rubus_resource_claim(struct rubus_resource *rsc)
{
   struct rubus_screen *screen = rsc->screen;
   struct rubus_thread *user = atomic_load(&rsc->thread);

   if (user != &rubus_this_thread && user != &several_threads) {
      simple_mtx_lock(&screen->resources_lock);
      user = rsc->thread ? &several_threads : &rubus_this_thread;
      rsc->thread = user;
      simple_mtx_unlock(&screen->resources_lock);
   }
   if (user == &rubus_this_thread)
      rsc->last_command = rubus_this_thread.command;
}

void
rubus_resource_disown(struct rubus_resource *rsc)
{
   simple_mtx_lock(&rsc->screen->resources_lock);
   if (rsc->thread == &rubus_this_thread && !rsc->map_count)
      rsc->thread = NULL;
   simple_mtx_unlock(&rsc->screen->resources_lock);
}

uint64_t
rubus_memory_held_by_jobs(struct rubus_screen *screen)
{
   uint64_t bytes = 0;

   simple_mtx_lock(&screen->resources_lock);
   list_for_each_entry(struct rubus_resource, rsc, &screen->resources, link) {
      if (rsc->thread == &rubus_this_thread && !rsc->map_count && rsc->bo &&
          !rsc->bo->shared && rsc->bo->references > 1)
         bytes += rsc->bo->size;
   }
   simple_mtx_unlock(&screen->resources_lock);
   return bytes;
}

static bool
can_evict(const struct rubus_resource *rsc)
{
   const struct rubus_thread *user = rsc->thread;

   if (user && (user != &rubus_this_thread || rsc->map_count ||
                rsc->last_command == rubus_this_thread.command))
      return false;
   return rsc->bo && !rsc->bo->shared && rsc->bo->references == 1;
}

static bool
evict(struct rubus_resource *rsc)
{
   RUBUS_WORK(EVICTION, NULL, rsc, "GPU memory is short, so the CPU moves out");
   if (rsc->defined) {
      if (rubus_bo_wait(rsc->bo, true, RUBUS_WAIT_LIMIT))
         return false;

      const void *map = rubus_bo_map(rsc->bo);
      void *copy = map ? rubus_host_alloc(rsc->layout.size) : NULL;
      if (!copy)
         return false;
      rsc->evicted = memcpy(copy, map, rsc->layout.size);
   }

   rubus_bo_unref(rsc->bo);
   rsc->bo = NULL;
   return true;
}

/* Evicts the least recently used first, and returns the bytes freed. */
static uint64_t
evict_oldest(struct rubus_screen *screen, uint64_t wanted_bytes)
{
   uint64_t freed_bytes = 0;

   simple_mtx_lock(&screen->resources_lock);
   while (freed_bytes < wanted_bytes) {
      struct rubus_resource *oldest = NULL;
      list_for_each_entry(struct rubus_resource, rsc, &screen->resources,
                          link) {
         if (can_evict(rsc) &&
             (!oldest || rsc->last_command < oldest->last_command))
            oldest = rsc;
      }

      uint32_t size = oldest ? oldest->bo->size : 0;
      if (!oldest || !evict(oldest))
         break;
      freed_bytes += size;
   }
   simple_mtx_unlock(&screen->resources_lock);
   return freed_bytes;
}

bool
rubus_memory_reclaim(struct rubus_shortage *shortage)
{
   struct rubus_device *dev = shortage->screen->dev;

   RUBUS_BECAUSE(NULL, NULL, "GPU memory is short");
   if (!shortage->waited || rubus_postpone_release_all(shortage->screen)) {
      /* A stall is reported by the context that next waits for it. */
      rubus_seqno_wait(dev, rubus_device_last_seqno(dev), RUBUS_WAIT_LIMIT);
      shortage->waited = true;
   } else {
      /* Buffers must be contiguous, so each round that fails frees more. */
      uint64_t wanted_bytes =
         MAX2(shortage->bytes + RESERVE_BYTES, shortage->evicted_bytes / 2);
      uint64_t freed_bytes =
         RUBUS_DBG(NOEVICT) ? 0 : evict_oldest(shortage->screen, wanted_bytes);
      if (!freed_bytes)
         return false;
      shortage->evicted_bytes += freed_bytes;
   }

   rubus_device_empty_cache(dev);
   return true;
}

bool
rubus_memory_release_reserve(struct rubus_screen *screen)
{
   struct rubus_bo *reserve = atomic_exchange(&screen->reserve, NULL);

   rubus_bo_unref(reserve);
   rubus_device_empty_cache(screen->dev);
   return reserve;
}

struct rubus_bo *
rubus_memory_try_alloc(struct rubus_screen *screen, uint32_t size)
{
   struct rubus_shortage shortage = {.screen = screen, .bytes = size};
   struct rubus_bo *bo;
   bool moved_reserve = false;
   int cause = 0;

   while (!(bo = rubus_bo_create(screen->dev, size))) {
      cause = errno;
      if (rubus_memory_reclaim(&shortage))
         continue;

      /* The reserve may be what splits the free memory. */
      if (size <= RESERVE_BYTES || !rubus_memory_release_reserve(screen))
         break;
      moved_reserve = true;
   }

   if ((shortage.evicted_bytes || moved_reserve) && !screen->reserve) {
      struct rubus_bo *reserve = rubus_bo_create(screen->dev, RESERVE_BYTES);
      rubus_bo_unref(atomic_exchange(&screen->reserve, reserve));
   }
   errno = cause;
   return bo;
}

static void
report_no_memory(struct rubus_context *ctx, uint32_t size, const char *purpose)
{
   rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                   "no GPU memory for %s of %" PRIu32 " bytes, after waiting "
                   "and evicting: %s",
                   purpose, size, strerror(errno));
}

struct rubus_bo *
rubus_memory_alloc(struct rubus_context *ctx, uint32_t size,
                   const char *purpose)
{
   struct rubus_bo *bo = rubus_memory_try_alloc(ctx->screen, size);
   if (!bo)
      report_no_memory(ctx, size, purpose);
   return bo;
}

struct rubus_bo *
rubus_memory_alloc_shader(struct rubus_screen *screen, const uint64_t *code,
                          uint32_t bytes)
{
   struct rubus_shortage shortage = {.screen = screen, .bytes = bytes};
   struct rubus_bo *bo;

   while (!(bo = rubus_bo_create_shader(screen->dev, code, bytes)) &&
          errno == ENOMEM) {
      if (!rubus_memory_reclaim(&shortage)) {
         errno = ENOMEM;
         break;
      }
   }
   return bo;
}

static bool
install_buffer(struct rubus_resource *rsc, struct rubus_bo *bo)
{
   struct rubus_screen *screen = rsc->screen;
   bool installed = true;

   /* Two threads may draw with one resource, and both come here. */
   simple_mtx_lock(&screen->resources_lock);
   if (!rsc->bo && rsc->evicted) {
      RUBUS_WORK(COPY, NULL, rsc,
                 "the GPU needs it, so the CPU moves into GPU memory");
      void *map = rubus_bo_map(bo);
      installed = map;
      if (map)
         memcpy(map, rsc->evicted, rsc->layout.size);
   }
   if (!rsc->bo && installed)
      rsc->bo = rubus_bo_ref(bo);

   /* A map, or another thread, may still point into the copy. */
   if (installed && !rsc->map_count && rsc->thread == &rubus_this_thread) {
      free(rsc->evicted);
      rsc->evicted = NULL;
   }
   simple_mtx_unlock(&screen->resources_lock);

   int cause = errno;
   rubus_bo_unref(bo);
   errno = cause;
   return installed;
}

static struct rubus_bo *
present_buffer(struct rubus_resource *rsc)
{
   struct rubus_screen *screen = rsc->screen;

   if (rsc->thread == &rubus_this_thread)
      return rsc->bo;

   simple_mtx_lock(&screen->resources_lock);
   struct rubus_bo *bo = rsc->bo;
   simple_mtx_unlock(&screen->resources_lock);
   return bo;
}

bool
rubus_resource_make_resident(struct rubus_resource *rsc)
{
   rubus_resource_claim(rsc);
   if (present_buffer(rsc)) {
      /* Installing the buffer mapped it. */
      if (rsc->evicted_map_count)
         memcpy(rubus_bo_map(rsc->bo), rsc->evicted, rsc->layout.size);
      return true;
   }

   struct rubus_bo *bo = rubus_memory_try_alloc(rsc->screen, rsc->layout.size);
   return bo && install_buffer(rsc, bo);
}

struct rubus_bo *
rubus_resource_acquire_slow(struct rubus_context *ctx,
                            struct rubus_resource *rsc, bool may_flush)
{
   if (rubus_resource_make_resident(rsc))
      return rsc->bo;

   if (may_flush) {
      rubus_jobs_flush_because(ctx, rsc, "GPU memory is short for");
      if (rubus_resource_make_resident(rsc))
         return rsc->bo;
   }

   report_no_memory(ctx, rsc->layout.size,
                    rsc->base.target == PIPE_BUFFER ? "a buffer" : "an image");
   return NULL;
}

uint8_t *
rubus_resource_bytes(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   rubus_resource_claim(rsc);
   struct rubus_bo *bo = present_buffer(rsc);

   if (rsc->evicted_map_count || (!bo && rsc->evicted))
      return rsc->evicted;
   if (!bo && !(bo = rubus_resource_acquire(ctx, rsc)))
      return NULL;

   uint8_t *map = rubus_bo_map(bo);
   if (!map)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "cannot map %" PRIu32 " bytes of GPU memory: %s",
                      bo->size, strerror(errno));
   return map;
}

void
rubus_resource_begin_evicted_map(struct rubus_resource *rsc, bool persistent)
{
   struct rubus_screen *screen = rsc->screen;

   /* Every acquisition must then take the slow way, and copy what is new. */
   simple_mtx_lock(&screen->resources_lock);
   if (persistent)
      rsc->thread = &several_threads;
   rsc->evicted_map_count++;
   simple_mtx_unlock(&screen->resources_lock);
}

void
rubus_resource_end_evicted_map(struct rubus_resource *rsc)
{
   if (present_buffer(rsc))
      rubus_resource_make_resident(rsc);
   rsc->evicted_map_count--;
}

const void *
rubus_buffer_contents(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   return rsc->mirror ? rsc->mirror : rubus_resource_bytes(ctx, rsc);
}
