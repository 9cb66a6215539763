/*
 * SPDX-License-Identifier: MIT
 */

/* Finds texels in memory, and widens them to the TMU's four bytes. */

#pragma once

#include "sim_qpu_vector.h"
#include "sim_tmu.h"

/* One mipmap level of one face, for each lane. */
struct texel_image {
   vuint offset_B, pitch;
   vint is_t;
};

/* An address splits into a part for its row and one for its column, so that a
 * bilinear sample works each out twice rather than four times.
 */
struct texel_row {
   vuint offset_B;
   vint reversed;   /* in T format, tiles run backwards along odd rows */
   vuint subtile_B; /* to be XORed with the column's */
};

struct texel_column {
   vuint offset_B, tile_B, subtile_B;
};

VECTOR_INLINE struct texel_row
locate_row(const struct sim_texture *texture, const struct texel_image *image,
           vuint y)
{
   if (texture->raster)
      return (struct texel_row){image->offset_B + y * image->pitch};

   unsigned height_shift = texture->cpp_shift ? 2 : 3;
   vuint utile = y >> height_shift;
   vuint inside_B = (y - (utile << height_shift)) << (6 - height_shift);

   vint reversed = image->is_t & ((utile & 8) != 0);
   vuint start = choose(image->is_t, utile >> 3, utile) * image->pitch +
                 ((image->pitch - 1) & (vuint)reversed);
   vuint start_B =
      choose(image->is_t, (start << 12) + ((utile & 3) << 8), start << 6);
   return (struct texel_row){
      .offset_B = image->offset_B + start_B + inside_B,
      .reversed = reversed,
      .subtile_B = (utile & 12) << 8 & (vuint)image->is_t,
   };
}

VECTOR_INLINE struct texel_column
locate_column(const struct sim_texture *texture,
              const struct texel_image *image, vuint x)
{
   vuint x_B = x << texture->cpp_shift;
   if (texture->raster)
      return (struct texel_column){x_B};

   unsigned width_shift = texture->cpp_shift ? 4 : 3;
   vuint utile = x_B >> width_shift, t_utile = utile & (vuint)image->is_t & ~3u;
   return (struct texel_column){
      .offset_B = ((utile - t_utile) << 6) + x_B - (utile << width_shift),
      .tile_B = t_utile >> 3 << 12,
      .subtile_B = (vuint)((t_utile & 4) != 0) & 0xc00,
   };
}

VECTOR_INLINE vuint
texel_offset(const struct texel_row *row, const struct texel_column *column)
{
   vuint reversed = (vuint)row->reversed;
   return row->offset_B + column->offset_B +
          ((column->tile_B ^ reversed) - reversed) +
          (row->subtile_B ^ column->subtile_B);
}

/* Widens a field to a byte by repeating its bits. */
VECTOR_INLINE vuint
widen(vuint word, unsigned shift, unsigned bits)
{
   vuint field = word >> shift & ((1u << bits) - 1);
   return field << (8 - bits) | field >> (2 * bits - 8);
}

VECTOR_INLINE vuint
swap_bytes(vuint word)
{
   return word << 24 | (word & 0xff00) << 8 | (word >> 8 & 0xff00) | word >> 24;
}

VECTOR_OUTLINE vuint
decode_etc1(const struct sim_texture *texture, vuint offset_B, vuint x, vuint y)
{
   static const uint32_t modifiers[16] = {2,  8,  5,  17, 9,  29,  13, 42,
                                          18, 60, 24, 80, 33, 106, 47, 183};
   vuint head = swap_bytes(gather(texture->memory, offset_B));
   vuint indices = swap_bytes(gather(texture->memory, offset_B + 4));

   /* ETC1's own row order is the one that the hardware calls flipped. */
   x &= 3;
   y = (texture->etc_flip_y ? y : ~y) & 3;
   indices >>= x * 4 + y;

   vint second = choose((head & 1) != 0, y, x) >= 2;
   vint differential = (head & 2) != 0;
   vuint table = choose(second, head >> 2, head >> 5) & 7;
   vint modifier = (vint)gather(modifiers, table * 8 + (indices & 1) * 4);
   vint negative = (indices & 0x10000) != 0;
   modifier = (modifier ^ negative) - negative;

   vuint texel = splat(0xff000000);
   for (unsigned channel = 0; channel < 3; channel++) {
      vuint byte = head >> (24 - channel * 8);
      vuint delta = (vuint)((vint)(byte << 29) >> 29 & second);
      vuint base = choose(differential, widen((byte >> 3) + delta, 0, 5),
                          widen(choose(second, byte, byte >> 4), 0, 4));
      texel |= (vuint)clamp_int((vint)base + modifier, 0, 255) << channel * 8;
   }
   return texel;
}

/* x and y are the texel's own, even where the offset is a block's. */
VECTOR_INLINE vuint
read_texel(const struct sim_texture *texture, vuint offset_B, vuint x, vuint y)
{
   if (texture->cpp_shift == 2) {
      return gather(texture->memory, offset_B) |
             (texture->type == RUBUS_TEX_TYPE_RGBX8888 ? 0xff000000 : 0);
   }
   if (texture->type == RUBUS_TEX_TYPE_ETC1)
      return decode_etc1(texture, offset_B, x, y);

   vuint word = gather(texture->memory, offset_B & ~3u) >> (offset_B & 3) * 8;
   switch (texture->type) {
   case RUBUS_TEX_TYPE_RGBA4444:
      return widen(word, 12, 4) | widen(word, 8, 4) << 8 |
             widen(word, 4, 4) << 16 | widen(word, 0, 4) << 24;
   case RUBUS_TEX_TYPE_RGBA5551:
      return widen(word, 11, 5) | widen(word, 6, 5) << 8 |
             widen(word, 1, 5) << 16 | -(word & 1) << 24;
   case RUBUS_TEX_TYPE_RGB565:
      return widen(word, 11, 5) | widen(word, 5, 6) << 8 |
             widen(word, 0, 5) << 16 | 0xff000000;
   case RUBUS_TEX_TYPE_LUMINANCE:
      return (word & 255) * 0x010101 | 0xff000000;
   case RUBUS_TEX_TYPE_ALPHA:
      return word << 24;
   case RUBUS_TEX_TYPE_LUMALPHA:
      return (word & 255) * 0x010101 | word >> 8 << 24;
   case RUBUS_TEX_TYPE_S8:
      return word & 255;
   default:
      return word & 0xffff;
   }
}
