/*
 * SPDX-License-Identifier: MIT
 */

/* How an image lies in memory, and copies between that and plain rows.
 *
 * A utile is 64 bytes of pixels in raster order. An LT image is utiles in
 * raster order. A T image groups 4x4 utiles into 1 KiB subtiles and 2x2 of
 * those into 4 KiB tiles, whose rows run in alternate directions.
 *
 * A "pixel" here has cpp bytes: 1, 2, 4 or 8. An ETC1 block is one of 8.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define RUBUS_UTILE_BYTES 64

/* The values are those of the tile load and store packets. */
enum rubus_tiling {
   RUBUS_TILING_LINEAR = 0,
   RUBUS_TILING_T = 1,
   RUBUS_TILING_LT = 2,
};

struct rubus_rect {
   uint32_t x, y, width, height;
};

static inline uint32_t
rubus_utile_width(uint32_t cpp)
{
   return cpp == 1 ? 8 : 16 / cpp;
}

static inline uint32_t
rubus_utile_height(uint32_t cpp)
{
   return cpp == 1 ? 8 : 4;
}

/* The tiling that the TMU assumes for a mip level of this size. */
static inline enum rubus_tiling
rubus_tiling_for_size(uint32_t cpp, uint32_t width, uint32_t height)
{
   bool small = width <= 4 * rubus_utile_width(cpp) ||
                height <= 4 * rubus_utile_height(cpp);
   return small ? RUBUS_TILING_LT : RUBUS_TILING_T;
}

static inline uint32_t
rubus_padded_width(enum rubus_tiling tiling, uint32_t cpp, uint32_t width)
{
   uint32_t unit = rubus_utile_width(cpp) * (tiling == RUBUS_TILING_T ? 8 : 1);
   return (width + unit - 1) & ~(unit - 1);
}

static inline uint32_t
rubus_padded_height(enum rubus_tiling tiling, uint32_t cpp, uint32_t height)
{
   if (tiling == RUBUS_TILING_LINEAR)
      return height;

   uint32_t unit = rubus_utile_height(cpp) * (tiling == RUBUS_TILING_T ? 8 : 1);
   return (height + unit - 1) & ~(unit - 1);
}

/* The byte offset of a utile in a T image that is tiles_per_row tiles wide. */
static inline uint32_t
rubus_t_utile_offset(uint32_t tiles_per_row, uint32_t utile_x, uint32_t utile_y)
{
   uint32_t row = utile_y >> 3, column = utile_x >> 3;
   uint32_t right = utile_x >> 2 & 1, upper = utile_y >> 2 & 1;

   /* Subtiles follow a U, which odd rows turn half a circle. */
   uint32_t subtile = (right ^ (row & 1)) << 1 | (right ^ upper);
   if (row & 1)
      column = tiles_per_row - 1 - column;

   return (row * tiles_per_row + column) * 4096 + subtile * 1024 +
          ((utile_y & 3) * 4 + (utile_x & 3)) * RUBUS_UTILE_BYTES;
}

/* The byte offset of a pixel. In every tiling, a stride is the padded width
 * times cpp.
 */
static inline uint32_t
rubus_pixel_offset(enum rubus_tiling tiling, uint32_t cpp, uint32_t stride,
                   uint32_t x, uint32_t y)
{
   if (tiling == RUBUS_TILING_LINEAR)
      return y * stride + x * cpp;

   uint32_t row_shift = cpp == 1 ? 3 : 4, rows_shift = 6 - row_shift;
   uint32_t x_bytes = x * cpp;
   uint32_t utile_x = x_bytes >> row_shift, utile_y = y >> rows_shift;
   uint32_t inside = ((y - (utile_y << rows_shift)) << row_shift) + x_bytes -
                     (utile_x << row_shift);

   if (tiling == RUBUS_TILING_LT)
      return (utile_y << rows_shift) * stride + utile_x * RUBUS_UTILE_BYTES +
             inside;
   return rubus_t_utile_offset(stride >> (row_shift + 3), utile_x, utile_y) +
          inside;
}

/* The byte offset of a pixel's sample in a 4x multisampled image: a dump of
 * the tile buffer, in 32x32 tiles of 2x2 quads.
 */
static inline uint32_t
rubus_sample_offset(uint32_t tiles_per_row, uint32_t x, uint32_t y,
                    uint32_t sample)
{
   uint32_t tile = y / 32 * tiles_per_row + x / 32;
   uint32_t quad = y % 32 / 2 * 16 + x % 32 / 2;
   return tile * 16384 + quad * 64 + sample * 16 + (y & 1) * 8 + (x & 1) * 4;
}

/* Copy a rectangle of the image from or to rows, which holds that rectangle
 * alone. No byte outside it is written. A tiled image is aligned to 4 bytes.
 */
void rubus_store_rect(void *image, enum rubus_tiling tiling, uint32_t cpp,
                      uint32_t stride, const struct rubus_rect *rect,
                      const void *rows, ptrdiff_t rows_stride);
void rubus_load_rect(const void *image, enum rubus_tiling tiling, uint32_t cpp,
                     uint32_t stride, const struct rubus_rect *rect, void *rows,
                     ptrdiff_t rows_stride);

/* As memcpy(), but quicker where `from` is write-combined. */
void rubus_copy_uncached(void *to, const void *from, size_t bytes);
