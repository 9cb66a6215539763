/*
 * SPDX-License-Identifier: MIT
 */

/* Maps bus addresses to the host's memory, and records broken rules. */

#include "sim_core.h"

#include <stdarg.h>
#include <stdio.h>

void
sim_core_init(struct sim_core *core, const struct rubus_sim_host *host)
{
   memset(core, 0, sizeof(*core));
   core->host = host;
}

void
sim_core_forget_windows(struct sim_core *core)
{
   memset(core->windows, 0, sizeof(core->windows));
}

/* A new entry has a count of 0. NULL if the table is full. */
static struct sim_broken_rule *
find_broken_rule(struct sim_core *core, const char *name)
{
   for (unsigned i = 0; i < core->broken_count; i++) {
      struct sim_broken_rule *known = &core->broken[i];

      if (known->name == name || strcmp(known->name, name) == 0)
         return known;
   }
   if (core->broken_count == SIM_MAX_BROKEN_RULES)
      return NULL;
   core->broken[core->broken_count] = (struct sim_broken_rule){.name = name};
   return &core->broken[core->broken_count++];
}

void
sim_break_rule(struct sim_core *core, const char *name, const char *format, ...)
{
   struct sim_broken_rule *broken = find_broken_rule(core, name);
   va_list args;

   core->counters.broken_rules++;
   if (!broken || broken->count++)
      return;
   va_start(args, format);
   vsnprintf(broken->detail, sizeof(broken->detail), format, args);
   va_end(args);
}

void
sim_core_take_faults(struct sim_core *core, struct sim_core *from)
{
   for (unsigned i = 0; i < from->broken_count; i++) {
      struct sim_broken_rule *broken =
         find_broken_rule(core, from->broken[i].name);

      if (broken && broken->count)
         broken->count += from->broken[i].count;
      else if (broken)
         *broken = from->broken[i];
   }
   core->errstat |= from->errstat;
   from->broken_count = 0;
   from->errstat = 0;
}

static bool
holds(const struct rubus_sim_window *window, uint32_t address)
{
   return address - window->address < window->size;
}

static bool
ask_host(struct sim_core *core, uint32_t address,
         struct rubus_sim_window *window)
{
   if (core->map_lock)
      pthread_mutex_lock(core->map_lock);
   bool found = core->host->map(core->host->opaque, address, window);
   if (core->map_lock)
      pthread_mutex_unlock(core->map_lock);

   return found && holds(window, address);
}

uint8_t *
sim_span_slow(struct sim_core *core, uint32_t address, uint32_t *size)
{
   unsigned slot = 0;

   while (slot < SIM_WINDOW_CACHE_SIZE - 1 &&
          !holds(&core->windows[slot], address))
      slot++;

   struct rubus_sim_window window = core->windows[slot];
   if (!holds(&window, address) && !ask_host(core, address, &window)) {
      *size = 0;
      return NULL;
   }

   for (; slot > 0; slot--)
      core->windows[slot] = core->windows[slot - 1];
   core->windows[0] = window;

   *size = window.size - (address - window.address);
   return window.data + (address - window.address);
}

bool
sim_read(struct sim_core *core, uint32_t address, void *out, uint32_t size,
         const char *what)
{
   uint8_t *bytes = out;

   for (uint32_t done = 0, part; done < size; done += part) {
      const uint8_t *data = sim_span(core, address + done, &part);

      if (!data) {
         sim_break_rule(core, "unmapped-read",
                        "%s is read from 0x%08x, where there is no memory",
                        what, address + done);
         for (; done < size; done++)
            bytes[done] = (uint8_t)(SIM_POISON >> done % 4 * 8);
         return false;
      }
      if (part > size - done)
         part = size - done;
      memcpy(bytes + done, data, part);
   }
   return true;
}

bool
sim_write(struct sim_core *core, uint32_t address, const void *in,
          uint32_t size, const char *what)
{
   for (uint32_t done = 0, part; done < size; done += part) {
      uint8_t *data = sim_span(core, address + done, &part);

      if (!data) {
         sim_break_rule(core, "unmapped-write",
                        "%s is written to 0x%08x, where there is no memory",
                        what, address + done);
         return false;
      }
      if (part > size - done)
         part = size - done;
      memcpy(data, (const uint8_t *)in + done, part);
   }
   return true;
}
