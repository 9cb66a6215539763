/*
 * SPDX-License-Identifier: MIT
 */

/* Decodes one channel of a vertex attribute or a texel from the words that hold
 * it, by Gallium's description of the format.
 */

#include "util/format/u_format.h"

#include "isel/rubus_select.h"
#include "rubus_debug.h"

static rx
extract(struct rx_builder *b, rx word, unsigned shift, unsigned size,
        bool is_signed)
{
   if (!is_signed && size == 8 && shift % 8 == 0)
      return rx_field(b, RX_UNPACK_UINT8, word, shift / 8);
   if (is_signed && size == 16 && shift % 16 == 0)
      return rx_field(b, RX_UNPACK_INT16, word, shift / 16);
   if (!is_signed && shift == 0)
      return rx_and_imm(b, word, BITFIELD_MASK(size));

   rx top = rx_shl_imm(b, word, 32 - shift - size);
   return rx_op2(b, is_signed ? RX_ASR : RX_SHR, top, rx_int(b, 32 - size));
}

/* GL lets a format's denormals become zero, which saves seven operations. */
static rx
unpack_half(struct rx_builder *b, rx word, unsigned half)
{
   return RUBUS_DBG(NOHALF) ? rx_unpack_half(b, word, half)
                            : rx_field(b, RX_UNPACK_HALF, word, half);
}

/* Each channel is a half with no sign and a shorter mantissa. */
static rx
unpack_r11g11b10(struct rx_builder *b, rx word, unsigned channel)
{
   rx moved = channel == 0   ? rx_shl_imm(b, word, 4)
              : channel == 1 ? rx_shr_imm(b, word, 7)
                             : rx_shr_imm(b, word, 17);

   return unpack_half(b, rx_and_imm(b, moved, channel == 2 ? 0x7fe0 : 0x7ff0),
                      0);
}

static rx
unpack_rgb9e5(struct rx_builder *b, rx word, unsigned channel)
{
   /* The exponent's bias is 15, and the mantissa has 9 bits after the point. */
   rx exponent = rx_add_imm(b, rx_shr_imm(b, word, 27), 127 - 15 - 9);

   return rx_fmul(b,
                  rx_op1(b, RX_ITOF, extract(b, word, 9 * channel, 9, false)),
                  rx_shl_imm(b, exponent, 23));
}

static rx
unpack_field(struct rx_builder *b, rx word,
             const struct util_format_channel_description *channel)
{
   const unsigned shift = channel->shift % 32, size = channel->size;
   const bool is_signed = channel->type != UTIL_FORMAT_TYPE_UNSIGNED;

   if (channel->type == UTIL_FORMAT_TYPE_FLOAT)
      return size == 32 ? word : unpack_half(b, word, shift / 16);
   if (channel->normalized && !is_signed && size == 8 && shift % 8 == 0)
      return rx_field(b, RX_UNPACK_UNORM8, word, shift / 8);

   rx bits = extract(b, word, shift, size, is_signed);
   if (channel->pure_integer)
      return bits;

   rx value = rx_op1(b, RX_ITOF, bits);
   if (size == 32 && !is_signed) {
      value = rx_select(b, rx_ilt_imm(b, bits, 0),
                        rx_fadd_imm(b, value, 0x1p32f), value);
   }

   if (channel->type == UTIL_FORMAT_TYPE_FIXED)
      return rx_fmul_imm(b, value, 0x1p-16f);
   if (!channel->normalized)
      return value;

   value = rx_fdiv_imm(b, value, (float)BITFIELD_MASK(size - is_signed));
   return is_signed ? rx_fmax_imm(b, value, -1.0f) : value;
}

rx
rubus_unpack_channel(struct rx_builder *b, enum pipe_format format,
                     const rx *words, unsigned channel)
{
   if (format == PIPE_FORMAT_R11G11B10_FLOAT)
      return unpack_r11g11b10(b, words[0], channel);
   if (format == PIPE_FORMAT_R9G9B9E5_FLOAT)
      return unpack_rgb9e5(b, words[0], channel);

   const struct util_format_channel_description *field =
      &util_format_description(format)->channel[channel];
   return unpack_field(b, words[field->shift / 32], field);
}
