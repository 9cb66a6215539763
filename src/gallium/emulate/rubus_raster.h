/*
 * SPDX-License-Identifier: MIT
 */

/* One point, line or triangle on the CPU: the pixels that the GPU may cover,
 * and how much each vertex counts at a pixel. It needs no context.
 *
 * The GPU alone decides the coverage, so this only has to include it. Positions
 * stay homogeneous, so a triangle that passes behind the eye needs no clipping.
 */

#pragma once

#include "base/rubus_bounds.h"
#include "pipe/p_state.h"

/* The value a * x + b * y + c at each place in the window. */
struct rubus_slope {
   double a, b, c;
};

static inline double
rubus_slope_at(const struct rubus_slope *slope, double x, double y)
{
   return slope->a * x + slope->b * y + slope->c;
}

struct rubus_raster {
   /* Each vertex's weight, divided by the fragment's W. Their sum is 1 / W. */
   struct rubus_slope weights[3];
   struct rubus_slope z, point_coord[2];
   /* Distances in pixels, which are all positive inside the primitive. */
   struct rubus_slope edges[4];
   unsigned edge_count;
   struct rubus_bounds bounds;
   bool front;
};

/* Takes the clip coordinates of `count` vertices. `width` is a point's or a
 * line's. Returns false if the GPU is certain to draw nothing in `window`.
 */
bool rubus_raster_init(struct rubus_raster *raster, const float *const clip[3],
                       unsigned count, float width,
                       const struct pipe_rasterizer_state *state,
                       const struct pipe_viewport_state *viewport,
                       const struct rubus_bounds *window);

/* The 2x2 quads in rows y and y + 1 that may have a covered sample. y is even.
 */
struct rubus_bounds rubus_raster_quads(const struct rubus_raster *raster,
                                       unsigned y);

bool rubus_raster_contains(const struct rubus_raster *raster, double x,
                           double y);
