/*
 * SPDX-License-Identifier: MIT
 */

/* Each tile that a primitive reaches takes some of the binner's pool. A sample
 * of a draw tells long lines and large triangles from a mesh of small ones.
 */

#include "rubus_locate.h"
#include "util/u_prim.h"

#define SAMPLES 8

/* Its multiples fall evenly, and keep step with no pattern in a mesh. */
#define GOLDEN_RATIO 0.6180339887

static bool
misses_viewport(const struct rubus_located *const *corners, unsigned count)
{
   unsigned beyond_all = ~0u;

   for (unsigned i = 0; i < count; i++) {
      const struct rubus_estimate *clip = corners[i]->clip;
      unsigned beyond = 0;

      for (unsigned axis = 0; axis < 3; axis++) {
         beyond |= (clip[axis].value > clip[3].value) << 2 * axis;
         beyond |= (clip[axis].value < -clip[3].value) << (2 * axis + 1);
      }
      beyond_all &= beyond;
   }
   return beyond_all;
}

static double
tiles_reached(const struct rubus_context *ctx,
              const struct rubus_located *const *corners, unsigned count)
{
   const double tile = rubus_tile_size(ctx->job->frame.msaa);

   if (misses_viewport(corners, count))
      return 0;
   for (unsigned i = 0; i < count; i++) {
      if (corners[i]->clip[3].value <= 0)
         return ctx->window_tiles;
   }

   const struct rubus_located *last = corners[count - 1];
   double area = fabs(rubus_turn(corners[0], corners[1], last->x, last->y)) / 2;
   double tiles =
      area / (tile * tile) + rubus_outline(corners, count) / (2 * tile) + 1;

   /* This also replaces a NaN. */
   return fmin(tiles, ctx->window_tiles);
}

float
rubus_sample_reach(struct rubus_context *ctx, struct rubus_bo *indices,
                   const struct rubus_index_run *run)
{
   const unsigned count = mesa_vertices_per_prim(run->mode);
   const bool is_list =
      run->mode == MESA_PRIM_LINES || run->mode == MESA_PRIM_TRIANGLES;
   const unsigned step = is_list ? count : 1;
   const uint32_t primitives = (run->count - count) / step + 1;
   struct rubus_located vertices[3];
   const struct rubus_located *const corners[] = {&vertices[0], &vertices[1],
                                                  &vertices[2]};
   double tiles = 0;

   if (count < 2)
      return 0;

   for (unsigned sample = 1; sample <= SAMPLES; sample++) {
      uint32_t first =
         (uint32_t)(fmod(sample * GOLDEN_RATIO, 1) * primitives) * step;

      for (unsigned i = 0; i < count; i++) {
         bool is_hub = run->mode == MESA_PRIM_TRIANGLE_FAN && i == 0;
         if (!rubus_locate_vertex(ctx, indices, run, is_hub ? 0 : first + i,
                                  &vertices[i]))
            return 0;
      }
      tiles += tiles_reached(ctx, corners, count);
   }
   return (float)(tiles / SAMPLES / step);
}
