/*
 * SPDX-License-Identifier: MIT
 */

/* What each draw, tile and pixel of a job costs, from one watched run. Cycles
 * are the simulator's estimate, with each draw in a shader record of its own.
 */

#pragma once

#include "watch.h"

struct survey_draw {
   uint64_t binning_cycles, rendering_cycles;
   uint64_t vertices; /* shaded by the renderer, once for each tile */
   uint64_t fragments, written;
};

/* Optional. Told of each pixel that a draw colours, with its samples' mean, and
 * of the end of a draw's work in a tile.
 */
struct survey_listener {
   void *opaque;
   void (*pixel)(void *opaque, uint32_t x, uint32_t y, uint32_t word);
   void (*draw_ended)(void *opaque, uint32_t draw);
};

struct survey {
   struct survey_draw *draws;
   uint64_t cycles; /* with the loads and stores */
   bool hung;

   uint32_t columns, rows;
   uint64_t *tile_cycles;
   uint8_t *overdraw; /* fragments shaded at each pixel, up to 255 */
};

/* Changes the job, as watch_job() does. Returns false, with all costs 0, if the
 * job cannot run.
 */
bool survey_job(struct job *job, const struct survey_listener *listener,
                struct survey *survey);
void survey_free(struct survey *survey);

static inline uint64_t
survey_cycles(const struct survey_draw *draw)
{
   return draw->binning_cycles + draw->rendering_cycles;
}
