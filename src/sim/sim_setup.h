/*
 * SPDX-License-Identifier: MIT
 */

/* Primitive setup: the planes along which Z, 1/W and the varyings change. */

#pragma once

#include "sim_shape.h"
#include "sim_vertex_cache.h"

struct sim_setup {
   const struct sim_vertex_cache *cache;
   const struct sim_primitive *primitive;
   unsigned vertices;

   struct rubus_clipped_vertex corners[3];
   struct sim_point points[3]; /* absolute */
   float point_size;

   /* How the weights of corners 1 and 2 change from one pixel to the next. */
   double weight_dx[2], weight_dy[2];
   /* Values at corner 0, and steps. Z is scaled to 24 bits. */
   double z, z_dx, z_dy;
   float inverse_w, inverse_w_dx, inverse_w_dy;
};

/* Reads the corners' positions. The other two calls need this one first. */
void sim_setup_corners(struct sim_setup *setup, struct sim_core *core,
                       const struct sim_state *state,
                       const struct sim_vertex_cache *cache,
                       const struct sim_primitive *primitive,
                       unsigned vertices);
void sim_setup_planes(struct sim_setup *setup, const struct sim_state *state,
                      const struct sim_shape *shape);

/* Returns how many it wrote: the record's, after those of a point or line. */
unsigned sim_setup_varyings(const struct sim_setup *setup,
                            const struct sim_state *state,
                            struct sim_varying *out);
