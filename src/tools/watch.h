/*
 * SPDX-License-Identifier: MIT
 */

/* Runs a job on the tool's own simulator, with an observer who can tell its
 * draws apart. That gives each draw a record of its own, so it changes the job.
 */

#pragma once

#include "gpu.h"
#include "util/macros.h"

#define WATCH_LANES 16

/* The first member of whatever the observer's callbacks are given. */
struct watch {
   const struct job *job;
   uint32_t *record_addresses;
   /* Afterwards. */
   bool hung;
   uint64_t cycles;
};

/* Returns false if Linux refuses the job. */
bool watch_job(struct job *job, struct watch *watch,
               struct rubus_sim_observer observer);
void watch_or_fail(struct job *job, struct watch *watch,
                   struct rubus_sim_observer observer);

/* The draw with that shader record, counted from 0. */
uint32_t watch_draw(const struct watch *watch, uint32_t record_address);

/* The lane that shades a pixel, or WATCH_LANES. */
unsigned watch_lane(const struct rubus_sim_batch *batch, uint32_t x,
                    uint32_t y);

/* Leaves out all tiles but the one with this pixel. Returns whether the job
 * had that one.
 */
bool watch_keep_tile(struct job *job, uint32_t x, uint32_t y);

/* A word of the tile buffer as RGBA. */
static inline void
watch_channels(uint32_t word, unsigned red, uint8_t rgba[4])
{
   rgba[0] = word >> 8 * red;
   rgba[1] = word >> 8;
   rgba[2] = word >> 8 * (2 - red);
   rgba[3] = word >> 24;
}
