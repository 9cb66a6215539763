/*
 * SPDX-License-Identifier: MIT
 */

/* Sync objects and sync files, and the kernel's count of finished jobs. No wait
 * here is without a limit.
 */

#include <errno.h>
#include <fcntl.h>
#include <linux/sync_file.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xf86drm.h>

#include "rubus_device.h"
#include "util/libsync.h"
#include "util/os_time.h"

#define MAX_FENCES 8

bool
rubus_kernel_count_reached(struct rubus_device *dev, uint64_t kernel_seqno)
{
   struct drm_vc4_wait_seqno args = {.seqno = kernel_seqno};
   return rubus_ioctl(dev->fd, DRM_IOCTL_VC4_WAIT_SEQNO, &args) != -ETIME;
}

/* The scheduler's driver calls a number that it never issued done. */
bool
rubus_kernel_has_scheduler(struct rubus_device *dev)
{
   struct drm_vc4_wait_seqno args = {.seqno = UINT64_MAX};
   return !rubus_ioctl(dev->fd, DRM_IOCTL_VC4_WAIT_SEQNO, &args);
}

int
rubus_syncobj_create(struct rubus_device *dev, uint32_t *syncobj)
{
   return drmSyncobjCreate(dev->fd, DRM_SYNCOBJ_CREATE_SIGNALED, syncobj)
             ? -errno
             : 0;
}

void
rubus_syncobj_destroy(struct rubus_device *dev, uint32_t syncobj)
{
   if (syncobj)
      drmSyncobjDestroy(dev->fd, syncobj);
}

int
rubus_syncobj_import(struct rubus_device *dev, uint32_t syncobj, int fd)
{
   return drmSyncobjImportSyncFile(dev->fd, syncobj, fd) ? -errno : 0;
}

int
rubus_syncobj_export(struct rubus_device *dev, uint32_t syncobj, int *fd)
{
   return drmSyncobjExportSyncFile(dev->fd, syncobj, fd) ? -errno : 0;
}

int
rubus_syncobj_wait(struct rubus_device *dev, uint32_t syncobj,
                   uint64_t timeout_ns)
{
   struct drm_syncobj_wait args = {
      .handles = (uintptr_t)&syncobj,
      .count_handles = 1,
      .timeout_nsec = timeout_ns ? os_time_get_absolute_timeout(timeout_ns) : 0,
   };
   return rubus_ioctl(dev->fd, DRM_IOCTL_SYNCOBJ_WAIT, &args);
}

int
rubus_syncobj_query(struct rubus_device *dev, uint32_t syncobj,
                    struct rubus_fence_state *state)
{
   int fd, result = rubus_syncobj_export(dev, syncobj, &fd);
   if (result)
      return result;

   struct sync_fence_info fence = {0};
   struct sync_file_info file = {
      .num_fences = 1,
      .sync_fence_info = (uintptr_t)&fence,
   };
   result = rubus_ioctl(fd, SYNC_IOC_FILE_INFO, &file);
   close(fd);

   /* Linux names the file DRIVER-TIMELINE, a context, a dash and the number. */
   const char *dash = strrchr(file.name, '-');
   *state = (struct rubus_fence_state){
      .status = fence.status,
      .signal_ns = (int64_t)fence.timestamp_ns,
      .kernel_seqno = dash ? strtoull(dash + 1, NULL, 10) : 0,
   };
   return result;
}

bool
rubus_sync_file_blocks_submit(int fd)
{
   struct sync_fence_info fences[MAX_FENCES] = {0};
   struct sync_file_info file = {
      .num_fences = MAX_FENCES,
      .sync_fence_info = (uintptr_t)fences,
   };
   if (rubus_ioctl(fd, SYNC_IOC_FILE_INFO, &file))
      return true;

   for (uint32_t i = 0; i < file.num_fences; i++) {
      if (!fences[i].status && strcmp(fences[i].driver_name, "vc4") != 0 &&
          strcmp(fences[i].driver_name, "drm_sched") != 0)
         return true;
   }
   return false;
}

int
rubus_sync_file_merge(int *fd, int other)
{
   int merged = *fd < 0 ? fcntl(other, F_DUPFD_CLOEXEC, 3)
                        : sync_merge("rubus", *fd, other);
   if (merged < 0)
      return -errno;

   if (*fd >= 0)
      close(*fd);
   *fd = merged;
   return 0;
}

int
rubus_sync_file_wait(int fd, uint64_t timeout_ns)
{
   /* Another device's queue cannot be watched for progress. */
   uint64_t limit_ns = MIN2(timeout_ns, RUBUS_STALL_NS);

   int result = rubus_poll_sync_file(fd, DIV_ROUND_UP(limit_ns, 1000000));
   return result == -ETIME && limit_ns < timeout_ns ? -EDEADLK : result;
}
