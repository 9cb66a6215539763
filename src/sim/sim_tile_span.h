/*
 * SPDX-License-Identifier: MIT
 */

/* Reads ahead in a rendering list, to find the packets that make one tile. */

#pragma once

#include "sim_list.h"
#include "sim_tile_memory.h"

#define SIM_SPAN_TRANSFERS 6

struct sim_tile_span {
   uint32_t start, end;
   uint32_t first_store; /* the address of the first that writes memory */
   bool is_last;
   /* It only loads, draws from sub-lists and stores one tile, in that order. */
   bool is_plain;
   struct rubus_tile_coordinates tile;
   unsigned transfer_count;
   struct sim_transfer transfers[SIM_SPAN_TRANSFERS];
};

/* Finds the packets from `start` to the next store that ends the frame or
 * clears the whole tile buffer. False if none comes soon, before `list_end`.
 */
bool sim_tile_span_find(struct sim_tile_span *span, struct sim_core *core,
                        const struct rubus_rendering_mode *mode, uint32_t start,
                        uint32_t list_end);

/* Whether `later` loads something that `earlier` stores. */
bool sim_tile_span_depends(const struct sim_tile_span *later,
                           const struct sim_tile_span *earlier,
                           const struct rubus_rendering_mode *mode);
