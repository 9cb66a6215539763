/*
 * SPDX-License-Identifier: MIT
 */

/* Wrapping and filtering, with as much of both left to the TMU as it can do.
 *
 * The TMU filters four bytes apart, in the levels of one 2D image or one face.
 * So the shader filters single texels ("taps") of depths and wide formats, and
 * of 3D and array textures, whose texels come by direct loads.
 */

#include "isel/rubus_lookup.h"
#include "rubus_debug.h"

/* The two texels that a coordinate falls between. */
struct axis {
   rx weight;     /* of the second; NULL if there is only the first */
   rx places[2];  /* offsets in bytes for loads, else coordinates */
   rx outside[2]; /* whether the shader puts the border in its place */
};

/* A lookup inside one level. */
struct level {
   const struct rubus_lookup *lookup;
   rx number, linear;
   const struct rubus_face *face; /* of a cube */
   struct rubus_volume volume;    /* for loads */
   rx layer;                      /* as an integer, in an array */
   struct axis axes[3];
};

struct rubus_texel
rubus_texel_mix(struct rx_builder *b, struct rubus_texel first,
                struct rubus_texel second, rx weight)
{
   for (unsigned i = 0; i < 4; i++) {
      if (first.channels[i])
         first.channels[i] =
            rx_lerp(b, first.channels[i], second.channels[i], weight);
   }
   return first;
}

static struct rubus_words
select_words(struct rx_builder *b, rx condition, struct rubus_words then,
             struct rubus_words otherwise)
{
   for (unsigned i = 0; i < RUBUS_TEXEL_WORDS && then.planes[i]; i++)
      then.planes[i] =
         rx_select(b, condition, then.planes[i], otherwise.planes[i]);
   return then;
}

/* A coordinate with its offset, which counts the texels of that level. */
static rx
offset_coord(const struct rubus_lookup *lookup, rx level, unsigned axis)
{
   struct rx_builder *b = lookup->b;
   rx offset = lookup->offsets[axis];

   if (!offset || rx_is_int(offset, 0))
      return lookup->coords[axis];

   rx size = rx_op1(b, RX_ITOF, rubus_lookup_size(lookup, level, axis));
   return rx_fadd(b, lookup->coords[axis],
                  rx_fdiv(b, rx_op1(b, RX_ITOF, offset), size));
}

/* What the TMU's own wrap modes need done first, to give the sampler's. */
static rx
wrap_for_tmu(const struct rubus_lookup *lookup, rx level, unsigned axis)
{
   struct rx_builder *b = lookup->b;
   const enum rubus_wrap wrap = rubus_lookup_wrap(lookup, axis);
   rx coord = offset_coord(lookup, level, axis);

   if (wrap >= RUBUS_WRAP_MIRROR_CLAMP)
      coord = rx_fabs(b, coord);
   if (wrap >= RUBUS_WRAP_MIRROR_CLAMP && rubus_wrap_has_border(wrap)) {
      /* There is no border at the mirror. */
      rx texel = rubus_lookup_words(lookup, inverse_size, axis);
      coord = rx_fmax(b, coord, rx_fmul_imm(b, texel, 0.5f));
   }
   if (wrap != RUBUS_WRAP_CLAMP && wrap != RUBUS_WRAP_MIRROR_CLAMP)
      return coord;

   /* If the filter turns out to be nearest, 1.0 would give the border. */
   coord = rx_op1(b, RX_FSAT, coord);
   return lookup->key.lod_mode == RUBUS_LOD_HARDWARE
             ? coord
             : rx_fmin_imm(b, coord, 1.0f - 0x1p-20f);
}

/* A fetch at the lookup's own place, with the offsets of one level. */
static struct rubus_fetch
place_fetch(const struct rubus_lookup *lookup, const struct rubus_face *face,
            rx level)
{
   struct rubus_fetch fetch = {0};

   for (unsigned i = 0; i < (face ? 3 : lookup->axes); i++)
      fetch.coords[i] = face ? face->point[i] : wrap_for_tmu(lookup, level, i);
   return fetch;
}

/* Brings a coordinate near 0..1, so that only its two texels need wrapping. A
 * mode that ends at the edge needs only its mirror.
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
   return rubus_wrap_has_border(wrap) ? rx_op1(b, RX_FSAT, coord) : coord;
}

/* Wraps the first or the second texel's index, and says if it is outside. */
static rx
wrap_index(struct rx_builder *b, enum rubus_wrap wrap, rx index, rx size,
           rx linear, bool second, rx *outside)
{
   rx zero = rx_int(b, 0), last = rx_sub_imm(b, size, 1);
   rx before = rx_is_int(linear, 0) ? zero : rx_ilt(b, index, zero);
   rx beyond = rx_ilt_imm(b, rx_sub(b, last, index), 0);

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
      *outside = rx_ilt(b, rx_or(b, index, rx_sub(b, last, index)), zero);
      return index;
   case RUBUS_WRAP_MIRROR_CLAMP_TO_BORDER:
      *outside = beyond;
      break;
   default:
      return second ? rx_op2(b, RX_MIN, index, last) : index;
   }

   if (!second)
      index = rx_op2(b, RX_MAX, index, zero);
   return rx_is_int(linear, ~0u) ? index : rx_op2(b, RX_MIN, index, last);
}

/* The coordinate that finds an axis's taps, in units of the level's size. */
static rx
tap_coord(const struct level *level, unsigned axis)
{
   const struct rubus_lookup *lookup = level->lookup;
   struct rx_builder *b = lookup->b;

   if (level->face) {
      rx half = rx_fmul_imm(b, level->face->coords[axis], 0.5f);
      rx coord = rx_fmax_imm(b, rx_fadd_imm(b, half, 0.5f), 0.0f);
      return rx_fmin_imm(b, coord, 1.0f - 0x1p-20f);
   }
   if (lookup->loads)
      return reduce(b, rubus_lookup_wrap(lookup, axis),
                    offset_coord(lookup, level->number, axis));
   return wrap_for_tmu(lookup, level->number, axis);
}

static struct axis
find_taps(const struct level *level, unsigned i)
{
   const struct rubus_lookup *lookup = level->lookup;
   struct rx_builder *b = lookup->b;
   const enum rubus_wrap wrap = rubus_lookup_wrap(lookup, i);
   rx zero = rx_int(b, 0), linear = level->linear;
   rx size = rubus_lookup_size(lookup, level->number, i);
   rx real_size = rx_op1(b, RX_ITOF, size);
   struct axis axis = {.outside = {zero, zero}};

   rx place = rx_fmul(b, tap_coord(level, i), real_size);
   place = rx_fsub(b, place, rx_select(b, linear, rx_float(b, 0.5f), zero));
   if (lookup->loads && wrap != RUBUS_WRAP_REPEAT &&
       !rubus_wrap_has_border(wrap)) {
      /* Outside the outermost centres, both taps are the same texel. */
      place = rx_fmin(b, rx_fmax_imm(b, place, 0.0f),
                      rx_fsub_imm(b, real_size, 1.0f));
      place->facts |= RX_NONNEGATIVE;
   }
   if (lookup->loads || level->face)
      place->facts |= RX_SMALL;
   else if (wrap >= RUBUS_WRAP_MIRROR_CLAMP)
      place = rx_fmax_imm(b, place, 0.0f);

   rx first = rx_op1(b, RX_FLOOR, place);
   if (!rx_is_int(linear, 0))
      axis.weight = rx_select(b, linear, rx_fsub(b, place, first), zero);

   for (unsigned j = 0; j < (axis.weight ? 2 : 1); j++) {
      if (lookup->loads) {
         rx index = rx_add_imm(b, rx_op1(b, RX_FTOI, first), j);
         index = wrap_index(b, wrap, index, size, linear, j, &axis.outside[j]);
         axis.places[j] = rubus_volume_step(lookup, &level->volume, i, index);
         continue;
      }

      rx centre = rx_fdiv(b, rx_fadd_imm(b, first, (float)j + 0.5f), real_size);
      axis.places[j] = level->face ? rubus_cube_wrap(lookup, level->face, i,
                                                     centre, &axis.outside[j])
                                   : centre;
   }
   return axis;
}

/* `corner` has a bit for each axis along which the tap is the second. */
static struct rubus_texel
read_tap(const struct level *level, unsigned corner)
{
   const struct rubus_lookup *lookup = level->lookup;
   struct rx_builder *b = lookup->b;
   struct rubus_fetch fetch = {.level = level->number};
   rx places[3], outside = rx_int(b, 0), offset = level->volume.start;

   if (level->layer)
      offset = rx_add(
         b, offset, rubus_volume_step(lookup, &level->volume, 2, level->layer));

   for (unsigned i = lookup->axes; i-- > 0;) {
      const struct axis *axis = &level->axes[i];

      places[i] = fetch.coords[i] = axis->places[corner >> i & 1];
      outside = rx_logical_or(b, outside, axis->outside[corner >> i & 1]);
      if (lookup->loads)
         offset = rx_add(b, offset, places[i]);
   }
   if (level->face)
      rubus_cube_point(b, level->face, places, fetch.coords);

   const struct rubus_words words = lookup->loads
                                       ? rubus_lookup_load(lookup, offset)
                                       : rubus_lookup_fetch(lookup, fetch);
   return rubus_lookup_decode(
      lookup, select_words(b, outside, rubus_lookup_border(lookup), words));
}

/* Filters along the lowest `count` axes, with the others chosen by `corner`. */
static struct rubus_texel
mix_taps(const struct level *level, unsigned count, unsigned corner)
{
   if (count-- == 0)
      return read_tap(level, corner);

   const struct rubus_texel first = mix_taps(level, count, corner);
   if (!level->axes[count].weight)
      return first;
   return rubus_texel_mix(level->lookup->b, first,
                          mix_taps(level, count, corner | 1 << count),
                          level->axes[count].weight);
}

/* The TMU cannot be told which of two filters to use, so both are fetched. */
static struct rubus_texel
filter_level_with_tmu(const struct level *level)
{
   const struct rubus_lookup *lookup = level->lookup;
   struct rubus_fetch fetch = place_fetch(lookup, level->face, level->number);

   fetch.level = level->number;
   fetch.filter = RUBUS_FETCH_LINEAR;
   const struct rubus_words linear = rubus_lookup_fetch(lookup, fetch);
   fetch.filter = RUBUS_FETCH_NEAREST;
   const struct rubus_texel texel = rubus_lookup_decode(
      lookup, select_words(lookup->b, level->linear, linear,
                           rubus_lookup_fetch(lookup, fetch)));

   return level->face
             ? rubus_cube_add_border(lookup, level->face, level->number,
                                     level->linear, texel)
             : texel;
}

static struct rubus_texel
filter_level(struct level *level)
{
   const struct rubus_lookup *lookup = level->lookup;

   if (!lookup->loads && !lookup->key.taps)
      return filter_level_with_tmu(level);

   for (unsigned i = 0; i < lookup->axes; i++)
      level->axes[i] = find_taps(level, i);
   return mix_taps(level, lookup->axes, 0);
}

static rx
nearest_layer(const struct rubus_lookup *lookup)
{
   struct rx_builder *b = lookup->b;
   rx last = rx_fsub_imm(b, rubus_lookup_words(lookup, size, 2), 1.0f);
   rx layer = rx_fmin(b, rx_fmax_imm(b, lookup->layer, 0.0f), last);

   return rx_op1(b, RX_FTOI, rx_fadd_imm(b, layer, 0.5f));
}

static struct rubus_texel
sample_by_level(const struct rubus_lookup *lookup,
                const struct rubus_face *face)
{
   rx lod = rubus_lookup_lod(lookup);
   const struct rubus_levels levels = rubus_lookup_levels(lookup, lod);
   struct level level = {
      .lookup = lookup,
      .number = levels.numbers[0],
      .linear = rubus_lookup_is_linear(lookup, lod),
      .face = face,
      .layer = lookup->loads && lookup->layer ? nearest_layer(lookup) : NULL,
   };

   if (lookup->loads)
      level.volume = rubus_lookup_volume(lookup, level.number);
   const struct rubus_texel first = filter_level(&level);
   if (!levels.weight)
      return first;

   /* The second level has a weight only where the lookup minifies. */
   if (lookup->loads)
      level.volume =
         rubus_lookup_next_volume(lookup, level.number, level.volume);
   level.number = levels.numbers[1];
   level.linear = rx_int(lookup->b, -(uint32_t)lookup->key.min_linear);
   return rubus_texel_mix(lookup->b, first, filter_level(&level),
                          levels.weight);
}

/* Whether the level that the TMU would work out is not the right one. */
static bool
needs_own_lod(const struct rubus_lookup *lookup)
{
   const struct rubus_sampler_key *key = &lookup->key;

   /* The TMU's own level stops at the last, before a bias lowers it. */
   const bool may_lower = lookup->bias &&
                          !(lookup->bias->facts & RX_NONNEGATIVE) &&
                          !RUBUS_DBG(FASTLOD);

   /* A fetch must agree with those that stand in for it in other pixels. */
   const bool has_others =
      key->early_switch ||
      (key->seamless && (key->mip_filter != RUBUS_MIP_NONE ||
                         key->min_linear != key->mag_linear));

   return key->lod_mode >= RUBUS_LOD_FIXED || key->rebased || lookup->lod ||
          lookup->gradients[0][0] || may_lower || has_others;
}

static struct rubus_texel
sample_with_tmu(const struct rubus_lookup *lookup,
                const struct rubus_face *face)
{
   struct rx_builder *b = lookup->b;
   const struct rubus_sampler_key *key = &lookup->key;
   struct rubus_fetch fetch = place_fetch(lookup, face, rx_int(b, 0));

   if (key->rebased && key->mip_filter == RUBUS_MIP_NONE) {
      fetch.level = rx_int(b, 0);
   } else if (needs_own_lod(lookup)) {
      fetch.lod = rubus_lookup_lod(lookup);
   } else if (key->lod_mode == RUBUS_LOD_BIASED) {
      rx more = rubus_lookup_word(lookup, lod_bias);
      fetch.bias = lookup->bias ? rx_fadd(b, lookup->bias, more) : more;
   } else {
      fetch.bias = lookup->bias;
   }

   if (key->early_switch)
      fetch.filter = RUBUS_FETCH_MINIFYING;
   struct rubus_words words = rubus_lookup_fetch(lookup, fetch);
   rx lod = fetch.lod;

   if (key->early_switch) {
      fetch.filter = RUBUS_FETCH_LINEAR;
      fetch.level = rx_int(b, 0);
      words = select_words(b, rubus_lookup_is_linear(lookup, lod),
                           rubus_lookup_fetch(lookup, fetch), words);
   }
   if (face && key->seamless)
      words.planes[0] = rubus_cube_join_faces(lookup, face, lod ?: rx_int(b, 0),
                                              words.planes[0]);
   return rubus_lookup_decode(lookup, words);
}

struct rubus_texel
rubus_lookup_sample(const struct rubus_lookup *lookup)
{
   const struct rubus_sampler_key *key = &lookup->key;
   const bool cube = lookup->dim == GLSL_SAMPLER_DIM_CUBE;
   const struct rubus_face face =
      cube ? rubus_cube_face(lookup) : (struct rubus_face){0};
   const bool by_level =
      lookup->loads || key->taps ||
      (cube ? rubus_wrap_has_border(key->wrap_s) ||
                 rubus_wrap_has_border(key->wrap_t)
            : lookup->offsets[0] && key->mip_filter != RUBUS_MIP_NONE);

   return (by_level ? sample_by_level : sample_with_tmu)(lookup,
                                                         cube ? &face : NULL);
}
