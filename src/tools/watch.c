/*
 * SPDX-License-Identifier: MIT
 */

#include "watch.h"

#include <stdlib.h>

#include "tool_common.h"

bool
watch_job(struct job *job, struct watch *watch,
          struct rubus_sim_observer observer)
{
   struct gpu gpu;
   struct gpu_run run;
   watch->job = job;
   observer.opaque = watch;
   job_separate_draws(job);
   gpu_open_simulator(&gpu);

   bool accepted = !gpu_submit(&gpu, job, &run);
   if (accepted) {
      watch->record_addresses = gpu_record_addresses(&run);
      rubus_sim_observe(gpu.file->device->sim, &observer);
      watch->hung = gpu_wait(&run) == GPU_HUNG;
      watch->cycles = rubus_sim_counters(gpu.file->device->sim)->cycles;
      rubus_sim_observe(gpu.file->device->sim, NULL);
      free(watch->record_addresses);
   }
   gpu_release(&run);
   gpu_close(&gpu);
   return accepted;
}

void
watch_or_fail(struct job *job, struct watch *watch,
              struct rubus_sim_observer observer)
{
   if (!watch_job(job, watch, observer))
      tool_fail("Linux refuses job %u: %s", job->capture.number,
                shim_linux_messages());
}

uint32_t
watch_draw(const struct watch *watch, uint32_t record_address)
{
   uint32_t draw = gpu_find_record(watch->record_addresses,
                                   watch->job->record_count, record_address);
   if (draw >= watch->job->draw_count)
      tool_fail("job %u runs a shader record that is not its own",
                watch->job->capture.number);
   return draw;
}

unsigned
watch_lane(const struct rubus_sim_batch *batch, uint32_t x, uint32_t y)
{
   for (unsigned lane = 0;
        batch->stage == RUBUS_SIM_STAGE_FRAGMENT && lane < WATCH_LANES;
        lane++) {
      if (batch->lanes >> lane & 1 && batch->x[lane] == x &&
          batch->y[lane] == y)
         return lane;
   }
   return WATCH_LANES;
}

bool
watch_keep_tile(struct job *job, uint32_t x, uint32_t y)
{
   struct drm_vc4_submit_cl *submit = &job->capture.header.submit;
   const uint32_t column = x / job_tile_size(job), row = y / job_tile_size(job);
   const bool had = column >= submit->min_x_tile &&
                    column <= submit->max_x_tile && row >= submit->min_y_tile &&
                    row <= submit->max_y_tile;

   submit->min_x_tile = submit->max_x_tile = column;
   submit->min_y_tile = submit->max_y_tile = row;
   return had;
}
