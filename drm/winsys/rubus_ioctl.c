/*
 * SPDX-License-Identifier: MIT
 */

/* Every submit and every blocking call goes to the kernel through this file, so
 * the profiler's observer sees them all.
 */

#include <errno.h>
#include <linux/sync_file.h>
#include <xf86drm.h>

#include "rubus_device.h"
#include "util/libsync.h"
#include "util/os_time.h"

const struct rubus_observer *rubus_observer;
_Atomic uint64_t rubus_buffer_bytes;

static int
submit(int fd, struct drm_vc4_submit_cl *args)
{
   const bool wants_fence = rubus_observer->wants_fences;
   uint32_t own_syncobj = 0;
   int sync_file = -1;

   if (wants_fence && !args->out_sync && !drmSyncobjCreate(fd, 0, &own_syncobj))
      args->out_sync = own_syncobj;

   const int64_t start_ns = os_time_get_nano();
   const int result = drmIoctl(fd, DRM_IOCTL_VC4_SUBMIT_CL, args) ? -errno : 0;

   if (!result && wants_fence && args->out_sync &&
       drmSyncobjExportSyncFile(fd, args->out_sync, &sync_file))
      sync_file = -1;
   if (own_syncobj) {
      drmSyncobjDestroy(fd, own_syncobj);
      args->out_sync = 0;
   }
   if (!result)
      rubus_observer->submitted(args, start_ns, sync_file);
   return result;
}

static bool
may_block(unsigned long request, const void *args)
{
   switch (request) {
   case DRM_IOCTL_VC4_WAIT_SEQNO:
      return ((const struct drm_vc4_wait_seqno *)args)->timeout_ns;
   case DRM_IOCTL_VC4_WAIT_BO:
      return ((const struct drm_vc4_wait_bo *)args)->timeout_ns;
   case DRM_IOCTL_SYNCOBJ_WAIT:
      return ((const struct drm_syncobj_wait *)args)->timeout_nsec;
   default:
      return false;
   }
}

static bool
is_observed(void)
{
   return rubus_observer && rubus_observer->is_wanted();
}

int
rubus_ioctl(int fd, unsigned long request, void *args)
{
   if (request == DRM_IOCTL_VC4_SUBMIT_CL && is_observed())
      return submit(fd, args);

   const bool is_timed = may_block(request, args) && is_observed();
   const int64_t start_ns = is_timed ? os_time_get_nano() : 0;
   const int result = drmIoctl(fd, request, args) ? -errno : 0;

   if (is_timed)
      rubus_observer->waited(start_ns);
   return result;
}

int
rubus_poll_sync_file(int fd, int timeout_ms)
{
   const bool is_timed = timeout_ms && is_observed();
   const int64_t start_ns = is_timed ? os_time_get_nano() : 0;
   const int result = sync_wait(fd, timeout_ms) ? -errno : 0;

   if (is_timed)
      rubus_observer->waited(start_ns);
   return result;
}

bool
rubus_sync_file_time(int fd, uint64_t timeout_ns, int64_t *time_ns)
{
   struct sync_fence_info fence = {0};
   struct sync_file_info file = {
      .num_fences = 1,
      .sync_fence_info = (uintptr_t)&fence,
   };

   if (timeout_ns)
      sync_wait(fd, (int)(timeout_ns / 1000000));
   if (rubus_ioctl(fd, SYNC_IOC_FILE_INFO, &file) || !fence.status)
      return false;
   *time_ns = (int64_t)fence.timestamp_ns;
   return true;
}
