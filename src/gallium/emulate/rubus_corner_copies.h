/*
 * SPDX-License-Identifier: MIT
 */

/* Gives each polygon its own copies of its vertices, for outlines that take a
 * flat colour or a depth offset from their polygon.
 */

#pragma once

#include "emulate/rubus_faced_vertices.h"
#include "emulate/rubus_gather.h"

/* Half the hardware's limit, as both faces may share a draw. */
#define RUBUS_MAX_COPIED_CORNERS 30000

/* Among a polygon's corners, when the last vertex provokes. */
static inline unsigned
rubus_provoking_corner(enum mesa_prim mode)
{
   return mode == MESA_PRIM_POLYGON ? 0 : mode == MESA_PRIM_QUADS ? 3 : 2;
}

static inline bool
rubus_has_flat_colours(const struct rubus_draw_state *state)
{
   const struct rubus_shader *fs = &state->shaders[RUBUS_FS]->info;

   return state->rasterizer->base.flatshade &&
          (fs->slot_varyings[VARYING_SLOT_COL0] ||
           fs->slot_varyings[VARYING_SLOT_COL1]);
}

static inline bool
rubus_needs_corner_copies(const struct rubus_draw_state *state)
{
   return state->rasterizer->base.offset_line || rubus_has_flat_colours(state);
}

bool rubus_can_copy_corners(const struct rubus_context *ctx,
                            const struct rubus_pass *pass);

/* Writes each corner's offset in normalised device coordinates. Returns false
 * if that would move a line across the near or the far plane.
 */
bool rubus_find_depth_shifts(const struct rubus_draw_state *state,
                             const float (*clip)[4],
                             const struct rubus_polygons *polygons);

/* Changes the polygons' corners and bias, and the state's arrays and vertex
 * shader. `copies` starts zeroed, and is to be finished even on failure, which
 * sets a flag.
 */
bool rubus_copy_corners(struct rubus_context *ctx,
                        const struct rubus_pass *pass,
                        struct rubus_polygons *polygons,
                        struct rubus_vertex_copies *copies,
                        struct rubus_draw_state *state);
