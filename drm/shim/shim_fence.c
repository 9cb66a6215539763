/*
 * SPDX-License-Identifier: MIT
 */

/* Fences, and the sync objects and sync files that hold them.
 *
 * A signalled sync file needs nothing from the device, so it works in any
 * process: its pipe holds a byte, and its modification time is when the job
 * retired. Its access time holds the job's number in seconds, and a nanosecond
 * more if the job was cancelled.
 */

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shim_device.h"

struct pending_file {
   struct list_head link;
   struct shim_fence *fence;
   ino_t inode;
   int fd;
   pid_t owner;
};

struct shim_fence *
shim_fence_create(uint64_t seqno, uint64_t signalled_at)
{
   struct shim_fence *fence = malloc(sizeof(*fence));
   if (fence)
      *fence = (struct shim_fence){1, seqno, signalled_at, seqno, false};
   return fence;
}

void
shim_fence_replace(struct shim_fence **slot, struct shim_fence *fence)
{
   if (fence)
      fence->references++;
   if (*slot && !--(*slot)->references)
      free(*slot);
   *slot = fence;
}

void
shim_syncobj_unref(struct shim_syncobj *syncobj)
{
   if (!syncobj || --syncobj->references)
      return;
   shim_fence_replace(&syncobj->fence, NULL);
   free(syncobj);
}

static bool
signal_file(int fd, const struct shim_fence *fence)
{
   uint64_t time = fence->signalled_at;
   struct timespec stamp = {(time_t)(time / SHIM_SECOND),
                            (long)(time % SHIM_SECOND)};
   struct timespec access = {(time_t)fence->label, fence->cancelled};
   return write(fd, "", 1) == 1 &&
          !futimens(fd, (struct timespec[]){access, stamp});
}

void
shim_fence_signal(struct shim_device *device, struct shim_fence *fence)
{
   if (fence->signalled_at)
      return;
   fence->signalled_at = shim_now();

   list_for_each_entry_safe(struct pending_file, file, &device->sync_files,
                            link) {
      if (file->fence != fence)
         continue;
      if (file->owner == getpid() && !signal_file(file->fd, fence))
         shim_log(device, "cannot signal a sync file: %s", strerror(errno));
      close(file->fd);
      fence->references--;
      list_del(&file->link);
      free(file);
   }
}

/* Linux takes a fence as signalled once the count of finished jobs reaches its
 * seqno, even if its own job was overtaken and has not run.
 */
bool
shim_fence_passed(struct shim_device *device, void *data)
{
   struct shim_fence *fence = data;
   if (fence->seqno <= device->finished_seqno)
      shim_fence_signal(device, fence);
   return fence->signalled_at;
}

static int
add_pending_file(struct shim_device *device, struct shim_fence *fence, int fd,
                 ino_t inode)
{
   struct pending_file *file = malloc(sizeof(*file));
   if (!file)
      return -ENOMEM;

   *file = (struct pending_file){
      .inode = inode,
      .fd = fcntl(fd, F_DUPFD_CLOEXEC, 0),
      .owner = getpid(),
   };
   if (file->fd < 0) {
      free(file);
      return -EMFILE;
   }
   shim_fence_replace(&file->fence, fence);
   list_addtail(&file->link, &device->sync_files);
   return 0;
}

/* Returns a descriptor. */
int
shim_sync_file_create(struct shim_device *device, struct shim_fence *fence)
{
   ino_t inode;
   int fd = shim_fd_create(SHIM_FD_SYNC_FILE, O_CLOEXEC, &inode);
   if (fd < 0)
      return fd;

   int error = 0;
   if (!shim_fence_passed(device, fence))
      error = add_pending_file(device, fence, fd, inode);
   else if (!signal_file(fd, fence))
      error = -ENOMEM;
   if (error)
      close(fd);
   return error ? error : fd;
}

/* Returns a new reference, or NULL if fd is not a sync file. */
struct shim_fence *
shim_sync_file_fence(struct shim_device *device, int fd)
{
   struct stat status;
   if (fstat(fd, &status) ||
       shim_fd_kind_of_mode(status.st_mode) != SHIM_FD_SYNC_FILE)
      return NULL;

   list_for_each_entry(struct pending_file, file, &device->sync_files, link) {
      if (file->inode == status.st_ino) {
         file->fence->references++;
         return file->fence;
      }
   }

   struct shim_fence *fence = shim_fence_create(
      0, status.st_mtim.tv_sec * SHIM_SECOND + status.st_mtim.tv_nsec);
   if (fence) {
      fence->label = status.st_atim.tv_sec;
      fence->cancelled = status.st_atim.tv_nsec;
   }
   return fence;
}
