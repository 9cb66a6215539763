/*
 * SPDX-License-Identifier: MIT
 */

/* Clocks, the client's memory, and tables of handles. */

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#include "shim_device.h"

uint64_t
shim_now(void)
{
   struct timespec time;
   clock_gettime(CLOCK_MONOTONIC, &time);
   return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static int
copy_through_pipe(uint8_t *to, const uint8_t *from, size_t size)
{
   int ends[2], result = 0;
   if (pipe2(ends, O_CLOEXEC)) {
      memcpy(to, from, size);
      return 0;
   }

   for (size_t done = 0; done < size && !result; done += PIPE_BUF) {
      ssize_t part = size - done < PIPE_BUF ? size - done : PIPE_BUF;
      if (write(ends[1], from + done, part) != part ||
          read(ends[0], to + done, part) != part)
         result = -EFAULT;
   }
   close(ends[0]);
   close(ends[1]);
   return result;
}

/* The host's kernel makes the copy, so that a bad pointer gives EFAULT and not
 * a crash. qemu-user and some sandboxes lack the call that does it in one step.
 */
static int
copy(void *to, const void *from, size_t size)
{
   if (!size)
      return 0;
   if (!to || !from)
      return -EFAULT;

   struct iovec local = {to, size}, remote = {(void *)from, size};
   ssize_t copied = process_vm_readv(getpid(), &local, 1, &remote, 1, 0);
   if (copied >= 0 || errno == EFAULT)
      return copied == (ssize_t)size ? 0 : -EFAULT;
   return copy_through_pipe(to, from, size);
}

int
shim_copy_in(void *to, uint64_t from, size_t size)
{
   return copy(to, (const void *)(uintptr_t)from, size);
}

int
shim_copy_out(uint64_t to, const void *from, size_t size)
{
   return copy((void *)(uintptr_t)to, from, size);
}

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
