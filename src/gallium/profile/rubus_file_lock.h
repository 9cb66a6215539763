/*
 * SPDX-License-Identifier: MIT
 */

/* Lets several processes add to one file of measurements. */

#pragma once

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>

/* `type` is F_WRLCK or F_UNLCK. The lock is the process's, so it also keeps a
 * forked child out.
 */
static inline bool
rubus_lock_file(int fd, short type)
{
   while (fcntl(fd, F_SETLKW, &(struct flock){.l_type = type})) {
      if (errno != EINTR)
         return false;
   }
   return true;
}
