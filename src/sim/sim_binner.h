/*
 * SPDX-License-Identifier: MIT
 */

/* Control-list thread 0: shades coordinates, clips, and sorts primitives into
 * the tiles that they touch. It can wait for memory between any two tiles.
 */

#pragma once

#include "sim_clip.h"
#include "sim_draw.h"
#include "sim_tile_lists.h"
#include "sim_vertex_cache.h"

enum sim_binner_phase {
   SIM_BINNER_UNCONFIGURED,
   SIM_BINNER_PREFIX,
   SIM_BINNER_BINNING,
   SIM_BINNER_FLUSHING,
};

struct sim_binner {
   struct sim_engine engine;
   struct sim_vertex_cache cache;

   /* A reset zeroes everything from here on. */
   struct sim_list list;
   struct sim_state state;
   struct sim_tile_lists lists;
   struct sim_draw draw;
   enum sim_binner_phase phase;
   bool has_xy_scaling, has_z_scaling;
   bool signal_at_flush;
   bool flush_state;
   bool stall_at_flush;
   bool flushed; /* for the owner to notice and clear */

   /* Where to go on after a wait for memory. */
   unsigned next_primitive; /* in the cache's queue */
   unsigned next_piece;     /* of a clipped primitive */
   unsigned next_tile;
   uint32_t clipped_address;
};

void sim_binner_reset(struct sim_binner *binner);

/* Drops the work under way, for a thread that the host has stopped. */
void sim_binner_abandon(struct sim_binner *binner);

/* Runs one packet, or one batch of a draw. */
void sim_binner_step(struct sim_binner *binner);
