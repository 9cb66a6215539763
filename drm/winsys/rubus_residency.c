/*
 * SPDX-License-Identifier: MIT
 */

/* Moves buffers between the kernel's pool and ordinary memory.
 *
 * A buffer must be in the pool only while a job that uses it is submitted and
 * runs. At other times any allocation may evict it, unless it is shared or the
 * CPU has pinned it there. So if a job's buffers fit in the pool at all, they
 * can be made to: at worst all else leaves, and they come back largest first.
 */

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "rubus_device.h"
#include "rubus_tiling.h"
#include "util/os_time.h"

/* A failed allocation is slow, so each one makes room for many small ones. */
#define MIN_EVICTED_BYTES (256u << 10)

/* How long a shortage is remembered. */
#define SHORT_JOBS 256

/* One search for room in the pool. The lock is held throughout. */
struct shortage {
   struct rubus_device *dev;
   uint64_t max_outside_bytes;
   bool waited;
   uint64_t evicted_bytes;
};

int
rubus_bo_place_in_free_memory(struct rubus_bo *bo)
{
   const int result = rubus_bo_open(bo);

   return result == -ENOMEM && rubus_cache_empty(bo->dev) ? rubus_bo_open(bo)
                                                          : result;
}

static void *
map_bo(struct rubus_bo *bo)
{
   struct rubus_device *dev = bo->dev;
   struct drm_vc4_mmap_bo args = {.handle = bo->handle};
   if (bo->map || rubus_ioctl(dev->fd, DRM_IOCTL_VC4_MMAP_BO, &args))
      return bo->map;

   /* Cached buffers keep their maps, which a 32-bit process may need back. */
   void *map;
   do {
      map = mmap(NULL, bo->size, PROT_READ | PROT_WRITE, MAP_SHARED, dev->fd,
                 args.offset);
   } while (map == MAP_FAILED && errno == ENOMEM && rubus_cache_empty(dev));

   if (map != MAP_FAILED)
      bo->map = map;
   return bo->map;
}

static bool
alloc_host(struct rubus_bo *bo)
{
   /* Mapped buffers are promised this alignment. */
   bo->host = aligned_alloc(64, bo->size);
   return bo->host;
}

/* Other threads lower these counts with no lock, and raise them with it. */
static bool
wait_for_zero(const atomic_uint *count)
{
   const int64_t step_us = 200;

   for (uint64_t ns = 0; *count && ns < RUBUS_STALL_NS; ns += step_us * 1000)
      os_time_sleep(step_us);
   return !*count;
}

void
rubus_bo_set_owner(struct rubus_bo *bo, const void *owner)
{
   simple_mtx_lock(&bo->dev->lock);
   bo->owner = owner;
   simple_mtx_unlock(&bo->dev->lock);
}

static void
move_bytes(const struct rubus_bo *bo, bool inward, size_t bytes)
{
   void *to = inward ? bo->map : bo->host, *from = inward ? bo->host : bo->map;

   if (rubus_observer && rubus_observer->is_wanted())
      rubus_observer->move(bo->owner, inward, to, from, bytes);
   else if (bytes)
      rubus_copy_uncached(to, from, bytes);
}

static void
leave_pool(struct rubus_bo *bo)
{
   rubus_bo_close(bo);
   list_del(&bo->age_link);
   rubus_bo_count_outside(bo, true);
}

static bool
is_idle(struct rubus_bo *bo)
{
   return wait_for_zero(&bo->dev->submitting) &&
          !rubus_bo_wait(bo, true, RUBUS_WAIT_LIMIT);
}

static bool
evict(struct rubus_bo *bo)
{
   if (bo->shared || bo->in_job || (bo->pins && !bo->host) || !is_idle(bo))
      return false;

   const bool copies = bo->has_contents && !bo->host;
   if (copies && (!map_bo(bo) || !alloc_host(bo)))
      return false;

   move_bytes(bo, false, copies ? bo->size : 0);
   leave_pool(bo);
   return true;
}

/* The least recently used go first. Returns the bytes freed. */
static uint64_t
evict_oldest(const struct shortage *shortage, uint64_t wanted_bytes)
{
   struct rubus_device *dev = shortage->dev;
   uint64_t freed_bytes = 0;

   if (!dev->budget_bytes || !wait_for_zero(&dev->submitting))
      return 0;

   list_for_each_entry_safe(struct rubus_bo, bo, &dev->resident, age_link) {
      if (freed_bytes >= wanted_bytes ||
          dev->outside_bytes >= shortage->max_outside_bytes)
         break;
      if (evict(bo))
         freed_bytes += bo->size;
   }
   return freed_bytes;
}

/* Frees some of the pool. Returns false once there is nothing left to try. */
static bool
make_room(struct shortage *shortage, uint32_t bytes)
{
   struct rubus_device *dev = shortage->dev;

   dev->short_until_seqno = rubus_device_last_seqno(dev) + SHORT_JOBS;

   /* The kernel frees a job's own memory, and the buffers that only it still
    * holds, when it ends. A stall is reported by whoever next waits for it.
    */
   if (!shortage->waited) {
      shortage->waited = true;
      wait_for_zero(&dev->submitting);
      rubus_seqno_wait(dev, rubus_device_last_seqno(dev), RUBUS_WAIT_LIMIT);
      rubus_cache_empty(dev);
      return true;
   }

   /* A buffer is contiguous, so each round that fails frees more. */
   uint64_t wanted_bytes =
      MAX3(bytes, MIN_EVICTED_BYTES, shortage->evicted_bytes / 2);
   bool others_pin = dev->brief_pins;
   uint64_t freed_bytes = evict_oldest(shortage, wanted_bytes);
   if (!freed_bytes && others_pin && wait_for_zero(&dev->brief_pins))
      freed_bytes = evict_oldest(shortage, wanted_bytes);

   shortage->evicted_bytes += freed_bytes;
   return freed_bytes;
}

static int
enter_pool(struct shortage *shortage, struct rubus_bo *bo)
{
   int result;

   shortage->evicted_bytes = 0;
   while ((result = rubus_bo_place_in_free_memory(bo)) == -ENOMEM &&
          make_room(shortage, bo->size))
      ;
   if (!result)
      rubus_bo_count_outside(bo, false);
   return result;
}

int
rubus_bo_place(struct rubus_bo *bo)
{
   return enter_pool(&(struct shortage){bo->dev, UINT64_MAX}, bo);
}

int
rubus_bo_place_within_budget(struct rubus_bo *bo)
{
   struct rubus_device *dev = bo->dev;
   const uint64_t budget_bytes = dev->budget_bytes;

   /* A job may have evicted far beyond the budget. The room that this left in
    * the pool is not for new buffers.
    */
   if (budget_bytes && dev->outside_bytes > budget_bytes &&
       dev->outside_bytes - budget_bytes + dev->pool_bytes - dev->cached_bytes >
          dev->peak_pool_bytes)
      return -ENOMEM;
   return enter_pool(&(struct shortage){dev, budget_bytes}, bo);
}

/* Gives the buffer memory in the pool, with its contents. */
static int
fetch(struct shortage *shortage, struct rubus_bo *bo)
{
   const uint64_t budget_bytes = bo->dev->budget_bytes;

   if (!bo->handle) {
      /* An evicted buffer only changes places with others, so it needs no
       * budget. A first use may go half as far again as a new resource.
       */
      shortage->max_outside_bytes =
         bo->counts_outside ? UINT64_MAX : budget_bytes + budget_bytes / 2;
      int result = enter_pool(shortage, bo);
      if (result)
         return result;
   }

   if (bo->host && !bo->is_shader) {
      if (!map_bo(bo))
         return -errno;

      /* Whoever has pinned the copy may write to it again. */
      bool unpinned = !bo->pins;
      move_bytes(bo, true, bo->size);
      if (unpinned)
         rubus_bo_free_host(bo);
   }
   return 0;
}

int
rubus_bo_fetch(struct rubus_bo *bo)
{
   return fetch(&(struct shortage){bo->dev}, bo);
}

static void *
pin_locked(struct rubus_bo *bo, unsigned flags)
{
   if (flags & RUBUS_PIN_IN_POOL)
      rubus_bo_fetch(bo);
   if (!bo->handle && !bo->host && alloc_host(bo))
      rubus_bo_count_outside(bo, true);

   void *bytes = bo->host || !bo->handle ? bo->host : map_bo(bo);
   if (!bytes)
      return NULL;

   if (flags & RUBUS_PIN_WRITE)
      bo->has_contents = true;
   if (!(flags & RUBUS_PIN_LASTING))
      bo->dev->brief_pins++;
   bo->pins++;
   return bytes;
}

void *
rubus_bo_pin(struct rubus_bo *bo, unsigned flags)
{
   simple_mtx_lock(&bo->dev->lock);
   void *bytes = pin_locked(bo, flags);
   simple_mtx_unlock(&bo->dev->lock);
   return bytes;
}

bool
rubus_bo_pin_both(struct rubus_bo *const bos[2], uint8_t *bytes[2])
{
   simple_mtx_lock(&bos[0]->dev->lock);
   bytes[0] = pin_locked(bos[0], RUBUS_PIN_WRITE);
   bytes[1] = bytes[0] ? pin_locked(bos[1], RUBUS_PIN_WRITE) : NULL;
   if (bytes[0] && !bytes[1])
      rubus_bo_unpin(bos[0], RUBUS_PIN_WRITE);
   simple_mtx_unlock(&bos[0]->dev->lock);
   return bytes[1];
}

void
rubus_bo_unpin(struct rubus_bo *bo, unsigned flags)
{
   bo->pins--;
   if (!(flags & RUBUS_PIN_LASTING))
      bo->dev->brief_pins--;
}

bool
rubus_bo_read(struct rubus_bo *bo, uint32_t offset, uint32_t size, void *to)
{
   const uint8_t *bytes = rubus_bo_pin(bo, 0);

   if (bytes) {
      rubus_copy_uncached(to, bytes + offset, size);
      rubus_bo_unpin(bo, 0);
   }
   return bytes;
}

bool
rubus_bo_copy(struct rubus_bo *dst, struct rubus_bo *src, uint32_t offset,
              uint32_t size)
{
   uint8_t *bytes[2];
   if (!rubus_bo_pin_both((struct rubus_bo *[]){dst, src}, bytes))
      return false;

   rubus_copy_uncached(bytes[0] + offset, bytes[1] + offset, size);
   rubus_bo_unpin(dst, RUBUS_PIN_WRITE);
   rubus_bo_unpin(src, RUBUS_PIN_WRITE);
   return true;
}

/* Puts ordinary pages, with the same bytes, at the address of the map. */
static void
evict_under_map(struct rubus_bo *bo)
{
   void *bytes = malloc(bo->size);
   if (!bytes)
      return;

   rubus_copy_uncached(bytes, bo->map, bo->size);
   if (mmap(bo->map, bo->size, PROT_READ | PROT_WRITE,
            MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED) {
      bo->host = memcpy(bo->map, bytes, bo->size);
      bo->host_is_mapped = true;
      bo->map = NULL;
      leave_pool(bo);
   }
   free(bytes);
}

bool
rubus_bo_unfix(struct rubus_bo *bo, unsigned own_pins)
{
   struct rubus_device *dev = bo->dev;

   simple_mtx_lock(&dev->lock);
   if (dev->budget_bytes && bo->handle && !bo->host && !bo->shared &&
       bo->pins == own_pins) {
      if (!own_pins)
         evict(bo);
      else if (is_idle(bo))
         evict_under_map(bo);
   }
   const bool movable = !bo->handle || bo->host;
   simple_mtx_unlock(&dev->lock);
   return movable;
}

static int
compare_sizes(const void *a, const void *b)
{
   const struct rubus_bo *first = *(struct rubus_bo *const *)a;
   const struct rubus_bo *second = *(struct rubus_bo *const *)b;

   return (first->size < second->size) - (first->size > second->size);
}

static void
set_in_job(struct rubus_bo *const *bos, uint32_t count, bool in_job)
{
   for (uint32_t i = 0; i < count; i++)
      bos[i]->in_job = in_job;
}

/* A large buffer may push out the job's smaller ones, which then fill the gaps
 * that the large ones leave.
 */
static int
fetch_largest_first(struct shortage *shortage, struct rubus_bo *const *bos,
                    uint32_t count)
{
   const size_t bytes = count * sizeof(struct rubus_bo *);
   struct rubus_bo **sorted = malloc(bytes);
   if (!sorted)
      return -ENOMEM;

   memcpy(sorted, bos, bytes);
   qsort(sorted, count, sizeof(struct rubus_bo *), compare_sizes);

   int result = 0;
   for (uint32_t i = 0; !result && i < count; i++) {
      result = fetch(shortage, sorted[i]);
      sorted[i]->in_job = true;
   }
   set_in_job(bos, count, false);
   free(sorted);
   return result;
}

/* Brings a job's buffers into the pool, and writes their handles. */
static int
fetch_job(struct shortage *shortage, const struct drm_vc4_submit_cl *args,
          struct rubus_bo *const *bos)
{
   const uint32_t count = args->bo_handle_count;
   uint32_t *handles = (uint32_t *)(uintptr_t)args->bo_handles;
   bool ready = true;

   for (uint32_t i = 0; i < count; i++) {
      struct rubus_bo *bo = bos[i];

      handles[i] = bo->handle;
      if (bo->handle) {
         list_del(&bo->age_link);
         list_addtail(&bo->age_link, &shortage->dev->resident);
      }
      ready &= bo->handle && (!bo->host || bo->is_shader);
   }
   if (ready)
      return 0;

   int result = fetch_largest_first(shortage, bos, count);
   for (uint32_t i = 0; i < count; i++)
      handles[i] = bos[i]->handle;
   return result;
}

/* The kernel takes memory from the pool for its copy of the job's lists. */
static int
submit_evicting(struct shortage *shortage, struct drm_vc4_submit_cl *args,
                struct rubus_bo *const *bos,
                const struct rubus_job_label *label)
{
   const uint32_t bytes =
      args->bin_cl_size + args->shader_rec_size + args->uniforms_size;
   int result = fetch_job(shortage, args, bos);
   if (result)
      return result;

   shortage->max_outside_bytes = UINT64_MAX;
   set_in_job(bos, args->bo_handle_count, true);
   while ((result = rubus_queue_submit(shortage->dev, args, bos, label)) ==
             -ENOMEM &&
          make_room(shortage, bytes))
      ;
   set_in_job(bos, args->bo_handle_count, false);
   return result;
}

int
rubus_residency_submit(struct rubus_device *dev, struct drm_vc4_submit_cl *args,
                       struct rubus_bo *const *bos,
                       const struct rubus_job_label *label)
{
   struct shortage shortage = {dev};

   simple_mtx_lock(&dev->lock);
   int result = fetch_job(&shortage, args, bos);
   const bool fetched = !result;
   if (fetched)
      dev->submitting++;
   simple_mtx_unlock(&dev->lock);

   /* This may wait for earlier jobs, and other threads go on meanwhile. */
   if (fetched) {
      result = rubus_queue_submit(dev, args, bos, label);
      dev->submitting--;
   }

   /* A stuck job may yet write to its buffers. */
   if (dev->queue.stuck_jobs)
      rubus_device_disable_cache(dev);
   if (result != -ENOMEM)
      return result;

   simple_mtx_lock(&dev->lock);
   shortage = (struct shortage){dev, UINT64_MAX};
   make_room(&shortage, 0);
   if (fetched)
      result = submit_evicting(&shortage, args, bos, label);

   /* The job's own buffers may be what splits the free memory. */
   shortage.max_outside_bytes = UINT64_MAX;
   if (result == -ENOMEM && evict_oldest(&shortage, UINT64_MAX))
      result = submit_evicting(&shortage, args, bos, label);
   simple_mtx_unlock(&dev->lock);
   return result;
}

void
rubus_device_set_budget(struct rubus_device *dev, uint64_t bytes)
{
   dev->budget_bytes = bytes;
}

bool
rubus_device_is_short(struct rubus_device *dev)
{
   return rubus_device_last_seqno(dev) < dev->short_until_seqno;
}

bool
rubus_device_may_evict(struct rubus_device *dev, bool within_budget)
{
   return (within_budget ? dev->outside_bytes : 0) < dev->budget_bytes;
}

uint64_t
rubus_device_pool_bytes(struct rubus_device *dev)
{
   return dev->pool_bytes;
}
