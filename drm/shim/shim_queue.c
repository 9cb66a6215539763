/*
 * SPDX-License-Identifier: MIT
 */

/* Feeds jobs to the core through its registers, answers its interrupts, and
 * resets it when it hangs. The order of events is Linux's, quirks included.
 */

#include <inttypes.h>
#include <string.h>

#include "shim_device.h"
#include "util/macros.h"

#define INTERRUPTS (RUBUS_INT_FRDONE | RUBUS_INT_FLDONE | RUBUS_INT_OUTOMEM)

#define CYCLES(ns) ((ns)*RUBUS_SIM_CYCLES_PER_SECOND / 1000000000)

/* The least time without progress after which Linux resets the GPU. */
#define HANG_NS (200 * SHIM_MILLISECOND)

static void
write_register(struct shim_device *device, uint32_t offset, uint32_t value)
{
   rubus_sim_write(device->sim, offset, value);
}

static bool
map_memory(void *opaque, uint32_t address, struct rubus_sim_window *window)
{
   const struct shim_device *device = opaque;
   *window = (struct rubus_sim_window){
      .address = SHIM_BUS_ADDRESS,
      .size = device->cma.page_count * device->page_size,
      .data = device->memory,
   };
   return address - window->address < window->size;
}

void
shim_power_cycle(struct shim_device *device)
{
   rubus_sim_reset(device->sim);
   write_register(device, RUBUS_REG_VPMBASE, 0);
   write_register(device, RUBUS_REG_INTCTL, INTERRUPTS);
   write_register(device, RUBUS_REG_INTENA, INTERRUPTS);
   device->overflow_wanted = false;
   device->cycles_without_progress = 0;
}

int
shim_power_on(struct shim_device *device)
{
   if (device->options.null_device)
      return 0;

   struct rubus_sim *sim = rubus_sim_create(&(struct rubus_sim_host){
      .opaque = device,
      .map = map_memory,
      .broken_rule = shim_report_rule,
      .threads = device->options.threads,
   });
   if (!sim)
      return -ENOMEM;

   device->sim = sim;
   memset(&device->counted, 0, sizeof(device->counted));
   memset(device->counted_rules, 0, sizeof(device->counted_rules));
   shim_power_cycle(device);
   return 0;
}

struct shim_job *
shim_first_job(struct list_head *jobs)
{
   return list_is_empty(jobs) ? NULL
                              : list_first_entry(jobs, struct shim_job, link);
}

static void
start_rendering(struct shim_device *device, const struct shim_job *job)
{
   write_register(device, RUBUS_REG_L2CACTL, RUBUS_L2CACTL_CLEAR);
   write_register(device, RUBUS_REG_SLCACTL,
                  RUBUS_SLCACTL_TMU0 | RUBUS_SLCACTL_TMU1);
   if (shim_inject(device, SHIM_FAULT_HANG, job->number))
      rubus_sim_inject_stall(device->sim, RUBUS_SIM_STALL_LAST_TILE);
   write_register(device, RUBUS_REG_CT1CA, job->exec.ct1ca);
   write_register(device, RUBUS_REG_CT1EA, job->exec.ct1ea);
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
   if (job == shim_first_job(&device->render_jobs))
      start_rendering(device, job);

   struct shim_job *next = shim_first_job(&device->bin_jobs);
   return next && next->perfmon == job->perfmon ? next : NULL;
}

static void
start_binning(struct shim_device *device, struct shim_job *job)
{
   for (; job; job = pass_to_renderer(device, job)) {
      write_register(device, RUBUS_REG_L2CACTL, RUBUS_L2CACTL_CLEAR);
      write_register(device, RUBUS_REG_SLCACTL,
                     RUBUS_SLCACTL_TMU0 | RUBUS_SLCACTL_TMU1 |
                        RUBUS_SLCACTL_UNIFORMS | RUBUS_SLCACTL_INSTRUCTIONS);
      shim_perfmon_start(device, job->perfmon);
      if (job->exec.ct0ca == job->exec.ct0ea)
         continue;

      if (inject_binner_hang(device, job))
         rubus_sim_inject_stall(device->sim, RUBUS_SIM_STALL_BINNER);
      write_register(device, RUBUS_REG_CT0CA, job->exec.ct0ca);
      write_register(device, RUBUS_REG_CT0EA, job->exec.ct0ea);
      return;
   }
}

void
shim_queue_job(struct shim_job *job)
{
   struct shim_device *device = (struct shim_device *)job->exec.dev;
   struct shim_job *rendering = shim_first_job(&device->render_jobs);
   bool binner_free = list_is_empty(&device->bin_jobs);

   job->submitted_at = shim_now();
   list_addtail(&job->link, &device->bin_jobs);
   device->queued_jobs++;
   if (binner_free && (!rendering || rendering->perfmon == job->perfmon))
      start_binning(device, job);
}

/* The seqno only counts retirements: it does not name the job that retired. */
static void
retire_render_job(struct shim_device *device)
{
   struct shim_job *job = shim_first_job(&device->render_jobs);
   if (!job)
      return;

   list_del(&job->link);
   device->finished_seqno++;
   device->queued_jobs--;

   struct shim_job *next_bin = shim_first_job(&device->bin_jobs);
   struct shim_job *next_render = shim_first_job(&device->render_jobs);
   if (next_render) {
      start_rendering(device, next_render);
   } else if (!next_bin || next_bin->perfmon != job->perfmon) {
      shim_perfmon_stop(device, job->perfmon, true);
      start_binning(device, next_bin);
   }

   shim_fence_signal(device, job->fence);
   shim_job_destroy(job);
}

int
shim_take_bin_slot(struct shim_device *device)
{
   if (device->bin_slots_taken == UINT32_MAX)
      return -ENOMEM;

   int slot = __builtin_ctz(~device->bin_slots_taken);
   device->bin_slots_taken |= 1u << slot;
   shim_stats_raise_peak(&device->stats->peak_binner_bytes,
                         (uint64_t)__builtin_popcount(device->bin_slots_taken) *
                            SHIM_BIN_SLOT_BYTES);
   return slot;
}

/* The slot that was supplied last is free once the job now binning retires. */
static void
hand_down_overflow_slot(struct shim_device *device)
{
   struct shim_job *heir = shim_first_job(&device->bin_jobs);
   if (!heir && !list_is_empty(&device->render_jobs))
      heir = list_last_entry(&device->render_jobs, struct shim_job, link);

   if (heir)
      heir->exec.bin_slots |= device->overflow_slot;
   else
      device->bin_slots_taken &= ~device->overflow_slot;
}

static bool
supply_overflow(struct shim_device *device)
{
   if (!device->overflow_wanted || !device->vc4.bin_bo)
      return false;

   int slot = shim_take_bin_slot(device);
   if (slot < 0) {
      /* Only a job that is rendering can free one. Else Linux gives up. */
      device->overflow_wanted = !list_is_empty(&device->render_jobs);
      if (!device->overflow_wanted)
         shim_log(device, "the binner's 16 MiB pool is exhausted");
      return false;
   }

   hand_down_overflow_slot(device);
   device->overflow_slot = 1u << slot;
   device->overflow_wanted = false;
   device->stats->binner_overflows++;
   write_register(device, RUBUS_REG_BPOA,
                  device->vc4.bin_bo->base.dma_addr +
                     slot * SHIM_BIN_SLOT_BYTES);
   write_register(device, RUBUS_REG_BPOS, SHIM_BIN_SLOT_BYTES);
   write_register(device, RUBUS_REG_INTCTL, RUBUS_INT_OUTOMEM);
   write_register(device, RUBUS_REG_INTENA, RUBUS_INT_OUTOMEM);
   return true;
}

static bool
answer_interrupt(struct shim_device *device)
{
   if (!rubus_sim_interrupt_level(device->sim))
      return false;

   uint32_t causes = rubus_sim_read(device->sim, RUBUS_REG_INTCTL);
   write_register(device, RUBUS_REG_INTCTL, causes);

   if (causes & RUBUS_INT_OUTOMEM) {
      write_register(device, RUBUS_REG_INTDIS, RUBUS_INT_OUTOMEM);
      device->overflow_wanted = true;
   }
   struct shim_job *binned = shim_first_job(&device->bin_jobs);
   if ((causes & RUBUS_INT_FLDONE) && binned)
      start_binning(device, pass_to_renderer(device, binned));
   if (causes & RUBUS_INT_FRDONE)
      retire_render_job(device);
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

/* Lets the core work for one slice. Time is in its own cycles here, so a slow
 * host is never taken for a hang.
 */
enum shim_progress
shim_step(struct shim_device *device)
{
   if (!device->queued_jobs)
      return SHIM_STUCK;
   if (device->cycles_without_progress >= CYCLES(HANG_NS))
      return SHIM_STUCK;

   uint64_t before = device->counted.cycles;
   enum rubus_sim_status status =
      rubus_sim_run(device->sim, CYCLES(SHIM_SLICE_NS));
   shim_publish_counters(device);

   bool moved = lists_moved(device);
   moved |= answer_interrupt(device);
   moved |= supply_overflow(device);
   if (moved) {
      device->cycles_without_progress = 0;
      return SHIM_ADVANCED;
   }
   if (status != RUBUS_SIM_BUSY)
      return SHIM_STUCK;

   device->cycles_without_progress += device->counted.cycles - before;
   return SHIM_SPUN;
}

/* Resets a stuck core, once as much real time has passed as Linux would take.
 * The job being binned goes to the back of the queue, and the job being
 * rendered retires as if it had finished.
 */
void
shim_recover(struct shim_device *device)
{
   struct shim_job *binning = shim_first_job(&device->bin_jobs);
   struct shim_job *rendering = shim_first_job(&device->render_jobs);
   const struct shim_job *stuck = rendering ? rendering : binning;
   if (!stuck ||
       shim_now() < MAX2(stuck->submitted_at, device->reset_at) + HANG_NS)
      return;

   shim_log(device, "job %" PRIu64 " hangs in the %s: resetting the GPU",
            stuck->number, rendering ? "renderer" : "binner");
   device->stats->resets++;
   shim_hang_save(device);
   shim_power_cycle(device);
   device->reset_at = shim_now();

   if (binning) {
      shim_perfmon_stop(device, binning->perfmon, false);
      list_del(&binning->link);
      list_addtail(&binning->link, &device->bin_jobs);
      start_binning(device, shim_first_job(&device->bin_jobs));
   }
   retire_render_job(device);
}
