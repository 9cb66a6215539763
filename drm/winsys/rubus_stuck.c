/*
 * SPDX-License-Identifier: MIT
 */

/* Living with jobs that never get through binning.
 *
 * Linux moves such a job to the back of the queue at each reset, for ever. Its
 * "finished" sequence number only counts completions, so from then on that
 * number lags, and the newest job never reads as done. Jobs that do nothing
 * make up the count.
 */

#include <errno.h>
#include <xf86drm.h>

#include "rubus_device.h"
#include "util/os_time.h"

#define MAX_STUCK_JOBS 64

/* Stores one pixel, with no bin list. */
static int
submit_filler(struct rubus_device *dev, uint32_t out_sync, uint64_t *seqno)
{
   const struct drm_vc4_submit_rcl_surface unused = {.hindex = ~0u};
   struct drm_vc4_submit_cl args = {
      .bo_handles = (uintptr_t)&dev->filler_target,
      .bo_handle_count = 1,
      .width = 1,
      .height = 1,
      .color_read = unused,
      .zs_read = unused,
      .zs_write = unused,
      .msaa_color_write = unused,
      .msaa_zs_write = unused,
      .flags = VC4_SUBMIT_CL_USE_CLEAR_COLOR,
      .out_sync = out_sync,
   };
   int result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_SUBMIT_CL, &args);

   *seqno = args.seqno;
   return result;
}

static int
start_probe(struct rubus_device *dev)
{
   int result = 0;

   if (!dev->filler_target) {
      struct drm_vc4_create_bo create = {.size = RUBUS_PAGE_SIZE};
      result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_CREATE_BO, &create);
      dev->filler_target = result ? 0 : create.handle;
   }
   if (!result && !dev->probe_syncobj)
      result = rubus_syncobj_create(dev, &dev->probe_syncobj);

   uint64_t seqno = 0;
   if (!result)
      result = submit_filler(dev, dev->probe_syncobj, &seqno);
   dev->probe_seqno = result ? 0 : seqno;
   return result;
}

/* How far the kernel's count is behind a job that has finished. */
static unsigned
count_stuck(struct rubus_device *dev, uint64_t finished)
{
   unsigned count = 0;

   for (; count < MIN2(finished, MAX_STUCK_JOBS); count++) {
      struct drm_vc4_wait_seqno poll = {.seqno = finished - count};
      if (rubus_ioctl(dev->fd, DRM_IOCTL_VC4_WAIT_SEQNO, &poll) != -ETIME)
         break;
   }
   return count;
}

int
rubus_device_settle(struct rubus_device *dev, uint64_t timeout_ns)
{
   simple_mtx_lock(&dev->probe_lock);
   int result = dev->probe_seqno > dev->last_seqno ? 0 : start_probe(dev);
   const uint64_t seqno = dev->probe_seqno;
   simple_mtx_unlock(&dev->probe_lock);
   if (result)
      return result;

   /* Unlike its number, a job's own fence signals when it finishes. */
   int64_t deadline_ns = os_time_get_nano() + MIN2(timeout_ns, RUBUS_STALL_NS);
   if (drmSyncobjWait(dev->fd, &dev->probe_syncobj, 1, deadline_ns, 0, NULL))
      return -errno;

   simple_mtx_lock(&dev->probe_lock);
   if (dev->probe_seqno == seqno) {
      dev->stuck_jobs = count_stuck(dev, seqno);
      dev->probe_seqno = 0;
   }
   simple_mtx_unlock(&dev->probe_lock);

   /* A stuck job may yet write to its buffers. */
   if (dev->stuck_jobs)
      rubus_device_disable_cache(dev);
   rubus_advance_seqno(&dev->done_seqno, seqno);
   return 0;
}

unsigned
rubus_device_stuck_jobs(struct rubus_device *dev)
{
   return dev->stuck_jobs;
}

void
rubus_pad_for_stuck_jobs(struct rubus_device *dev)
{
   /* If one fails, the wait that then stalls sends a probe. */
   uint64_t seqno;
   for (unsigned i = dev->stuck_jobs; i > 0; i--)
      submit_filler(dev, 0, &seqno);
}

void
rubus_stuck_finish(struct rubus_device *dev)
{
   if (dev->filler_target)
      drmCloseBufferHandle(dev->fd, dev->filler_target);
   if (dev->probe_syncobj)
      rubus_syncobj_destroy(dev, dev->probe_syncobj);
}
