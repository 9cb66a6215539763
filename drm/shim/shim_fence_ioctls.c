/*
 * SPDX-License-Identifier: MIT
 */

/* The ioctls of sync files. Every fence is on the one timeline of this device,
 * so a sync file always holds exactly one.
 */

#include <inttypes.h>

#include "drm-uapi/sync_file.h"
#include "shim_device.h"

static bool
is_later(const struct shim_fence *a, const struct shim_fence *b)
{
   if (a->signalled_at && b->signalled_at)
      return a->signalled_at > b->signalled_at;
   return b->signalled_at || (!a->signalled_at && a->seqno > b->seqno);
}

/* Merging two fences of one timeline keeps the later. */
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
