/*
 * SPDX-License-Identifier: MIT
 */

/* Reads counts in spans that are contiguous in either layout, and only those
 * that the rectangle touches.
 */

#include "emulate/rubus_counts.h"

#include "util/macros.h"

#define TILE_BYTES 16384
#define QUAD_BYTES 64
#define SPAN_BYTES 1024

static uint64_t
sum_span(const uint8_t *counts, uint32_t bytes)
{
   uint32_t cached[SPAN_BYTES / 4];
   uint64_t sum = 0;

   rubus_copy_uncached(cached, counts, bytes);
   for (uint32_t i = 0; i < bytes / 4; i++)
      sum += cached[i];
   return sum;
}

uint64_t
rubus_sum_counts(const uint8_t *map, const struct rubus_counts_layout *layout,
                 bool any)
{
   /* A span is part of a row of pixels, or of a tile's row of quads. */
   const uint32_t rows = layout->multisampled ? 2 : 1;
   const uint32_t columns = layout->multisampled ? 32 : SPAN_BYTES / 4;
   const struct rubus_rect *rect = &layout->rect;
   const uint32_t right = rect->x + rect->width;
   uint64_t sum = 0;

   for (uint32_t y = rect->y & -rows; y < rect->y + rect->height; y += rows) {
      for (uint32_t x = rect->x & -rows, end; x < right; x = end) {
         end = MIN2((x / columns + 1) * columns, right);
         if (layout->multisampled)
            sum += sum_span(
               map + rubus_sample_offset(layout->stride / TILE_BYTES, x, y, 0),
               DIV_ROUND_UP(end - x, 2) * QUAD_BYTES);
         else
            sum += sum_span(map + (size_t)y * layout->stride + (size_t)x * 4,
                            (end - x) * 4);
         if (any && sum)
            return sum;
      }
   }
   return sum;
}
