/*
 * SPDX-License-Identifier: MIT
 */

/* The top of the winsys: it makes and destroys the device, and reads the GPU's
 * features, hang state and performance counters.
 */

#include "rubus_device.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <xf86drm.h>

#include "rubus_linux_release.h"

static int
get_param(int fd, uint32_t param, uint32_t *value)
{
   struct drm_vc4_get_param args = {.param = param};
   int result = rubus_ioctl(fd, DRM_IOCTL_VC4_GET_PARAM, &args);

   *value = result ? 0 : args.value;
   return result;
}

int
rubus_device_query(int fd, struct rubus_device_info *info)
{
   *info = (struct rubus_device_info){0};

   for (uint32_t i = 0; i < ARRAY_SIZE(info->ident); i++) {
      int result = get_param(fd, DRM_VC4_PARAM_V3D_IDENT0 + i, &info->ident[i]);
      if (result)
         return result;
   }

   const struct {
      uint32_t param;
      bool *present;
   } features[] = {
      {DRM_VC4_PARAM_SUPPORTS_BRANCHES, &info->has_branches},
      {DRM_VC4_PARAM_SUPPORTS_ETC1, &info->has_etc1},
      {DRM_VC4_PARAM_SUPPORTS_THREADED_FS, &info->has_threads},
      {DRM_VC4_PARAM_SUPPORTS_FIXED_RCL_ORDER, &info->has_tile_order},
      {DRM_VC4_PARAM_SUPPORTS_MADVISE, &info->has_madvise},
      {DRM_VC4_PARAM_SUPPORTS_PERFMON, &info->has_perfmon},
   };
   for (size_t i = 0; i < ARRAY_SIZE(features); i++) {
      /* An older kernel answers EINVAL for a feature that it lacks. */
      uint32_t value;
      int result = get_param(fd, features[i].param, &value);
      if (result && result != -EINVAL)
         return result;
      *features[i].present = value;
   }

   uint64_t syncobj = 0;
   info->has_syncobj = !drmGetCap(fd, DRM_CAP_SYNCOBJ, &syncobj) && syncobj;
   info->overruns_binner_slot =
      rubus_linux_overruns_binner_slots(rubus_linux_running_release());
   return 0;
}

struct rubus_device *
rubus_device_create(int fd, const struct rubus_device_info *info)
{
   struct rubus_device *dev = calloc(1, sizeof(*dev));
   if (!dev)
      return NULL;

   dev->fd = fd;
   dev->info = *info;
   simple_mtx_init(&dev->lock, mtx_plain);
   list_inithead(&dev->cached_by_age);
   list_inithead(&dev->resident);
   list_inithead(&dev->spare);
   for (int i = 0; i < RUBUS_BUCKETS; i++) {
      list_inithead(&dev->shared[i]);
      list_inithead(&dev->cached[i]);
   }

   if (!rubus_job_queue_init(dev)) {
      rubus_device_destroy(dev);
      return NULL;
   }
   return dev;
}

void
rubus_device_destroy(struct rubus_device *dev)
{
   rubus_job_queue_finish(dev);
   rubus_bo_unref(dev->queue.scratch);
   rubus_cache_empty(dev);
   list_for_each_entry_safe(struct rubus_bo, bo, &dev->spare, age_link)
      free(bo);
   simple_mtx_destroy(&dev->lock);
   free(dev);
}

int
rubus_device_prepare_followers(struct rubus_device *dev)
{
   if (dev->queue.scratch)
      return 0;

   struct rubus_bo *bo = rubus_bo_create_evicting(dev, RUBUS_PAGE_SIZE, false),
                   *none = NULL;
   const unsigned for_good =
      RUBUS_PIN_WRITE | RUBUS_PIN_LASTING | RUBUS_PIN_IN_POOL;
   int result = !bo || !rubus_bo_pin(bo, for_good) ? -errno
                : bo->host                         ? -ENOMEM
                                                   : 0;
   if (result ||
       !atomic_compare_exchange_strong(&dev->queue.scratch, &none, bo))
      rubus_bo_unref(bo);
   return result;
}

int
rubus_device_submit(struct rubus_device *dev, struct drm_vc4_submit_cl *args,
                    struct rubus_bo *const *bos,
                    const struct rubus_job_label *label)
{
   const int result = rubus_device_prepare_followers(dev);
   return result ? result : rubus_residency_submit(dev, args, bos, label);
}

int
rubus_device_take_hang_state(struct rubus_device *dev,
                             struct drm_vc4_get_hang_state *state)
{
   /* With no room for the buffers, the kernel only counts them. */
   *state = (struct drm_vc4_get_hang_state){0};
   int result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_GET_HANG_STATE, state);
   const uint32_t room = state->bo_count;
   if (result || !room)
      return result;

   struct drm_vc4_get_hang_state_bo *bos = calloc(room, sizeof(*bos));
   if (!bos)
      return -ENOMEM;

   state->bo = (uintptr_t)bos;
   result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_GET_HANG_STATE, state);
   for (uint32_t i = 0; i < room && bos[i].handle; i++)
      drmCloseBufferHandle(dev->fd, bos[i].handle);
   free(bos);
   return !result && state->bo_count > room ? -EAGAIN : result;
}

int
rubus_perfmon_create(struct rubus_device *dev, const uint8_t *events,
                     uint32_t count, uint32_t *id)
{
   struct drm_vc4_perfmon_create args = {.ncounters = count};
   if (count > sizeof(args.events))
      return -EINVAL;

   memcpy(args.events, events, count);
   int result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_PERFMON_CREATE, &args);
   *id = result ? 0 : args.id;
   return result;
}

void
rubus_perfmon_destroy(struct rubus_device *dev, uint32_t id)
{
   struct drm_vc4_perfmon_destroy args = {.id = id};
   rubus_ioctl(dev->fd, DRM_IOCTL_VC4_PERFMON_DESTROY, &args);
}

int
rubus_perfmon_read(struct rubus_device *dev, uint32_t id, uint64_t *values)
{
   struct drm_vc4_perfmon_get_values args = {
      .id = id,
      .values_ptr = (uintptr_t)values,
   };
   return rubus_ioctl(dev->fd, DRM_IOCTL_VC4_PERFMON_GET_VALUES, &args);
}
