/*
 * SPDX-License-Identifier: MIT
 */

/* GPU buffers: creation, mapping and sharing. */

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>
#include <xf86drm.h>

#include "rubus_device.h"

static void
close_handle(struct rubus_device *dev, uint32_t handle)
{
   struct drm_gem_close args = {.handle = handle};
   rubus_ioctl(dev->fd, DRM_IOCTL_GEM_CLOSE, &args);
}

/* Closes the handle if it fails. */
static struct rubus_bo *
wrap_handle(struct rubus_device *dev, uint32_t handle, uint32_t size)
{
   struct rubus_bo *bo = calloc(1, sizeof(*bo));
   if (!bo) {
      close_handle(dev, handle);
      errno = ENOMEM;
      return NULL;
   }

   bo->dev = dev;
   bo->handle = handle;
   bo->size = size;
   rubus_buffer_bytes += ALIGN_POT(size, RUBUS_PAGE_SIZE);
   atomic_init(&bo->references, 1);
   return bo;
}

static bool
create_handle(struct rubus_device *dev, unsigned long request, void *args)
{
   int result = rubus_ioctl(dev->fd, request, args);
   if (result == -ENOMEM && rubus_device_empty_cache(dev))
      result = rubus_ioctl(dev->fd, request, args);

   if (result)
      errno = -result;
   return !result;
}

struct rubus_bo *
rubus_bo_create(struct rubus_device *dev, uint32_t size)
{
   if (size > UINT32_MAX - RUBUS_PAGE_SIZE) {
      errno = ENOMEM;
      return NULL;
   }
   size = ALIGN_POT(MAX2(size, 1), RUBUS_PAGE_SIZE);

   struct rubus_bo *bo = rubus_cache_take(dev, size);
   if (bo)
      return bo;

   struct drm_vc4_create_bo args = {.size = size};
   if (!create_handle(dev, DRM_IOCTL_VC4_CREATE_BO, &args))
      return NULL;
   return wrap_handle(dev, args.handle, size);
}

struct rubus_bo *
rubus_bo_create_shader(struct rubus_device *dev, const uint64_t *code,
                       uint32_t bytes)
{
   struct drm_vc4_create_shader_bo args = {
      .size = bytes,
      .data = (uintptr_t)code,
   };
   if (!create_handle(dev, DRM_IOCTL_VC4_CREATE_SHADER_BO, &args))
      return NULL;

   struct rubus_bo *bo = wrap_handle(dev, args.handle, bytes);
   if (bo)
      bo->is_shader = true;
   return bo;
}

void
rubus_bo_destroy(struct rubus_bo *bo)
{
   void *map = atomic_load(&bo->map);
   if (map)
      munmap(map, bo->size);
   close_handle(bo->dev, bo->handle);
   rubus_buffer_bytes -= ALIGN_POT(bo->size, RUBUS_PAGE_SIZE);
   free(bo);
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
      rubus_cache_put(bo);
   }
   simple_mtx_unlock(&dev->lock);
}

void *
rubus_bo_map_slow(struct rubus_bo *bo)
{
   struct rubus_device *dev = bo->dev;
   struct drm_vc4_mmap_bo args = {.handle = bo->handle};
   if (rubus_ioctl(dev->fd, DRM_IOCTL_VC4_MMAP_BO, &args))
      return NULL;

   /* Cached buffers keep their maps, which a 32-bit process may need back. */
   void *map;
   do {
      map = mmap(NULL, bo->size, PROT_READ | PROT_WRITE, MAP_SHARED, dev->fd,
                 args.offset);
   } while (map == MAP_FAILED && errno == ENOMEM &&
            rubus_device_empty_cache(dev));
   if (map == MAP_FAILED)
      return NULL;

   void *other = NULL;
   if (atomic_compare_exchange_strong(&bo->map, &other, map))
      return map;
   munmap(map, bo->size);
   return other;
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
      close_handle(dev, handle);
      errno = EINVAL;
      return NULL;
   }

   struct rubus_bo *bo = wrap_handle(dev, handle, size);
   if (bo)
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

void
rubus_bo_share(struct rubus_bo *bo)
{
   simple_mtx_lock(&bo->dev->lock);
   mark_shared(bo);
   simple_mtx_unlock(&bo->dev->lock);
}

int
rubus_bo_export_dmabuf(struct rubus_bo *bo, int *fd)
{
   rubus_bo_share(bo);
   return drmPrimeHandleToFD(bo->dev->fd, bo->handle, DRM_CLOEXEC | DRM_RDWR,
                             fd)
             ? -errno
             : 0;
}

int
rubus_bo_export_name(struct rubus_bo *bo, uint32_t *name)
{
   struct drm_gem_flink args = {.handle = bo->handle};

   rubus_bo_share(bo);
   int result = rubus_ioctl(bo->dev->fd, DRM_IOCTL_GEM_FLINK, &args);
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
