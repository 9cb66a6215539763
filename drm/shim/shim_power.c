/*
 * SPDX-License-Identifier: MIT
 */

/* Powers the simulated core up, and resets it. After either, its registers are
 * as Linux sets them at start-up.
 */

#include <string.h>

#include "shim_device.h"

#define INTERRUPTS (RUBUS_INT_FRDONE | RUBUS_INT_FLDONE | RUBUS_INT_OUTOMEM)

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
   rubus_sim_write(device->sim, RUBUS_REG_VPMBASE, 0);
   rubus_sim_write(device->sim, RUBUS_REG_INTCTL, INTERRUPTS);
   rubus_sim_write(device->sim, RUBUS_REG_INTENA, INTERRUPTS);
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
