/*
 * SPDX-License-Identifier: MIT
 */

/* Buffer objects: allocation, purging, the binner's pool, and their ioctls. */

#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drm-uapi/drm_fourcc.h"
#include "shim_device.h"

#define GPU_PAGE_BYTES 4096

static struct shim_device *
device_of(const struct shim_bo *bo)
{
   return (struct shim_device *)bo->vc4.base.base.dev;
}

static uint32_t
pages_for(const struct shim_device *device, size_t size)
{
   return (size + device->page_size - 1) / device->page_size;
}

static void
release_memory(struct shim_bo *bo)
{
   struct shim_device *device = device_of(bo);
   uint32_t offset = bo->vc4.base.dma_addr - SHIM_BUS_ADDRESS;

   /* If the window cannot be restored, those pages are never used again. */
   if (bo->dmabuf < 0 || !shim_bo_move(bo, device->memory_fd, offset))
      shim_cma_give_back(&device->cma, offset / device->page_size,
                         pages_for(device, shim_bo_size(bo)));
   bo->vc4.base.vaddr = NULL;
}

static void
purge_unneeded(struct shim_device *device)
{
   list_for_each_entry(struct shim_bo, bo, &device->bos, link) {
      if (bo->advice != VC4_MADV_DONTNEED || bo->pins)
         continue;

      /* Past the file's end, an old mapping raises SIGBUS as on Linux. */
      off_t nowhere = (off_t)(device->cma.page_count + 1) * device->page_size;
      if (shim_bo_redirect_mappings(bo, device->memory_fd, nowhere))
         continue;
      release_memory(bo);
      bo->advice = __VC4_MADV_PURGED;
      device->stats->buffers_purged++;
   }
}

static void
clear_pages(struct shim_device *device, uint32_t first, uint32_t count)
{
   if (first >= device->first_clean_page)
      return;
   if (count > device->first_clean_page - first)
      count = device->first_clean_page - first;

   /* On the null device the host's kernel does this, where a profiler does not
    * count it. On the simulator the page faults would cost more.
    */
   size_t offset = first * device->page_size, size = count * device->page_size;
   if (!device->options.null_device ||
       fallocate(device->memory_fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                 (off_t)offset, (off_t)size))
      memset(device->memory + offset, 0, size);
}

static bool
take_pages(struct shim_device *device, size_t size, uint32_t *first)
{
   uint32_t count = pages_for(device, size);
   if (shim_cma_take(&device->cma, count, first))
      return true;
   purge_unneeded(device);
   if (shim_cma_take(&device->cma, count, first))
      return true;

   device->stats->failed_allocations++;
   shim_log(device, "no run of %zu bytes in GPU memory: %zu of %u are in use",
            size, device->cma.pages_in_use * device->page_size,
            device->options.cma_bytes);
   return false;
}

struct shim_bo *
shim_bo_create(struct shim_device *device, size_t size, bool zeroed)
{
   size = (size + GPU_PAGE_BYTES - 1) & ~(size_t)(GPU_PAGE_BYTES - 1);
   uint32_t first, count = pages_for(device, size);
   struct shim_bo *bo = size ? calloc(1, sizeof(*bo)) : NULL;
   if (!bo || !take_pages(device, size, &first)) {
      free(bo);
      return NULL;
   }

   if (zeroed)
      clear_pages(device, first, count);
   if (first + count > device->first_clean_page)
      device->first_clean_page = first + count;
   shim_stats_raise_peak(&device->stats->peak_cma_bytes,
                         device->cma.pages_in_use * device->page_size);

   bo->vc4.base = (struct drm_gem_dma_object){
      .base = {.dev = (struct drm_device *)device, .size = size},
      .vaddr = device->memory + first * device->page_size,
      .dma_addr = SHIM_BUS_ADDRESS + first * device->page_size,
   };
   bo->references = 1;
   bo->advice = __VC4_MADV_NOTSUPP;
   bo->dmabuf = -1;
   list_inithead(&bo->mappings);
   list_addtail(&bo->link, &device->bos);
   return bo;
}

struct vc4_bo *
vc4_bo_create(struct drm_device *device, size_t size, bool may_be_dirty,
              int type)
{
   struct shim_bo *bo =
      shim_bo_create((struct shim_device *)device, size, !may_be_dirty);
   return bo ? &bo->vc4 : (struct vc4_bo *)(intptr_t)-ENOMEM;
}

void
shim_bo_unref(struct shim_bo *bo)
{
   if (!bo || --bo->references)
      return;

   if (bo->vc4.base.vaddr)
      release_memory(bo);
   if (bo->dmabuf >= 0)
      close(bo->dmabuf);
   shim_linux_forget_shader(&bo->vc4);
   list_del(&bo->link);
   free(bo);
}

int
shim_bo_pin(struct shim_bo *bo)
{
   if (!bo->pins && bo->advice != VC4_MADV_WILLNEED)
      return -EINVAL;
   bo->pins++;
   return 0;
}

/* Takes over the caller's reference, even if it fails. */
int
shim_bo_add_handle(struct shim_file *file, struct shim_bo *bo, uint32_t *handle)
{
   int error = shim_handles_add(&file->bos, bo, handle);
   if (error)
      shim_bo_unref(bo);
   return error;
}

int
shim_bin_pool_hold(struct shim_device *device, bool *held)
{
   if (*held)
      return 0;

   if (!device->bin_pool_users) {
      /* The binner's addresses must share their top four bits. Runs that
       * straddle such a line are held until a good one turns up.
       */
      struct shim_bo *spoilt[4] = {0}, *pool;
      unsigned count = 0;
      while ((pool = shim_bo_create(device, SHIM_BIN_POOL_BYTES, false)) &&
             (pool->vc4.base.dma_addr & 0x0fffffff) + SHIM_BIN_POOL_BYTES >
                0x10000000)
         spoilt[count++] = pool;
      while (count)
         shim_bo_unref(spoilt[--count]);
      if (!pool)
         return -ENOMEM;
      device->vc4.bin_bo = &pool->vc4;
   }

   device->bin_pool_users++;
   *held = true;
   return 0;
}

void
shim_bin_pool_release(struct shim_device *device, bool held)
{
   if (!held || --device->bin_pool_users)
      return;

   shim_bo_unref(shim_bo(device->vc4.bin_bo));
   device->vc4.bin_bo = NULL;
   device->bin_slots_taken = device->overflow_slot = 0;
   /* The core must forget any overflow memory that it was given. */
   if (device->sim && !device->queued_jobs && !device->inherited)
      shim_power_cycle(device);
}

static int
create_for_client(struct shim_file *file, size_t size, struct shim_bo **bo)
{
   struct shim_device *device = file->device;

   int error = shim_bin_pool_hold(device, &file->holds_bin_pool);
   if (error || !size)
      return error ? error : -EINVAL;

   device->fruitless_polls = 0;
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
