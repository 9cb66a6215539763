/*
 * SPDX-License-Identifier: MIT
 */

/* Finds where a few of a draw's vertices land, if its vertex shader is simple.
 * The draw's state must have been emitted.
 */

#pragma once

#include "rubus_draw.h"

struct rubus_located {
   /* Zero, where the position does not depend on them. */
   struct rubus_estimate attributes[RUBUS_MAX_ATTRIBUTES * 4];
   struct rubus_estimate clip[4];
   double x, y; /* in the window */
};

/* Locates the run's nth vertex, or returns false if it cannot. */
bool rubus_locate_vertex(struct rubus_context *ctx, struct rubus_bo *indices,
                         const struct rubus_index_run *run, uint32_t nth,
                         struct rubus_located *vertex);

/* Call with a job's first draw. If that replaces every pixel, the job loads
 * none.
 */
void rubus_note_first_draw(struct rubus_context *ctx, struct rubus_bo *indices,
                           const struct rubus_index_run *run);

/* The tiles that a run's lines or triangles reach, for each of its vertices,
 * from a sample. Zero if that is unknown.
 */
float rubus_sample_reach(struct rubus_context *ctx, struct rubus_bo *indices,
                         const struct rubus_index_run *run);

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
