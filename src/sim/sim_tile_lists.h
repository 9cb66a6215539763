/*
 * SPDX-License-Identifier: MIT
 */

/* The binner's output: a control list for each tile, in blocks taken from the
 * pool. What it knows of each list lives in the tile state array, in memory.
 */

#pragma once

#include "sim_list.h"

/* The packets that the binner copies into tile lists, in this order. */
enum sim_tile_item {
   SIM_ITEM_CONFIG,
   SIM_ITEM_FLAT_FLAGS,
   SIM_ITEM_POINT_SIZE,
   SIM_ITEM_LINE_WIDTH,
   SIM_ITEM_DEPTH_OFFSET,
   SIM_ITEM_CLIP_WINDOW,
   SIM_ITEM_VIEWPORT,
   SIM_ITEM_SHADER,
   SIM_ITEM_COUNT,
};

struct sim_pool {
   uint32_t address, size;                   /* BPCA, BPCS */
   uint32_t overflow_address, overflow_size; /* BPOA, BPOS */
   bool starved;
   bool took_overflow; /* for the owner to notice and clear */
};

struct sim_tile_lists {
   struct rubus_binning_mode mode;
   struct sim_pool pool;

   /* The serial moves on at the first change after a draw. A tile needs each
    * item that has changed since the tile's own serial.
    */
   uint32_t serial;
   bool serial_used;
   struct {
      uint8_t packet[RUBUS_MAX_PACKET_BYTES];
      uint32_t serial; /* 0 if the frame has not set it */
   } items[SIM_ITEM_COUNT];
};

struct sim_tile_entry {
   uint16_t indices[3];
   unsigned vertices;
   uint32_t clipped_address; /* 0 if it is not clipped */
};

/* Begins a frame. Returns false if the pool cannot hold every first block. */
bool sim_tile_lists_start(struct sim_tile_lists *lists, struct sim_core *core,
                          struct rubus_binning_mode mode);

/* Keeps the packet if it is one that tiles need. */
void sim_tile_lists_set_state(struct sim_tile_lists *lists,
                              const uint8_t *packet);

/* These return false, having done nothing, while the pool is starved. */
bool sim_tile_lists_allocate(struct sim_tile_lists *lists,
                             struct sim_core *core, uint32_t size,
                             uint32_t *address);
bool sim_tile_lists_add(struct sim_tile_lists *lists, struct sim_core *core,
                        unsigned tile, const struct sim_tile_entry *entry);
bool sim_tile_lists_close(struct sim_tile_lists *lists, struct sim_core *core,
                          unsigned tile, bool with_state);
