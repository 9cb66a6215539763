/*
 * SPDX-License-Identifier: MIT
 */

/* Makes and recognises the file descriptors that the shim hands out.
 *
 * Each is a real pipe or memory file, whose permission bits say what it stands
 * for and whose inode names the object. So it keeps its meaning through dup,
 * fork, exec and sockets, with none of those intercepted.
 */

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim_device.h"

/* No program gives a file this mode: sticky, with odd rights for its group. */
#define MARK      (S_ISVTX | 0630)
#define KIND_BITS 07

enum shim_fd_kind
shim_fd_kind_of_mode(mode_t mode)
{
   enum shim_fd_kind kind = mode & KIND_BITS;
   mode_t type = kind >= SHIM_FD_DMABUF ? S_IFREG : S_IFIFO;
   return (mode & ~KIND_BITS) == (type | MARK) && kind <= SHIM_FD_TILED_DMABUF
             ? kind
             : SHIM_FD_OTHER;
}

/* This needs no lock, and leaves errno as it was. */
enum shim_fd_kind
shim_fd_identify(int fd, ino_t *inode)
{
   struct stat status;
   int saved = errno;
   if (fd < 0 || fstat(fd, &status)) {
      errno = saved;
      return SHIM_FD_OTHER;
   }
   if (inode)
      *inode = status.st_ino;
   return shim_fd_kind_of_mode(status.st_mode);
}

int
shim_fd_mark(int fd, enum shim_fd_kind kind)
{
   return fchmod(fd, MARK | kind) ? -errno : 0;
}

int
shim_fd_reopen(int fd, int flags)
{
   char path[32];
   snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
   int reopened = open(path, flags);
   return reopened < 0 ? -errno : reopened;
}

/* The descriptor is both ends of a pipe. So poll never reports a hang-up on it,
 * and reports it ready only once a byte is written.
 */
int
shim_fd_create(enum shim_fd_kind kind, int flags, ino_t *inode)
{
   int ends[2];
   if (pipe2(ends, O_CLOEXEC))
      return -errno;
   close(ends[1]);

   int error = shim_fd_mark(ends[0], kind);
   int fd = error ? error : shim_fd_reopen(ends[0], O_RDWR | flags);
   shim_fd_identify(ends[0], inode);
   close(ends[0]);
   return fd;
}
