/*
 * SPDX-License-Identifier: MIT
 */

/* Performance monitors: sets of the core's counters, attached to jobs. At most
 * one is active, and its counts are read when it stops.
 */

#include <stdlib.h>
#include <string.h>

#include "shim_device.h"

void
shim_perfmon_unref(struct shim_device *device, struct shim_perfmon *perfmon)
{
   if (!perfmon || --perfmon->references)
      return;
   shim_perfmon_stop(device, perfmon, false);
   free(perfmon);
}

void
shim_perfmon_start(struct shim_device *device, struct shim_perfmon *perfmon)
{
   if (!perfmon || device->active_perfmon)
      return;

   uint32_t mask = (1u << perfmon->count) - 1;
   for (uint32_t i = 0; i < perfmon->count; i++)
      rubus_sim_write(device->sim, RUBUS_REG_PCTRS(i), perfmon->events[i]);
   rubus_sim_write(device->sim, RUBUS_REG_PCTRC, mask);
   rubus_sim_write(device->sim, RUBUS_REG_PCTRE, RUBUS_PCTRE_ENABLE | mask);
   device->active_perfmon = perfmon;
}

void
shim_perfmon_stop(struct shim_device *device, struct shim_perfmon *perfmon,
                  bool keep_counts)
{
   if (!perfmon || perfmon != device->active_perfmon)
      return;

   for (uint32_t i = 0; keep_counts && i < perfmon->count; i++)
      perfmon->values[i] += rubus_sim_read(device->sim, RUBUS_REG_PCTR(i));
   rubus_sim_write(device->sim, RUBUS_REG_PCTRE, 0);
   device->active_perfmon = NULL;
}

int
shim_ioctl_perfmon_create(struct shim_file *file, void *argument)
{
   struct drm_vc4_perfmon_create *request = argument;
   if (request->ncounters - 1 >= DRM_VC4_MAX_PERF_COUNTERS)
      return -EINVAL;
   for (uint32_t i = 0; i < request->ncounters; i++) {
      if (request->events[i] >= RUBUS_PERF_EVENT_COUNT)
         return -EINVAL;
   }

   struct shim_perfmon *perfmon = calloc(1, sizeof(*perfmon));
   if (!perfmon)
      return -ENOMEM;
   perfmon->references = 1;
   perfmon->count = request->ncounters;
   memcpy(perfmon->events, request->events, perfmon->count);

   int error = shim_handles_add(&file->perfmons, perfmon, &request->id);
   if (error)
      free(perfmon);
   return error;
}

int
shim_ioctl_perfmon_destroy(struct shim_file *file, void *argument)
{
   const struct drm_vc4_perfmon_destroy *request = argument;
   struct shim_perfmon *perfmon =
      shim_handles_remove(&file->perfmons, request->id);
   if (!perfmon)
      return -EINVAL;
   shim_perfmon_unref(file->device, perfmon);
   return 0;
}

int
shim_ioctl_perfmon_get_values(struct shim_file *file, void *argument)
{
   const struct drm_vc4_perfmon_get_values *request = argument;
   const struct shim_perfmon *perfmon =
      shim_handles_get(&file->perfmons, request->id);
   if (!perfmon)
      return -EINVAL;
   return shim_copy_out(request->values_ptr, perfmon->values,
                        perfmon->count * sizeof(perfmon->values[0]));
}
