/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps each submitted job until its fence signals, then writes its slices. */

#include "profile/rubus_gpu_tracks.h"

#include <unistd.h>

#include "profile/rubus_timeline.h"
#include "rubus_winsys.h"
#include "util/simple_mtx.h"

/* The guide's peak rate at 250 MHz, so real binning takes longer. */
#define PRIMITIVES_PER_US 25

/* More jobs than all the screens of a process have in flight. */
#define MAX_JOBS 64

static struct {
   simple_mtx_t lock;
   pid_t owner;
   struct rubus_gpu_job jobs[MAX_JOBS];
   unsigned first, count;
   int64_t binned_us, rendered_us;
} gpu = {.lock = SIMPLE_MTX_INITIALIZER};

static void
write_job(const struct rubus_gpu_job *job, int64_t finished_us)
{
   const struct rubus_event_arg args[] = {
      {"frame", job->frame},
      {"job", job->number},
      {"primitives", job->primitives},
      {0},
   };
   struct rubus_event event = {
      .name = job->name,
      .args = args,
      .arrow = job->number,
      .arrow_in = true,
   };

   /* Two threads may add their jobs in another order than the kernel's, and the
    * slices of a track must not overlap.
    */
   finished_us = MAX3(finished_us, gpu.rendered_us, job->submitted_us);

   if (job->has_bin_list) {
      event.category = "binning";
      event.track = RUBUS_TRACK_BINNING;
      event.start_us = MAX2(job->submitted_us, gpu.binned_us);
      event.end_us = gpu.binned_us =
         MIN2(finished_us,
              event.start_us +
                 (int64_t)DIV_ROUND_UP(job->primitives, PRIMITIVES_PER_US));
      event.arrow_out = true;
      rubus_timeline_write(&event);
   }

   event.category = "rendering";
   event.track = RUBUS_TRACK_RENDERING;
   event.start_us = MAX3(job->submitted_us, gpu.binned_us, gpu.rendered_us);
   event.end_us = gpu.rendered_us = finished_us;
   event.arrow_out = false;
   rubus_timeline_write(&event);
}

static void
drop_oldest(void)
{
   close(gpu.jobs[gpu.first].sync_file);
   gpu.first = (gpu.first + 1) % MAX_JOBS;
   gpu.count--;
}

static void
update_locked(uint64_t timeout_ns)
{
   /* After a fork, the jobs are the parent's to write. */
   if (gpu.owner != getpid())
      gpu.count = 0;
   gpu.owner = getpid();

   for (int64_t finished_ns; gpu.count; drop_oldest()) {
      const struct rubus_gpu_job *job = &gpu.jobs[gpu.first];
      if (!rubus_sync_file_time(job->sync_file, timeout_ns, &finished_ns))
         break;
      write_job(job, finished_ns / 1000);
   }
}

void
rubus_gpu_tracks_update(uint64_t timeout_ns)
{
   simple_mtx_lock(&gpu.lock);
   update_locked(timeout_ns);
   simple_mtx_unlock(&gpu.lock);
}

void
rubus_gpu_tracks_add(const struct rubus_gpu_job *job)
{
   simple_mtx_lock(&gpu.lock);
   update_locked(0);

   /* A job that is stuck in the binner never signals, and later ones do. */
   if (gpu.count == MAX_JOBS)
      drop_oldest();
   gpu.jobs[(gpu.first + gpu.count++) % MAX_JOBS] = *job;
   simple_mtx_unlock(&gpu.lock);
}
