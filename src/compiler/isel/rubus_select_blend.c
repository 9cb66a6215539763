/*
 * SPDX-License-Identifier: MIT
 */

/* Blending, logic operations and the colour mask, which the QPU does itself.
 *
 * The arithmetic is on four bytes at a time, except for an sRGB target, whose
 * bytes are not linear, and for the formats that the shader packs.
 */

#include "util/format/u_format.h"

#include "isel/rubus_select.h"
#include "rubus_debug.h"

/* A mask of the word's bits that hold any of these channels. */
static uint32_t
bits_holding(const struct rubus_fragment_key *key, unsigned channels)
{
   uint32_t mask = 0;

   if (key->target_format)
      return rubus_channel_bits(key->target_format,
                                channels & key->plane_channels);

   for (unsigned i = 0; i < 4; i++) {
      if (key->target_swizzle[i] < 4 && channels & 1 << key->target_swizzle[i])
         mask |= 0xffu << 8 * i;
   }
   return mask;
}

static bool
factor_reads_target(enum pipe_blendfactor factor)
{
   switch (util_blendfactor_without_invert(factor)) {
   case PIPE_BLENDFACTOR_DST_ALPHA:
   case PIPE_BLENDFACTOR_DST_COLOR:
   case PIPE_BLENDFACTOR_SRC_ALPHA_SATURATE:
      return true;
   default:
      return false;
   }
}

static bool
equation_reads_target(struct rubus_blend_key blend)
{
   return blend.func == PIPE_BLEND_MIN || blend.func == PIPE_BLEND_MAX ||
          blend.dst_factor != PIPE_BLENDFACTOR_ZERO ||
          factor_reads_target(blend.src_factor);
}

bool
rubus_blend_reads_target(const struct rubus_fragment_key *key)
{
   if (bits_holding(key, ~key->color_mask & 0xf))
      return true;
   if (key->logic_op) {
      /* The function is a truth table, whose odd bits are for a set target. */
      return (key->logic_func >> 1 & 5) != (key->logic_func & 5);
   }
   return key->blend && (equation_reads_target(key->blend_rgb) ||
                         equation_reads_target(key->blend_alpha));
}

rx
rubus_decode_srgb(struct rx_builder *b, rx x)
{
   rx base = rx_fadd_imm(b, rx_fmul_imm(b, x, 1.0f / 1.055f), 0.055f / 1.055f);
   rx curve = rx_op2(b, RX_POW, base, rx_float(b, 2.4f));
   rx line = rx_fmul_imm(b, x, 1.0f / 12.92f);

   return rx_select(b, rx_flt_imm(b, x, 0.04045f), line, curve);
}

static rx
encode_srgb(struct rx_builder *b, rx x)
{
   rx power = rx_op2(b, RX_POW, x, rx_float(b, 1.0f / 2.4f));
   rx curve = rx_fsub_imm(b, rx_fmul_imm(b, power, 1.055f), 0.055f);
   rx line = rx_fmul_imm(b, x, 12.92f);

   return rx_select(b, rx_flt_imm(b, x, 0.0031308f), line, curve);
}

rx
rubus_target_channel(struct rx_builder *b, const struct rubus_fragment_key *key,
                     rx word, unsigned channel)
{
   if (word && key->target_format) {
      const unsigned field =
         util_format_description(key->target_format)->swizzle[channel];

      word = rx_xor_imm(b, word, rubus_flipped_bits(key->target_format));
      if (field <= PIPE_SWIZZLE_W)
         return rubus_unpack_channel(b, key->target_format,
                                     (rx[]){word, word, word, word}, field);
      word = NULL;
   }

   for (unsigned i = 0; word && i < 4; i++) {
      if (key->target_swizzle[i] == channel) {
         rx value = rx_field(b, RX_UNPACK_UNORM8, word, i);
         return key->target_srgb && channel < 3 ? rubus_decode_srgb(b, value)
                                                : value;
      }
   }
   return rx_float(b, channel == 3 ? 1.0f : 0.0f);
}

static rx
pack_channels(struct rx_builder *b, const struct rubus_fragment_key *key,
              const rx color[4])
{
   rx bytes[4] = {0};

   if (key->target_format)
      return rubus_pack_channels(b, key->target_format, color,
                                 rubus_written_channels(key));

   for (unsigned i = 0; i < 4; i++) {
      unsigned channel = key->target_swizzle[i];
      if (channel < 4 && key->color_mask & 1 << channel) {
         bytes[i] = key->target_srgb && channel < 3
                       ? encode_srgb(b, color[channel])
                       : color[channel];
      }
   }

   /* Most blend functions need the alpha in all four bytes. */
   return rx_pack_color_over(
      b, bytes, key->blend && key->target_swizzle[3] == 3 ? 3 : RX_ANY_BYTE);
}

/* The terms of a blend equation: one channel's floats, or words of bytes. */
struct terms {
   bool packed;
   rx source, second, target, constant;
   rx source_alpha, second_alpha, target_alpha, constant_alpha;
};

static rx
one(struct rx_builder *b, const struct terms *terms)
{
   return rx_int(b, terms->packed ? ~0u : fui(1.0f));
}

static rx
complement(struct rx_builder *b, const struct terms *terms, rx x)
{
   return terms->packed ? rx_op1(b, RX_NOT, x) : rx_fsub(b, one(b, terms), x);
}

static rx
factor(struct rx_builder *b, const struct terms *terms,
       enum pipe_blendfactor which, bool for_alpha)
{
   rx value;

   switch (util_blendfactor_without_invert(which)) {
   case PIPE_BLENDFACTOR_SRC_COLOR:
      value = terms->source;
      break;
   case PIPE_BLENDFACTOR_SRC_ALPHA:
      value = terms->source_alpha;
      break;
   case PIPE_BLENDFACTOR_SRC1_COLOR:
      value = terms->second;
      break;
   case PIPE_BLENDFACTOR_SRC1_ALPHA:
      value = terms->second_alpha;
      break;
   case PIPE_BLENDFACTOR_DST_COLOR:
      value = terms->target;
      break;
   case PIPE_BLENDFACTOR_DST_ALPHA:
      value = terms->target_alpha;
      break;
   case PIPE_BLENDFACTOR_CONST_COLOR:
      value = terms->constant;
      break;
   case PIPE_BLENDFACTOR_CONST_ALPHA:
      value = terms->constant_alpha;
      break;
   case PIPE_BLENDFACTOR_SRC_ALPHA_SATURATE:
      value = for_alpha ? one(b, terms)
                        : rx_op2(b, terms->packed ? RX_V8MIN : RX_FMIN,
                                 terms->source_alpha,
                                 complement(b, terms, terms->target_alpha));
      break;
   default:
      value = one(b, terms);
      break;
   }
   return util_blendfactor_is_inverted(which) ? complement(b, terms, value)
                                              : value;
}

static rx
combine(struct rx_builder *b, const struct terms *terms,
        enum pipe_blend_func func, rx source_factor, rx target_factor)
{
   const bool packed = terms->packed;

   if (func == PIPE_BLEND_MIN)
      return rx_op2(b, packed ? RX_V8MIN : RX_FMIN, terms->source,
                    terms->target);
   if (func == PIPE_BLEND_MAX)
      return rx_op2(b, packed ? RX_V8MAX : RX_FMAX, terms->source,
                    terms->target);

   rx x = rx_op2(b, packed ? RX_V8MULD : RX_FMUL, terms->source, source_factor);
   rx y = rx_op2(b, packed ? RX_V8MULD : RX_FMUL, terms->target, target_factor);

   if (func == PIPE_BLEND_ADD)
      return rx_op2(b, packed ? RX_V8ADDS : RX_FADD, x, y);
   if (func == PIPE_BLEND_SUBTRACT)
      return rx_op2(b, packed ? RX_V8SUBS : RX_FSUB, x, y);
   return rx_op2(b, packed ? RX_V8SUBS : RX_FSUB, y, x);
}

/* Only a fixed-point target clamps what it blends. */
static rx
in_range(struct rx_builder *b, const struct rubus_fragment_key *key, rx x)
{
   if (!key->target_format || util_format_is_unorm(key->target_format))
      return rx_op1(b, RX_FSAT, x);
   return util_format_is_snorm(key->target_format)
             ? rx_fmin_imm(b, rx_fmax_imm(b, x, -1.0f), 1.0f)
             : x;
}

static rx
blend_floats(struct rx_builder *b, const struct rubus_fragment_key *key,
             const struct rubus_blend_inputs *inputs)
{
   const unsigned constant = RUBUS_STATE_WORD(blend_color);
   struct terms terms = {
      .source_alpha = in_range(b, key, inputs->color[3]),
      .second_alpha = in_range(b, key, inputs->second[3]),
      .target_alpha = rubus_target_channel(b, key, inputs->old_alpha, 3),
      .constant_alpha = in_range(b, key, rx_state(b, constant + 3, 0)),
   };
   rx blended[4] = {0};

   u_foreach_bit(i, rubus_written_channels(key)) {
      const struct rubus_blend_key blend =
         i < 3 ? key->blend_rgb : key->blend_alpha;

      terms.source = in_range(b, key, inputs->color[i]);
      terms.second = in_range(b, key, inputs->second[i]);
      terms.target = rubus_target_channel(b, key, inputs->old, i);
      terms.constant = in_range(b, key, rx_state(b, constant + i, 0));

      rx source_factor = factor(b, &terms, blend.src_factor, i == 3);
      blended[i] = combine(b, &terms, blend.func, source_factor,
                           factor(b, &terms, blend.dst_factor, i == 3));
   }
   return pack_channels(b, key, blended);
}

/* What a factor comes to in the alpha channel. */
static enum pipe_blendfactor
as_alpha(enum pipe_blendfactor which)
{
   const unsigned invert = which & PIPE_BLENDFACTOR_INVERT_BIT;

   switch (util_blendfactor_without_invert(which)) {
   case PIPE_BLENDFACTOR_SRC_COLOR:
      return PIPE_BLENDFACTOR_SRC_ALPHA | invert;
   case PIPE_BLENDFACTOR_SRC1_COLOR:
      return PIPE_BLENDFACTOR_SRC1_ALPHA | invert;
   case PIPE_BLENDFACTOR_DST_COLOR:
      return PIPE_BLENDFACTOR_DST_ALPHA | invert;
   case PIPE_BLENDFACTOR_CONST_COLOR:
      return PIPE_BLENDFACTOR_CONST_ALPHA | invert;
   default:
      return which;
   }
}

static rx
packed_factor(struct rx_builder *b, const struct terms *terms,
              uint32_t alpha_bytes, enum pipe_blendfactor rgb,
              enum pipe_blendfactor alpha)
{
   rx word = factor(b, terms, rgb, false);

   if (as_alpha(rgb) == as_alpha(alpha) &&
       rgb != PIPE_BLENDFACTOR_SRC_ALPHA_SATURATE)
      return word;

   /* The merge is then likely to be the one that the other factor needs. */
   if (util_blendfactor_is_inverted(rgb) && alpha == PIPE_BLENDFACTOR_ONE)
      return complement(
         b, terms, rx_and_imm(b, complement(b, terms, word), ~alpha_bytes));
   return rx_merge(b, alpha_bytes, factor(b, terms, alpha, true), word);
}

/* Whether an equation reads the source's word only to multiply it by this. */
static bool
scales_source_by(struct rubus_blend_key blend, enum pipe_blendfactor factor)
{
   return blend.func != PIPE_BLEND_MIN && blend.func != PIPE_BLEND_MAX &&
          blend.src_factor == factor &&
          !rubus_blends_by(blend, PIPE_BLENDFACTOR_SRC_COLOR);
}

/* (r, g, b, a) * (a, a, a, 1) is also (r, g, b, 1) * (a, a, a, a), which needs
 * no merge of two factors. A texel has its alpha in place already.
 */
static bool
moves_alpha_to_factor(const struct rubus_fragment_key *key, rx alpha)
{
   return scales_source_by(key->blend_rgb, PIPE_BLENDFACTOR_SRC_ALPHA) &&
          scales_source_by(key->blend_alpha, PIPE_BLENDFACTOR_ONE) &&
          alpha->op != RX_UNPACK_UNORM8 && !RUBUS_DBG(NOPACK);
}

static rx
blend_bytes(struct rx_builder *b, const struct rubus_fragment_key *key,
            const struct rubus_blend_inputs *inputs)
{
   const rx *color = inputs->color;
   rx old = inputs->old;
   const uint32_t alpha_bytes = bits_holding(key, key->color_mask & 8);
   const struct rubus_blend_key rgb = key->blend_rgb, alpha = key->blend_alpha;
   struct terms terms = {
      .packed = true,
      .source = pack_channels(b, key, color),
      .second = pack_channels(b, key, inputs->second),
      .target = old ? old : rx_int(b, 0),
      .constant = rx_state(b, RUBUS_STATE_WORD(blend_color_packed), 0),
      .source_alpha = rx_op1(b, RX_SPLAT_UNORM8, color[3]),
      .second_alpha = rx_op1(b, RX_SPLAT_UNORM8, inputs->second[3]),
      .target_alpha =
         rx_op1(b, RX_SPLAT_UNORM8, rubus_target_channel(b, key, old, 3)),
      .constant_alpha = rx_state(b, RUBUS_STATE_WORD(blend_alpha_packed), 0),
   };

   rx source_factor =
      packed_factor(b, &terms, alpha_bytes, rgb.src_factor, alpha.src_factor);
   rx target_factor =
      packed_factor(b, &terms, alpha_bytes, rgb.dst_factor, alpha.dst_factor);

   if (moves_alpha_to_factor(key, color[3])) {
      const rx opaque[4] = {color[0], color[1], color[2], rx_float(b, 1.0f)};

      terms.source = pack_channels(b, key, opaque);
      source_factor = terms.source_alpha;
   }

   rx word = combine(b, &terms, rgb.func, source_factor, target_factor);

   if (alpha.func == rgb.func)
      return word;
   return rx_merge(b, alpha_bytes,
                   combine(b, &terms, alpha.func, source_factor, target_factor),
                   word);
}

/* Bit 2 * source + target of `table` is the result for those two bits. */
static rx
logic_op(struct rx_builder *b, unsigned table, rx source, rx target)
{
   switch (table) {
   case PIPE_LOGICOP_CLEAR:
      return rx_int(b, 0);
   case PIPE_LOGICOP_AND_INVERTED:
      return rx_and(b, rx_op1(b, RX_NOT, source), target);
   case PIPE_LOGICOP_AND_REVERSE:
      return rx_and(b, source, rx_op1(b, RX_NOT, target));
   case PIPE_LOGICOP_XOR:
      return rx_xor(b, source, target);
   case PIPE_LOGICOP_AND:
      return rx_and(b, source, target);
   case PIPE_LOGICOP_NOOP:
      return target;
   case PIPE_LOGICOP_COPY:
      return source;
   case PIPE_LOGICOP_OR:
      return rx_or(b, source, target);
   default:
      return rx_op1(b, RX_NOT, logic_op(b, ~table & 0xf, source, target));
   }
}

static rx
combine_bits(struct rx_builder *b, const struct rubus_fragment_key *key,
             rx source, rx old)
{
   const uint32_t flipped =
      key->target_format ? rubus_flipped_bits(key->target_format) : 0;

   if (!flipped)
      return logic_op(b, key->logic_func, source, old);
   return rx_xor_imm(b,
                     logic_op(b, key->logic_func,
                              rx_xor_imm(b, source, flipped),
                              old ? rx_xor_imm(b, old, flipped) : NULL),
                     flipped);
}

rx
rubus_select_blend(struct rx_builder *b, const struct rubus_fragment_key *key,
                   const struct rubus_blend_inputs *inputs)
{
   const rx *color = inputs->color;
   rx word, old = inputs->old;

   if (!bits_holding(key, key->color_mask))
      return old ?: rx_int(b, 0);

   if (key->logic_op)
      word = combine_bits(b, key, pack_channels(b, key, color), old);
   else if (!key->blend)
      word = pack_channels(b, key, color);
   else if (key->target_srgb || key->target_format)
      word = blend_floats(b, key, inputs);
   else
      word = blend_bytes(b, key, inputs);

   uint32_t kept = bits_holding(key, ~key->color_mask & 0xf);

   return kept ? rx_merge(b, kept, old, word) : word;
}
