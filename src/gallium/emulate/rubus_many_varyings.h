/*
 * SPDX-License-Identifier: MIT
 */

/* Which draws have more varyings than the hardware interpolates. */

#pragma once

#include "emulate/rubus_cpu_vertices.h"

/* The copies of the shaders for wide lines add a position's X, Y and W. */
#define RUBUS_WIDE_LINE_VARYINGS 3

struct rubus_varying_splits;

/* In components. GL's limit leaves out back colours, clip distances, the
 * built-in varyings and the driver's own.
 */
static inline unsigned
rubus_count_varyings(const struct rubus_context *ctx,
                     const struct rubus_draw_state *state, enum mesa_prim mode)
{
   const struct rubus_rasterizer_state *rasterizer = state->rasterizer;
   unsigned count = state->shaders[RUBUS_FS]->info.num_varyings +
                    rubus_depth_varyings(ctx, state);

   if (unlikely(rasterizer->base.clip_plane_enable))
      count += util_bitcount(rasterizer->base.clip_plane_enable);
   if ((rasterizer->copy_modes & RUBUS_LINE_MODES) >> mode & 1)
      count += RUBUS_WIDE_LINE_VARYINGS;
   return count;
}

void rubus_varying_splits_destroy(struct rubus_varying_splits *splits);
