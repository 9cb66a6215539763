/*
 * SPDX-License-Identifier: MIT
 */

/* A buffer's struct, its kernel handle and its copy in ordinary memory. Each
 * call makes one attempt, and keeps the device's counts of bytes true. The
 * device's lock is held throughout.
 */

#include <stdlib.h>
#include <sys/mman.h>
#include <xf86drm.h>

#include "rubus_device.h"

struct rubus_bo *
rubus_bo_new(struct rubus_device *dev, uint32_t size)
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

void
rubus_bo_set_handle(struct rubus_bo *bo, uint32_t handle)
{
   bo->handle = handle;
   bo->dev->pool_bytes += bo->size;
   rubus_buffer_bytes += ALIGN_POT(bo->size, RUBUS_PAGE_SIZE);
   bo->dev->peak_pool_bytes =
      MAX2(bo->dev->peak_pool_bytes, bo->dev->pool_bytes);
   list_addtail(&bo->age_link, &bo->dev->resident);
}

int
rubus_bo_open(struct rubus_bo *bo)
{
   struct drm_vc4_create_bo plain = {.size = bo->size};
   struct drm_vc4_create_shader_bo shader = {
      .size = bo->size,
      .data = (uintptr_t)bo->host,
   };
   int result =
      bo->is_shader
         ? rubus_ioctl(bo->dev->fd, DRM_IOCTL_VC4_CREATE_SHADER_BO, &shader)
         : rubus_ioctl(bo->dev->fd, DRM_IOCTL_VC4_CREATE_BO, &plain);

   if (!result)
      rubus_bo_set_handle(bo, bo->is_shader ? shader.handle : plain.handle);
   return result;
}

void
rubus_bo_close(struct rubus_bo *bo)
{
   if (bo->map)
      munmap(bo->map, bo->size);
   drmCloseBufferHandle(bo->dev->fd, bo->handle);
   bo->dev->pool_bytes -= bo->size;
   rubus_buffer_bytes -= ALIGN_POT(bo->size, RUBUS_PAGE_SIZE);
   bo->map = NULL;
   bo->handle = 0;
}

void
rubus_bo_free_host(struct rubus_bo *bo)
{
   if (bo->host_is_mapped)
      munmap(bo->host, bo->size);
   else
      free(bo->host);
   bo->host = NULL;
   bo->host_is_mapped = false;
}

void
rubus_bo_count_outside(struct rubus_bo *bo, bool outside)
{
   if (outside != bo->counts_outside)
      bo->dev->outside_bytes += outside ? bo->size : -(int64_t)bo->size;
   bo->counts_outside = outside;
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
