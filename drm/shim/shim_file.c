/*
 * SPDX-License-Identifier: MIT
 */

/* An open file of the device. Its last reference closes all of its handles. */

#include <stdlib.h>

#include "shim_device.h"

struct shim_file *
shim_file_create(struct shim_device *device, bool primary)
{
   struct shim_file *file = malloc(sizeof(*file));
   if (file) {
      *file = (struct shim_file){
         .device = device,
         .references = 1,
         .primary = primary,
         .id = ++device->file_count,
      };
   }
   return file;
}

void
shim_file_unref(struct shim_file *file)
{
   if (--file->references)
      return;

   for (uint32_t i = 0; i < file->bos.capacity; i++)
      shim_bo_unref(file->bos.objects[i]);
   for (uint32_t i = 0; i < file->syncobjs.capacity; i++)
      shim_syncobj_unref(file->syncobjs.objects[i]);
   for (uint32_t i = 0; i < file->perfmons.capacity; i++)
      shim_perfmon_unref(file->device, file->perfmons.objects[i]);
   shim_bin_pool_release(file->device, file->holds_bin_pool);

   free(file->bos.objects);
   free(file->syncobjs.objects);
   free(file->perfmons.objects);
   free(file);
}
