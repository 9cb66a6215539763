/*
 * SPDX-License-Identifier: MIT
 */

/* What every unit of the simulator needs: memory, counters and broken rules.
 * Each host thread has a sim_core of its own, so none of this takes a lock on
 * its fast path.
 */

#pragma once

#include <pthread.h>
#include <stddef.h>
#include <string.h>

#include "rubus_regs.h"
#include "rubus_sim.h"

/* What undefined values hold. As a float it is about -6e18. */
#define SIM_POISON 0xdeadbeefu

#define SIM_WINDOW_CACHE_SIZE 16
#define SIM_MAX_BROKEN_RULES  64

struct sim_broken_rule {
   const char *name;
   uint64_t count;
   char detail[200];
};

struct sim_core {
   const struct rubus_sim_host *host;
   pthread_mutex_t *map_lock; /* NULL if this is the only thread */

   /* Add to these freely. The pipeline derives `cycles` and the QPU cycle
    * events from qpu_instructions.
    */
   struct rubus_sim_counters counters;
   uint32_t errstat; /* RUBUS_ERRSTAT_* bits to raise */

   struct rubus_sim_window windows[SIM_WINDOW_CACHE_SIZE]; /* latest first */

   unsigned broken_count;
   struct sim_broken_rule broken[SIM_MAX_BROKEN_RULES];
};

void sim_core_init(struct sim_core *core, const struct rubus_sim_host *host);
void sim_core_forget_windows(struct sim_core *core);

/* Records a broken rule. `name` is in kebab-case and lives for ever. Only the
 * first occurrence is formatted, so repeating one is cheap.
 */
__attribute__((format(printf, 3, 4))) void sim_break_rule(struct sim_core *core,
                                                          const char *name,
                                                          const char *format,
                                                          ...);

/* Moves the broken rules and error bits of `from` into `core`. */
void sim_core_take_faults(struct sim_core *core, struct sim_core *from);

uint8_t *sim_span_slow(struct sim_core *core, uint32_t address, uint32_t *size);

/* The host's pointer for `address`, with the number of bytes that follow it in
 * `size`; or NULL and 0. It breaks no rule. The pointer is good until
 * rubus_sim_run() returns.
 */
static inline uint8_t *
sim_span(struct sim_core *core, uint32_t address, uint32_t *size)
{
   const struct rubus_sim_window *window = &core->windows[0];
   uint32_t offset = address - window->address;

   if (offset >= window->size)
      return sim_span_slow(core, address, size);
   *size = window->size - offset;
   return window->data + offset;
}

/* The same for a known size: NULL unless one window holds it all. */
static inline uint8_t *
sim_map(struct sim_core *core, uint32_t address, uint32_t size)
{
   uint32_t available;
   uint8_t *data = sim_span(core, address, &available);

   return size <= available ? data : NULL;
}

/* These may cross windows. Where there is no memory they break the rule
 * "unmapped-read" (giving poison) or "unmapped-write", and return false.
 * `what` names the access for the message, as in "a uniform".
 */
bool sim_read(struct sim_core *core, uint32_t address, void *out, uint32_t size,
              const char *what);
bool sim_write(struct sim_core *core, uint32_t address, const void *in,
               uint32_t size, const char *what);
