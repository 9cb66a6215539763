/*
 * SPDX-License-Identifier: MIT
 */

/* Tables of handles. As on Linux, a new object gets the lowest free number from
 * 1, so a closed handle is soon used again.
 */

#include <stdlib.h>
#include <string.h>

#include "shim_device.h"

int
shim_handles_add(struct shim_handles *handles, void *object, uint32_t *handle)
{
   uint32_t index = handles->first_free;
   while (index < handles->capacity && handles->objects[index])
      index++;

   if (index == handles->capacity) {
      uint32_t capacity = index ? 2 * index : 64;
      void **objects = reallocarray(handles->objects, capacity, sizeof(void *));
      if (!objects)
         return -ENOMEM;
      memset(objects + index, 0, (capacity - index) * sizeof(void *));
      handles->objects = objects;
      handles->capacity = capacity;
   }

   handles->objects[index] = object;
   handles->first_free = index + 1;
   *handle = index + 1;
   return 0;
}

void *
shim_handles_get(const struct shim_handles *handles, uint32_t handle)
{
   return handle - 1 < handles->capacity ? handles->objects[handle - 1] : NULL;
}

void *
shim_handles_remove(struct shim_handles *handles, uint32_t handle)
{
   void *object = shim_handles_get(handles, handle);
   if (object) {
      handles->objects[handle - 1] = NULL;
      if (handle - 1 < handles->first_free)
         handles->first_free = handle - 1;
   }
   return object;
}
