/*
 * SPDX-License-Identifier: MIT
 */

/* Buffers and their cache. */

#include <errno.h>

#include "scripted_kernel.h"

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

   kernel.ioctls = 0;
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

   submit(dev, bo, false, HEALTHY);
   rubus_bo_unref(bo);
   bo = rubus_bo_create(dev, 4096);
   CHECK(bo->handle != 1);

   pass_time(MS);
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

   submit(dev, bo, false, HEALTHY);
   CHECK_EQ(rubus_bo_wait(bo, false, 0), 0);
   CHECK_EQ(rubus_bo_wait(bo, true, 0), -ETIME);
   submit(dev, bo, true, HEALTHY);
   CHECK_EQ(rubus_bo_wait(bo, false, 0), -ETIME);
   rubus_bo_unref(bo);
   close_device(dev);
}
