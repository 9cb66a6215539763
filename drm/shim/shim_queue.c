/*
 * SPDX-License-Identifier: MIT
 */

/* Feeds jobs to the core through its registers, and answers its interrupts, in
 * the same order as Linux does.
 *
 * The binner runs as far ahead as Linux lets it: no job is rendered while a
 * later one can be binned. So a client whose vertex shader reads what an
 * unfinished job writes gets the old contents every time.
 */

#include <string.h>
#include <unistd.h>

#include "shim_device.h"
#include "util/macros.h"

/* Linux cuts the power once the GPU has been idle for this long. */
#define POWER_DOWN_NS (40 * SHIM_MILLISECOND)

/* Each slice of a slow job sleeps this long, so that its fence is really late.
 */
#define SLOW_SLICE_US 100

/* Returns whether a job was waiting for the renderer. */
bool
shim_start_rendering(struct shim_device *device)
{
   struct shim_job *job = shim_first_job(&device->render_jobs);
   if (!job || job->rendering)
      return false;

   /* The job of --fault neighbour has no lists, and only takes a seqno. */
   if (!job->exec.ct1ca) {
      shim_retire_render_job(device);
      return true;
   }

   if (job->follows_power_down)
      rubus_sim_reset_renderer(device->sim);

   job->rendering = true;
   rubus_sim_write(device->sim, RUBUS_REG_L2CACTL, RUBUS_L2CACTL_CLEAR);
   rubus_sim_write(device->sim, RUBUS_REG_SLCACTL,
                   RUBUS_SLCACTL_TMU0 | RUBUS_SLCACTL_TMU1);
   if (shim_inject(device, SHIM_FAULT_HANG, job->number))
      rubus_sim_inject_stall(device->sim, RUBUS_SIM_STALL_LAST_TILE);
   rubus_sim_write(device->sim, RUBUS_REG_CT1CA, job->exec.ct1ca);
   rubus_sim_write(device->sim, RUBUS_REG_CT1EA, job->exec.ct1ea);
   return true;
}

static bool
inject_binner_hang(struct shim_device *device, struct shim_job *job)
{
   if (job->bin_attempts++)
      return shim_fault_due(&device->options, SHIM_FAULT_BINHANG, job->number);
   return shim_inject(device, SHIM_FAULT_BINHANG, job->number) ||
          shim_inject(device, SHIM_FAULT_BINHANG_ONCE, job->number);
}

/* Passes a job to the renderer. Returns the next job to bin, unless that one
 * has another perfmon and so must wait until the core is empty.
 */
static struct shim_job *
pass_to_renderer(struct shim_device *device, struct shim_job *job)
{
   list_del(&job->link);
   list_addtail(&job->link, &device->render_jobs);

   struct shim_job *next = shim_first_job(&device->bin_jobs);
   return next && next->perfmon == job->perfmon ? next : NULL;
}

void
shim_start_binning(struct shim_device *device, struct shim_job *job)
{
   for (; job; job = pass_to_renderer(device, job)) {
      rubus_sim_write(device->sim, RUBUS_REG_L2CACTL, RUBUS_L2CACTL_CLEAR);
      rubus_sim_write(device->sim, RUBUS_REG_SLCACTL,
                      RUBUS_SLCACTL_TMU0 | RUBUS_SLCACTL_TMU1 |
                         RUBUS_SLCACTL_UNIFORMS | RUBUS_SLCACTL_INSTRUCTIONS);
      shim_perfmon_start(device, job->perfmon);
      if (job->exec.ct0ca == job->exec.ct0ea)
         continue;

      job->overflow_slots = 0;
      if (inject_binner_hang(device, job))
         rubus_sim_inject_stall(device->sim, RUBUS_SIM_STALL_BINNER);
      rubus_sim_write(device->sim, RUBUS_REG_CT0CA, job->exec.ct0ca);
      rubus_sim_write(device->sim, RUBUS_REG_CT0EA, job->exec.ct0ea);
      return;
   }
}

void
shim_queue_job(struct shim_job *job)
{
   struct shim_device *device = shim_job_device(job);
   struct shim_job *rendering = shim_first_job(&device->render_jobs);
   bool binner_free = list_is_empty(&device->bin_jobs);

   job->follows_power_down =
      binner_free && !rendering &&
      job->submitted_at >= device->last_busy_at + POWER_DOWN_NS;
   job->submitted_at = device->last_busy_at = shim_now();
   list_addtail(&job->link, &device->bin_jobs);
   device->queued_jobs++;
   if (binner_free && (!rendering || rendering->perfmon == job->perfmon)) {
      device->check_restarted_at = job->submitted_at;
      shim_start_binning(device, job);
   }
}

/* Linux adds one to the finished seqno for whichever job retires. After a reset
 * has reordered the queue, that need not be this job's own seqno.
 */
void
shim_retire_render_job(struct shim_device *device)
{
   struct shim_job *job = shim_first_job(&device->render_jobs);
   if (!job)
      return;

   list_del(&job->link);
   device->finished_seqno++;
   device->queued_jobs--;
   device->last_busy_at = shim_now();

   struct shim_job *next_bin = shim_first_job(&device->bin_jobs);
   if (list_is_empty(&device->render_jobs) &&
       (!next_bin || next_bin->perfmon != job->perfmon)) {
      shim_perfmon_stop(device, job->perfmon, true);
      shim_start_binning(device, next_bin);
   }

   shim_fence_signal(device, job->fence);
   shim_job_destroy(job);
}

static bool
answer_interrupt(struct shim_device *device)
{
   if (!rubus_sim_interrupt_level(device->sim))
      return false;

   uint32_t causes = rubus_sim_read(device->sim, RUBUS_REG_INTCTL);
   rubus_sim_write(device->sim, RUBUS_REG_INTCTL, causes);

   if (causes & RUBUS_INT_OUTOMEM) {
      rubus_sim_write(device->sim, RUBUS_REG_INTDIS, RUBUS_INT_OUTOMEM);
      device->overflow_wanted = true;
      device->overflow_wanted_at = device->counted.cycles;
   }
   struct shim_job *binned = shim_first_job(&device->bin_jobs);
   if ((causes & RUBUS_INT_FLDONE) && binned)
      shim_start_binning(device, pass_to_renderer(device, binned));
   if (causes & RUBUS_INT_FRDONE)
      shim_retire_render_job(device);
   return true;
}

static bool
lists_moved(struct shim_device *device)
{
   uint32_t now[2] = {rubus_sim_read(device->sim, RUBUS_REG_CT0CA),
                      rubus_sim_read(device->sim, RUBUS_REG_CT1CA)};
   bool moved = memcmp(now, device->last_addresses, sizeof(now)) != 0;
   memcpy(device->last_addresses, now, sizeof(now));
   return moved;
}

/* A slice of --fault slow counts against a wait's timeout, but not as a hang.
 */
static bool
spend_delay(struct shim_device *device)
{
   struct shim_job *job = shim_first_job(&device->render_jobs);
   if (!job || !job->delay_ns)
      return false;

   job->delay_ns -= MIN2(job->delay_ns, SHIM_SLICE_NS);
   usleep(SLOW_SLICE_US);
   return true;
}

/* Lets the core work for one slice. Time is in its own cycles here, so a slow
 * host is never taken for a hang.
 */
enum shim_progress
shim_step(struct shim_device *device)
{
   if (!device->queued_jobs)
      return SHIM_STUCK;
   if (device->cycles_without_progress >= SHIM_CYCLES(SHIM_HANG_NS))
      return SHIM_STUCK;

   uint64_t before = device->counted.cycles;
   enum rubus_sim_status status =
      rubus_sim_run(device->sim, SHIM_CYCLES(SHIM_SLICE_NS));
   shim_publish_counters(device);

   bool moved = lists_moved(device);
   moved |= answer_interrupt(device);
   moved |= shim_bin_pool_supply_overflow(device);

   /* The renderer starts once the binner has nothing to do. A long draw does
    * not move the binner's list address, so a busy binner gets half of the hang
    * time before the renderer starts anyway.
    */
   if (!moved &&
       (status != RUBUS_SIM_BUSY ||
        device->cycles_without_progress >= SHIM_CYCLES(SHIM_HANG_NS / 2))) {
      if (spend_delay(device))
         return SHIM_DELAYED;
      moved = shim_start_rendering(device);
   }

   if (moved) {
      device->cycles_without_progress = 0;
      return SHIM_ADVANCED;
   }
   if (status != RUBUS_SIM_BUSY)
      return SHIM_STUCK;

   device->cycles_without_progress += device->counted.cycles - before;
   return SHIM_BUSY;
}
