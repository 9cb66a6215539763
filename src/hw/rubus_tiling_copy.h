/*
 * SPDX-License-Identifier: MIT
 */

/* The inner loops of the tiled copies. Each instruction set includes this file
 * once, after it defines a 16-byte type `chunk` and these operations on it:
 *
 *   chunk chunk_load(const uint8_t *)
 *   void  chunk_store(uint8_t *, chunk)
 *   chunk chunk_load_halves(const uint8_t *low, const uint8_t *high)
 *   void  chunk_store_halves(uint8_t *low, uint8_t *high, chunk)
 *   chunk chunk_lows(chunk, chunk), chunk_highs(chunk, chunk): a half of each
 *
 * It may also define HAVE_LINE_LOAD, and a load of 64 word-aligned bytes:
 *
 *   void  chunk_load_line(chunk parts[4], const uint8_t *)
 *
 * Or, in place of all these, it may define HAVE_UTILE_COPY and copy_utile().
 *
 * With HAVE_GROUP_COPY, copy_group_at_once() takes the four utiles of a group,
 * and returns false if it has no way to.
 */

#pragma once

#include "rubus_tiling_kernels.h"
#include "util/macros.h"

#ifndef HAVE_UTILE_COPY

#ifndef HAVE_LINE_LOAD
static ALWAYS_INLINE void
chunk_load_line(chunk parts[4], const uint8_t *from)
{
#pragma GCC unroll 4
   for (size_t i = 0; i < 4; i++)
      parts[i] = chunk_load(from + 16 * i);
}
#endif

/* The image is write-combined, so a utile is always touched in address order,
 * and read whole before any of it is stored.
 */
static ALWAYS_INLINE void
copy_utile(uint8_t *utile, uint8_t *rows, ptrdiff_t stride, bool narrow,
           bool store)
{
   chunk parts[4];

   if (!store)
      chunk_load_line(parts, utile);

#pragma GCC unroll 4
   for (int i = 0; store && i < 4; i++) {
      if (narrow)
         parts[i] = chunk_load_halves(rows + 2 * i * stride,
                                      rows + (2 * i + 1) * stride);
      else
         parts[i] = chunk_load(rows + i * stride);
   }

#pragma GCC unroll 4
   for (int i = 0; i < 4; i++) {
      if (store)
         chunk_store(utile + 16 * i, parts[i]);
      else if (narrow)
         chunk_store_halves(rows + 2 * i * stride, rows + (2 * i + 1) * stride,
                            parts[i]);
      else
         chunk_store(rows + i * stride, parts[i]);
   }
}

/* Two narrow utiles side by side have rows of a whole chunk, which halves the
 * accesses to the rows.
 */
static ALWAYS_INLINE void
copy_narrow_pair(uint8_t *utiles, uint8_t *rows, ptrdiff_t stride, bool store)
{
   chunk left[4], right[4];

   if (!store) {
      chunk_load_line(left, utiles);
      chunk_load_line(right, utiles + RUBUS_UTILE_BYTES);
   }

#pragma GCC unroll 4
   for (int i = 0; i < 4; i++, rows += 2 * stride) {
      if (store) {
         const chunk even = chunk_load(rows), odd = chunk_load(rows + stride);

         left[i] = chunk_lows(even, odd);
         right[i] = chunk_highs(even, odd);
      } else {
         chunk_store(rows, chunk_lows(left[i], right[i]));
         chunk_store(rows + stride, chunk_highs(left[i], right[i]));
      }
   }

#pragma GCC unroll 8
   for (int i = 0; store && i < 8; i++)
      chunk_store(utiles + 16 * i, i < 4 ? left[i] : right[i - 4]);
}
#endif

/* Four utiles in a row are adjacent in every layout, and form a group. */
static ALWAYS_INLINE void
copy_group(uint8_t *group, uint8_t *rows, ptrdiff_t stride, bool narrow,
           bool store)
{
#ifdef HAVE_GROUP_COPY
   if (copy_group_at_once(group, rows, stride, narrow, store))
      return;
#endif
#ifndef HAVE_UTILE_COPY
#pragma GCC unroll 4
   for (size_t i = 0; i < 4; i += narrow ? 2 : 1) {
      uint8_t *utile = group + i * RUBUS_UTILE_BYTES;

      if (narrow)
         copy_narrow_pair(utile, rows + i * 8, stride, store);
      else
         copy_utile(utile, rows + i * 16, stride, false, store);
   }
#endif
}

static ALWAYS_INLINE void
copy_utiles(const struct rubus_utile_copy *copy, bool narrow, bool store)
{
   const ptrdiff_t stride = copy->rows_stride;
   const size_t row_bytes = narrow ? 8 : 16, height = narrow ? 8 : 4;
   const uint32_t x = copy->utiles.x & ~3u, skipped = copy->utiles.x - x;
   const uint32_t head = MIN2(-skipped % 4, copy->utiles.width);
   const uint32_t groups = (copy->utiles.width - head) / 4;
   const uint32_t tail = (copy->utiles.width - head) % 4;
   const uint32_t end_y = copy->utiles.y + copy->utiles.height;
   const uint32_t utiles_per_row = copy->utiles_per_row;
   const bool is_t = copy->tiling == RUBUS_TILING_T;
   uint8_t *const image = copy->image;
   uint8_t *line = copy->rows;

   for (uint32_t y = copy->utiles.y; y < end_y; y++, line += height * stride) {
      /* From one group to the next, the step takes two values in turn. */
      ptrdiff_t offset = (y * utiles_per_row + x) * RUBUS_UTILE_BYTES;
      ptrdiff_t step = 4 * RUBUS_UTILE_BYTES, both_steps = 2 * step;
      if (is_t) {
         offset = rubus_t_utile_offset(utiles_per_row / 8, x, y);
         both_steps = y & 8 ? -4096 : 4096;
         step = (x ^ y ^ y >> 1) & 4 ? both_steps / 4 : both_steps / 4 * 3;
      }

      uint8_t *rows = line;
      for (size_t i = 0; i < head; i++, rows += row_bytes)
         copy_utile(image + offset + (skipped + i) * RUBUS_UTILE_BYTES, rows,
                    stride, narrow, store);
      if (head) {
         offset += step;
         step = both_steps - step;
      }

      for (uint32_t pairs = groups / 2; pairs; pairs--) {
         copy_group(image + offset, rows, stride, narrow, store);
         copy_group(image + offset + step, rows + 4 * row_bytes, stride, narrow,
                    store);
         offset += both_steps;
         rows += 8 * row_bytes;
      }
      if (groups % 2) {
         copy_group(image + offset, rows, stride, narrow, store);
         offset += step;
         rows += 4 * row_bytes;
      }

      for (size_t i = 0; i < tail; i++, rows += row_bytes)
         copy_utile(image + offset + i * RUBUS_UTILE_BYTES, rows, stride,
                    narrow, store);
   }
}

static ALWAYS_INLINE void
copy_any_utiles(const struct rubus_utile_copy *copy)
{
   if (copy->narrow && copy->store)
      copy_utiles(copy, true, true);
   else if (copy->narrow)
      copy_utiles(copy, true, false);
   else if (copy->store)
      copy_utiles(copy, false, true);
   else
      copy_utiles(copy, false, false);
}
