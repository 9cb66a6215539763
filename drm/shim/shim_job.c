/*
 * SPDX-License-Identifier: MIT
 */

/* Creates and destroys jobs. A job holds its buffers, its perfmon and its slots
 * of the binner's pool until it is destroyed.
 */

#include <stdlib.h>

#include "shim_device.h"

struct shim_job *
shim_job_create(struct shim_device *device)
{
   struct shim_job *job = calloc(1, sizeof(*job));
   if (job) {
      job->exec.dev = &device->vc4;
      job->submitted_at = shim_now();
      list_inithead(&job->exec.unref_list);
   }
   return job;
}

void
shim_job_destroy(struct shim_job *job)
{
   struct shim_device *device = shim_job_device(job);

   for (uint32_t i = 0; i < job->exec.bo_count; i++) {
      shim_bo(job->exec.bo[i])->pins--;
      shim_bo_unref(shim_bo(job->exec.bo[i]));
   }
   list_for_each_entry_safe(struct vc4_bo, bo, &job->exec.unref_list,
                            unref_head)
      shim_bo_unref(shim_bo(bo));

   device->bin_slots_taken &= ~job->exec.bin_slots;
   shim_bin_pool_release(device, job->holds_bin_pool);
   shim_perfmon_unref(device, job->perfmon);
   shim_fence_replace(&job->fence, NULL);
   free(job->exec.bo);
   free(job);
}
