/*
 * SPDX-License-Identifier: MIT
 */

/* Filtering in the shader. The TMU cannot filter depths, which it sees as four
 * bytes, and knows nothing of 3D textures, whose texels come by direct loads.
 * Nor has it a border for a cube's face.
 */

#include "isel/rubus_select.h"

/* The two texels that a coordinate falls between. */
struct axis {
   rx weight;     /* of the second; NULL if there is only the first */
   rx places[2];  /* 3D: offsets in bytes. Depth: coordinates. */
   rx outside[2]; /* 3D: whether the border stands in */
};

struct level {
   struct rubus_selector *s;
   const struct rubus_lookup *lookup;
   rx number; /* an integer */
   struct axis axes[3];
};

static rx
state(const struct level *level, unsigned word)
{
   return rx_state(&level->s->b, word, 0);
}

/* Brings a coordinate near [0, 1], so that only its two texels need wrapping.
 */
static rx
reduce(struct rx_builder *b, enum rubus_wrap wrap, rx coord)
{
   if (wrap == RUBUS_WRAP_REPEAT)
      return rx_op1(b, RX_FRACT, coord);

   if (wrap == RUBUS_WRAP_MIRROR_REPEAT) {
      rx phase = rx_op1(b, RX_FRACT, rx_fmul_imm(b, coord, 0.5f));
      rx from_end = rx_fabs(b, rx_fsub_imm(b, rx_fadd(b, phase, phase), 1.0f));
      return rx_fsub(b, rx_float(b, 1.0f), from_end);
   }

   if (wrap >= RUBUS_WRAP_MIRROR_CLAMP)
      coord = rx_fabs(b, coord);
   if (wrap == RUBUS_WRAP_CLAMP_TO_BORDER ||
       wrap == RUBUS_WRAP_MIRROR_CLAMP_TO_BORDER)
      return rx_fmin_imm(b, rx_fmax_imm(b, coord, -1.0f), 2.0f);
   return rx_op1(b, RX_FSAT, coord);
}

/* Wraps the first or the second texel's index, and says if it is outside. */
static rx
wrap_index(struct rx_builder *b, enum rubus_wrap wrap, rx index, rx size,
           rx linear, bool second, rx *outside)
{
   rx zero = rx_int(b, 0), last = rx_sub_imm(b, size, 1);
   rx before = rx_ilt(b, index, zero);
   rx beyond = rx_ilt_imm(b, rx_sub(b, last, index), 0);

   *outside = zero;
   switch (wrap) {
   case RUBUS_WRAP_REPEAT:
      return second ? rx_select(b, beyond, zero, index)
                    : rx_select(b, before, last, index);
   case RUBUS_WRAP_CLAMP:
      *outside = rx_logical_and(b, linear, second ? beyond : before);
      break;
   case RUBUS_WRAP_MIRROR_CLAMP:
      *outside = second ? rx_logical_and(b, linear, beyond) : zero;
      break;
   case RUBUS_WRAP_CLAMP_TO_BORDER:
      *outside = rx_logical_or(b, before, beyond);
      return index;
   case RUBUS_WRAP_MIRROR_CLAMP_TO_BORDER:
      *outside = beyond;
      break;
   default:
      break;
   }
   return rx_op2(b, RX_MIN, second ? index : rx_op2(b, RX_MAX, index, zero),
                 last);
}

static void
set_up_axes(struct level *level, rx linear)
{
   const struct rubus_lookup *lookup = level->lookup;
   struct rx_builder *b = &level->s->b;
   const bool volume = lookup->dim == GLSL_SAMPLER_DIM_3D;
   const enum rubus_wrap wraps[3] = {lookup->key.wrap_s, lookup->key.wrap_t,
                                     lookup->key.wrap_r};
   rx stride_B = rx_int(b, 1 << lookup->key.texel_bytes_log2);
   rx zero = rx_int(b, 0);

   for (unsigned i = 0; i < (volume ? 3 : 2); i++) {
      struct axis *axis = &level->axes[i];
      rx full =
         rx_op1(b, RX_FTOI, state(level, RUBUS_TEXTURE_WORD(lookup, size) + i));
      rx size = rx_op2(b, RX_MAX, rx_shr(b, full, level->number), rx_int(b, 1));
      rx real_size = rx_op1(b, RX_ITOF, size);
      rx coord =
         volume ? reduce(b, wraps[i], lookup->coords[i]) : lookup->coords[i];

      rx place = rx_fmul(b, coord, real_size);
      place = rx_fsub(b, place, rx_select(b, linear, rx_float(b, 0.5f), zero));
      if (volume)
         place->facts |= RX_SMALL;
      else if (wraps[i] >= RUBUS_WRAP_MIRROR_CLAMP)
         place = rx_fmax_imm(b, place, 0.0f);

      rx first = rx_op1(b, RX_FLOOR, place);
      if (!rx_is_int(linear, 0) &&
          (i == 0 || lookup->dim != GLSL_SAMPLER_DIM_1D))
         axis->weight = rx_select(b, linear, rx_fsub(b, place, first), zero);

      for (unsigned j = 0; j < 2; j++) {
         if (volume) {
            rx index = rx_add_imm(b, rx_op1(b, RX_FTOI, first), j);
            index = wrap_index(b, wraps[i], index, size, linear, j,
                               &axis->outside[j]);
            axis->places[j] = rx_mul24(b, index, stride_B);
         } else {
            rx centre = rx_fadd_imm(b, first, (float)j + 0.5f);
            axis->places[j] = rx_fdiv(b, centre, real_size);
         }
      }

      stride_B = rx_mul24(b, stride_B, size);
      if (i == 0)
         stride_B = rx_and_imm(b, rx_add_imm(b, stride_B, 15), ~15u);
   }
}

static rx
level_offset(const struct level *level)
{
   struct rx_builder *b = &level->s->b;
   const unsigned first = RUBUS_TEXTURE_WORD(level->lookup, level_offset_B);
   rx offset = state(level, first);

   for (unsigned i = 1; i < RUBUS_MAX_3D_LEVELS; i++) {
      offset = rx_select(b, rx_ieq_imm(b, level->number, i),
                         state(level, first + i), offset);
   }
   return offset;
}

static rx
load_texel(const struct level *level, rx offset, rx outside)
{
   const struct rubus_lookup *lookup = level->lookup;
   struct rx_builder *b = &level->s->b;
   const bool whole_word = lookup->key.texel_bytes_log2 == 2;

   rx word = rubus_select_load(
      level->s, whole_word ? offset : rx_and_imm(b, offset, ~3u),
      state(level, RUBUS_TEXTURE_WORD(lookup, limit_B)),
      state(level, RUBUS_TEXTURE_WORD(lookup, base_B)));

   /* A shift takes its count modulo 32. */
   if (!whole_word)
      word = rx_shr(b, word, rx_shl_imm(b, offset, 3));
   return rx_select(b, outside,
                    state(level, RUBUS_TEXTURE_WORD(lookup, border)), word);
}

static void
blend(struct rx_builder *b, rx *texel, const rx *other, rx weight, bool depth)
{
   for (unsigned i = 0; i < 4; i++)
      texel[i] = depth && i ? texel[0] : rx_lerp(b, texel[i], other[i], weight);
}

/* Filters along the lowest `count` axes, with the others already chosen. */
static void
filter_axes(const struct level *level, unsigned count, const rx chosen[3],
            rx outside, rx *texel)
{
   const struct rubus_lookup *lookup = level->lookup;
   struct rx_builder *b = &level->s->b;
   const bool volume = lookup->dim == GLSL_SAMPLER_DIM_3D;

   if (count == 0) {
      rx word =
         volume ? load_texel(level, chosen[0], outside)
                : rubus_lookup_fetch(level->s, lookup, chosen,
                                     rx_op1(b, RX_ITOF, level->number), NULL);
      rubus_lookup_decode(level->s, lookup, word, texel);
      return;
   }

   const struct axis *axis = &level->axes[count - 1];
   rx other[4];

   for (unsigned j = 0; j < (axis->weight ? 2 : 1); j++) {
      rx places[3] = {chosen[0], chosen[1]};

      if (volume)
         places[0] = rx_add(b, chosen[0], axis->places[j]);
      else
         places[count - 1] = axis->places[j];

      filter_axes(level, count - 1, places,
                  volume ? rx_logical_or(b, outside, axis->outside[j])
                         : outside,
                  j ? other : texel);
   }
   if (axis->weight)
      blend(b, texel, other, axis->weight, lookup->key.depth);
}

/* Where a direction meets its face, from -1 to 1 along s and t. */
static void
place_on_face(struct rx_builder *b, const rx direction[3], rx place[2])
{
   rx x = direction[0], y = direction[1], z = direction[2];
   rx others = rx_op2(b, RX_FMAXABS, y, z);
   rx off_x = rx_flt(b, rx_fabs(b, x), others);
   rx on_z = rx_flt(b, rx_fabs(b, y), rx_fabs(b, z));
   rx major = rx_select(b, off_x, rx_select(b, on_z, z, y), x);
   rx inverse = rx_op1(b, RX_RCP, major), scale = rx_fabs(b, inverse);
   rx down = rx_op1(b, RX_FNEG, rx_fmul(b, y, scale));
   rx along_z = rx_fmul(b, z, inverse);

   place[0] =
      rx_select(b, off_x, rx_fmul(b, x, rx_select(b, on_z, inverse, scale)),
                rx_op1(b, RX_FNEG, along_z));
   place[1] = rx_select(b, off_x, rx_select(b, on_z, down, along_z), down);
}

/* The TMU stops at the face's edge, and the border gets the weight of the
 * texels beyond it.
 */
static void
filter_face(struct rubus_selector *s, const struct rubus_lookup *lookup,
            rx number, rx linear, rx *texel)
{
   struct rx_builder *b = &s->b;
   const enum rubus_wrap wraps[2] = {lookup->key.wrap_s, lookup->key.wrap_t};
   rx full =
      rx_op1(b, RX_FTOI, rx_state(b, RUBUS_TEXTURE_WORD(lookup, size), 0));
   rx size = rx_op2(b, RX_MAX, rx_shr(b, full, number), rx_int(b, 1));
   rx half = rx_fmul_imm(b, rx_op1(b, RX_ITOF, size), 0.5f);
   rx share = rx_float(b, 1.0f), place[2], border[4];

   place_on_face(b, lookup->coords, place);
   for (unsigned i = 0; i < 2; i++) {
      if (!rubus_wrap_has_border(wraps[i]))
         continue;

      rx out =
         wraps[i] >= RUBUS_WRAP_MIRROR_CLAMP ? place[i] : rx_fabs(b, place[i]);
      rx to_edge = rx_fmul(b, rx_fsub(b, rx_float(b, 1.0f), out), half);

      share =
         rx_fmul(b, share, rx_fmin_imm(b, rx_fadd_imm(b, to_edge, 0.5f), 1.0f));
   }
   share = rx_select(b, linear, share, rx_float(b, 1.0f));

   /* A level just above zero makes the TMU take its filter for minifying. */
   rx minifies = lookup->key.min_linear ? linear : rx_logical_not(b, linear);
   rx lod = rx_fadd(b, rx_op1(b, RX_ITOF, number),
                    rx_select(b, minifies, rx_float(b, 0.25f), rx_int(b, 0)));

   rubus_lookup_decode(s, lookup,
                       rubus_lookup_fetch(s, lookup, lookup->coords, lod, NULL),
                       texel);
   rubus_lookup_decode(
      s, lookup, rx_state(b, RUBUS_TEXTURE_WORD(lookup, border), 0), border);
   for (unsigned i = 0; i < 4; i++)
      texel[i] = rx_lerp(b, border[i], texel[i], share);
}

static void
filter_level(struct rubus_selector *s, const struct rubus_lookup *lookup,
             rx number, rx linear, rx *texel)
{
   if (lookup->dim == GLSL_SAMPLER_DIM_CUBE) {
      filter_face(s, lookup, number, linear, texel);
      return;
   }

   struct level level = {.s = s, .lookup = lookup, .number = number};
   const bool volume = lookup->dim == GLSL_SAMPLER_DIM_3D;
   const rx start[3] = {volume ? level_offset(&level) : NULL};

   set_up_axes(&level, linear);
   filter_axes(&level, volume ? 3 : 2, start, rx_int(&s->b, 0), texel);
}

void
rubus_lookup_filter(struct rubus_selector *s, const struct rubus_lookup *lookup,
                    rx *texel)
{
   struct rx_builder *b = &s->b;
   const struct rubus_sampler_key *key = &lookup->key;
   const bool fixed = key->lod_mode == RUBUS_LOD_FIXED;
   rx base = fixed ? rx_state(b, RUBUS_TEXTURE_WORD(lookup, min_lod), 0)
                   : rx_int(b, 0);
   rx lod = rubus_lookup_lod(s, lookup);
   rx linear =
      rx_select(b, rx_flt(b, base, lod), rx_int(b, -(uint32_t)key->min_linear),
                rx_int(b, -(uint32_t)key->mag_linear));

   if (key->mip_filter == RUBUS_MIP_NONE) {
      filter_level(s, lookup, rx_int(b, 0), linear, texel);
      return;
   }

   rx last = rx_state(b, RUBUS_TEXTURE_WORD(lookup, last_level), 0);
   lod = rx_fmin(b, rx_fmax_imm(b, fixed ? base : lod, 0.0f),
                 rx_op1(b, RX_ITOF, last));

   if (key->mip_filter == RUBUS_MIP_NEAREST) {
      rx nearest = rx_op1(b, RX_FTOI, rx_fadd_imm(b, lod, 0.5f - 0x1p-20f));
      filter_level(s, lookup, nearest, linear, texel);
      return;
   }

   rx lower = rx_op1(b, RX_FTOI, lod), other[4];
   filter_level(s, lookup, lower, linear, texel);
   filter_level(s, lookup, rx_op2(b, RX_MIN, rx_add_imm(b, lower, 1), last),
                linear, other);
   blend(b, texel, other, rx_fsub(b, lod, rx_op1(b, RX_ITOF, lower)),
         key->depth);
}
