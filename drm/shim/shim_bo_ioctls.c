/*
 * SPDX-License-Identifier: MIT
 */

/* The ioctls that create, describe and close buffer objects. Each checks its
 * argument as Linux does, and fails with the same error.
 */

#include <inttypes.h>

#include "drm-uapi/drm_fourcc.h"
#include "shim_device.h"

static int
create_for_client(struct shim_file *file, size_t size, struct shim_bo **bo)
{
   struct shim_device *device = file->device;

   int error = shim_bin_pool_hold(device, &file->holds_bin_pool);
   if (error || !size)
      return error ? error : -EINVAL;

   device->failed_polls = 0;
   if (shim_inject(device, SHIM_FAULT_NOMEM, ++device->allocation_count)) {
      shim_log(device, "allocation %" PRIu64 " fails, as --fault asks",
               device->allocation_count);
      device->stats->failed_allocations++;
      return -ENOMEM;
   }

   *bo = shim_bo_create(device, size, true);
   if (!*bo)
      return -ENOMEM;
   (*bo)->advice = VC4_MADV_WILLNEED;
   device->stats->buffers_created++;
   return 0;
}

int
shim_ioctl_create_bo(struct shim_file *file, void *argument)
{
   struct drm_vc4_create_bo *request = argument;
   struct shim_bo *bo;

   int error = create_for_client(file, request->size, &bo);
   return error ? error : shim_bo_add_handle(file, bo, &request->handle);
}

int
shim_ioctl_create_shader_bo(struct shim_file *file, void *argument)
{
   struct drm_vc4_create_shader_bo *request = argument;
   struct shim_device *device = file->device;
   struct shim_bo *bo;

   if (!request->size || request->size % 8 || request->flags || request->pad)
      return -EINVAL;

   uint32_t offset =
      SHIM_LINUX_STAGGERS_SHADERS ? ++file->shader_count % 4 * 256 : 0;
   if (request->size > UINT32_MAX - offset)
      return -EINVAL;
   int error = create_for_client(file, offset + request->size, &bo);
   if (error)
      return error;

   bo->is_shader = true;
   bo->vc4.shader_offset = offset;
   error = shim_copy_in((uint8_t *)bo->vc4.base.vaddr + offset, request->data,
                        request->size);

   shim_linux_clear_messages();
   if (!error && !device->options.null_device &&
       !shim_linux_validate_shader(&bo->vc4)) {
      shim_log(device, "shader refused: %s", shim_linux_messages());
      device->stats->refused_shaders++;
      error = -EINVAL;
   }

   if (error) {
      shim_bo_unref(bo);
      return error;
   }
   return shim_bo_add_handle(file, bo, &request->handle);
}

int
shim_ioctl_gem_close(struct shim_file *file, void *argument)
{
   const struct drm_gem_close *request = argument;
   struct shim_bo *bo = shim_handles_remove(&file->bos, request->handle);
   if (!bo)
      return -EINVAL;
   shim_bo_unref(bo);
   return 0;
}

int
shim_ioctl_set_tiling(struct shim_file *file, void *argument)
{
   const struct drm_vc4_set_tiling *request = argument;
   bool tiled = request->modifier == DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED;
   if (request->flags || (!tiled && request->modifier != DRM_FORMAT_MOD_LINEAR))
      return -EINVAL;

   struct shim_bo *bo = shim_handles_get(&file->bos, request->handle);
   if (!bo)
      return -ENOENT;
   bo->t_tiled = tiled;
   if (bo->dmabuf < 0)
      return 0;
   return shim_fd_mark(bo->dmabuf,
                       tiled ? SHIM_FD_TILED_DMABUF : SHIM_FD_DMABUF);
}

int
shim_ioctl_get_tiling(struct shim_file *file, void *argument)
{
   struct drm_vc4_get_tiling *request = argument;
   if (request->flags || request->modifier)
      return -EINVAL;

   struct shim_bo *bo = shim_handles_get(&file->bos, request->handle);
   if (!bo)
      return -ENOENT;
   if (bo->dmabuf >= 0)
      bo->t_tiled = shim_fd_identify(bo->dmabuf, NULL) == SHIM_FD_TILED_DMABUF;
   request->modifier =
      bo->t_tiled ? DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED : DRM_FORMAT_MOD_LINEAR;
   return 0;
}

/* Linux shows labels only in debugfs, so this checks one and drops it. */
int
shim_ioctl_label_bo(struct shim_file *file, void *argument)
{
   const struct drm_vc4_label_bo *request = argument;
   if (!request->len)
      return -EINVAL;

   char letter = 1;
   for (uint64_t i = 0; letter; i++) {
      if (i > request->len)
         return -EINVAL;
      if (shim_copy_in(&letter, request->name + i, 1))
         return -EFAULT;
   }
   return shim_handles_get(&file->bos, request->handle) ? 0 : -ENOENT;
}

int
shim_ioctl_madvise(struct shim_file *file, void *argument)
{
   struct drm_vc4_gem_madvise *request = argument;
   if (request->madv > VC4_MADV_DONTNEED || request->pad)
      return -EINVAL;

   struct shim_bo *bo = shim_handles_get(&file->bos, request->handle);
   if (!bo)
      return -ENOENT;
   if (bo->advice == __VC4_MADV_NOTSUPP)
      return -EINVAL;

   request->retained = bo->advice != __VC4_MADV_PURGED;
   if (request->retained)
      bo->advice = request->madv;
   return 0;
}
