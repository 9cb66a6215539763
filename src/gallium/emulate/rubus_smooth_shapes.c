/*
 * SPDX-License-Identifier: MIT
 */

/* Grows a line or a triangle by half a pixel on each outer side. The triangles
 * never overlap, or blending would count a pixel twice.
 */

#include "emulate/rubus_smooth_shapes.h"

#include <math.h>
#include <string.h>

#include "util/macros.h"

/* Half a pixel, and one of the hardware's steps. */
#define FRINGE (9.0f / 16)

/* In pixels: past any that an edge crosses, and within a float's precision. */
#define BEYOND_EDGE 1.5f
#define MAX_SIDE    8192.0f

/* The line's rectangle, grown by half a pixel if it is smooth. */
unsigned
rubus_line_corners(const float *const ends[2], float width, bool smooth,
                   struct rubus_corner *corners)
{
   static const uint8_t vertices[6] = {0, 0, 1, 0, 1, 1};
   static const uint8_t sides[6] = {0, 1, 0, 1, 1, 0};
   const float dx = ends[1][0] - ends[0][0], dy = ends[1][1] - ends[0][1];
   const float length = hypotf(dx, dy);

   if (!(length > 0))
      return 0;

   for (unsigned i = 0; i < 6; i++) {
      float along = (float)smooth * (vertices[i] ? 0.5f : -0.5f) / length;
      float across =
         (width + (float)smooth) * (sides[i] ? 0.5f : -0.5f) / length;

      corners[i] = (struct rubus_corner){
         vertices[i], {along * dx - across * dy, along * dy + across * dx}};
      corners[i].shape[sides[i]] = width + 1;
      corners[i].shape[2 + vertices[i]] = length + 1;
   }
   return 6;
}

/* Twice the area, with the sign of the winding. */
static float
turn(float points[3][2])
{
   return (points[1][0] - points[0][0]) * (points[2][1] - points[0][1]) -
          (points[1][1] - points[0][1]) * (points[2][0] - points[0][0]);
}

static float
side_length(float points[3][2], unsigned edge)
{
   const float *from = points[edge], *to = points[(edge + 1) % 3];
   return hypotf(to[0] - from[0], to[1] - from[1]);
}

/* An edge inside a polygon must take no coverage from the pixels that the
 * hardware gives to this triangle.
 */
static void
move_edge_out(float points[3][2], unsigned edge)
{
   const float *apex = points[(edge + 2) % 3];
   const float height = fabsf(turn(points)) / side_length(points, edge);
   const float longest = MAX3(side_length(points, 0), side_length(points, 1),
                              side_length(points, 2));
   const float scale =
      fminf(1 + BEYOND_EDGE / height, MAX2(MAX_SIDE / longest, 1));

   for (unsigned i = 0; i < 4; i++) {
      float *place = &points[(edge + i / 2) % 3][i % 2];
      *place = apex[i % 2] + (*place - apex[i % 2]) * scale;
   }
}

/* The corners of a pixel, in the order of a positive turn. */
static struct rubus_corner
shifted(unsigned vertex, unsigned quadrant)
{
   return (struct rubus_corner){
      vertex,
      {(quadrant + 1) & 2 ? -FRINGE : FRINGE, quadrant & 2 ? -FRINGE : FRINGE}};
}

static unsigned
outer_quadrant(const float *from, const float *to, float winding)
{
   const float x = (to[1] - from[1]) * winding, y = (from[0] - to[0]) * winding;

   return x > 0 && y >= 0 ? 0 : x <= 0 && y > 0 ? 1 : x < 0 && y <= 0 ? 2 : 3;
}

/* The triangle itself, so that it meets its neighbours exactly, and then all
 * that a pixel sweeps as it slides around the outline. Each keeps the winding.
 */
unsigned
rubus_smooth_triangle_corners(const float *const vertices[3], unsigned outline,
                              struct rubus_corner *corners)
{
   struct rubus_corner *out = corners;
   float points[3][2];
   unsigned quadrants[3];

   for (unsigned i = 0; i < 3; i++)
      memcpy(points[i], vertices[i], sizeof(points[i]));
   if (!(fabsf(turn(points)) > 0))
      return 0;

   const float winding = turn(points) > 0 ? 1 : -1;
   for (unsigned i = 0; i < 3; i++) {
      quadrants[i] = outer_quadrant(points[i], points[(i + 1) % 3], winding);
      *out++ = (struct rubus_corner){i};
   }

   for (unsigned from = 0; from < 3; from++) {
      const unsigned to = (from + 1) % 3;
      unsigned quadrant = quadrants[from];

      if (!(outline & 1 << from)) {
         move_edge_out(points, from);
         continue;
      }

      *out++ = (struct rubus_corner){to};
      *out++ = (struct rubus_corner){from};
      *out++ = shifted(from, quadrant);
      *out++ = (struct rubus_corner){to};
      *out++ = shifted(from, quadrant);
      *out++ = shifted(to, quadrant);

      /* Rounding must not send a sliver's wedges round twice. */
      while (outline & 1 << to && quadrant != quadrants[to] &&
             (out - corners) + 3 + 6L * (2 - from) <=
                RUBUS_MAX_SMOOTH_CORNERS) {
         *out++ = (struct rubus_corner){to};
         *out++ = shifted(to, quadrant);
         quadrant = (quadrant + (winding > 0 ? 1 : 3)) % 4;
         *out++ = shifted(to, quadrant);
      }
   }

   for (struct rubus_corner *corner = corners; corner < out; corner++)
      memcpy(corner->shape, points, sizeof(points));
   return out - corners;
}
