/*
 * SPDX-License-Identifier: MIT
 */

/* Buffer objects, and their pages of GPU memory. A buffer's GPU address never
 * changes. When its memory is purged or becomes a dma-buf, the client's
 * mappings are moved with it.
 */

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "shim_device.h"

#define GPU_PAGE_BYTES 4096

static struct shim_device *
device_of(const struct shim_bo *bo)
{
   return (struct shim_device *)bo->vc4.base.base.dev;
}

int
shim_bo_redirect_mappings(struct shim_bo *bo, int fd, off_t offset)
{
   list_for_each_entry(struct shim_mapping, mapping, &bo->mappings, link) {
      if (mmap(mapping->start, mapping->size, mapping->protection,
               MAP_SHARED | MAP_FIXED, fd,
               offset + (off_t)mapping->offset) == MAP_FAILED)
         return -ENOMEM;
   }
   return 0;
}

/* Makes a file the buffer's memory, for the GPU and for the client. */
int
shim_bo_move(struct shim_bo *bo, int fd, off_t offset)
{
   if (mmap(bo->vc4.base.vaddr, shim_bo_size(bo), PROT_READ | PROT_WRITE,
            MAP_SHARED | MAP_FIXED, fd, offset) == MAP_FAILED)
      return -ENOMEM;
   return shim_bo_redirect_mappings(bo, fd, offset);
}

static void
release_memory(struct shim_bo *bo)
{
   struct shim_device *device = device_of(bo);
   uint32_t offset = shim_bo_offset(bo);

   /* A dma-buf's pages are mapped back to the device's own memory first. If
    * that fails, they are never used again.
    */
   if (bo->dmabuf < 0 || !shim_bo_move(bo, device->memory_fd, offset))
      shim_cma_give_back(&device->cma, offset / device->page_size,
                         shim_page_count(device, shim_bo_size(bo)));
   bo->vc4.base.vaddr = NULL;
}

static void
purge_unneeded(struct shim_device *device)
{
   list_for_each_entry(struct shim_bo, bo, &device->bos, link) {
      if (bo->advice != VC4_MADV_DONTNEED || bo->pins)
         continue;

      /* A mapping of a purged buffer must raise SIGBUS, as on Linux. One that
       * lies past the end of the memory file does.
       */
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

   /* On the null device the host's kernel clears the pages, so that a profiler
    * does not count it. On the simulator the page faults that follow would cost
    * more than memset.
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
   uint32_t count = shim_page_count(device, size);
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
   uint32_t first, count = shim_page_count(device, size);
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
   if (!shim_bo_is_needed(bo))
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
