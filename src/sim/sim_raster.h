/*
 * SPDX-License-Identifier: MIT
 */

/* Primitive setup and the front-end pipe: from shaded vertices to batches of
 * four quads, by way of early Z.
 */

#pragma once

#include "sim_scoreboard.h"
#include "sim_shape.h"
#include "sim_tile_buffer.h"
#include "sim_vertex_cache.h"

/* Points get two varyings ahead of the shader's own, and lines one. */
#define SIM_LEADING_VARYINGS 2

struct sim_raster {
   struct sim_fragments fragments;
   struct sim_engine *engine;
   const struct sim_state *state;
   struct sim_box tile;
   uint64_t tile_start_time; /* of sim_engine_time() */
   struct sim_scoreboard scoreboard;
   uint16_t batch_samples[SIM_QUADS];

   /* A set for each quad that may be waiting in the batch, used in turn. */
   struct sim_varying varyings[SIM_QUADS]
                              [SIM_LEADING_VARYINGS + SIM_MAX_VARYINGS];
   unsigned next_varyings;
};

void sim_raster_init(struct sim_raster *raster, struct sim_engine *engine,
                     const struct sim_state *state,
                     struct sim_tile_buffer *buffer);

void sim_raster_start_tile(struct sim_raster *raster, struct sim_box tile);

/* Draws the part of a primitive that is in `tile`. Its last quads may be left
 * waiting: flush before the state, the tile or `vertices` changes.
 */
void sim_raster_draw(struct sim_raster *raster,
                     const struct sim_vertex_cache *cache,
                     const struct sim_primitive *primitive, unsigned vertices);
void sim_raster_flush(struct sim_raster *raster);
