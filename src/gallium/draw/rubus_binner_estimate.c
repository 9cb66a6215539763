/*
 * SPDX-License-Identifier: MIT
 */

/* Estimates how many bytes of tile lists one primitive takes, and picks the
 * primitives to look at. One whose place is unknown is charged in full.
 */

#include "draw/rubus_binner_estimate.h"

#include "draw/rubus_cpu_position.h"
#include "util/u_prim.h"

/* No stratum is less than this share of the limit. */
#define MOST_STRATA 64

/* In pixels from the viewport's centre. The hardware clips beyond it. */
#define GUARD_BAND 2047.0f

/* A clipped primitive has a packet of its own in each list. */
#define CLIPPED_ENTRY_BYTES 15
/* A shader state packet, and the two codes that leave and enter a list. */
#define SHADER_STATE_BYTES 8

static unsigned
clipped_axes(const struct rubus_pass *pass)
{
   return pass->state->rasterizer->base.depth_clamp ? 2 : 3;
}

/* Most primitives do. No viewport reaches the guard band. */
static bool
lies_in_view(const struct rubus_positions *positions)
{
   for (unsigned i = 0; i < positions->count; i++) {
      const float w = positions->clip[3][i];

      if (!(fabsf(positions->clip[0][i]) < w &&
            fabsf(positions->clip[1][i]) < w &&
            fabsf(positions->clip[2][i]) < w))
         return false;
   }
   return true;
}

/* The binner keeps some wide points and lines that lie beside the viewport. */
static bool
misses_viewport(const struct rubus_pass *pass,
                const struct rubus_positions *positions)
{
   const bool kept =
      pass->state->rasterizer->clipping[rubus_primitive_of(pass->mode)] ==
      (positions->count == 1 ? RUBUS_CLIP_PLAIN : RUBUS_CLIP_WITH_MARGIN);
   const unsigned axes = clipped_axes(pass);
   unsigned beyond_all = ~0u;

   for (unsigned i = 0; i < positions->count; i++) {
      const float w = positions->clip[3][i];
      unsigned beyond = (w <= 0) << 6;

      for (unsigned axis = kept ? 2 : 0; axis < axes; axis++) {
         beyond |= (positions->clip[axis][i] > w) << 2 * axis;
         beyond |= (positions->clip[axis][i] < -w) << (2 * axis + 1);
      }
      beyond_all &= beyond;
   }
   return beyond_all;
}

/* Each plane that a primitive crosses adds a corner to its clipped shape. */
static unsigned
planes_crossed(const struct rubus_pass *pass,
               const struct rubus_positions *positions)
{
   unsigned planes = 0;

   for (unsigned axis = 0; axis < clipped_axes(pass); axis++) {
      const float scale =
         axis < 2 ? pass->state->viewport.scale[axis] / GUARD_BAND : 1;

      for (unsigned i = 0; i < positions->count; i++) {
         const float place = positions->clip[axis][i] * scale;
         planes |= !(place <= positions->clip[3][i]) << 2 * axis;
         planes |= !(place >= -positions->clip[3][i]) << (2 * axis + 1);
      }
   }
   return util_bitcount(planes);
}

/* The rows or columns of tiles between two places, within the window's. */
static float
tiles_between(float low, float high, unsigned start, unsigned end,
              unsigned tile)
{
   low = MAX2(low, (float)start);
   high = MIN2(high, (float)end - 1);
   if (low >= high + 1)
      return 0;

   unsigned count = (unsigned)MAX2(low, high) / tile - (unsigned)low / tile + 1;
   return (float)count;
}

static float
tiles_reached(const struct rubus_emitter *emitter,
              const struct rubus_pass *pass,
              const struct rubus_positions *positions)
{
   const struct pipe_rasterizer_state *rasterizer =
      &pass->state->rasterizer->base;
   const unsigned tile = rubus_tile_size(emitter->job->frame.msaa);
   const float width = positions->count == 3   ? 0
                       : positions->count == 2 ? rasterizer->line_width
                                               : positions->point_size;
   float places[2][3] = {0}, low[2], high[2];

   for (unsigned axis = 0; axis < 2; axis++) {
      low[axis] = INFINITY;
      high[axis] = -INFINITY;
      for (unsigned i = 0; i < positions->count; i++) {
         float place = positions->clip[axis][i] / positions->clip[3][i] *
                          pass->state->viewport.scale[axis] +
                       pass->state->viewport.translate[axis];
         if (!(positions->clip[3][i] > 0 && fabsf(place) < 0x1p24f))
            return (float)emitter->window_tiles;

         places[axis][i] = place;
         low[axis] = MIN2(low[axis], place - width / 2);
         high[axis] = MAX2(high[axis], place + width / 2);
      }
   }

   const float *x = places[0], *y = places[1];
   const float outline = high[0] - low[0] + high[1] - low[1];
   float area = width * outline;
   if (positions->count == 3) {
      float turn =
         (x[1] - x[0]) * (y[2] - y[0]) - (y[1] - y[0]) * (x[2] - x[0]);
      bool front = (turn < 0) == rasterizer->front_ccw;

      /* Snapping could turn a sliver over. */
      if (fabsf(turn) > outline / 4 &&
          rasterizer->cull_face & (front ? PIPE_FACE_FRONT : PIPE_FACE_BACK))
         return 0;
      area = fabsf(turn) / 2;
   }

   const struct rubus_bounds *window = &emitter->job->frame.window;
   float columns = tiles_between(low[0], high[0], window->x0, window->x1, tile);
   float rows = tiles_between(low[1], high[1], window->y0, window->y1, tile);

   /* A sliver can run along the boundary between two rows. */
   return MIN2(columns * rows, area / (float)(tile * tile) + columns + rows +
                                  MAX2(columns, rows));
}

/* An entry holds indices that are close together as differences. */
static float
entry_bytes(const struct rubus_positions *positions)
{
   bool close = true;

   for (unsigned i = 1; i < positions->count; i++)
      close &=
         abs((int)positions->indices[i] - (int)positions->indices[0]) < 32;

   unsigned bytes =
      close ? MAX2(positions->count + 1, 3) : 2 * positions->count + 1;
   return (float)bytes * RUBUS_TILE_ENTRY_BYTES / 7;
}

/* What the run takes of the pool, if all its primitives are like the nth. */
static float
estimate_run(struct rubus_context *ctx, const struct rubus_pass *pass,
             const struct rubus_run *run, uint32_t nth)
{
   const float primitives = (float)rubus_run_primitives(run);
   struct rubus_positions positions;

   if (!rubus_primitive_positions(ctx, pass, run, nth, &positions) ||
       !ctx->jobs->current)
      return (float)rubus_run_weight(ctx->emitter, run) * CLIPPED_ENTRY_BYTES /
             RUBUS_TILE_ENTRY_BYTES;

   const bool is_inside = lies_in_view(&positions);
   if (!is_inside && misses_viewport(pass, &positions))
      return 0;

   const unsigned planes = is_inside ? 0 : planes_crossed(pass, &positions);
   const float tiles = tiles_reached(ctx->emitter, pass, &positions);
   float bytes = tiles * entry_bytes(&positions);

   /* The pieces of a clipped triangle share the tiles along their edges. */
   if (planes && tiles > 0) {
      bytes =
         (tiles + (float)planes * sqrtf(tiles)) * CLIPPED_ENTRY_BYTES +
         (float)((planes + 1) * positions.count * RUBUS_CLIPPED_VERTEX_BYTES);
   }
   return primitives * bytes +
          MIN2(primitives * tiles, (float)ctx->emitter->window_tiles) *
             SHADER_STATE_BYTES;
}

/* Every job takes the same random numbers, so equal frames are cut alike. */
static void
start_stratum(struct rubus_binner_load *load)
{
   load->stratum = (uint32_t)MAX2(load->room / RUBUS_STRATA_IN_ROOM,
                                  load->limit / MOST_STRATA);
   load->all_strata += load->stratum;
   load->random = load->random * 1664525 + 1013904223;

   uint32_t sample = (uint64_t)load->random * load->stratum >> 32;
   load->until_sample += load->after_sample + sample;
   load->after_sample = load->stratum - sample;
}

uint32_t
rubus_admit_primitives(struct rubus_context *ctx, const struct rubus_pass *pass,
                       const struct rubus_run *run)
{
   struct rubus_binner_load *load = &ctx->emitter->job->frame.binner;
   const uint32_t primitives = rubus_run_primitives(run);
   const int64_t weight = rubus_run_weight(ctx->emitter, run);

   for (; load->until_sample < weight; start_stratum(load)) {
      /* The job has paid for its first stratum in full. */
      if (!load->stratum)
         continue;

      const uint32_t nth =
         (uint32_t)((double)load->until_sample / (double)weight * primitives);
      const float share = estimate_run(ctx, pass, run, nth) / (float)weight;

      /* A clipped primitive can exceed its weight, and so is seen too seldom.
       */
      load->room -=
         (int32_t)(share * CLAMP(share, 1, 2) * (float)load->stratum);
      if (load->room < 0 || !ctx->jobs->current)
         return nth + 1;
   }
   load->until_sample -= weight;
   return primitives;
}
