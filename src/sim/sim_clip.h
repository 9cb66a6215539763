/*
 * SPDX-License-Identifier: MIT
 */

/* The binner's clipper. It cuts at the near and far planes, and at a guard
 * band: the range of the 12.4 screen coordinates.
 */

#pragma once

#include "sim_state.h"

/* A triangle, and one more vertex for each plane. */
#define SIM_MAX_CLIPPED_VERTICES 9

struct sim_clip_vertex {
   float clip[4];
   struct rubus_clipped_vertex screen; /* the weights are outputs only */
};

enum sim_clip_class {
   SIM_CLIP_INSIDE,
   SIM_CLIP_OUTSIDE, /* of the view volume, or not a number */
   SIM_CLIP_CROSSING,
};

enum sim_clip_class sim_clip_classify(const struct sim_state *state,
                                      const struct sim_clip_vertex *vertices,
                                      unsigned count);

/* Cuts a line or a triangle, and returns how many vertices are left. */
unsigned sim_clip(const struct sim_state *state,
                  const struct sim_clip_vertex *vertices, unsigned count,
                  struct rubus_clipped_vertex out[SIM_MAX_CLIPPED_VERTICES]);
