/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps a record of the client's mappings of buffers. As on Linux, a mapping
 * keeps its buffer alive after the handle is closed.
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
insert_mapping(struct shim_device *device, struct shim_mapping *mapping)
{
   mapping->next = *bucket(device, mapping->start);
   *bucket(device, mapping->start) = mapping;
}

static struct shim_mapping *
remove_mapping(struct shim_device *device, const void *address)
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
   return shim_page_count(device, size) * device->page_size;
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
                   shared ? 0 : shim_bo_offset(bo));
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
   insert_mapping(device, mapping);
   return 0;
}

/* This needs no lock, so that munmap of other memory never waits for the GPU.
 */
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

   while (start < end && (mapping = remove_mapping(device, start))) {
      size_t gone = end - start;
      if (gone < mapping->size) {
         mapping->start += gone;
         mapping->offset += gone;
         mapping->size -= gone;
         insert_mapping(device, mapping);
         return;
      }

      start += mapping->size;
      list_del(&mapping->link);
      shim_bo_unref(mapping->bo);
      free(mapping);
   }
}
