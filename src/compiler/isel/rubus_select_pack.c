/*
 * SPDX-License-Identifier: MIT
 */

/* Encodes a colour as one plane of a format, by Gallium's description of it. */

#include "util/format/u_format.h"

#include "isel/rubus_select.h"

static const struct util_format_channel_description *
find_field(enum pipe_format format, unsigned channel)
{
   const struct util_format_description *desc = util_format_description(format);
   return &desc->channel[desc->swizzle[channel]];
}

uint32_t
rubus_flipped_bits(enum pipe_format format)
{
   return util_format_is_snorm8(format) ? 0x80808080 : 0;
}

uint32_t
rubus_channel_bits(enum pipe_format format, unsigned channels)
{
   uint32_t bits = 0;

   u_foreach_bit(i, channels) {
      const struct util_format_channel_description *field =
         find_field(format, i);
      bits |= BITFIELD_MASK(field->size) << field->shift % 32;
   }
   return bits;
}

/* These floats have no sign, and only infinity becomes infinity. */
static rx
to_unsigned_float(struct rx_builder *b, rx x, unsigned mantissa_bits)
{
   const uint32_t largest = fui(0x1p16f) - (1u << (23 - mantissa_bits));

   x = rx_op2(b, RX_MAX, x, rx_int(b, 0));
   x = rx_select(b, rx_ilt_imm(b, x, fui(INFINITY)),
                 rx_op2(b, RX_MIN, x, rx_int(b, largest)), x);
   return rx_to_small_float(b, x, mantissa_bits);
}

/* Returns the field in the low bits, with zeroes above it. */
static rx
encode_field(struct rx_builder *b, rx x,
             const struct util_format_channel_description *field)
{
   const uint32_t most = BITFIELD_MASK(field->size);

   if (field->size == 32)
      return x;
   if (field->type == UTIL_FORMAT_TYPE_FLOAT)
      return to_unsigned_float(b, x, field->size - 5);
   if (field->normalized && field->type == UTIL_FORMAT_TYPE_SIGNED) {
      const uint32_t one = most / 2;

      /* The conversion cuts toward zero, so it gets a positive number. */
      x = rx_fmin_imm(b, rx_fmax_imm(b, x, -1.0f), 1.0f);
      x = rx_fadd_imm(b, rx_fmul_imm(b, x, (float)one), (float)one + 1.5f);
      return rx_xor_imm(b, rx_op1(b, RX_FTOI, x), one + 1);
   }
   if (field->normalized) {
      x = rx_fmul_imm(b, rx_op1(b, RX_FSAT, x), (float)most);
      return rx_op1(b, RX_FTOI, rx_fadd_imm(b, x, 0.5f));
   }
   if (field->type == UTIL_FORMAT_TYPE_UNSIGNED)
      return rx_select(b, rx_ieq_imm(b, rx_shr_imm(b, x, field->size), 0), x,
                       rx_int(b, most));

   x = rx_op2(b, RX_MIN, x, rx_int(b, most / 2));
   return rx_and_imm(b, rx_op2(b, RX_MAX, x, rx_int(b, ~(most / 2))), most);
}

rx
rubus_pack_channels(struct rx_builder *b, enum pipe_format format,
                    const rx color[4], unsigned channels)
{
   rx word = rx_int(b, 0), halves[2] = {word, word};
   bool has_halves = false;

   u_foreach_bit(i, channels) {
      const struct util_format_channel_description *field =
         find_field(format, i);
      const unsigned shift = field->shift % 32;

      if (field->type == UTIL_FORMAT_TYPE_FLOAT && field->size == 16) {
         halves[shift / 16] = color[i];
         has_halves = true;
      } else {
         word = rx_or(b, word,
                      rx_shl_imm(b, encode_field(b, color[i], field), shift));
      }
   }
   return has_halves ? rx_pack_half(b, halves[0], halves[1])
                     : rx_xor_imm(b, word, rubus_flipped_bits(format));
}
