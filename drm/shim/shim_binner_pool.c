/*
 * SPDX-License-Identifier: MIT
 */

/* The binner's pool: 32 slots of memory for tile lists. The pool exists while a
 * file or a job holds it. A job takes one slot when it is submitted, and more
 * as its lists grow, and keeps them all until it retires.
 */

#include "rubus_linux_release.h"
#include "shim_device.h"

/* Linux waits this long for a free slot, then leaves the binner stalled. */
#define OVERFLOW_TIMEOUT_NS (500 * SHIM_MILLISECOND)

int
shim_bin_pool_hold(struct shim_device *device, bool *held)
{
   if (*held)
      return 0;

   if (!device->bin_pool_users) {
      /* The binner's addresses must share their top four bits. An allocation
       * that crosses a 256 MiB boundary is held, so that the next one lands
       * elsewhere.
       */
      struct shim_bo *straddling[4] = {0}, *pool;
      unsigned count = 0;
      while ((pool = shim_bo_create(device, SHIM_BIN_POOL_BYTES, false)) &&
             (pool->vc4.base.dma_addr & 0x0fffffff) + SHIM_BIN_POOL_BYTES >
                0x10000000)
         straddling[count++] = pool;
      while (count)
         shim_bo_unref(straddling[--count]);
      if (!pool)
         return -ENOMEM;
      device->vc4.bin_bo = &pool->vc4;
   }

   device->bin_pool_users++;
   *held = true;
   return 0;
}

void
shim_bin_pool_release(struct shim_device *device, bool held)
{
   if (!held || --device->bin_pool_users)
      return;

   shim_bo_unref(shim_bo(device->vc4.bin_bo));
   device->vc4.bin_bo = NULL;
   device->bin_slots_taken = device->overflow_slot = 0;
   /* The core must forget any overflow memory that it was given. */
   if (device->sim && !device->queued_jobs && !device->inherited)
      shim_power_cycle(device);
}

bool
shim_bin_pool_has_slot(struct shim_device *device, void *unused)
{
   return device->bin_slots_taken != UINT32_MAX;
}

int
shim_bin_pool_take_slot(struct shim_device *device)
{
   int slot = __builtin_ctz(~device->bin_slots_taken);
   device->bin_slots_taken |= 1u << slot;
   shim_stats_raise_peak(&device->stats->peak_binner_bytes,
                         (uint64_t)__builtin_popcount(device->bin_slots_taken) *
                            SHIM_BIN_SLOT_BYTES);
   return slot;
}

/* The binner has filled the previous overflow slot. That slot now belongs to
 * the newest job that may have written it, and is freed with that job.
 */
static void
assign_last_overflow_slot(struct shim_device *device)
{
   struct shim_job *owner = shim_first_job(&device->bin_jobs);
   if (!owner && !list_is_empty(&device->render_jobs))
      owner = list_last_entry(&device->render_jobs, struct shim_job, link);

   if (owner)
      owner->exec.bin_slots |= device->overflow_slot;
   else
      device->bin_slots_taken &= ~device->overflow_slot;
}

/* An older kernel tells the binner that an overflow slot is as large as the
 * pool. A job that needs a second slot would write past its first there.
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
shim_bin_pool_supply_overflow(struct shim_device *device)
{
   if (!device->overflow_wanted || !device->vc4.bin_bo)
      return false;

   if (!shim_bin_pool_has_slot(device, NULL)) {
      /* Only a job that is rendering can free a slot, so without one Linux
       * gives up.
       */
      device->overflow_wanted =
         !list_is_empty(&device->render_jobs) &&
         device->counted.cycles - device->overflow_wanted_at <
            SHIM_CYCLES(OVERFLOW_TIMEOUT_NS);
      if (!device->overflow_wanted)
         shim_log(device, "the binner's 16 MiB pool is exhausted");
      return false;
   }

   int slot = shim_bin_pool_take_slot(device);
   audit_overflow(device);
   assign_last_overflow_slot(device);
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
