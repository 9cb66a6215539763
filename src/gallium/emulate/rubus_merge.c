/*
 * SPDX-License-Identifier: MIT
 */

/* A short primitive's triangles are the first ones of a longer primitive of its
 * mode, so one pattern of indices serves all the ranges.
 */

#include "emulate/rubus_merge.h"

#include "draw/rubus_draw.h"
#include "draw/rubus_primitives.h"
#include "util/u_call_once.h"

#define MAX_INDICES 3072

#define PATTERN_INDICES (RUBUS_LIST_GROWTH * RUBUS_MAX_MERGED_VERTICES)

typedef uint16_t eight_indices __attribute__((vector_size(16), aligned(2)));

/* By mode, from MESA_PRIM_TRIANGLE_STRIP on. */
static uint16_t patterns[5][PATTERN_INDICES];

static void
make_patterns(void)
{
   uint32_t vertices[RUBUS_MAX_MERGED_VERTICES], wide[PATTERN_INDICES];

   for (unsigned i = 0; i < ARRAY_SIZE(vertices); i++)
      vertices[i] = i;
   for (unsigned n = 0; n < ARRAY_SIZE(patterns); n++) {
      const enum mesa_prim mode = MESA_PRIM_TRIANGLE_STRIP + n;
      const uint32_t count =
         rubus_decompose(mode, false, vertices, rubus_most_merged(mode), wide);

      for (uint32_t i = 0; i < count; i++)
         patterns[n][i] = wide[i];
   }
}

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
   static util_once_flag once = UTIL_ONCE_FLAG_INIT;
   const uint16_t *pattern = patterns[first->mode - MESA_PRIM_TRIANGLE_STRIP];
   const uint32_t most = rubus_most_merged(first->mode);
   uint16_t indices[MAX_INDICES + PATTERN_INDICES];
   uint32_t written = 0, taken = 0;

   util_call_once(&once, make_patterns);
   for (; taken < count && written < MAX_INDICES; taken++) {
      const struct pipe_draw_start_count_bias *range = &ranges[taken];
      if (range->count > most ||
          range->start >= RUBUS_MAX_VERTICES - RUBUS_MAX_MERGED_VERTICES)
         break;

      const uint32_t length = count_indices(first->mode, range->count);
      for (uint32_t i = 0; i < length; i += 8) {
         *(eight_indices *)&indices[written + i] =
            *(const eight_indices *)&pattern[i] + (uint16_t)range->start;
      }
      written += length;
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
