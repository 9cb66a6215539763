/*
 * SPDX-License-Identifier: MIT
 */

/* The whole core: what its registers and its scheduler share. */

#pragma once

#include "sim_binner.h"
#include "sim_tile_workers.h"

enum {
   SIM_THREAD_BIN,
   SIM_THREAD_RENDER,
   SIM_THREADS
};

struct sim_registers {
   uint32_t interrupts, interrupt_mask;
   uint32_t errstat;
   uint8_t flush_count, frame_count;
   uint32_t perf_enable;
   uint32_t perf_values[RUBUS_PERF_COUNTERS];
   uint8_t perf_sources[RUBUS_PERF_COUNTERS];
   /* These keep what is written, and have no effect on the model. */
   uint32_t scratch, l2cactl, bxcf, sqrsv[2], sqcntl, vpacntl, vpmbase;
};

struct rubus_sim {
   struct sim_binner binner;
   struct sim_renderer renderer;

   struct rubus_sim_host host;
   struct sim_registers registers;
   bool interrupt_level;
   bool raised_interrupt; /* during this run */
   bool stall_at_last_tile;

   /* NULL until a frame takes long enough to share between threads. */
   struct sim_tile_workers *tile_workers;
   bool workers_gave_up; /* on this frame */
   uint64_t frame_start; /* counters.cycles when the last frame ended */

   struct rubus_sim_counters counters;
   uint64_t fixed_cycles; /* the part of counters.cycles outside the QPUs */

   unsigned rule_count;
   struct rubus_sim_rule rules[RUBUS_SIM_MAX_RULES];
   bool rule_is_reported[RUBUS_SIM_MAX_RULES]; /* in this job */
};

static inline struct sim_list *
sim_device_list(struct rubus_sim *sim, unsigned thread)
{
   return thread == SIM_THREAD_BIN ? &sim->binner.list : &sim->renderer.list;
}

/* Tells the host if the interrupt line has changed. */
void sim_device_update_interrupt(struct rubus_sim *sim);

/* Takes over an engine's counts, error bits and broken rules. */
void sim_device_collect(struct rubus_sim *sim, struct sim_engine *engine);

void sim_device_forget_code(struct rubus_sim *sim);
