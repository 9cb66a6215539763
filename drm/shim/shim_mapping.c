/*
 * SPDX-License-Identifier: MIT
 */

/* The client's mappings of buffers. Each keeps its buffer alive, and follows it
 * when its memory is purged or becomes a dma-buf.
 */

#include <stdlib.h>
#include <sys/mman.h>

#include "shim_device.h"

/* An mmap offset names a handle. It is aligned for any page size. */
#define OFFSET_BASE  0x10000000ull
#define OFFSET_SHIFT 16

static struct shim_mapping *_Atomic *
bucket(struct shim_device *device, const void *address)
{
   uint32_t hash = (uint32_t)((uintptr_t)address >> 12) * 0x9e3779b1u;
   return &device->mappings[(hash >> 16) % SHIM_MAPPING_BUCKETS];
}

static void
remember(struct shim_device *device, struct shim_mapping *mapping)
{
   mapping->next = *bucket(device, mapping->start);
   *bucket(device, mapping->start) = mapping;
}

static struct shim_mapping *
forget(struct shim_device *device, const void *address)
{
   struct shim_mapping *previous = NULL, *mapping = *bucket(device, address);
   while (mapping && mapping->start != address) {
      previous = mapping;
      mapping = mapping->next;
   }
   if (mapping && previous)
      previous->next = mapping->next;
   else if (mapping)
      *bucket(device, address) = mapping->next;
   return mapping;
}

static size_t
whole_pages(const struct shim_device *device, size_t size)
{
   return (size + device->page_size - 1) & ~(device->page_size - 1);
}

int
shim_ioctl_mmap_bo(struct shim_file *file, void *argument)
{
   struct drm_vc4_mmap_bo *request = argument;
   if (!shim_handles_get(&file->bos, request->handle))
      return -EINVAL;
   request->offset = OFFSET_BASE + ((uint64_t)request->handle << OFFSET_SHIFT);
   return 0;
}

int
shim_mmap(struct shim_file *file, void **address, size_t size, int protection,
          int flags, uint64_t offset)
{
   struct shim_device *device = file->device;
   uint32_t handle = (offset - OFFSET_BASE) >> OFFSET_SHIFT;
   struct shim_bo *bo = shim_handles_get(&file->bos, handle);

   if (!bo || offset != OFFSET_BASE + ((uint64_t)handle << OFFSET_SHIFT) ||
       size > whole_pages(device, shim_bo_size(bo)) ||
       bo->advice != VC4_MADV_WILLNEED ||
       (bo->is_shader && (protection & PROT_WRITE)))
      return -EINVAL;

   struct shim_mapping *mapping = malloc(sizeof(*mapping));
   if (!mapping)
      return -ENOMEM;

   bool shared = bo->dmabuf >= 0;
   *address = mmap(*address, size, protection, flags,
                   shared ? bo->dmabuf : device->memory_fd,
                   shared ? 0 : bo->vc4.base.dma_addr - SHIM_BUS_ADDRESS);
   if (*address == MAP_FAILED) {
      int error = -errno;
      free(mapping);
      return error;
   }

   *mapping = (struct shim_mapping){
      .bo = bo,
      .start = *address,
      .size = whole_pages(device, size),
      .protection = protection,
   };
   bo->references++;
   shim_unmapped(device, *address, size);
   list_addtail(&mapping->link, &bo->mappings);
   remember(device, mapping);
   return 0;
}

/* Needs no lock, so that other munmap calls do not wait for the GPU. */
bool
shim_may_be_mapping(struct shim_device *device, const void *address)
{
   return *bucket(device, address);
}

void
shim_unmapped(struct shim_device *device, void *address, size_t size)
{
   uint8_t *start = address, *end = start + whole_pages(device, size);
   struct shim_mapping *mapping;

   while (start < end && (mapping = forget(device, start))) {
      size_t gone = end - start;
      if (gone < mapping->size) {
         mapping->start += gone;
         mapping->offset += gone;
         mapping->size -= gone;
         remember(device, mapping);
         return;
      }

      start += mapping->size;
      list_del(&mapping->link);
      shim_bo_unref(mapping->bo);
      free(mapping);
   }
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
