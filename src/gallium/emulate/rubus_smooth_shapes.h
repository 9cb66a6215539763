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

/* These return how many corners they have written. */
unsigned rubus_line_corners(const float *const ends[2], float width,
                            bool smooth, struct rubus_corner *corners);

/* Bit i of `outline` is clear if the edge from vertex i is inside a polygon. */
unsigned rubus_smooth_triangle_corners(const float *const vertices[3],
                                       unsigned outline,
                                       struct rubus_corner *corners);
