/*
 * SPDX-License-Identifier: MIT
 */

/* The winsys over a scripted kernel, which stands in for libdrm's drmIoctl. */

#include <errno.h>
#include <xf86drm.h>

#include "rubus_test.h"
#include "rubus_winsys.h"

#define MEGABYTE (1u << 20)

static struct kernel {
   uint32_t sizes[64], handles, used_bytes, limit_bytes;
   uint64_t submitted, finished;
   unsigned ioctls, timeouts;
   unsigned timeouts_per_job; /* or 0, and no job finishes */
   bool purges, has_syncobj, wakes_waiters;
} kernel;

static int
refuse(int cause)
{
   errno = cause;
   return -1;
}

static int
wait_seqno(const struct drm_vc4_wait_seqno *wait)
{
   if (wait->seqno <= kernel.finished)
      return 0;

   CHECK(wait->timeout_ns <= RUBUS_STALL_NS);
   if (wait->timeout_ns) {
      kernel.timeouts++;
      if (kernel.timeouts_per_job &&
          kernel.timeouts % kernel.timeouts_per_job == 0)
         kernel.finished++;
      if (kernel.wakes_waiters && wait->seqno <= kernel.finished)
         return 0;
   }
   return refuse(ETIME);
}

int
drmIoctl(int fd, unsigned long request, void *args)
{
   struct drm_vc4_create_bo *create = args;

   kernel.ioctls++;
   switch (request) {
   case DRM_IOCTL_VC4_CREATE_BO:
      if (kernel.used_bytes + create->size > kernel.limit_bytes)
         return refuse(ENOMEM);
      create->handle = ++kernel.handles;
      kernel.used_bytes += kernel.sizes[create->handle] = create->size;
      return 0;
   case DRM_IOCTL_GEM_CLOSE:
      kernel.used_bytes -= kernel.sizes[((struct drm_gem_close *)args)->handle];
      return 0;
   case DRM_IOCTL_VC4_GEM_MADVISE: {
      struct drm_vc4_gem_madvise *advice = args;
      advice->retained = !kernel.purges || advice->madv == VC4_MADV_DONTNEED;
      return 0;
   }
   case DRM_IOCTL_VC4_SUBMIT_CL:
      ((struct drm_vc4_submit_cl *)args)->seqno = ++kernel.submitted;
      return 0;
   case DRM_IOCTL_VC4_WAIT_SEQNO:
      return wait_seqno(args);
   default:
      return refuse(EINVAL);
   }
}

/* Every file is the buffer with handle 1. */
int
drmPrimeFDToHandle(int fd, int prime_fd, uint32_t *handle)
{
   *handle = 1;
   return 0;
}

int
drmSyncobjCreate(int fd, uint32_t flags, uint32_t *handle)
{
   *handle = kernel.has_syncobj;
   return kernel.has_syncobj ? 0 : refuse(EINVAL);
}

/* Signals once any job has finished. */
int
drmSyncobjWait(int fd, uint32_t *handles, unsigned count, int64_t deadline_ns,
               unsigned flags, uint32_t *first)
{
   return kernel.finished ? 0 : refuse(ETIME);
}

static struct rubus_device *
open_device(void)
{
   const struct rubus_device_info info = {.has_madvise = true};

   kernel = (struct kernel){.limit_bytes = 64 * MEGABYTE};
   return rubus_device_create(-1, &info);
}

static void
close_device(struct rubus_device *dev)
{
   rubus_device_destroy(dev);
   CHECK_EQ(kernel.used_bytes, 0);
}

static void
submit(struct rubus_device *dev, struct rubus_bo *bo, bool writes)
{
   struct drm_vc4_submit_cl args = {
      .bo_handle_count = 1,
      .color_write.hindex = writes ? 0 : ~0u,
      .zs_write.hindex = ~0u,
      .msaa_color_write.hindex = ~0u,
      .msaa_zs_write.hindex = ~0u,
   };
   CHECK_EQ(rubus_device_submit(dev, &args, &bo), 0);
}

static uint32_t
handle_of_new_buffer(struct rubus_device *dev, uint32_t size)
{
   struct rubus_bo *bo = rubus_bo_create(dev, size);
   uint32_t handle = bo->handle;
   rubus_bo_unref(bo);
   return handle;
}

TEST(a_small_buffer_is_reused_with_no_ioctl)
{
   struct rubus_device *dev = open_device();

   CHECK_EQ(handle_of_new_buffer(dev, 5000), 1);
   CHECK_EQ(handle_of_new_buffer(dev, 8192), 1);
   CHECK_EQ(kernel.ioctls, 1);
   CHECK_EQ(handle_of_new_buffer(dev, 4096), 2);
   close_device(dev);
}

TEST(a_buffer_is_not_reused_until_its_job_is_done)
{
   struct rubus_device *dev = open_device();
   struct rubus_bo *bo = rubus_bo_create(dev, 4096);

   submit(dev, bo, false);
   rubus_bo_unref(bo);
   bo = rubus_bo_create(dev, 4096);
   CHECK_EQ(bo->handle, 2);

   kernel.finished = 1;
   CHECK_EQ(handle_of_new_buffer(dev, 4096), 1);
   rubus_bo_unref(bo);
   close_device(dev);
}

TEST(a_purged_buffer_is_not_reused)
{
   struct rubus_device *dev = open_device();

   CHECK_EQ(handle_of_new_buffer(dev, MEGABYTE), 1);
   CHECK_EQ(handle_of_new_buffer(dev, MEGABYTE), 1);
   kernel.purges = true;
   CHECK_EQ(handle_of_new_buffer(dev, MEGABYTE), 2);
   close_device(dev);
}

TEST(the_cache_is_emptied_before_an_allocation_fails)
{
   struct rubus_device *dev = open_device();

   kernel.limit_bytes = 3 * MEGABYTE;
   handle_of_new_buffer(dev, 2 * MEGABYTE);
   CHECK_EQ(handle_of_new_buffer(dev, 3 * MEGABYTE), 2);

   CHECK(!rubus_bo_create(dev, 4 * MEGABYTE));
   CHECK_EQ(errno, ENOMEM);
   CHECK(!rubus_bo_create(dev, UINT32_MAX));
   close_device(dev);
}

TEST(the_cache_is_bounded)
{
   struct rubus_device *dev = open_device();

   for (uint32_t i = 0; i < 40; i++)
      handle_of_new_buffer(dev, MEGABYTE + i * 4096);
   CHECK(kernel.used_bytes <= 16 * MEGABYTE);
   close_device(dev);
}

TEST(importing_an_exported_buffer_gives_the_same_one)
{
   struct rubus_device *dev = open_device();
   struct rubus_bo *bo = rubus_bo_create(dev, 4096);

   rubus_bo_share(bo);
   CHECK(rubus_bo_import_dmabuf(dev, -1) == bo);
   rubus_bo_unref(bo);
   CHECK_EQ(kernel.used_bytes, 4096);

   /* Another process may hold it, so it is never cached. */
   rubus_bo_unref(bo);
   CHECK_EQ(kernel.used_bytes, 0);
   close_device(dev);
}

TEST(a_read_waits_only_for_writers)
{
   struct rubus_device *dev = open_device();
   struct rubus_bo *bo = rubus_bo_create(dev, 4096);

   submit(dev, bo, false);
   CHECK_EQ(rubus_bo_wait(bo, false, 0), 0);
   CHECK_EQ(rubus_bo_wait(bo, true, 0), -ETIME);
   submit(dev, bo, true);
   CHECK_EQ(rubus_bo_wait(bo, false, 0), -ETIME);
   rubus_bo_unref(bo);
   close_device(dev);
}

TEST(a_wait_outlasts_a_slow_queue_but_not_a_stalled_one)
{
   struct rubus_device *dev = open_device();

   kernel.finished = 1000;
   kernel.timeouts_per_job = 5;
   CHECK_EQ(rubus_seqno_wait(dev, 1010, RUBUS_WAIT_LIMIT), 0);

   kernel.timeouts_per_job = kernel.timeouts = 0;
   CHECK_EQ(rubus_seqno_wait(dev, 1011, RUBUS_STALL_NS / 2), -ETIME);
   CHECK_EQ(rubus_seqno_wait(dev, 1011, RUBUS_WAIT_LIMIT), -EDEADLK);

   /* A stall that is known is not sat out again. */
   kernel.timeouts = 0;
   CHECK_EQ(rubus_seqno_wait(dev, 1012, RUBUS_WAIT_LIMIT), -EDEADLK);
   CHECK(kernel.timeouts <= 1);
   close_device(dev);
}

/* The reset comes after the first wait for the probe has timed out. */
TEST(a_job_that_a_late_probe_overtakes_counts_as_stuck)
{
   struct rubus_device *dev = open_device();
   struct rubus_bo *bo = rubus_bo_create(dev, 4096);

   kernel.has_syncobj = true;
   kernel.timeouts_per_job = 2;
   kernel.wakes_waiters = true;
   submit(dev, bo, true);
   CHECK_EQ(rubus_seqno_wait(dev, 1, RUBUS_WAIT_LIMIT), 0);
   CHECK_EQ(rubus_device_stuck_jobs(dev), 1);

   rubus_bo_unref(bo);
   rubus_device_destroy(dev);
}
