/*
 * SPDX-License-Identifier: MIT
 */

/* GPU buffers: creation, their memory in the pool, and sharing. */

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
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

/* The functions from here to rubus_bo_mmap() need the lock. */
static struct rubus_bo *
new_bo(struct rubus_device *dev, uint32_t size)
{
   struct rubus_bo *bo;
   uint32_t id;

   if (list_is_empty(&dev->spare)) {
      bo = malloc(sizeof(*bo));
      if (!bo)
         return NULL;
      id = dev->next_id++;
   } else {
      bo = list_first_entry(&dev->spare, struct rubus_bo, age_link);
      list_del(&bo->age_link);
      id = bo->id;
   }

   *bo = (struct rubus_bo){.id = id, .size = size, .references = 1, .dev = dev};
   return bo;
}

static void
give_handle(struct rubus_bo *bo, uint32_t handle)
{
   bo->handle = handle;
   bo->dev->pool_bytes += bo->size;
   rubus_buffer_bytes += ALIGN_POT(bo->size, RUBUS_PAGE_SIZE);
   bo->dev->peak_pool_bytes =
      MAX2(bo->dev->peak_pool_bytes, bo->dev->pool_bytes);
   list_addtail(&bo->age_link, &bo->dev->resident);
}

static int
create_handle(struct rubus_device *dev, const struct rubus_bo *bo,
              uint32_t *handle)
{
   struct drm_vc4_create_bo plain = {.size = bo->size};
   struct drm_vc4_create_shader_bo shader = {
      .size = bo->size,
      .data = (uintptr_t)bo->host,
   };
   int result =
      bo->is_shader
         ? rubus_ioctl(dev->fd, DRM_IOCTL_VC4_CREATE_SHADER_BO, &shader)
         : rubus_ioctl(dev->fd, DRM_IOCTL_VC4_CREATE_BO, &plain);

   *handle = bo->is_shader ? shader.handle : plain.handle;
   return result;
}

int
rubus_bo_open(struct rubus_bo *bo)
{
   uint32_t handle;
   int result = create_handle(bo->dev, bo, &handle);

   if (result == -ENOMEM && rubus_cache_empty(bo->dev))
      result = create_handle(bo->dev, bo, &handle);
   if (!result)
      give_handle(bo, handle);
   return result;
}

void
rubus_bo_close(struct rubus_bo *bo)
{
   if (bo->map)
      munmap(bo->map, bo->size);
   close_handle(bo->dev, bo->handle);
   bo->dev->pool_bytes -= bo->size;
   rubus_buffer_bytes -= ALIGN_POT(bo->size, RUBUS_PAGE_SIZE);
   bo->map = NULL;
   bo->handle = 0;
}

void
rubus_bo_destroy(struct rubus_bo *bo)
{
   if (bo->handle)
      rubus_bo_close(bo);
   rubus_bo_free_host(bo);
   rubus_bo_count_outside(bo, false);
   list_add(&bo->age_link, &bo->dev->spare);
}

void *
rubus_bo_mmap(struct rubus_bo *bo)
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
promise_memory(struct rubus_bo *bo)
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
      bo = new_bo(dev, size);
      if (give_memory)
         bo = start_bo(bo, give_memory);
   }
   simple_mtx_unlock(&dev->lock);
   return bo;
}

struct rubus_bo *
rubus_bo_create(struct rubus_device *dev, uint32_t size)
{
   return create_bo(dev, size, rubus_bo_open);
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
   return create_bo(dev, size, will_be_used ? promise_memory : NULL);
}

/* The kernel lets no one write to a shader, so a returning one is made anew. */
struct rubus_bo *
rubus_bo_create_shader(struct rubus_device *dev, const uint64_t *code,
                       uint32_t bytes)
{
   void *copy = malloc(bytes);
   if (!copy)
      return NULL;

   simple_mtx_lock(&dev->lock);
   struct rubus_bo *bo = new_bo(dev, bytes);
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
      close_handle(dev, handle);
      errno = EINVAL;
      return NULL;
   }

   struct rubus_bo *bo = new_bo(dev, size);
   if (!bo) {
      close_handle(dev, handle);
      errno = ENOMEM;
      return NULL;
   }

   give_handle(bo, handle);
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
