/*
 * SPDX-License-Identifier: MIT
 */

/* Turns a primitive's vertices into slopes over the window. */

#include "emulate/rubus_raster.h"

#include <math.h>

/* In pixels. It allows for the GPU's snapping of vertices to sixteenths, and
 * for its rules at the ends of a line.
 */
#define MARGIN 0.75

/* A triangle that is thinner may flip or vanish when it is snapped. */
#define LEAST_HEIGHT 0.25

/* Window coordinates, multiplied by W. */
struct vertex {
   double x, y, z, w;
   double shares[3]; /* of the primitive's own vertices, after clipping */
};

static void
add_slope(struct rubus_slope *sum, struct rubus_slope slope, double factor)
{
   sum->a += slope.a * factor;
   sum->b += slope.b * factor;
   sum->c += slope.c * factor;
}

/* `weight` is the vertex's, divided by the fragment's W. */
static void
add_vertex(struct rubus_raster *raster, const struct vertex *vertex,
           struct rubus_slope weight)
{
   for (unsigned i = 0; i < 3; i++)
      add_slope(&raster->weights[i], weight, vertex->shares[i]);
   add_slope(&raster->z, weight, vertex->z);
}

static uint16_t
to_pixel(double place)
{
   return place > 0 ? (uint16_t)MIN2(place, UINT16_MAX - 1) : 0;
}

static void
add_to_bounds(struct rubus_raster *raster, const struct vertex *vertex,
              double radius)
{
   const double x = vertex->x / vertex->w, y = vertex->y / vertex->w;

   radius += MARGIN;
   rubus_bounds_add(&raster->bounds,
                    &(struct rubus_bounds){
                       to_pixel(x - radius), to_pixel(y - radius),
                       to_pixel(x + radius + 1), to_pixel(y + radius + 1)});
}

/* Two parallel edges, on either side of where `across` is zero. */
static void
add_strip(struct rubus_raster *raster, struct rubus_slope across, double radius)
{
   for (int sign = -1; sign <= 1; sign += 2) {
      raster->edges[raster->edge_count] = (struct rubus_slope){.c = radius};
      add_slope(&raster->edges[raster->edge_count++], across, sign);
   }
}

static void
set_up_point(struct rubus_raster *raster, const struct vertex *vertex,
             double size, bool upper_left)
{
   const struct rubus_slope axes[] = {{1, 0, -vertex->x / vertex->w},
                                      {0, 1, -vertex->y / vertex->w}};

   add_vertex(raster, vertex, (struct rubus_slope){.c = 1 / vertex->w});
   add_to_bounds(raster, vertex, size / 2);
   for (unsigned i = 0; i < 2; i++) {
      add_strip(raster, axes[i], size / 2);
      raster->point_coord[i].c = 0.5;
      add_slope(&raster->point_coord[i], axes[i],
                (i == 0 || upper_left ? 1 : -1) / size);
   }
}

/* Moves `end` along the line until it is just in front of the eye. */
static void
clip_end(struct vertex *end, const struct vertex *other)
{
   const double t = (other->w * 0x1p-20 - end->w) / (other->w - end->w);

   end->x += t * (other->x - end->x);
   end->y += t * (other->y - end->y);
   end->z += t * (other->z - end->z);
   end->w += t * (other->w - end->w);
   for (unsigned i = 0; i < 3; i++)
      end->shares[i] += t * (other->shares[i] - end->shares[i]);
}

static double
distance(const struct vertex *from, const struct vertex *to)
{
   return hypot(to->x / to->w - from->x / from->w,
                to->y / to->w - from->y / from->w);
}

static void
set_up_line(struct rubus_raster *raster, struct vertex from, struct vertex to,
            double width)
{
   if (from.w <= 0)
      clip_end(&from, &to);
   if (to.w <= 0)
      clip_end(&to, &from);

   const double x = from.x / from.w, y = from.y / from.w;
   const double length = distance(&from, &to);
   const double dx = length > 0 ? (to.x / to.w - x) / length : 1;
   const double dy = length > 0 ? (to.y / to.w - y) / length : 0;
   const struct rubus_slope along = {dx, dy, -dx * x - dy * y - length / 2};

   /* Pixels lie far beyond the ends of a very short line, so it gets its mean.
    */
   for (int sign = -1; sign <= 1; sign += 2) {
      const struct vertex *end = sign < 0 ? &from : &to;
      struct rubus_slope weight = {.c = 0.5 / end->w};

      if (length >= 0.5)
         add_slope(&weight, along, sign / length / end->w);
      add_vertex(raster, end, weight);
      add_to_bounds(raster, end, width / 2);
   }
   add_strip(raster, (struct rubus_slope){-dy, dx, dy * x - dx * y}, width / 2);
   add_strip(raster, along, length / 2 + width / 2);
}

/* Zero along the line through two vertices. */
static struct rubus_slope
edge_through(const struct vertex *from, const struct vertex *to)
{
   return (struct rubus_slope){from->y * to->w - from->w * to->y,
                               from->w * to->x - from->x * to->w,
                               from->x * to->y - from->y * to->x};
}

static bool
set_up_triangle(struct rubus_raster *raster, const struct vertex v[3],
                const struct pipe_rasterizer_state *state)
{
   const struct rubus_slope first = edge_through(&v[1], &v[2]);
   const double det = first.a * v[0].x + first.b * v[0].y + first.c * v[0].w;
   const bool in_front = v[0].w > 0 && v[1].w > 0 && v[2].w > 0;
   unsigned longest = 0;
   double base = 0;

   raster->front = (det < 0) == state->front_ccw;
   for (unsigned i = 0; in_front && i < 3; i++) {
      const double length = distance(&v[i], &v[(i + 1) % 3]);
      longest = length > base ? i : longest;
      base = MAX2(base, length);
      add_to_bounds(raster, &v[i], 0);
   }

   /* Weights would be out of all range at the pixels of a sliver. */
   if (in_front &&
       fabs(det) <= LEAST_HEIGHT * base * v[0].w * v[1].w * v[2].w) {
      set_up_line(raster, v[longest], v[(longest + 1) % 3], 2 * LEAST_HEIGHT);
      return true;
   }
   if (det == 0 ||
       state->cull_face & (raster->front ? PIPE_FACE_FRONT : PIPE_FACE_BACK))
      return false;

   if (!in_front)
      raster->bounds = RUBUS_EVERYWHERE;
   for (unsigned i = 0; i < 3; i++) {
      struct rubus_slope weight = {0};

      add_slope(&weight, edge_through(&v[(i + 1) % 3], &v[(i + 2) % 3]),
                1 / det);
      add_vertex(raster, &v[i], weight);
      add_slope(&raster->edges[raster->edge_count++], weight,
                1 / MAX2(hypot(weight.a, weight.b), 0x1p-60));
   }

   if (state->offset_tri) {
      raster->z.c +=
         state->offset_units * 0x1p-24 +
         state->offset_scale * MAX2(fabs(raster->z.a), fabs(raster->z.b));
   }
   return true;
}

bool
rubus_raster_init(struct rubus_raster *raster, const float *const clip[3],
                  unsigned count, float width,
                  const struct pipe_rasterizer_state *state,
                  const struct pipe_viewport_state *viewport,
                  const struct rubus_bounds *window)
{
   struct vertex v[3] = {0};
   bool any_in_front = false;

   for (unsigned i = 0; i < count; i++) {
      const double w = clip[i][3];
      double place[3];

      for (unsigned axis = 0; axis < 3; axis++) {
         place[axis] = (double)clip[i][axis] * viewport->scale[axis] +
                       w * viewport->translate[axis];
      }
      v[i] = (struct vertex){place[0], place[1], place[2], w};
      v[i].shares[i] = 1;
      any_in_front |= w > 0;
      if (!isfinite(place[0] + place[1] + place[2]))
         return false;
   }

   *raster = (struct rubus_raster){.bounds = RUBUS_NOWHERE, .front = true};
   if (!any_in_front || (count == 3 && !set_up_triangle(raster, v, state)))
      return false;
   if (count == 2)
      set_up_line(raster, v[0], v[1], MAX2(width, 1));
   if (count == 1)
      set_up_point(raster, v, MAX2(width, 0.125),
                   state->sprite_coord_mode == PIPE_SPRITE_COORD_UPPER_LEFT);

   rubus_bounds_cut(&raster->bounds, window);
   return !rubus_bounds_are_empty(&raster->bounds);
}

struct rubus_bounds
rubus_raster_quads(const struct rubus_raster *raster, unsigned y)
{
   double left = raster->bounds.x0, right = raster->bounds.x1;

   for (unsigned i = 0; i < raster->edge_count; i++) {
      const struct rubus_slope *edge = &raster->edges[i];
      const double most =
         MAX2(edge->b * y, edge->b * (y + 2)) + edge->c + MARGIN;

      if (edge->a > 0)
         left = MAX2(left, -most / edge->a);
      else if (edge->a < 0)
         right = MIN2(right, -most / edge->a);
      else if (most < 0)
         return RUBUS_NOWHERE;
   }
   if (left >= right)
      return RUBUS_NOWHERE;
   return (struct rubus_bounds){to_pixel(left) & ~1u, y,
                                (to_pixel(ceil(right)) + 1) & ~1u, y + 2};
}

bool
rubus_raster_contains(const struct rubus_raster *raster, double x, double y)
{
   for (unsigned i = 0; i < raster->edge_count; i++) {
      if (rubus_slope_at(&raster->edges[i], x, y) < 0)
         return false;
   }
   return true;
}
