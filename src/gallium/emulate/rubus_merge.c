/*
 * SPDX-License-Identifier: MIT
 */

/* A short primitive's triangles are the first ones of a longer primitive of its
 * mode, so one pattern of indices serves all the ranges.
 */

#include "emulate/rubus_merge.h"

#include "draw/rubus_draw.h"
#include "draw/rubus_primitives.h"

#define MAX_INDICES 3072

static uint32_t
count_indices(enum mesa_prim mode, uint32_t vertices)
{
   if (mode == MESA_PRIM_QUADS)
      return vertices / 4 * 6;
   if (mode == MESA_PRIM_QUAD_STRIP)
      vertices &= ~1u;
   return vertices > 2 ? (vertices - 2) * 3 : 0;
}

unsigned
rubus_draw_merged(struct rubus_context *ctx, const struct rubus_pass *first,
                  const struct pipe_draw_start_count_bias *ranges,
                  unsigned count)
{
   static const uint32_t vertices[RUBUS_MAX_MERGED_VERTICES] = {
      0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
   uint32_t pattern[RUBUS_LIST_GROWTH * RUBUS_MAX_MERGED_VERTICES];
   uint16_t indices[MAX_INDICES + ARRAY_SIZE(pattern)];
   uint32_t written = 0, taken = 0;

   rubus_decompose(first->mode, false, vertices,
                   count > 1 ? ARRAY_SIZE(vertices) : first->count, pattern);
   for (; taken < count && written < MAX_INDICES; taken++) {
      const struct pipe_draw_start_count_bias *range = &ranges[taken];
      if (range->count > RUBUS_MAX_MERGED_VERTICES ||
          range->start >= RUBUS_MAX_VERTICES - RUBUS_MAX_MERGED_VERTICES)
         break;

      const uint32_t length = count_indices(first->mode, range->count);
      for (uint32_t i = 0; i < length; i++)
         indices[written++] = range->start + pattern[i];
   }

   struct rubus_pass pass = *first;
   pass.mode = MESA_PRIM_TRIANGLES;
   pass.index_size = sizeof(*indices);
   pass.index_source = RUBUS_INDICES_IN_HEAP;
   pass.indices.heap = indices;
   pass.start = 0;
   pass.count = written;
   if (rubus_draw_native(ctx, &pass))
      return taken;

   /* The hardware cannot fetch some vertex. Each range is cut to its arrays. */
   pass = *first;
   for (unsigned i = 0; i < taken; i++) {
      pass.start = ranges[i].start;
      pass.count = ranges[i].count;
      rubus_emulate(ctx, &pass);
   }
   return taken;
}
