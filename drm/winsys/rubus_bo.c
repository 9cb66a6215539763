/*
 * SPDX-License-Identifier: MIT
 */

/* Creates, shares and releases buffers. However often a buffer is imported, the
 * device has one struct for it.
 */

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xf86drm.h>

#include "rubus_device.h"

/* Gives a new buffer its memory, or destroys it. */
static struct rubus_bo *
start_bo(struct rubus_bo *bo, int (*give_memory)(struct rubus_bo *))
{
   int result = bo ? give_memory(bo) : -ENOMEM;
   if (!result)
      return bo;

   if (bo)
      rubus_bo_destroy(bo);
   errno = -result;
   return NULL;
}

static int
count_as_evicted(struct rubus_bo *bo)
{
   rubus_bo_count_outside(bo, true);
   return 0;
}

static struct rubus_bo *
create_bo(struct rubus_device *dev, uint32_t size,
          int (*give_memory)(struct rubus_bo *))
{
   if (size > UINT32_MAX - RUBUS_PAGE_SIZE) {
      errno = ENOMEM;
      return NULL;
   }
   size = ALIGN_POT(MAX2(size, 1), RUBUS_PAGE_SIZE);

   simple_mtx_lock(&dev->lock);
   struct rubus_bo *bo = give_memory ? rubus_cache_take(dev, size) : NULL;
   if (!bo) {
      bo = rubus_bo_new(dev, size);
      if (give_memory)
         bo = start_bo(bo, give_memory);
   }
   simple_mtx_unlock(&dev->lock);
   return bo;
}

struct rubus_bo *
rubus_bo_create(struct rubus_device *dev, uint32_t size)
{
   return create_bo(dev, size, rubus_bo_place_in_free_memory);
}

struct rubus_bo *
rubus_bo_create_evicting(struct rubus_device *dev, uint32_t size,
                         bool within_budget)
{
   return create_bo(
      dev, size, within_budget ? rubus_bo_place_within_budget : rubus_bo_place);
}

struct rubus_bo *
rubus_bo_create_outside(struct rubus_device *dev, uint32_t size,
                        bool will_be_used)
{
   return create_bo(dev, size, will_be_used ? count_as_evicted : NULL);
}

/* The kernel lets no one write to a shader's buffer. So the code is kept, to
 * make the buffer anew after an eviction.
 */
struct rubus_bo *
rubus_bo_create_shader(struct rubus_device *dev, const uint64_t *code,
                       uint32_t bytes)
{
   void *copy = malloc(bytes);
   if (!copy)
      return NULL;

   simple_mtx_lock(&dev->lock);
   struct rubus_bo *bo = rubus_bo_new(dev, bytes);
   if (bo) {
      bo->is_shader = true;
      bo->host = memcpy(copy, code, bytes);
   } else {
      free(copy);
   }
   bo = start_bo(bo, rubus_bo_place);
   simple_mtx_unlock(&dev->lock);
   return bo;
}

void
rubus_bo_unref(struct rubus_bo *bo)
{
   if (!bo)
      return;

   int count = atomic_load_explicit(&bo->references, memory_order_relaxed);
   while (count > 1) {
      if (atomic_compare_exchange_weak(&bo->references, &count, count - 1))
         return;
   }

   /* The last reference goes under the lock, where an import may revive it. */
   struct rubus_device *dev = bo->dev;
   simple_mtx_lock(&dev->lock);
   if (atomic_fetch_sub(&bo->references, 1) == 1) {
      if (bo->shared)
         list_del(&bo->bucket_link);
      if (bo->handle)
         list_del(&bo->age_link);
      rubus_cache_put(bo);
   }
   simple_mtx_unlock(&dev->lock);
}

static void
mark_shared(struct rubus_bo *bo)
{
   if (!atomic_exchange(&bo->shared, true))
      list_add(&bo->bucket_link, &bo->dev->shared[bo->handle % RUBUS_BUCKETS]);
}

/* The lock is held. A size of zero or less is one that could not be read. */
static struct rubus_bo *
adopt_handle(struct rubus_device *dev, uint32_t handle, int64_t size)
{
   list_for_each_entry(struct rubus_bo, bo,
                       &dev->shared[handle % RUBUS_BUCKETS], bucket_link) {
      if (bo->handle == handle)
         return rubus_bo_ref(bo);
   }

   if (size <= 0 || size > UINT32_MAX) {
      drmCloseBufferHandle(dev->fd, handle);
      errno = EINVAL;
      return NULL;
   }

   struct rubus_bo *bo = rubus_bo_new(dev, size);
   if (!bo) {
      drmCloseBufferHandle(dev->fd, handle);
      errno = ENOMEM;
      return NULL;
   }

   rubus_bo_set_handle(bo, handle);
   mark_shared(bo);
   return bo;
}

struct rubus_bo *
rubus_bo_import_dmabuf(struct rubus_device *dev, int fd)
{
   struct rubus_bo *bo = NULL;
   uint32_t handle;

   simple_mtx_lock(&dev->lock);
   if (!drmPrimeFDToHandle(dev->fd, fd, &handle))
      bo = adopt_handle(dev, handle, lseek(fd, 0, SEEK_END));
   simple_mtx_unlock(&dev->lock);
   return bo;
}

struct rubus_bo *
rubus_bo_import_name(struct rubus_device *dev, uint32_t name)
{
   struct drm_gem_open args = {.name = name};
   struct rubus_bo *bo = NULL;

   simple_mtx_lock(&dev->lock);
   if (!rubus_ioctl(dev->fd, DRM_IOCTL_GEM_OPEN, &args))
      bo = adopt_handle(dev, args.handle, args.size);
   simple_mtx_unlock(&dev->lock);
   return bo;
}

int
rubus_bo_share(struct rubus_bo *bo)
{
   simple_mtx_lock(&bo->dev->lock);
   int result = rubus_bo_fetch(bo);

   /* Others would not see what is written to a pinned copy. */
   if (!result && bo->host)
      result = -EBUSY;
   if (!result)
      mark_shared(bo);
   simple_mtx_unlock(&bo->dev->lock);
   return result;
}

int
rubus_bo_export_dmabuf(struct rubus_bo *bo, int *fd)
{
   int result = rubus_bo_share(bo);

   if (!result &&
       drmPrimeHandleToFD(bo->dev->fd, bo->handle, DRM_CLOEXEC | DRM_RDWR, fd))
      result = -errno;
   return result;
}

int
rubus_bo_export_name(struct rubus_bo *bo, uint32_t *name)
{
   int result = rubus_bo_share(bo);
   struct drm_gem_flink args = {.handle = bo->handle};

   if (!result)
      result = rubus_ioctl(bo->dev->fd, DRM_IOCTL_GEM_FLINK, &args);
   *name = args.name;
   return result;
}

int
rubus_bo_set_modifier(struct rubus_bo *bo, uint64_t modifier)
{
   struct drm_vc4_set_tiling args = {
      .handle = bo->handle,
      .modifier = modifier,
   };
   return rubus_ioctl(bo->dev->fd, DRM_IOCTL_VC4_SET_TILING, &args);
}

int
rubus_bo_get_modifier(struct rubus_bo *bo, uint64_t *modifier)
{
   struct drm_vc4_get_tiling args = {.handle = bo->handle};
   int result = rubus_ioctl(bo->dev->fd, DRM_IOCTL_VC4_GET_TILING, &args);

   *modifier = args.modifier;
   return result;
}
