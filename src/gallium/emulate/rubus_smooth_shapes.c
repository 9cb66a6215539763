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

static float
squared_side(float points[3][2], unsigned edge)
{
   const float *from = points[edge], *to = points[(edge + 1) % 3];
   const float dx = to[0] - from[0], dy = to[1] - from[1];

   return dx * dx + dy * dy;
}

/* An edge inside a polygon must take no coverage from the pixels that the
 * hardware gives to this triangle.
 */
static void
move_edge_out(float points[3][2], unsigned edge)
{
   const float *apex = points[(edge + 2) % 3];
   const float area =
      rubus_winding((const float *[]){points[0], points[1], points[2]});
   const float sides[] = {squared_side(points, 0), squared_side(points, 1),
                          squared_side(points, 2)};
   const float wanted = 1 + BEYOND_EDGE * sqrtf(sides[edge]) / fabsf(area);
   const float most = MAX_SIDE / sqrtf(MAX3(sides[0], sides[1], sides[2]));
   const float scale = MIN2(wanted, MAX2(most, 1));

   for (unsigned i = 0; i < 4; i++) {
      float *place = &points[(edge + i / 2) % 3][i % 2];
      *place = apex[i % 2] + (*place - apex[i % 2]) * scale;
   }
}

/* None, and then the corners of a pixel, in the order of a positive turn. */
const float rubus_fringe_shifts[5][2] = {{0, 0},
                                         {FRINGE, FRINGE},
                                         {-FRINGE, FRINGE},
                                         {-FRINGE, -FRINGE},
                                         {FRINGE, -FRINGE}};

static uint8_t
shifted(unsigned vertex, unsigned quadrant)
{
   return vertex + 4 * (quadrant + 1);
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
void
rubus_find_fringe(const float *const vertices[3], unsigned outline,
                  struct rubus_fringe *fringe)
{
   const float area = rubus_winding(vertices), winding = area > 0 ? 1 : -1;
   uint8_t *out = fringe->corners;
   unsigned quadrants[3];

   fringe->count = 0;
   if (!(fabsf(area) > 0))
      return;

   for (unsigned i = 0; i < 3; i++) {
      memcpy(fringe->triangle[i], vertices[i], sizeof(fringe->triangle[i]));
      quadrants[i] =
         outer_quadrant(vertices[i], vertices[(i + 1) % 3], winding);
      *out++ = i;
   }

#pragma GCC unroll 3
   for (unsigned from = 0; from < 3; from++) {
      const unsigned to = (from + 1) % 3;
      unsigned quadrant = quadrants[from];

      if (!(outline & 1 << from)) {
         move_edge_out(fringe->triangle, from);
         continue;
      }

      *out++ = to;
      *out++ = from;
      *out++ = shifted(from, quadrant);
      *out++ = to;
      *out++ = shifted(from, quadrant);
      *out++ = shifted(to, quadrant);

      /* Rounding must not send a sliver's wedges round twice. */
      while (outline & 1 << to && quadrant != quadrants[to] &&
             (out - fringe->corners) + 3 + 6L * (2 - from) <=
                RUBUS_MAX_SMOOTH_CORNERS) {
         *out++ = to;
         *out++ = shifted(to, quadrant);
         quadrant = (quadrant + (winding > 0 ? 1 : 3)) % 4;
         *out++ = shifted(to, quadrant);
      }
   }
   fringe->count = out - fringe->corners;
}

unsigned
rubus_smooth_triangle_corners(const float *const vertices[3], unsigned outline,
                              struct rubus_corner *corners)
{
   struct rubus_fringe fringe;

   rubus_find_fringe(vertices, outline, &fringe);
   for (unsigned i = 0; i < fringe.count; i++) {
      const float *shift = rubus_fringe_shifts[fringe.corners[i] / 4];

      corners[i] =
         (struct rubus_corner){fringe.corners[i] % 4, {shift[0], shift[1]}};
      memcpy(corners[i].shape, fringe.triangle, sizeof(fringe.triangle));
   }
   return fringe.count;
}
