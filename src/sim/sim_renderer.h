/*
 * SPDX-License-Identifier: MIT
 */

/* Control-list thread 1: loads a tile, draws its list and stores it. */

#pragma once

#include "sim_draw.h"
#include "sim_raster.h"
#include "sim_tile_memory.h"

struct sim_renderer {
   struct sim_engine engine;
   struct sim_vertex_cache cache;
   struct sim_tile_buffer buffer;
   struct sim_raster raster;

   /* A reset zeroes everything from here on. */
   struct sim_list list;
   struct sim_state state;
   struct sim_draw draw;

   struct rubus_tile_coordinates tile;
   bool in_tile; /* between its coordinates and a store */
   struct sim_transfer load;
   bool load_is_pending;

   /* Vertices to a primitive: in the queue, in compressed lists, and in those
    * after the next shader state.
    */
   unsigned queue_vertices, list_vertices, next_list_vertices;
   bool in_primitive_list;
   uint16_t previous[3];
   struct rubus_clipped_primitive clipped; /* for the list's next primitive */

   bool frame_ended; /* for the owner to notice and clear */
};

void sim_renderer_reset(struct sim_renderer *renderer);

/* Drops the work under way, for a thread that the host has stopped. */
void sim_renderer_abandon(struct sim_renderer *renderer);

/* Whether the next step starts by fetching a packet. */
static inline bool
sim_renderer_is_at_packet(const struct sim_renderer *renderer)
{
   return !renderer->in_primitive_list && sim_draw_is_done(&renderer->draw);
}

static inline bool
sim_renderer_is_between_tiles(const struct sim_renderer *renderer)
{
   return !renderer->in_tile && !renderer->load_is_pending &&
          !renderer->list.depth && sim_renderer_is_at_packet(renderer);
}

/* Runs one packet, or one batch of primitives. */
void sim_renderer_step(struct sim_renderer *renderer);
