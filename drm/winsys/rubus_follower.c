/*
 * SPDX-License-Identifier: MIT
 */

/* Jobs that draw nothing, and show whether the GPU was reset.
 *
 * A job's clear values stay in the GPU until another job sets them or the power
 * is cut, which is how Linux resets it. Each tile store refills the tile buffer
 * from them. So the second tile of a job that sets none shows what they are.
 * Such a job must not bin: a reset would lose its semaphore, and it would hang.
 *
 * When a job stalls in the binner, Linux starts the empty job behind it and
 * retires that at once. A second one would be started on top of it, so empty
 * jobs are not queued in a row while a job may be stalling.
 */

#include "rubus_device.h"
#include "util/os_time.h"

#define WIDTH     65
#define ROW_BYTES 512

static_assert((RUBUS_JOBS_IN_FLIGHT + 1) * ROW_BYTES <= RUBUS_PAGE_SIZE,
              "each follower and the probe need a row of the scratch buffer");

/* The bits of Linux's surfaces, for rows of 32-bit pixels. */
#define FRAME_RGBA8888 (1 << 2)
#define STORE_ZS       2

#define TEST_DEPTH 0x5aa5c3
#define UNREAD     0x3cc3a55a

struct drm_vc4_submit_cl
rubus_empty_job(struct rubus_device *dev, uint32_t index)
{
   const struct drm_vc4_submit_rcl_surface unused = {.hindex =
                                                        RUBUS_NO_SURFACE};

   return (struct drm_vc4_submit_cl){
      .bo_handles = (uintptr_t)&dev->queue.scratch->handle,
      .bo_handle_count = 1,
      .width = WIDTH,
      .height = 1,
      .max_x_tile = 1,
      .color_read = unused,
      .color_write = {.hindex = RUBUS_NO_SURFACE, .bits = FRAME_RGBA8888},
      .zs_read = unused,
      .zs_write = {.offset = index * ROW_BYTES, .bits = STORE_ZS},
      .msaa_color_write = unused,
      .msaa_zs_write = unused,
   };
}

static volatile uint32_t *
second_tile(struct rubus_device *dev, const struct rubus_follower *follower)
{
   uint32_t *rows = dev->queue.scratch->map;
   return &rows[follower->index * ROW_BYTES / 4 + WIDTH - 1];
}

/* What the CPU leaves for a follower to overwrite. A wiped GPU is likely to
 * give all zeros or all ones, so it is neither.
 */
static uint32_t
unread_mark(const struct rubus_follower *follower)
{
   return follower->expected == UNREAD ? ~UNREAD : UNREAD;
}

int
rubus_follower_submit(struct rubus_device *dev, struct rubus_follower *follower,
                      const struct drm_vc4_submit_cl *job)
{
   struct drm_vc4_submit_cl args = rubus_empty_job(dev, follower->index);

   follower->expected = job->clear_z << 8 | job->clear_s;
   *second_tile(dev, follower) = unread_mark(follower);

   /* With another monitor, Linux would let the GPU drain first. */
   args.perfmonid = job->perfmonid;
   args.out_sync = follower->syncobj;
   int result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_SUBMIT_CL, &args);

   follower->kernel_seqno = result ? 0 : args.seqno;
   follower->submitted_ns = os_time_get_nano();
   return result;
}

void
rubus_probe_submit(struct rubus_device *dev, uint32_t expected)
{
   const struct drm_vc4_submit_cl values = {.clear_z = expected >> 8,
                                            .clear_s = expected & 0xff};

   rubus_follower_submit(dev, &dev->queue.probe, &values);
}

void
rubus_follower_test_submit(struct rubus_device *dev)
{
   struct drm_vc4_submit_cl args = rubus_empty_job(dev, dev->queue.probe.index);

   /* Only the first tile, since the probe's result goes in the second. */
   args.max_x_tile = 0;
   args.flags = VC4_SUBMIT_CL_USE_CLEAR_COLOR;
   args.clear_z = TEST_DEPTH;

   if (rubus_ioctl(dev->fd, DRM_IOCTL_VC4_SUBMIT_CL, &args))
      dev->queue.probe.kernel_seqno = 0;
   else
      rubus_probe_submit(dev, TEST_DEPTH << 8);
}

enum rubus_clear_values
rubus_follower_result(struct rubus_device *dev,
                      const struct rubus_follower *follower)
{
   const uint32_t found = *second_tile(dev, follower);

   return found == follower->expected      ? RUBUS_CLEAR_VALUES_KEPT
          : found == unread_mark(follower) ? RUBUS_CLEAR_VALUES_UNREAD
                                           : RUBUS_CLEAR_VALUES_CHANGED;
}
