/*
 * SPDX-License-Identifier: MIT
 */

/* The emulations that only cut a pass's range: to what its buffers hold, and
 * into pieces that the binner can number.
 */

#include "draw/rubus_draw.h"
#include "draw/rubus_index_cache.h"
#include "emulate/rubus_emulation.h"
#include "util/u_prim.h"

/* A multiple of six keeps lines and triangles whole, and a strip's winding. */
#define PIECE_VERTICES (RUBUS_MAX_VERTICES / 6 * 6)

/* How many vertices all the arrays hold. */
static uint64_t
vertices_held(const struct rubus_draw_state *state)
{
   uint64_t held = UINT64_MAX;

   u_foreach_bit(i, state->shaders[RUBUS_VS]->info.attributes_read) {
      const struct rubus_array array = rubus_find_array(state, i);
      const struct rubus_vertex_element *element = array.element;

      if (array.buffer && element->stride && !element->divisor) {
         const int64_t room =
            array.buffer->width0 - array.offset - element->size;
         held = MIN2(held, room < 0 ? 0 : (uint64_t)room / element->stride + 1);
      }
   }
   return held;
}

/* Drops the vertices or indices that lie beyond a buffer, or that make no whole
 * primitive. Turns restart off if no index asks for it.
 */
void
rubus_trim_range(struct rubus_context *ctx, const struct rubus_emulation *rest,
                 const struct rubus_pass *pass)
{
   struct rubus_pass trimmed = *pass;

   if (!pass->index_size) {
      const uint64_t held = vertices_held(pass->state);
      trimmed.count = MIN2(pass->count, held - MIN2(held, pass->start));
   } else if (pass->index_source == RUBUS_INDICES_IN_RESOURCE) {
      trimmed.count = rubus_indices_held(pass);
   }
   if (!trimmed.count || !pass->instance_count)
      return;

   /* Many programs leave restart on for all their draws. */
   if (pass->restarts && pass->index_size < 4) {
      struct rubus_index_range range;

      trimmed.restarts = false;
      if (!rubus_find_index_range(ctx, &ctx->emitter->index_cache, &trimmed,
                                  &range))
         return;
      trimmed.restarts = range.max >= pass->restart_index;
   }
   if (trimmed.restarts || u_trim_pipe_prim(pass->mode, &trimmed.count))
      rubus_pass_down(ctx, rest, &trimmed, 0);
}

/* Only the passes whose vertices the hardware cannot fetch go further down. */
void
rubus_try_hardware(struct rubus_context *ctx,
                   const struct rubus_emulation *rest,
                   const struct rubus_pass *pass)
{
   if (pass->index_size) {
      if (!rubus_draw_native(ctx, pass) && !ctx->emitter->too_large)
         rubus_pass_down(ctx, rest, pass, 0);
      return;
   }

   /* With no bias, draws from the same arrays share a shader record. */
   if ((uint64_t)pass->start + pass->count <= RUBUS_MAX_VERTICES &&
       rubus_draw_native(ctx, pass))
      return;

   const uint32_t shared = rubus_shared_vertices(pass->mode);
   const uint32_t step =
      pass->count <= RUBUS_MAX_VERTICES ? pass->count : PIECE_VERTICES;
   struct rubus_pass piece = *pass;

   piece.start = 0;
   for (int64_t done = 0; done + shared < pass->count; done += step) {
      piece.bias = pass->bias + pass->start + done;
      piece.count = MIN2(pass->count - done, step + shared);
      if (!rubus_draw_native(ctx, &piece) && !ctx->emitter->too_large)
         rubus_pass_down(ctx, rest, &piece, 0);
   }
}
