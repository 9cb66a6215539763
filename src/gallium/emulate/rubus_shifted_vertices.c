/*
 * SPDX-License-Identifier: MIT
 */

#include "emulate/rubus_shifted_vertices.h"

#include "emulate/rubus_gather.h"

#define REPLACED                                                               \
   (RUBUS_DIRTY_RASTERIZER | RUBUS_DIRTY_VS | RUBUS_DIRTY_FS |                 \
    RUBUS_DIRTY_ARRAYS)

#define CORNER_BYTES 32

static_assert(sizeof(struct rubus_line_corner) == CORNER_BYTES &&
                 sizeof(struct rubus_fringe_corner) == CORNER_BYTES,
              "a corner is two vec4s");

bool
rubus_draw_shifted(struct rubus_context *ctx,
                   const struct rubus_emulation *rest,
                   const struct rubus_pass *source,
                   struct rubus_draw_state *state,
                   const struct rubus_shifted_vertices *shifted)
{
   struct rubus_vertex_copies copies;
   const struct rubus_pass pass = {
      .state = state,
      .mode = MESA_PRIM_TRIANGLES,
      .index_size = sizeof(*shifted->indices),
      .index_source = RUBUS_INDICES_IN_HEAP,
      .indices.heap = shifted->indices,
      .count = shifted->num_indices,
      .instance_id = source->instance_id,
      .instance_count = 1,
   };

   if (!rubus_vertex_copies_init(ctx, &copies, source->state, shifted->count,
                                 CORNER_BYTES))
      return false;

   memcpy(copies.data, shifted->corners, (size_t)shifted->count * CORNER_BYTES);
   for (unsigned i = 0; i < 2; i++) {
      copies.elements.elements[RUBUS_SHIFT_ATTRIBUTE + i] =
         (struct rubus_vertex_element){
            .stride = CORNER_BYTES,
            .offset = 16 * i,
            .format = PIPE_FORMAT_R32G32B32A32_FLOAT,
            .size = 16,
         };
   }

   const bool ready = rubus_copy_vertices(ctx, source, shifted->originals,
                                          shifted->count, &copies, 0) &&
                      rubus_use_vertex_copies(ctx, &copies, state);
   if (ready)
      rubus_pass_down(ctx, rest, &pass, REPLACED);
   rubus_vertex_copies_fini(&copies);
   return ready;
}
