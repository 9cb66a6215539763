/*
 * SPDX-License-Identifier: MIT
 */

/* Rectangle copies: whole utiles go to a kernel, and the rim is done here. */

#include "rubus_tiling.h"

#include <string.h>

#include "rubus_tiling_kernels.h"
#include "util/macros.h"

/* A copy in which x counts bytes, so that only two utile shapes remain. */
struct copy {
   uint8_t *image;
   enum rubus_tiling tiling;
   uint32_t stride;
   uint8_t *rows;
   ptrdiff_t rows_stride;
   uint32_t x, y; /* where rows begins */
   bool narrow, store;
};

static ALWAYS_INLINE void
copy_short_rows(uint8_t *to, ptrdiff_t to_stride, const uint8_t *from,
                ptrdiff_t from_stride, uint32_t bytes, uint32_t count)
{
   for (; count; count--, to += to_stride, from += from_stride)
      memcpy(to, from, bytes);
}

/* Up to 16 bytes a row, as pieces of fixed size. */
static ALWAYS_INLINE void
copy_block(uint8_t *to, ptrdiff_t to_stride, const uint8_t *from,
           ptrdiff_t from_stride, uint32_t bytes, uint32_t count)
{
#pragma GCC unroll 5
   for (uint32_t piece = 16; piece; piece /= 2) {
      if (!(bytes & piece))
         continue;
      copy_short_rows(to, to_stride, from, from_stride, piece, count);
      bytes -= piece;
      if (!bytes)
         return;
      to += piece;
      from += piece;
   }
}

static void
copy_partial_utiles(const struct copy *copy, uint32_t x0, uint32_t x1,
                    uint32_t y0, uint32_t y1)
{
   const uint32_t x_shift = copy->narrow ? 3 : 4, y_shift = 6 - x_shift;
   const uint32_t x_mask = (1 << x_shift) - 1, y_mask = (1 << y_shift) - 1;
   const uint32_t utiles_per_row = copy->stride >> x_shift;

   for (uint32_t y = y0, next_y; y < y1; y = next_y) {
      next_y = MIN2((y | y_mask) + 1, y1);
      for (uint32_t x = x0, next_x; x < x1; x = next_x) {
         next_x = MIN2((x | x_mask) + 1, x1);

         uint32_t utile_x = x >> x_shift, utile_y = y >> y_shift;
         uint32_t offset =
            copy->tiling == RUBUS_TILING_T
               ? rubus_t_utile_offset(utiles_per_row / 8, utile_x, utile_y)
               : (utile_y * utiles_per_row + utile_x) * RUBUS_UTILE_BYTES;
         uint8_t *utile = copy->image + offset;
         uint32_t inside = ((y & y_mask) << x_shift) + (x & x_mask);
         uint8_t *rows = copy->rows +
                         (ptrdiff_t)(y - copy->y) * copy->rows_stride +
                         (x - copy->x);

         if (copy->store) {
            copy_block(utile + inside, x_mask + 1, rows, copy->rows_stride,
                       next_x - x, next_y - y);
         } else {
            _Alignas(16) uint8_t cached[RUBUS_UTILE_BYTES];
            rubus_copy_line(cached, utile);
            copy_block(rows, copy->rows_stride, cached + inside, x_mask + 1,
                       next_x - x, next_y - y);
         }
      }
   }
}

void
rubus_copy_uncached(void *to, const void *from, size_t bytes)
{
   uint8_t *out = to;
   const uint8_t *in = from;

#ifdef RUBUS_LOAD_LINE
   const size_t head = MIN2(-(uintptr_t)in % 64, bytes);

   memcpy(out, in, head);
   for (out += head, in += head, bytes -= head; bytes >= 64;
        out += 64, in += 64, bytes -= 64) {
      _Alignas(16) uint8_t line[64];

      if ((uintptr_t)out % 4 == 0) {
         rubus_copy_line(out, in);
      } else {
         rubus_copy_line(line, in);
         memcpy(out, line, 64);
      }
   }
#endif
   memcpy(out, in, bytes);
}

static void
copy_linear(const struct copy *copy, uint32_t bytes, uint32_t height)
{
   for (uint32_t i = 0; i < height; i++) {
      uint8_t *line =
         copy->image + (size_t)(copy->y + i) * copy->stride + copy->x;
      uint8_t *rows = copy->rows + (ptrdiff_t)i * copy->rows_stride;
      if (copy->store)
         memcpy(line, rows, bytes);
      else
         rubus_copy_uncached(rows, line, bytes);
   }
}

static void
copy_rect(const struct copy *copy, uint32_t bytes, uint32_t height)
{
   if (copy->tiling == RUBUS_TILING_LINEAR) {
      copy_linear(copy, bytes, height);
      return;
   }

   const uint32_t x_shift = copy->narrow ? 3 : 4, y_shift = 6 - x_shift;
   const uint32_t x0 = copy->x, x1 = x0 + bytes;
   const uint32_t y0 = copy->y, y1 = y0 + height;
   const uint32_t inner_x0 = ALIGN_POT(x0, 1u << x_shift);
   const uint32_t inner_y0 = ALIGN_POT(y0, 1u << y_shift);
   const uint32_t inner_x1 = x1 >> x_shift << x_shift;
   const uint32_t inner_y1 = y1 >> y_shift << y_shift;

   if (inner_x0 >= inner_x1 || inner_y0 >= inner_y1) {
      copy_partial_utiles(copy, x0, x1, y0, y1);
      return;
   }

   const struct rubus_utile_copy inner = {
      .image = copy->image,
      .tiling = copy->tiling,
      .utiles_per_row = copy->stride >> x_shift,
      .utiles = {inner_x0 >> x_shift, inner_y0 >> y_shift,
                 (inner_x1 - inner_x0) >> x_shift,
                 (inner_y1 - inner_y0) >> y_shift},
      .rows = copy->rows + (ptrdiff_t)(inner_y0 - y0) * copy->rows_stride +
              (inner_x0 - x0),
      .rows_stride = copy->rows_stride,
      .narrow = copy->narrow,
      .store = copy->store,
   };
   if (!rubus_copy_utiles_vector(&inner))
      rubus_copy_utiles_plain(&inner);

   if (y0 < inner_y0)
      copy_partial_utiles(copy, x0, x1, y0, inner_y0);
   if (x0 < inner_x0)
      copy_partial_utiles(copy, x0, inner_x0, inner_y0, inner_y1);
   if (inner_x1 < x1)
      copy_partial_utiles(copy, inner_x1, x1, inner_y0, inner_y1);
   if (inner_y1 < y1)
      copy_partial_utiles(copy, x0, x1, inner_y1, y1);
}

void
rubus_store_rect(void *image, enum rubus_tiling tiling, uint32_t cpp,
                 uint32_t stride, const struct rubus_rect *rect,
                 const void *rows, ptrdiff_t rows_stride)
{
   const struct copy copy = {
      .image = image,
      .tiling = tiling,
      .stride = stride,
      .rows = (uint8_t *)rows,
      .rows_stride = rows_stride,
      .x = rect->x * cpp,
      .y = rect->y,
      .narrow = cpp == 1,
      .store = true,
   };
   copy_rect(&copy, rect->width * cpp, rect->height);
}

void
rubus_load_rect(const void *image, enum rubus_tiling tiling, uint32_t cpp,
                uint32_t stride, const struct rubus_rect *rect, void *rows,
                ptrdiff_t rows_stride)
{
   const struct copy copy = {
      .image = (uint8_t *)image,
      .tiling = tiling,
      .stride = stride,
      .rows = rows,
      .rows_stride = rows_stride,
      .x = rect->x * cpp,
      .y = rect->y,
      .narrow = cpp == 1,
   };
   copy_rect(&copy, rect->width * cpp, rect->height);
}
