/*
 * SPDX-License-Identifier: MIT
 */

/* Works out a primitive's corners, and the planes of its depth and varyings. */

#include "sim_setup.h"

#include <math.h>

#include "sim_tile_buffer.h"
#include "util/macros.h"

void
sim_setup_corners(struct sim_setup *setup, struct sim_core *core,
                  const struct sim_state *state,
                  const struct sim_vertex_cache *cache,
                  const struct sim_primitive *primitive, unsigned vertices)
{
   uint32_t address = primitive->clipped_address;

   setup->cache = cache;
   setup->primitive = primitive;
   setup->vertices = vertices;

   for (unsigned i = 0; i < vertices; i++) {
      struct rubus_clipped_vertex *corner = &setup->corners[i];

      if (primitive->clipped & 1 << i) {
         uint8_t record[RUBUS_CLIPPED_VERTEX_BYTES];

         sim_read(core, address, record, sizeof(record), "a clipped vertex");
         *corner = rubus_unpack_clipped_vertex(record);
         address += sizeof(record);
      } else {
         uint32_t xy = sim_vertex_word(cache, primitive->slots[i], SIM_ROW_XY);

         corner->x_16ths = (int16_t)xy;
         corner->y_16ths = (int16_t)(xy >> 16);
         corner->z = sim_vertex_float(cache, primitive->slots[i], SIM_ROW_Z);
         corner->inverse_w =
            sim_vertex_float(cache, primitive->slots[i], SIM_ROW_INVERSE_W);
      }
      setup->points[i].x = corner->x_16ths + state->viewport.x_16ths;
      setup->points[i].y = corner->y_16ths + state->viewport.y_16ths;
   }
   for (unsigned i = vertices; i < 3; i++) {
      setup->corners[i] = setup->corners[0];
      setup->points[i] = setup->points[0];
   }

   setup->point_size =
      state->shader.record.point_size
         ? sim_vertex_float(cache, primitive->slots[0], SIM_ROW_POINT_SIZE)
         : state->point_size;
}

void
sim_setup_planes(struct sim_setup *setup, const struct sim_state *state,
                 const struct sim_shape *shape)
{
   const struct sim_point *p = setup->points;
   const struct rubus_clipped_vertex *corners = setup->corners;
   double *dx = setup->weight_dx, *dy = setup->weight_dy;

   dx[0] = dx[1] = dy[0] = dy[1] = 0;
   if (setup->vertices == 3) {
      double scale = SIM_SUBPIXELS / (double)shape->area;

      dx[0] = (p[2].y - p[0].y) * scale;
      dy[0] = (p[0].x - p[2].x) * scale;
      dx[1] = (p[0].y - p[1].y) * scale;
      dy[1] = (p[1].x - p[0].x) * scale;
   } else if (setup->vertices == 2 && sim_line_is_x_major(p)) {
      dx[0] = SIM_SUBPIXELS / (double)(p[1].x - p[0].x);
   } else if (setup->vertices == 2) {
      dy[0] = SIM_SUBPIXELS / (double)(p[1].y - p[0].y);
   }

   double z1 = ((double)corners[1].z - corners[0].z) * SIM_Z_MAX;
   double z2 = ((double)corners[2].z - corners[0].z) * SIM_Z_MAX;
   setup->z = (double)corners[0].z * SIM_Z_MAX;
   setup->z_dx = z1 * dx[0] + z2 * dx[1];
   setup->z_dy = z1 * dy[0] + z2 * dy[1];
   if (state->config.depth_offset)
      setup->z += state->depth_offset.units +
                  state->depth_offset.factor *
                     MAX2(fabs(setup->z_dx), fabs(setup->z_dy));

   double w1 = (double)corners[1].inverse_w - corners[0].inverse_w;
   double w2 = (double)corners[2].inverse_w - corners[0].inverse_w;
   setup->inverse_w = corners[0].inverse_w;
   setup->inverse_w_dx = (float)(w1 * dx[0] + w2 * dx[1]);
   setup->inverse_w_dy = (float)(w1 * dy[0] + w2 * dy[1]);
}

/* A point's S and T, or the distance across a line: each from 0 to 1. */
static unsigned
leading_varyings(const struct sim_setup *setup, const struct sim_state *state,
                 struct sim_varying *out)
{
   const struct sim_point *p = setup->points;

   if (setup->vertices == 1) {
      float step = setup->inverse_w / setup->point_size;

      out[0] = (struct sim_varying){step, 0, 0.5f};
      out[1] = (struct sim_varying){0, -step, 0.5f};
   } else if (setup->vertices == 2) {
      float dx = (float)(p[1].x - p[0].x), dy = (float)(p[1].y - p[0].y);
      float step = setup->inverse_w /
                   (state->line_width * (sim_line_is_x_major(p) ? dx : -dy));

      out[0] = (struct sim_varying){-dy * step, dx * step, 0.5f};
   }
   return 3 - setup->vertices;
}

/* Turns the vertices' values into the corners'. Working from the weightiest
 * vertex keeps both a constant and an uncut vertex exact.
 */
static void
blend_for_clipping(const struct sim_setup *setup, double values[3])
{
   const double original[3] = {values[0], values[1], values[2]};

   for (unsigned i = 0; i < setup->vertices; i++) {
      const struct rubus_clipped_vertex *corner = &setup->corners[i];
      const float weights[3] = {corner->weight0, corner->weight1,
                                setup->vertices == 3 ? corner->weight2 : 0};
      unsigned base = weights[1] > weights[0];

      if (!(setup->primitive->clipped & 1 << i))
         continue;
      if (weights[2] > weights[base])
         base = 2;
      values[i] = original[base];
      for (unsigned j = 0; j < 3; j++) {
         if (j != base && weights[j] != 0)
            values[i] += weights[j] * (original[j] - original[base]);
      }
   }
}

unsigned
sim_setup_varyings(const struct sim_setup *setup, const struct sim_state *state,
                   struct sim_varying *out)
{
   const struct rubus_shader_record *record = &state->shader.record;
   const uint8_t *slots = setup->primitive->slots;
   unsigned last = setup->vertices - 1;
   unsigned leading = leading_varyings(setup, state, out);
   unsigned row = SIM_ROW_POINT_SIZE + record->point_size;
   uint64_t flat = last ? state->flat_flags : UINT64_MAX;
   double w1 = setup->corners[1].inverse_w, w2 = setup->corners[2].inverse_w;
   double dx1 = w1 * setup->weight_dx[0], dx2 = w2 * setup->weight_dx[1];
   double dy1 = w1 * setup->weight_dy[0], dy2 = w2 * setup->weight_dy[1];

   out += leading;
   for (unsigned i = 0; i < record->fs_varying_count; i++, row++) {
      float provoking = sim_vertex_float(setup->cache, slots[last], row);

      if (flat >> i & 1) {
         out[i] = (struct sim_varying){0, 0, provoking};
         continue;
      }

      double values[3] = {
         sim_vertex_float(setup->cache, slots[0], row),
         sim_vertex_float(setup->cache, slots[1], row),
         provoking,
      };
      if (setup->primitive->clipped)
         blend_for_clipping(setup, values);

      double to1 = values[1] - values[0], to2 = values[2] - values[0];
      out[i] =
         (struct sim_varying){(float)(to1 * dx1 + to2 * dx2),
                              (float)(to1 * dy1 + to2 * dy2), (float)values[0]};
   }
   return leading + record->fs_varying_count;
}
