/*
 * SPDX-License-Identifier: MIT
 */

/* The time that fragment shaders wait for each other. A batch may not touch the
 * tile buffer until every earlier batch with one of its samples has ended.
 *
 * The simulator runs batches one after another, so this only adds to the cycle
 * model. Times are in clocks since the tile began.
 */

#pragma once

#include "sim_tile_buffer.h"
#include "util/macros.h"

struct sim_scoreboard {
   /* For each quad, by sim_tile_place(): the samples that batches have taken,
    * four bits for each pixel, and when the last of those batches ends.
    */
   uint16_t samples[SIM_TILE_QUADS];
   uint32_t end_times[SIM_TILE_QUADS];
};

/* For a new tile, which starts at time 0. */
static inline void
sim_scoreboard_clear(struct sim_scoreboard *scoreboard)
{
   memset(scoreboard, 0, sizeof(*scoreboard));
}

/* A quad's sample flags, as sim_scoreboard_wait() takes them. */
static inline uint16_t
sim_scoreboard_samples(quad_uint flags)
{
   return flags[0] | flags[1] << 4 | flags[2] << 8 | flags[3] << 12;
}

/* Enters a batch that began at `start` and has run, and returns its wait. */
static inline uint32_t
sim_scoreboard_wait(struct sim_scoreboard *scoreboard,
                    const struct sim_fragments *fragments,
                    const uint16_t *samples, uint32_t start)
{
   const struct sim_fragment_batch *batch = &fragments->batch;
   const uint32_t wanted = start + batch->scoreboard_clock;
   uint32_t granted = wanted;

   for (unsigned quad = 0; quad < batch->quads; quad++) {
      const unsigned place = fragments->places[quad];

      if (scoreboard->end_times[place] <= start)
         scoreboard->samples[place] = 0;
      if (scoreboard->samples[place] & samples[quad])
         granted = MAX2(granted, scoreboard->end_times[place]);
   }

   const uint32_t end = granted + batch->end_clock - batch->scoreboard_clock;
   for (unsigned quad = 0; quad < batch->quads; quad++) {
      const unsigned place = fragments->places[quad];

      scoreboard->samples[place] |= samples[quad];
      scoreboard->end_times[place] = MAX2(scoreboard->end_times[place], end);
   }
   return granted - wanted;
}
