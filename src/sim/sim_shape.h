/*
 * SPDX-License-Identifier: MIT
 */

/* What a primitive covers, as the binner and the rasteriser both see it: the
 * inside of up to four edges. Positions are in sixteenths of a pixel.
 */

#pragma once

#include "sim_state.h"

#define SIM_SUBPIXELS   16
#define SIM_SHAPE_EDGES 4

struct sim_point {
   int32_t x, y;
};

/* Pixels from (left, top) up to, but without, (right, bottom). */
struct sim_box {
   int32_t left, top, right, bottom;
};

/* A sample is inside if a * x + b * y + c is not negative. */
struct sim_edge {
   int32_t a, b;
   int64_t c;
};

struct sim_shape {
   struct sim_edge edges[SIM_SHAPE_EDGES];
   struct sim_box box; /* within the clip window */
   int64_t area;       /* of a triangle: doubled and signed */
   bool reverse;
};

enum sim_shape_result {
   SIM_SHAPE_VISIBLE,
   SIM_SHAPE_EMPTY,
   SIM_SHAPE_CULLED,
};

/* `points` are absolute. `point_size` matters only if `count` is 1. */
enum sim_shape_result sim_shape_init(struct sim_shape *shape,
                                     const struct sim_state *state,
                                     const struct sim_point *points,
                                     unsigned count, float point_size);

/* False if the shape is sure to miss every sample of the box. */
bool sim_shape_may_touch(const struct sim_shape *shape, struct sim_box box);

/* Returns whether any pixel is left. */
bool sim_box_intersect(struct sim_box *box, struct sim_box other);

static inline bool
sim_line_is_x_major(const struct sim_point *ends)
{
   return __builtin_abs(ends[1].x - ends[0].x) >=
          __builtin_abs(ends[1].y - ends[0].y);
}
