/*
 * SPDX-License-Identifier: MIT
 */

/* Turns a draw packet into the indices of its primitives. */

#include "sim_draw.h"

static uint32_t
count_primitives(enum rubus_prim mode, uint32_t count)
{
   switch (mode) {
   case RUBUS_PRIM_POINTS:
      return count;
   case RUBUS_PRIM_LINES:
      return count / 2;
   case RUBUS_PRIM_LINE_LOOP:
      /* The hardware draws nothing for a loop of two vertices. */
      return count > 2 ? count : 0;
   case RUBUS_PRIM_LINE_STRIP:
      return count > 1 ? count - 1 : 0;
   case RUBUS_PRIM_TRIANGLES:
      return count / 3;
   default:
      return count > 2 ? count - 2 : 0;
   }
}

void
sim_draw_start(struct sim_draw *draw, struct sim_list *list,
               struct sim_core *core, const uint8_t *packet)
{
   if (packet[0] == RUBUS_PACKET_INDEXED_PRIMITIVES) {
      struct rubus_indexed_primitives indexed =
         rubus_unpack_indexed_primitives(packet);

      *draw = (struct sim_draw){
         .mode = indexed.mode,
         .count = indexed.count,
         .first = indexed.address,
         .index_bytes = indexed.index_type + 1,
         .max_index = indexed.max_index,
      };
   } else {
      struct rubus_array_primitives array =
         rubus_unpack_array_primitives(packet);

      *draw = (struct sim_draw){
         .mode = array.mode,
         .count = array.count,
         .first = array.first,
         .max_index = UINT32_MAX,
      };
   }

   if (draw->mode > RUBUS_PRIM_TRIANGLE_FAN || draw->index_bytes > 2) {
      sim_list_fail(list, core, "bad-packet",
                    "has a reserved primitive mode or index type");
      return;
   }
   if (draw->mode == RUBUS_PRIM_LINE_LOOP && draw->count == 2)
      sim_break_rule(core, "two-vertex-loop", "the draw at 0x%08x is lost",
                     list->packet_address);

   draw->vertices = draw->mode == RUBUS_PRIM_POINTS     ? 1
                    : draw->mode < RUBUS_PRIM_TRIANGLES ? 2
                                                        : 3;
   draw->primitives = count_primitives(draw->mode, draw->count);
}

/* Where the primitive's `vertex` comes in the draw. */
static uint32_t
position(const struct sim_draw *draw, unsigned vertex)
{
   uint32_t n = draw->next;

   switch (draw->mode) {
   case RUBUS_PRIM_LINE_LOOP:
      return n + vertex == draw->count ? 0 : n + vertex;
   case RUBUS_PRIM_LINE_STRIP:
      return n + vertex;
   case RUBUS_PRIM_TRIANGLE_STRIP:
      return n + (vertex < 2 ? vertex ^ (n & 1) : 2);
   case RUBUS_PRIM_TRIANGLE_FAN:
      return vertex ? n + vertex : 0;
   default:
      return n * draw->vertices + vertex;
   }
}

static uint32_t
index_at(const struct sim_draw *draw, struct sim_core *core, uint32_t at)
{
   if (!draw->index_bytes)
      return draw->first + at;

   uint32_t address = draw->first + at * draw->index_bytes;
   const uint8_t *data = sim_map(core, address, draw->index_bytes);
   uint32_t index = 0;

   if (data)
      return draw->index_bytes == 2 ? rubus_get_bytes(data, 2) : *data;
   sim_read(core, address, &index, draw->index_bytes, "an index");
   return index;
}

bool
sim_draw_indices(const struct sim_draw *draw, struct sim_core *core,
                 uint32_t indices[3])
{
   for (unsigned i = 0; i < draw->vertices; i++) {
      indices[i] = index_at(draw, core, position(draw, i));
      if (indices[i] > draw->max_index) {
         sim_break_rule(core, "index-above-maximum",
                        "index %u is above the draw's maximum of %u",
                        indices[i], draw->max_index);
         return false;
      }
   }
   return true;
}
