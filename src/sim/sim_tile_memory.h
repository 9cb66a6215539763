/*
 * SPDX-License-Identifier: MIT
 */

/* Loads and stores between the tile buffer and memory. */

#pragma once

#include "sim_tile_buffer.h"

/* What any of the six load and store packets asks for. */
struct sim_transfer {
   uint32_t address;
   bool color, zs;
   bool store;
   bool full; /* every sample, as the tile buffer holds them */
   bool z_only;
   bool average; /* the samples, in place of taking the first */
   enum rubus_memory_format layout;
   enum rubus_tile_format format;
   bool clear_color, clear_zs, last_tile;
};

/* False if a field is reserved, or belongs to OpenVG. */
bool sim_transfer_decode(struct sim_transfer *transfer, const uint8_t *packet,
                         const struct rubus_rendering_mode *mode);

/* The bytes from `address` that the transfer may touch, for any tile. */
uint64_t sim_transfer_extent(const struct sim_transfer *transfer,
                             const struct rubus_rendering_mode *mode);

/* Moves the data. It does not clear the tile buffer. */
void sim_transfer_run(const struct sim_transfer *transfer,
                      struct sim_tile_buffer *buffer, struct sim_core *core,
                      struct rubus_tile_coordinates tile);
