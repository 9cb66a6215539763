/*
 * SPDX-License-Identifier: MIT
 */

/* Finds where a few of a draw's vertices land. The draw's state must have been
 * emitted.
 */

#pragma once

#include "draw/rubus_draw.h"

struct rubus_located {
   /* Zero, where the position does not depend on them. */
   struct rubus_estimate attributes[RUBUS_MAX_ATTRIBUTES * 4];
   struct rubus_estimate clip[4];
   double x, y; /* in the window */
};

/* Locates the run's nth vertex, with a bound on the GPU's rounding. It fails
 * unless the vertex shader is simple.
 */
bool rubus_locate_vertex(struct rubus_context *ctx, struct rubus_bo *indices,
                         const struct rubus_index_run *run, uint32_t nth,
                         struct rubus_located *vertex);

/* Call with a job's first draw. If that replaces every pixel, the job loads
 * none.
 */
void rubus_note_first_draw(struct rubus_context *ctx, struct rubus_bo *indices,
                           const struct rubus_index_run *run);

/* A point, a line or a triangle, roughly where the GPU will put it. */
struct rubus_placed {
   unsigned count;
   uint32_t indices[3];
   float clip[4][4]; /* by component, then by vertex */
   float point_size;
};

/* Places the run's nth primitive, for any vertex shader. A shader's textures
 * may make it flush and wait.
 */
bool rubus_place_primitive(struct rubus_context *ctx, struct rubus_bo *indices,
                           const struct rubus_index_run *run, uint32_t nth,
                           struct rubus_placed *placed);

/* The part of that for shaders that are not simple. It takes the indices. */
bool rubus_interpret_positions(struct rubus_context *ctx,
                               struct rubus_placed *placed);

/* Reads those of a vertex's `wanted` attributes that the GPU will fetch. */
bool rubus_fetch_vertex(struct rubus_context *ctx, uint32_t wanted,
                        uint32_t vertex, float values[RUBUS_MAX_ATTRIBUTES][4]);

/* Twice the area of a triangle, with the sign of its winding. */
static inline double
rubus_turn(const struct rubus_located *a, const struct rubus_located *b,
           double x, double y)
{
   return (b->x - a->x) * (y - a->y) - (b->y - a->y) * (x - a->x);
}

/* Of a line or a triangle, counted along the axes. */
static inline double
rubus_outline(const struct rubus_located *const *corners, unsigned count)
{
   double length = 0;

   for (unsigned i = 0; i < count; i++) {
      const struct rubus_located *a = corners[i], *b = corners[(i + 1) % count];
      length += fabs(a->x - b->x) + fabs(a->y - b->y);
   }
   return length;
}
