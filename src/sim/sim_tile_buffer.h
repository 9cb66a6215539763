/*
 * SPDX-License-Identifier: MIT
 */

/* The tile buffer: 64x64 samples of colour, depth and stencil, held as the
 * hardware dumps them: quad after quad, and within a quad sample after sample.
 */

#pragma once

#include "rubus_packets.h"
#include "sim_core.h"
#include "sim_qpu.h"
#include "sim_quad.h"

#define SIM_TILE_QUADS 1024
#define SIM_Z_MAX      0xffffff

struct sim_tile_buffer {
   quad_uint color[SIM_TILE_QUADS];
   quad_uint zs[SIM_TILE_QUADS]; /* Z above, stencil in the low byte */
   /* For early Z: the farthest Z in each quad, at its first sample's index. */
   int32_t far_z[SIM_TILE_QUADS];

   struct rubus_rendering_mode mode;
   uint32_t clear_color, clear_zs;
   /* Whether a buffer is known to hold only its clear value. */
   bool color_is_clear, zs_is_clear;
   bool far_z_is_stale; /* HW-2905 */
};

struct sim_stencil_face {
   struct rubus_stencil_setup setup;
   uint32_t write_mask;
   bool enabled;
};

/* A batch of fragments, with what the tile buffer knows about it. */
struct sim_fragments {
   struct sim_fragment_batch batch;
   unsigned places[SIM_QUADS];         /* from sim_tile_place() */
   struct sim_stencil_face stencil[2]; /* forward, reverse */
   unsigned colored_lanes;             /* gathers, for an observer */
   struct sim_tile_buffer *buffer;
   const struct rubus_configuration_bits *config;
   struct sim_core *core;
};

/* For batch.tile. The batch must be the one in a sim_fragments. */
extern const struct sim_tile_access sim_tile_buffer_access;

static inline int32_t
sim_tile_size(const struct sim_tile_buffer *buffer)
{
   return buffer->mode.multisample ? 32 : 64;
}

static inline unsigned
sim_tile_samples(const struct sim_tile_buffer *buffer)
{
   return buffer->mode.multisample ? 4 : 1;
}

/* The index of the first sample of the quad at (x, y) within the tile. */
static inline unsigned
sim_tile_place(const struct sim_tile_buffer *buffer, unsigned x, unsigned y)
{
   return y / 2 * 32 * (1 + buffer->mode.multisample) +
          x / 2 * sim_tile_samples(buffer);
}

void sim_tile_buffer_poison(struct sim_tile_buffer *buffer);
void sim_tile_buffer_set_clear(struct sim_tile_buffer *buffer, uint32_t color,
                               uint32_t zs);
void sim_tile_buffer_clear(struct sim_tile_buffer *buffer, bool color, bool zs);

/* Rebuilds far_z after the depths have been loaded. */
void sim_tile_buffer_find_far_z(struct sim_tile_buffer *buffer);
