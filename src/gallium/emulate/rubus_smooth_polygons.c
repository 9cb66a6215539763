/*
 * SPDX-License-Identifier: MIT
 */

/* Draws smooth polygons as triangles with fringes. The CPU works out only the
 * vertices' positions, and from those each fringe's corners. The GPU shades a
 * copy of the vertex for each corner, and shifts it.
 */

#include "draw/rubus_cpu_position.h"
#include "draw/rubus_index_list.h"
#include "emulate/rubus_corner_copies.h"
#include "emulate/rubus_many_varyings.h"
#include "emulate/rubus_shifted_vertices.h"
#include "emulate/rubus_smooth_shapes.h"
#include "profile/rubus_perf.h"

#define BATCH_CORNERS 2048

/* In pixels. Further out, a float is too coarse for a pixel's coverage. */
#define MAX_PLACE 32768.0f

struct batch {
   uint32_t num_corners, num_indices;
   uint32_t vertices[BATCH_CORNERS];
   struct rubus_fringe_corner corners[BATCH_CORNERS];
   /* A fringe has fewer than four indices for each of its corners. */
   uint16_t indices[4 * BATCH_CORNERS];
};

bool
rubus_has_plain_fringes(const struct rubus_context *ctx,
                        const struct rubus_pass *pass)
{
   const struct rubus_draw_state *state = pass->state;
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;

   if (!rubus_smooths_polygons(rasterizer))
      return false;

   const struct rubus_shader *vs = &state->shaders[RUBUS_VS]->info;
   const uint32_t modes = rubus_cpu_modes(ctx, state);

   /* A fringe has neither its polygon's slope nor its provoking vertex. */
   return modes != ~0u && (modes & RUBUS_POLYGON_MODES) >> pass->mode & 1 &&
          rasterizer->fill_front == PIPE_POLYGON_MODE_FILL &&
          rasterizer->fill_back == PIPE_POLYGON_MODE_FILL &&
          !(rasterizer->offset_tri && rasterizer->offset_scale != 0) &&
          !rubus_has_flat_colours(state) &&
          !state->shaders[RUBUS_FS]->info.has_flat_inputs &&
          !vs->writes_edge_flag && !pass->restarts &&
          rubus_can_add_attributes(pass, RUBUS_CORNER_ATTRIBUTES) &&
          rubus_count_varyings(ctx, state, MESA_PRIM_TRIANGLES) + 6 <=
             RUBUS_HW_VARYINGS;
}

/* Turns clip coordinates into X and Y in the window. Returns false if a vertex
 * has no such place, and its triangles must be clipped first.
 */
static bool
place_in_window(const struct pipe_viewport_state *viewport, float (*places)[4],
                uint32_t count)
{
   for (float *place = *places; count--; place += 4) {
      const float inverse_w = 1 / place[3];

      for (unsigned i = 0; i < 2; i++)
         place[i] =
            place[i] * inverse_w * viewport->scale[i] + viewport->translate[i];
      if (!(inverse_w > 0 && fabsf(place[0]) + fabsf(place[1]) < MAX_PLACE))
         return false;
   }
   return true;
}

/* Which edges of rubus_decompose()'s nth triangle are its polygon's. */
static unsigned
find_outline(enum mesa_prim mode, uint32_t n, uint32_t count)
{
   if (mode == MESA_PRIM_POLYGON)
      return 1 | (n == count - 1) << 1 | (n == 0) << 2;
   return mode < MESA_PRIM_QUADS ? 7 : n % 2 ? 3 : 5;
}

static bool
is_culled(const struct pipe_rasterizer_state *rasterizer, float winding)
{
   const bool front = (winding < 0) == rasterizer->front_ccw;

   return rasterizer->cull_face & (front ? PIPE_FACE_FRONT : PIPE_FACE_BACK);
}

static void
add_fringe(struct batch *batch, const struct rubus_fringe *fringe,
           const uint32_t vertices[3], const float pixel[2])
{
   uint16_t *out = &batch->indices[batch->num_indices];
   uint32_t next = batch->num_corners, seen = 0;
   uint16_t numbers[RUBUS_FRINGE_CODES];

   for (const uint8_t *code = fringe->corners, *end = code + fringe->count;
        code < end; code++) {
      if (!(seen >> *code & 1)) {
         struct rubus_fringe_corner *corner = &batch->corners[next];

         memcpy(corner->triangle, fringe->triangle, sizeof(corner->triangle));
         for (unsigned i = 0; i < 2; i++)
            corner->shift[i] = rubus_fringe_shifts[*code / 4][i] * pixel[i];
         batch->vertices[next] = vertices[*code % 4];
         numbers[*code] = next++;
         seen |= 1 << *code;
      }
      *out++ = numbers[*code];
   }
   batch->num_corners = next;
   batch->num_indices += fringe->count;
}

/* Empties the batch. On failure it sets a flag. */
static bool
draw_batch(struct rubus_context *ctx, const struct rubus_emulation *rest,
           const struct rubus_pass *polygons, struct batch *batch)
{
   struct rubus_draw_state state = *polygons->state;
   struct pipe_rasterizer_state plain = state.rasterizer->base;
   struct rubus_rasterizer_state rasterizer;
   const struct rubus_shifted_vertices shifted = {
      batch->vertices, batch->corners, batch->num_corners, batch->indices,
      batch->num_indices};

   batch->num_corners = batch->num_indices = 0;
   if (!rubus_copy_both_shaders(ctx, &state, RUBUS_COPY_FRINGES))
      return false;

   plain.cull_face = PIPE_FACE_NONE;
   plain.poly_smooth = plain.flatshade_first = false;
   rubus_rasterizer_translate(&rasterizer, &plain);
   state.rasterizer = &rasterizer;
   return rubus_draw_shifted(ctx, rest, polygons, &state, &shifted);
}

/* `triangles` counts places in the list of `indices`. */
static void
draw_triangles(struct rubus_context *ctx, const struct rubus_emulation *rest,
               const struct rubus_pass *pass, const uint32_t *indices,
               const float (*places)[4], const uint32_t *triangles,
               uint32_t count, struct batch *batch)
{
   const float *scale = pass->state->viewport.scale;
   const float pixel[2] = {1 / scale[0], 1 / scale[1]};

   batch->num_corners = batch->num_indices = 0;
   for (uint32_t n = 0; n < count; n++, triangles += 3) {
      const float *const corners[] = {
         places[triangles[0]], places[triangles[1]], places[triangles[2]]};
      const uint32_t vertices[] = {indices[triangles[0]], indices[triangles[1]],
                                   indices[triangles[2]]};
      struct rubus_fringe fringe;

      if (is_culled(&pass->state->rasterizer->base, rubus_winding(corners)))
         continue;
      if (batch->num_corners + RUBUS_FRINGE_CODES > BATCH_CORNERS &&
          !draw_batch(ctx, rest, pass, batch))
         return;

      rubus_find_fringe(corners, find_outline(pass->mode, n, count), &fringe);
      add_fringe(batch, &fringe, vertices, pixel);
   }
   if (batch->num_corners)
      draw_batch(ctx, rest, pass, batch);
}

void
rubus_draw_fringes(struct rubus_context *ctx,
                   const struct rubus_emulation *rest,
                   const struct rubus_pass *pass)
{
   const struct pipe_viewport_state *viewport = &pass->state->viewport;
   struct rubus_index_list list;

   if (pass->count < 3 || viewport->scale[0] == 0 || viewport->scale[1] == 0 ||
       !rubus_index_list_read(ctx, pass, &list))
      return;

   const struct rubus_index_span span =
      rubus_narrow_span(list.indices, list.count, list.count);
   float(*places)[4] = calloc(list.count, sizeof(*places) + sizeof(uint32_t));
   struct batch *batch = malloc(sizeof(*batch));
   const bool placed =
      places && batch && span.count &&
      rubus_find_all_positions(ctx, pass, list.indices, span, places) &&
      place_in_window(viewport, places, list.count);

   if (placed) {
      uint32_t *numbers = (uint32_t *)(places + list.count);
      uint32_t *triangles = list.memory + list.count;

      RUBUS_WORK(CONVERSION, ctx, NULL,
                 "the GPU lacks smooth polygons, so the CPU writes fringes for "
                 "%u vertices",
                 pass->count);
      for (uint32_t i = 0; i < list.count; i++)
         numbers[i] = i;
      draw_triangles(
         ctx, rest, pass, list.indices, places, triangles,
         rubus_decompose(pass->mode, false, numbers, list.count, triangles) / 3,
         batch);
   }
   free(batch);
   free(places);
   free(list.memory);
   if (!placed)
      rubus_pass_down(ctx, rest, pass, 0);
}
