/*
 * SPDX-License-Identifier: MIT
 */

/* Waits for jobs and buffers, sync objects and sync files. */

#include <errno.h>
#include <fcntl.h>
#include <linux/sync_file.h>
#include <unistd.h>
#include <xf86drm.h>

#include "rubus_device.h"
#include "util/libsync.h"

/* A long wait is cut into these, to look for progress in between. */
#define SLICE_NS 500000000ull

bool
rubus_seqno_known_done(struct rubus_device *dev, uint64_t seqno)
{
   return seqno <= atomic_load_explicit(&dev->done_seqno, memory_order_acquire);
}

static int
wait_seqno_once(struct rubus_device *dev, uint64_t seqno, uint64_t timeout_ns)
{
   struct drm_vc4_wait_seqno args = {.seqno = seqno, .timeout_ns = timeout_ns};
   int result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_WAIT_SEQNO, &args);

   if (!result)
      rubus_advance_seqno(&dev->done_seqno, seqno);
   return result;
}

/* The job at the head of the queue, whoever owns it. The kernel says only
 * whether a given job is done, so this is a search.
 */
static uint64_t
first_unfinished(struct rubus_device *dev)
{
   uint64_t done = atomic_load(&dev->done_seqno), step = 1;

   for (; step < 1ull << 62 && !wait_seqno_once(dev, done + step, 0); step *= 2)
      done += step;
   while (step /= 2) {
      if (!wait_seqno_once(dev, done + step, 0))
         done += step;
   }
   return done + 1;
}

/* Waits for the job or, given one, for the buffer. Only time that the kernel
 * spent waiting counts towards a stall, so a stopped process never sees one.
 */
static int
wait_in_slices(struct rubus_device *dev, uint64_t seqno, struct rubus_bo *bo,
               uint64_t timeout_ns)
{
   uint64_t head = 0, stalled_ns = 0;

   for (;;) {
      uint64_t slice_ns = MIN2(timeout_ns, SLICE_NS);
      int result;

      if (bo) {
         struct drm_vc4_wait_bo args = {
            .handle = bo->handle,
            .timeout_ns = slice_ns,
         };
         result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_WAIT_BO, &args);
      } else {
         result = wait_seqno_once(dev, seqno, slice_ns);
      }

      /* The job may read as done only because a probe has overtaken it. */
      if (!result && dev->probe_seqno > dev->last_seqno)
         rubus_device_settle(dev, 0);
      if (result != -ETIME || slice_ns == timeout_ns)
         return result;
      timeout_ns -= slice_ns;

      /* Behind a stuck job, only a further job can show that this is done. */
      slice_ns = MIN2(timeout_ns, SLICE_NS);
      result = rubus_device_settle(dev, slice_ns);
      if (!result && !bo)
         return 0;
      if (result == -ETIME)
         timeout_ns -= slice_ns;

      uint64_t last_head = head;
      head = first_unfinished(dev);
      stalled_ns = head == last_head ? stalled_ns + 2 * SLICE_NS : 2 * SLICE_NS;
      if (stalled_ns >= RUBUS_STALL_NS || head == dev->stalled_seqno) {
         dev->stalled_seqno = head;
         return -EDEADLK;
      }
   }
}

int
rubus_seqno_wait(struct rubus_device *dev, uint64_t seqno, uint64_t timeout_ns)
{
   if (rubus_seqno_known_done(dev, seqno))
      return 0;
   return wait_in_slices(dev, seqno, NULL, timeout_ns);
}

int
rubus_bo_wait(struct rubus_bo *bo, bool for_write, uint64_t timeout_ns)
{
   if (bo->shared)
      return wait_in_slices(bo->dev, 0, bo, timeout_ns);
   return rubus_seqno_wait(bo->dev, for_write ? bo->use_seqno : bo->write_seqno,
                           timeout_ns);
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
rubus_syncobj_signal_time(struct rubus_device *dev, uint32_t syncobj,
                          int64_t *time_ns)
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

   if (!result && fence.status > 0)
      *time_ns = fence.timestamp_ns;
   return result;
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

   if (!sync_wait(fd, DIV_ROUND_UP(limit_ns, 1000000)))
      return 0;
   return errno == ETIME && limit_ns < timeout_ns ? -EDEADLK : -errno;
}
