/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the open file or sync object behind a descriptor, and keeps that object
 * alive until the process has closed its last descriptor for it.
 */

#include <dirent.h>
#include <stdlib.h>

#include "shim_device.h"

struct descriptor {
   struct list_head link;
   enum shim_fd_kind kind;
   ino_t inode;
   void *object;
   bool open;
};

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
