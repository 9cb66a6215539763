/*
 * SPDX-License-Identifier: MIT
 */

/* The triangles that draw a smooth line or polygon. They cover every pixel that
 * the shape touches, once. Places are in the window, and there is no context.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A triangle, a strip beside each edge, and four wedges at the corners. */
#define RUBUS_MAX_SMOOTH_CORNERS 33

struct rubus_corner {
   uint8_t vertex; /* of the primitive: it has that one's depth and varyings */
   float shift[2];
   /* What the fragment shader needs to find a pixel's coverage. For a line, how
    * far inside each of its four edges a pixel's centre is, plus a half. For a
    * triangle, the X and Y of its three corners.
    */
   float shape[8];
};

/* Returns how many corners it has written. */
unsigned rubus_line_corners(const float *const ends[2], float width,
                            bool smooth, struct rubus_corner *corners);

/* A corner's code is its vertex, plus four times its row in this table. */
extern const float rubus_fringe_shifts[5][2];
#define RUBUS_FRINGE_CODES 20

/* A triangle with its fringe. */
struct rubus_fringe {
   unsigned count;
   uint8_t corners[RUBUS_MAX_SMOOTH_CORNERS];
   float triangle[3][2]; /* whose area in a pixel is the coverage */
};

/* Twice the area, with the sign of the winding. */
static inline float
rubus_winding(const float *const at[3])
{
   return (at[1][0] - at[0][0]) * (at[2][1] - at[0][1]) -
          (at[1][1] - at[0][1]) * (at[2][0] - at[0][0]);
}

/* Bit i of `outline` is clear if the edge from vertex i is inside a polygon. */
void rubus_find_fringe(const float *const vertices[3], unsigned outline,
                       struct rubus_fringe *fringe);

/* The same, as corners. Returns how many. */
unsigned rubus_smooth_triangle_corners(const float *const vertices[3],
                                       unsigned outline,
                                       struct rubus_corner *corners);
