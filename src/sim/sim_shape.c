/*
 * SPDX-License-Identifier: MIT
 */

/* Turns a point, line or triangle into edge functions and a bounding box. */

#include "sim_shape.h"

#include "util/macros.h"

#define MAX_POINT_SIZE 512.0f
#define MAX_LINE_WIDTH 32.0f

bool
sim_box_intersect(struct sim_box *box, struct sim_box other)
{
   box->left = MAX2(box->left, other.left);
   box->top = MAX2(box->top, other.top);
   box->right = MIN2(box->right, other.right);
   box->bottom = MIN2(box->bottom, other.bottom);
   return box->left < box->right && box->top < box->bottom;
}

static struct sim_edge
edge_through(struct sim_point point, int32_t a, int32_t b, bool inclusive)
{
   return (struct sim_edge){
      a, b, -(int64_t)a * point.x - (int64_t)b * point.y - !inclusive};
}

/* (a, b) points inwards. A sample on the edge belongs to the shape to its
 * right, or for a level edge to the one at greater Y.
 */
static struct sim_edge
fill_edge(struct sim_point point, int32_t a, int32_t b)
{
   return edge_through(point, a, b, a > 0 || (a == 0 && b > 0));
}

static int32_t
half_size(float size, float limit)
{
   if (!(size > 0))
      return 0;
   return (int32_t)(MIN2(size, limit) * (SIM_SUBPIXELS / 2.0f) + 0.5f);
}

static void
square_edges(struct sim_edge *edges, struct sim_point centre, int32_t reach)
{
   struct sim_point low = {centre.x - reach, centre.y - reach};
   struct sim_point high = {centre.x + reach, centre.y + reach};

   edges[0] = fill_edge(low, 1, 0);
   edges[1] = fill_edge(low, 0, 1);
   edges[2] = fill_edge(high, -1, 0);
   edges[3] = fill_edge(high, 0, -1);
}

/* A parallelogram, widened along the minor axis, that holds the line's start
 * but not its end.
 */
static void
line_edges(struct sim_edge *edges, const struct sim_point *ends,
           struct sim_point reach)
{
   int32_t dx = ends[1].x - ends[0].x, dy = ends[1].y - ends[0].y;
   bool x_major = sim_line_is_x_major(ends);
   int32_t forward = (x_major ? dx : dy) > 0 ? 1 : -1;
   struct sim_point along = {x_major ? forward : 0, x_major ? 0 : forward};
   struct sim_point across =
      x_major ? (struct sim_point){-dy * forward, dx * forward}
              : (struct sim_point){dy * forward, -dx * forward};

   edges[0] = edge_through(ends[0], along.x, along.y, true);
   edges[1] = edge_through(ends[1], -along.x, -along.y, false);
   edges[2] =
      fill_edge((struct sim_point){ends[0].x - reach.x, ends[0].y - reach.y},
                across.x, across.y);
   edges[3] =
      fill_edge((struct sim_point){ends[0].x + reach.x, ends[0].y + reach.y},
                -across.x, -across.y);
}

static enum sim_shape_result
triangle_edges(struct sim_shape *shape,
               const struct rubus_configuration_bits *config,
               const struct sim_point *p)
{
   shape->area = (int64_t)(p[1].x - p[0].x) * (p[2].y - p[0].y) -
                 (int64_t)(p[2].x - p[0].x) * (p[1].y - p[0].y);
   if (shape->area == 0)
      return SIM_SHAPE_EMPTY;

   shape->reverse = (shape->area < 0) != config->clockwise;
   if (!(shape->reverse ? config->draw_reverse : config->draw_forward))
      return SIM_SHAPE_CULLED;

   int32_t sign = shape->area > 0 ? 1 : -1;
   for (unsigned i = 0; i < 3; i++) {
      struct sim_point from = p[i], to = p[i == 2 ? 0 : i + 1];

      shape->edges[i] =
         fill_edge(from, (from.y - to.y) * sign, (to.x - from.x) * sign);
   }
   shape->edges[3] = (struct sim_edge){0};
   return SIM_SHAPE_VISIBLE;
}

/* The pixels that have a sample between `low` and `high`. */
static struct sim_box
pixel_box(struct sim_point low, struct sim_point high, bool oversample)
{
   int32_t first = oversample ? 2 : 8, last = oversample ? 14 : 8;

   return (struct sim_box){
      .left = (low.x - last + SIM_SUBPIXELS - 1) >> 4,
      .top = (low.y - last + SIM_SUBPIXELS - 1) >> 4,
      .right = ((high.x - first) >> 4) + 1,
      .bottom = ((high.y - first) >> 4) + 1,
   };
}

enum sim_shape_result
sim_shape_init(struct sim_shape *shape, const struct sim_state *state,
               const struct sim_point *points, unsigned count, float point_size)
{
   struct sim_point reach = {0, 0}, low = points[0], high = points[0];

   shape->reverse = false;
   if (count == 3) {
      enum sim_shape_result result =
         triangle_edges(shape, &state->config, points);
      if (result != SIM_SHAPE_VISIBLE)
         return result;
   } else if (count == 2) {
      if (points[0].x == points[1].x && points[0].y == points[1].y)
         return SIM_SHAPE_EMPTY;
      *(sim_line_is_x_major(points) ? &reach.y : &reach.x) =
         half_size(state->line_width, MAX_LINE_WIDTH);
      line_edges(shape->edges, points, reach);
   } else {
      reach.x = reach.y = half_size(point_size, MAX_POINT_SIZE);
      square_edges(shape->edges, points[0], reach.x);
   }

   for (unsigned i = 1; i < count; i++) {
      low =
         (struct sim_point){MIN2(low.x, points[i].x), MIN2(low.y, points[i].y)};
      high = (struct sim_point){MAX2(high.x, points[i].x),
                                MAX2(high.y, points[i].y)};
   }
   shape->box =
      pixel_box((struct sim_point){low.x - reach.x, low.y - reach.y},
                (struct sim_point){high.x + reach.x, high.y + reach.y},
                state->config.oversample != RUBUS_OVERSAMPLE_NONE);

   const struct rubus_clip_window *window = &state->window;
   struct sim_box allowed = {
      (int32_t)window->left,
      (int32_t)window->bottom,
      (int32_t)(window->left + window->width),
      (int32_t)(window->bottom + window->height),
   };
   return sim_box_intersect(&shape->box, allowed) ? SIM_SHAPE_VISIBLE
                                                  : SIM_SHAPE_EMPTY;
}

bool
sim_shape_may_touch(const struct sim_shape *shape, struct sim_box box)
{
   for (unsigned i = 0; i < SIM_SHAPE_EDGES; i++) {
      const struct sim_edge *edge = &shape->edges[i];
      int64_t x = edge->a > 0 ? box.right : box.left;
      int64_t y = edge->b > 0 ? box.bottom : box.top;

      if ((edge->a * x + edge->b * y) * SIM_SUBPIXELS + edge->c < 0)
         return false;
   }
   return true;
}
