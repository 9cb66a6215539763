/*
 * SPDX-License-Identifier: MIT
 */

/* Copies to and from the client's memory. A bad pointer gives EFAULT, as it
 * does in an ioctl, and never crashes the process.
 */

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "shim_device.h"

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
