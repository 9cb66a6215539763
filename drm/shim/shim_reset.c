/*
 * SPDX-License-Identifier: MIT
 */

/* Resets a core that has hung, and does to the queue what Linux then does. */

#include <inttypes.h>

#include "shim_device.h"
#include "util/macros.h"

#define CHECK_PERIOD_NS (100 * SHIM_MILLISECOND)

/* The earliest moment at which Linux 6.12 could reset. A submit that finds the
 * binner free starts the check's period again.
 */
static uint64_t
reset_time(const struct shim_device *device, const struct shim_job *stuck)
{
   return MAX2(MAX2(stuck->submitted_at, device->reset_at) + SHIM_HANG_NS,
               device->check_restarted_at + CHECK_PERIOD_NS);
}

/* The job being binned goes to the back of the queue, and the job being
 * rendered retires as if it had finished.
 */
static void
requeue(struct shim_device *device, struct shim_job *binning)
{
   if (binning) {
      shim_perfmon_stop(device, binning->perfmon, false);
      list_del(&binning->link);
      list_addtail(&binning->link, &device->bin_jobs);
      shim_start_binning(device, shim_first_job(&device->bin_jobs));
   }

   /* A job with no binning list may now be the first to render, and Linux
    * retires it unfinished. An empty one would end long before the next job is
    * binned, so it is not started, and its late interrupt retires nothing.
    */
   struct shim_job *first = shim_first_job(&device->render_jobs);
   if (first && first->number)
      shim_start_rendering(device);
   shim_retire_render_job(device);
}

/* The scheduler fails the oldest job, and runs all the others again. */
static void
cancel_and_resubmit(struct shim_device *device)
{
   list_splice(&device->render_jobs, &device->bin_jobs);
   list_inithead(&device->render_jobs);

   struct shim_job *oldest = shim_first_job(&device->bin_jobs);
   list_del(&oldest->link);
   device->finished_seqno++;
   device->queued_jobs--;
   shim_perfmon_stop(device, device->active_perfmon, false);
   oldest->fence->cancelled = true;
   shim_fence_signal(device, oldest->fence);
   shim_job_destroy(oldest);

   shim_start_binning(device, shim_first_job(&device->bin_jobs));
}

/* Resets a stuck GPU, once as much real time has passed as Linux would take. */
void
shim_reset_if_due(struct shim_device *device)
{
   struct shim_job *binning = shim_first_job(&device->bin_jobs);
   const struct shim_job *stuck = shim_next_job(device, NULL);
   if (!stuck || shim_now() < reset_time(device, stuck))
      return;

   shim_log(device, "job %" PRIu64 " hangs in the %s: resetting the GPU",
            stuck->number, stuck == binning ? "binner" : "renderer");
   device->stats->resets++;
   shim_hang_save(device);
   shim_power_cycle(device);
   device->reset_at = shim_now();

   if (device->options.scheduler)
      cancel_and_resubmit(device);
   else
      requeue(device, binning);
}
