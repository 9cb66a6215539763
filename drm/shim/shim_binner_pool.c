/*
 * SPDX-License-Identifier: MIT
 */

/* The 32 slots of the binner's pool. Each queued job holds one from its submit,
 * takes more as its tile lists grow, and keeps them all until it retires.
 */

#include "rubus_linux_release.h"
#include "shim_device.h"

/* How long Linux waits for a slot for the binner, before it leaves it stalled.
 */
#define OVERFLOW_PATIENCE_NS (500 * SHIM_MILLISECOND)

static bool
has_slot(struct shim_device *device, void *unused)
{
   return device->bin_slots_taken != UINT32_MAX;
}

static int
take_slot(struct shim_device *device)
{
   int slot = __builtin_ctz(~device->bin_slots_taken);
   device->bin_slots_taken |= 1u << slot;
   shim_stats_raise_peak(&device->stats->peak_binner_bytes,
                         (uint64_t)__builtin_popcount(device->bin_slots_taken) *
                            SHIM_BIN_SLOT_BYTES);
   return slot;
}

/* Linux 6.12 waits here for ever. The shim waits until each queued job has had
 * a reset, after which none will free a slot, and then fails as Linux 6.1 does.
 */
int
shim_linux_wait_for_bin_slot(struct vc4_dev *vc4)
{
   struct shim_device *device = (struct shim_device *)vc4;
   int error = 0;

   if (!shim_run_until(device, has_slot, NULL))
      error = shim_wait_in_ioctl(device, has_slot, NULL,
                                 (device->queued_jobs + 1) * SHIM_HANG_NS);
   if (error == -ETIME)
      shim_break_rule(device, "submit-never-returns",
                      "jobs that cannot finish hold all of the binner's pool");
   return error ? error : take_slot(device);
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

/* An older kernel is never asked for a job's second slot: the binner has been
 * told that the first is as large as the pool, and writes on.
 */
static void
audit_overflow(struct shim_device *device)
{
   struct shim_job *job = shim_first_job(&device->bin_jobs);

   if (job && ++job->overflow_slots == 2 &&
       rubus_linux_overruns_binner_slots(
          rubus_linux_parse_release(shim_claimed_release(&device->options))))
      shim_break_rule(device, "binner-slot-overrun",
                      "on this release of Linux, the job's tile lists would "
                      "run past the end of their overflow slot");
}

/* Returns whether the binner wanted memory, and now has it. */
bool
shim_supply_overflow(struct shim_device *device)
{
   if (!device->overflow_wanted || !device->vc4.bin_bo)
      return false;

   if (!has_slot(device, NULL)) {
      /* Only a job that is rendering can free one. */
      device->overflow_wanted =
         !list_is_empty(&device->render_jobs) &&
         device->counted.cycles - device->overflow_wanted_at <
            SHIM_CYCLES(OVERFLOW_PATIENCE_NS);
      if (!device->overflow_wanted)
         shim_log(device, "the binner's 16 MiB pool is exhausted");
      return false;
   }

   int slot = take_slot(device);
   audit_overflow(device);
   hand_down_overflow_slot(device);
   device->overflow_slot = 1u << slot;
   device->overflow_wanted = false;
   device->stats->binner_overflows++;
   rubus_sim_write(device->sim, RUBUS_REG_BPOA,
                   device->vc4.bin_bo->base.dma_addr +
                      slot * SHIM_BIN_SLOT_BYTES);
   rubus_sim_write(device->sim, RUBUS_REG_BPOS, SHIM_BIN_SLOT_BYTES);
   rubus_sim_write(device->sim, RUBUS_REG_INTCTL, RUBUS_INT_OUTOMEM);
   rubus_sim_write(device->sim, RUBUS_REG_INTENA, RUBUS_INT_OUTOMEM);
   return true;
}
