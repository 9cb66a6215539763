/*
 * SPDX-License-Identifier: MIT
 */

/* The file descriptors that the shim hands out.
 *
 * Each is a real pipe or memory file, whose permission bits say what it stands
 * for and whose inode names the object. So it keeps its meaning through dup,
 * fork, exec and sockets, with none of those intercepted.
 */

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim_device.h"

/* No program gives a file this mode: sticky, with odd rights for its group. */
#define MARK      (S_ISVTX | 0630)
#define KIND_BITS 07

struct descriptor {
   struct list_head link;
   enum shim_fd_kind kind;
   ino_t inode;
   void *object;
   bool open;
};

enum shim_fd_kind
shim_fd_kind_of_mode(mode_t mode)
{
   enum shim_fd_kind kind = mode & KIND_BITS;
   mode_t type = kind >= SHIM_FD_DMABUF ? S_IFREG : S_IFIFO;
   return (mode & ~KIND_BITS) == (type | MARK) && kind <= SHIM_FD_TILED_DMABUF
             ? kind
             : SHIM_FD_OTHER;
}

/* Needs no lock. */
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

/* Both ends of a pipe in one descriptor: it polls as not ready, and never as
 * hung up, until a byte is written.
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

/* Takes over a reference to a file or syncobj, if it succeeds. */
int
shim_descriptor_add(struct shim_device *device, enum shim_fd_kind kind,
                    ino_t inode, void *object)
{
   struct descriptor *descriptor = malloc(sizeof(*descriptor));
   if (!descriptor)
      return -ENOMEM;
   *descriptor =
      (struct descriptor){.kind = kind, .inode = inode, .object = object};
   list_addtail(&descriptor->link, &device->descriptors);
   return 0;
}

static struct descriptor *
find(struct shim_device *device, ino_t inode)
{
   list_for_each_entry(struct descriptor, descriptor, &device->descriptors,
                       link) {
      if (descriptor->inode == inode)
         return descriptor;
   }
   return NULL;
}

void *
shim_descriptor_find(struct shim_device *device, ino_t inode)
{
   struct descriptor *descriptor = find(device, inode);
   return descriptor ? descriptor->object : NULL;
}

/* Releases each object whose last descriptor in this process is closed. */
void
shim_descriptors_sweep(struct shim_device *device)
{
   DIR *folder = opendir("/proc/self/fd");
   if (!folder)
      return;

   for (struct dirent *entry; (entry = readdir(folder));) {
      char *end;
      int fd = (int)strtol(entry->d_name, &end, 10);
      ino_t inode;
      enum shim_fd_kind kind =
         *end ? SHIM_FD_OTHER : shim_fd_identify(fd, &inode);
      struct descriptor *descriptor = kind ? find(device, inode) : NULL;
      if (descriptor && descriptor->kind == kind)
         descriptor->open = true;
   }
   closedir(folder);

   list_for_each_entry_safe(struct descriptor, descriptor, &device->descriptors,
                            link) {
      if (descriptor->open) {
         descriptor->open = false;
         continue;
      }
      if (descriptor->kind == SHIM_FD_SYNCOBJ)
         shim_syncobj_unref(descriptor->object);
      else
         shim_file_unref(descriptor->object);
      list_del(&descriptor->link);
      free(descriptor);
   }
}
