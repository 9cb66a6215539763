/*
 * SPDX-License-Identifier: MIT
 */

/* A QPU with its own view of memory and its own counters. The binner has one,
 * and so has each renderer.
 */

#pragma once

#include "sim_core.h"
#include "sim_qpu.h"

/* Linux resets a GPU whose lists stand still for 200 ms or more. A shader or a
 * primitive that takes longer than this is modelled as never ending.
 */
#define SIM_WATCHDOG_CYCLES (RUBUS_SIM_CYCLES_PER_SECOND / 5)

/* The clocks charged for work outside the QPUs. All are estimates. */
#define SIM_CYCLES_PER_PACKET    4
#define SIM_CYCLES_PER_PRIMITIVE 10
#define SIM_CYCLES_PER_QUAD      1
#define SIM_BYTES_PER_CYCLE      16

struct sim_range {
   uint64_t start, end;
};

struct sim_engine {
   struct sim_core core;
   struct sim_qpu *qpu;
   struct sim_qpu_counters *qpu_counters;
   const struct rubus_sim_observer *observer;
   uint64_t collected_time;   /* see sim_engine_time() */
   bool hung;                 /* until the next reset */
   uint32_t hung_instruction; /* its bus address, if a shader is to blame */

   /* Memory that other threads may be writing. A shader's read of it finds
    * nothing, and sets `read_forbidden`.
    */
   const struct sim_range *forbidden;
   unsigned forbidden_count;
   bool read_forbidden;
};

bool sim_engine_init(struct sim_engine *engine,
                     const struct rubus_sim_host *host);
void sim_engine_finish(struct sim_engine *engine);
void sim_engine_reset(struct sim_engine *engine);

/* Drops every pointer into the host's memory. */
void sim_engine_forget_memory(struct sim_engine *engine);

/* Runs the batch that the QPU has been given, or sets `hung`. */
void sim_engine_shade(struct sim_engine *engine);

/* For an engine that has an observer: around sim_engine_shade(). */
void sim_engine_observe_start(struct sim_engine *engine,
                              const struct rubus_sim_batch *batch);
void sim_engine_observe_end(struct sim_engine *engine,
                            const struct rubus_sim_batch *batch);

/* Modelled time since the engine was made, in twelfths of a clock. Nothing is
 * rounded, so it does not depend on when the counters were collected.
 */
static inline uint64_t
sim_engine_time(const struct sim_engine *engine)
{
   const uint64_t *qpu = engine->qpu_counters->cycles;

   return engine->collected_time +
          engine->core.counters.cycles * RUBUS_QPU_COUNT + qpu[0] + qpu[1] +
          qpu[2];
}

/* Modelled clocks since the counters were last collected. */
static inline uint64_t
sim_engine_cycles(const struct sim_engine *engine)
{
   return (sim_engine_time(engine) - engine->collected_time) / RUBUS_QPU_COUNT;
}

static inline void
sim_engine_observe_packet(const struct sim_engine *engine, unsigned thread,
                          const uint8_t *packet)
{
   const struct rubus_sim_observer *observer = engine->observer;

   if (observer && observer->packet)
      observer->packet(observer->opaque, thread, packet,
                       sim_engine_time(engine) / RUBUS_QPU_COUNT);
}

/* Moves the engine's counts into `total`, whose `cycles` gets only the clocks
 * spent outside the QPUs.
 */
void sim_engine_collect(struct sim_engine *engine,
                        struct rubus_sim_counters *total);
