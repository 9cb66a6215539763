/*
 * SPDX-License-Identifier: MIT
 */

/* Fences, and the sync files that carry them.
 *
 * A signalled sync file needs nothing from the device: its pipe holds a byte,
 * and its modification time is the moment of retirement. Its access time holds
 * the job's number in seconds, and a nanosecond more if the job was cancelled.
 */

#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drm-uapi/sync_file.h"
#include "shim_device.h"

#define SECOND (1000 * SHIM_MILLISECOND)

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

static bool
signal_file(int fd, const struct shim_fence *fence)
{
   uint64_t time = fence->signalled_at;
   struct timespec stamp = {(time_t)(time / SECOND), (long)(time % SECOND)};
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
watch(struct shim_device *device, struct shim_fence *fence, int fd, ino_t inode)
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
      error = watch(device, fence, fd, inode);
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
      0, status.st_mtim.tv_sec * SECOND + status.st_mtim.tv_nsec);
   if (fence) {
      fence->label = status.st_atim.tv_sec;
      fence->cancelled = status.st_atim.tv_nsec;
   }
   return fence;
}

static bool
is_later(const struct shim_fence *a, const struct shim_fence *b)
{
   if (a->signalled_at && b->signalled_at)
      return a->signalled_at > b->signalled_at;
   return b->signalled_at || (!a->signalled_at && a->seqno > b->seqno);
}

/* All fences are on one timeline, so a merge keeps the later. */
static int
merge(struct shim_device *device, struct shim_fence *fence, uint64_t argument)
{
   struct sync_merge_data request;
   if (shim_copy_in(&request, argument, sizeof(request)))
      return -EFAULT;
   if (request.flags || request.pad)
      return -EINVAL;

   struct shim_fence *other = shim_sync_file_fence(device, request.fd2);
   if (!other)
      return -ENOENT;
   request.fence =
      shim_sync_file_create(device, is_later(other, fence) ? other : fence);
   shim_fence_replace(&other, NULL);
   if (request.fence < 0)
      return request.fence;
   return shim_copy_out(argument, &request, sizeof(request));
}

static int
describe(struct shim_device *device, struct shim_fence *fence,
         uint64_t argument)
{
   struct sync_file_info request;
   if (shim_copy_in(&request, argument, sizeof(request)))
      return -EFAULT;
   if (request.flags || request.pad)
      return -EINVAL;

   struct sync_fence_info info = {
      .obj_name = "vc4-v3d",
      .status = !shim_wait(device, shim_fence_passed, fence, 0),
   };
   const char *driver = device->options.scheduler ? "drm_sched" : "vc4";
   snprintf(info.driver_name, sizeof(info.driver_name), "%s", driver);
   info.timestamp_ns = fence->signalled_at;
   if (fence->cancelled)
      info.status = -ECANCELED;
   if (request.num_fences &&
       shim_copy_out(request.sync_fence_info, &info, sizeof(info)))
      return -EFAULT;

   snprintf(request.name, sizeof(request.name), "%s-vc4-v3d1-%" PRIu32, driver,
            (uint32_t)fence->label);
   request.status = info.status;
   request.num_fences = 1;
   return shim_copy_out(argument, &request, sizeof(request));
}

int
shim_sync_file_ioctl(struct shim_device *device, int fd, unsigned long request,
                     void *argument)
{
   struct shim_fence *fence = shim_sync_file_fence(device, fd);
   if (!fence)
      return -ENOMEM;

   int result = -ENOTTY;
   if (request == SYNC_IOC_MERGE)
      result = merge(device, fence, (uintptr_t)argument);
   else if (request == SYNC_IOC_FILE_INFO)
      result = describe(device, fence, (uintptr_t)argument);
   shim_fence_replace(&fence, NULL);
   return result;
}
