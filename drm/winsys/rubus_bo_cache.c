/*
 * SPDX-License-Identifier: MIT
 */

/* Freed buffers are kept for a second, since a new one costs an ioctl, a map,
 * zeroing and page faults. Reusing a small one takes no system call at all.
 */

#include "rubus_device.h"
#include "util/os_time.h"

#define KEEP_NS   1000000000
#define MAX_BYTES (16u << 20)

/* The kernel may take back a cached buffer of this size or more. */
#define PURGEABLE_BYTES (256u << 10)

static struct list_head *
bucket(struct rubus_device *dev, uint32_t size)
{
   /* Large sizes tend to be round, so their high bits count too. */
   uint32_t pages = size / RUBUS_PAGE_SIZE;
   return &dev->cached[(pages + pages / RUBUS_BUCKETS * 37) % RUBUS_BUCKETS];
}

static bool
advise(struct rubus_bo *bo, uint32_t advice)
{
   struct drm_vc4_gem_madvise args = {.handle = bo->handle, .madv = advice};
   return !rubus_ioctl(bo->dev->fd, DRM_IOCTL_VC4_GEM_MADVISE, &args) &&
          args.retained;
}

static void
remove_from_cache(struct rubus_bo *bo)
{
   list_del(&bo->bucket_link);
   list_del(&bo->age_link);
   bo->dev->cached_bytes -= bo->size;
}

static void
trim(struct rubus_device *dev, int64_t freed_before_ns, uint64_t max_bytes)
{
   list_for_each_entry_safe(struct rubus_bo, bo, &dev->cached_by_age,
                            age_link) {
      if (bo->freed_ns >= freed_before_ns && dev->cached_bytes <= max_bytes)
         break;
      remove_from_cache(bo);
      rubus_bo_destroy(bo);
   }
}

void
rubus_cache_put(struct rubus_bo *bo)
{
   struct rubus_device *dev = bo->dev;
   bool keep = bo->handle && !bo->host && !bo->pins && !bo->shared &&
               !dev->cache_disabled && bo->size <= MAX_BYTES;

   bo->purgeable = dev->info.has_madvise && bo->size >= PURGEABLE_BYTES;
   if (!keep || (bo->purgeable && !advise(bo, VC4_MADV_DONTNEED))) {
      rubus_bo_destroy(bo);
      return;
   }

   bo->freed_ns = os_time_get_nano();
   trim(dev, bo->freed_ns - KEEP_NS, MAX_BYTES - bo->size);

   list_addtail(&bo->bucket_link, bucket(dev, bo->size));
   list_addtail(&bo->age_link, &dev->cached_by_age);
   dev->cached_bytes += bo->size;
}

struct rubus_bo *
rubus_cache_take(struct rubus_device *dev, uint32_t size)
{
   list_for_each_entry_safe(struct rubus_bo, bo, bucket(dev, size),
                            bucket_link) {
      if (bo->size != size)
         continue;

      /* If the oldest is still in use, the others are likely to be. */
      if (rubus_seqno_wait(dev, bo->use_seqno, 0))
         break;

      remove_from_cache(bo);
      if (!bo->purgeable || advise(bo, VC4_MADV_WILLNEED)) {
         atomic_store_explicit(&bo->references, 1, memory_order_relaxed);
         atomic_store_explicit(&bo->changes_unordered, false,
                               memory_order_relaxed);
         bo->has_contents = bo->tag;
         bo->old_tag = bo->tag;
         bo->tag = 0;
         list_addtail(&bo->age_link, &dev->resident);
         return bo;
      }
      rubus_bo_destroy(bo);
   }
   return NULL;
}

bool
rubus_cache_empty(struct rubus_device *dev)
{
   bool had_any = dev->cached_bytes;
   trim(dev, 0, 0);
   return had_any;
}

void
rubus_device_disable_cache(struct rubus_device *dev)
{
   simple_mtx_lock(&dev->lock);
   dev->cache_disabled = true;
   trim(dev, 0, 0);
   simple_mtx_unlock(&dev->lock);
}
