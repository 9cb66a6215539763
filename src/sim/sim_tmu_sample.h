/*
 * SPDX-License-Identifier: MIT
 */

/* Level of detail, wrapping and filtering. The hardware's precision is not
 * public; here each weight has 8 bits.
 */

#pragma once

#include "sim_qpu_state.h"
#include "sim_sfu.h"
#include "sim_texel.h"

#define WEIGHT_BITS 8
#define WEIGHT_ONE  (1 << WEIGHT_BITS)

struct tmu_lookup {
   vfloat coords[2];
   vuint face_offset_B;
   vint linear;
   uint32_t border;
};

/* The two texels along one axis, and the weight of the second. */
struct tmu_span {
   vuint texels[2];
   vint outside[2];
   vuint weight;
};

/* Brings a coordinate near to 0..1, without changing what it samples. */
VECTOR_INLINE vfloat
reduce_coordinate(enum rubus_tex_wrap wrap, vuint bits)
{
   const uint32_t bits_of_2 = 0x40000000, bits_of_2_pow_30 = 0x4e800000;
   if (wrap == RUBUS_TEX_WRAP_CLAMP || wrap == RUBUS_TEX_WRAP_BORDER)
      return limit_magnitude(bits, bits_of_2);

   vfloat coord = limit_magnitude(bits, bits_of_2_pow_30);
   return coord - TO_FLOAT(floor_to_int(coord) &
                           (wrap == RUBUS_TEX_WRAP_MIRROR ? ~1 : ~0));
}

VECTOR_INLINE struct tmu_span
find_span(const struct sim_texture *texture, const struct tmu_lookup *lookup,
          unsigned axis, vint level, unsigned taps)
{
   vint size =
      max_int((vint)splat(texture->size[axis]) >> level, (vint)splat(1));
   vint last = size - 1;

   /* Cut, not rounded: on boards a linear filter at 1:1 is not exact. */
   vint position =
      floor_to_int(lookup->coords[axis] * TO_FLOAT(size << WEIGHT_BITS)) -
      (lookup->linear & WEIGHT_ONE / 2);

   struct tmu_span span;
   span.weight = (vuint)(position & lookup->linear & (WEIGHT_ONE - 1));
#pragma GCC unroll 2
   for (unsigned i = 0; i < taps; i++) {
      vint texel = (position >> WEIGHT_BITS) + (int32_t)i;
      span.outside[i] = (vint){0};
      if (texture->wrap[axis] == RUBUS_TEX_WRAP_REPEAT) {
         texel += (size & (texel < 0)) - (size & (texel > last));
      } else if (texture->wrap[axis] == RUBUS_TEX_WRAP_MIRROR) {
         texel = min_int(texel, size + last - texel);
      } else if (texture->wrap[axis] == RUBUS_TEX_WRAP_BORDER) {
         span.outside[i] = (texel < 0) | (texel > last);
      }

      texel = min_int(max_int(texel, (vint){0}), last);
      if (axis == 1 && texture->flip_y)
         texel = last - texel;
      span.texels[i] = (vuint)texel + texture->child_offset[axis];
   }
   return span;
}

VECTOR_INLINE vuint
blend(const struct sim_texture *texture, vuint a, vuint b, vuint weight)
{
   if (unlikely(texture->type == RUBUS_TEX_TYPE_S16F)) {
      vfloat share = TO_FLOAT(weight) * (1.0f / WEIGHT_ONE);
      return float_to_half(
         alu_fadd(alu_fmul(half_to_float(a), (vuint)(1.0f - share)),
                  alu_fmul(half_to_float(b), (vuint)share)));
   }

   vshort of_b = (vshort)(weight | weight << 16), of_a = WEIGHT_ONE - of_b;
   vshort even =
      ((vshort)a & 255) * of_a + ((vshort)b & 255) * of_b + WEIGHT_ONE / 2;
   vshort odd =
      ((vshort)a >> 8) * of_a + ((vshort)b >> 8) * of_b + WEIGHT_ONE / 2;
   return (vuint)(even >> 8 | (odd & 0xff00));
}

/* `taps` is how many texels to read along each axis: 1 or 2. */
VECTOR_INLINE vuint
filter_level(const struct sim_texture *texture, const struct tmu_lookup *lookup,
             vint level, unsigned taps)
{
   struct texel_image image = {
      .offset_B = splat(texture->offsets_B[0]),
      .pitch = splat(texture->pitches[0]),
      .is_t = level < texture->t_levels,
   };
   if (texture->last_level) {
      image.offset_B = gather(texture->offsets_B, (vuint)level * 4);
      image.pitch = gather(texture->pitches, (vuint)level * 4);
   }
   image.offset_B += lookup->face_offset_B;

   struct tmu_span xs = find_span(texture, lookup, 0, level, taps);
   struct tmu_span ys = find_span(texture, lookup, 1, level, taps);
   unsigned block_shift = texture->type == RUBUS_TEX_TYPE_ETC1 ? 2 : 0;

   struct texel_column columns[2];
#pragma GCC unroll 2
   for (unsigned x = 0; x < taps; x++)
      columns[x] = locate_column(texture, &image, xs.texels[x] >> block_shift);

   vuint rows[2];
#pragma GCC unroll 2
   for (unsigned y = 0; y < taps; y++) {
      struct texel_row row =
         locate_row(texture, &image, ys.texels[y] >> block_shift);
      vuint texels[2];
#pragma GCC unroll 2
      for (unsigned x = 0; x < taps; x++) {
         texels[x] =
            choose(xs.outside[x] | ys.outside[y], splat(lookup->border),
                   read_texel(texture, texel_offset(&row, &columns[x]),
                              xs.texels[x], ys.texels[y]));
      }
      rows[y] = taps == 1 ? texels[0]
                          : blend(texture, texels[0], texels[1], xs.weight);
   }
   return taps == 1 ? rows[0] : blend(texture, rows[0], rows[1], ys.weight);
}

VECTOR_OUTLINE vuint
sample_level(const struct sim_texture *texture, const struct tmu_lookup *lookup,
             vint level)
{
   return mask_bits(lookup->linear) ? filter_level(texture, lookup, level, 2)
                                    : filter_level(texture, lookup, level, 1);
}

/* Which axis a direction mostly follows; if neither of these, it is z. */
struct major_axis {
   vint x, y;
};

VECTOR_INLINE struct major_axis
find_major_axis(vuint x, vuint y, vuint z)
{
   vint on_x = magnitude(x) >= max_int(magnitude(y), magnitude(z));
   return (struct major_axis){on_x, ~on_x & (magnitude(y) >= magnitude(z))};
}

/* How far a coordinate moves from its quad's first pixel, across or up. */
VECTOR_INLINE vuint
quad_distance(vuint bits, bool up)
{
   vfloat coord = (vfloat)bits, other = QUAD_LANE(coord, 1);
   if (up)
      other = QUAD_LANE(coord, 2);
   return (vuint)magnitude((vuint)(other - QUAD_LANE(coord, 0)));
}

/* The same in texels, along the axis where it is largest. */
VECTOR_INLINE vint
quad_step(const struct sim_texture *texture, const vuint *inputs, bool up)
{
   vuint x = inputs[SIM_TMU_S], y = inputs[SIM_TMU_T], z = inputs[SIM_TMU_R];
   vuint dx = quad_distance(x, up), dy = quad_distance(y, up);
   if (!texture->cube) {
      /* A step stops at the whole texture: boards take level 5 of 32x64 texels
       * where a step of 1.07 in s calls for 5.1.
       */
      dx = (vuint)min_int((vint)dx, (vint)splat(FLOAT_ONE));
      dy = (vuint)min_int((vint)dy, (vint)splat(FLOAT_ONE));
      return max_int(magnitude((vuint)((vfloat)dx * (float)texture->size[0])),
                     magnitude((vuint)((vfloat)dy * (float)texture->size[1])));
   }

   /* A face runs from -1 to 1. The major axis moves only where the quad folds
    * over an edge, and then by the distance covered on the next face.
    */
   vuint dz = quad_distance(z, up);
   struct major_axis major =
      find_major_axis(QUAD_LANE(x, 0), QUAD_LANE(y, 0), QUAD_LANE(z, 0));
   vint on_face =
      max_int((vint)choose(major.x, dz, dx), (vint)choose(major.y, dz, dy));
   vuint beyond = choose(major.x, dx, choose(major.y, dy, dz));
   return magnitude((vuint)(((vfloat)on_face + (vfloat)beyond) *
                            ((float)texture->size[0] / 2)));
}

/* In steps of 1 / WEIGHT_ONE. */
VECTOR_INLINE vint
level_of_detail(const struct sim_texture *texture, const vuint *inputs)
{
   const uint32_t bits_of_64 = 0x42800000;
   vfloat lod = limit_magnitude(inputs[SIM_TMU_B], bits_of_64);

   if (!texture->bias_only) {
      vint step = max_int(quad_step(texture, inputs, false),
                          quad_step(texture, inputs, true));
      step = min_int(step, (vint)splat(FLOAT_INFINITY));
      lod += TO_FLOAT((step >> 23) - 127) + mantissa_log2((vuint)step);
   }
   return floor_to_int(lod * (float)WEIGHT_ONE + 0.5f);
}

/* The shader has already divided the direction by its major axis. */
VECTOR_INLINE vuint
project_onto_face(const vuint *inputs, vuint coords[2])
{
   vuint x = inputs[SIM_TMU_S], y = inputs[SIM_TMU_T], z = inputs[SIM_TMU_R];
   struct major_axis major = find_major_axis(x, y, z);
   vint on_x = major.x, on_y = major.y;
   vuint sign = choose(on_x, x, choose(on_y, y, z)) & FLOAT_SIGN;

   coords[0] = choose(on_x, z ^ sign ^ FLOAT_SIGN, choose(on_y, x, x ^ sign));
   coords[1] = choose(on_y, z ^ sign, y ^ FLOAT_SIGN);
   for (unsigned i = 0; i < 2; i++)
      coords[i] =
         (vuint)(limit_magnitude(coords[i], FLOAT_LARGEST) * 0.5f + 0.5f);
   return choose(on_x, splat(0), choose(on_y, splat(2), splat(4))) +
          (sign >> 31);
}

VECTOR_INLINE vuint
tmu_sample(const struct sim_texture *texture, const vuint *inputs,
           uint32_t border)
{
   struct tmu_lookup lookup;
   vuint coords[2] = {inputs[SIM_TMU_S], inputs[SIM_TMU_T]};
   lookup.border = border;
   lookup.face_offset_B = splat(0);
   if (texture->cube)
      lookup.face_offset_B =
         project_onto_face(inputs, coords) * texture->cube_stride_B;
   lookup.coords[0] = reduce_coordinate(texture->wrap[0], coords[0]);
   lookup.coords[1] = reduce_coordinate(texture->wrap[1], coords[1]);

   lookup.linear = (vint)splat(-(uint32_t)texture->mag_linear);
   if (!texture->last_level && texture->min_linear == texture->mag_linear)
      return sample_level(texture, &lookup, (vint){0});

   vint lod = level_of_detail(texture, inputs);
   if (texture->min_linear != texture->mag_linear) {
      vint minified = lod > (texture->late_switch ? WEIGHT_ONE / 2 : 0);
      lookup.linear ^= minified;
      lod &= minified;
   }
   lod = clamp_int(lod, 0, (int32_t)texture->last_level * WEIGHT_ONE);
   if (!texture->blend_levels)
      return sample_level(texture, &lookup,
                          (lod + (WEIGHT_ONE / 2 - 1)) >> WEIGHT_BITS);

   vint level = lod >> WEIGHT_BITS, weight = lod & (WEIGHT_ONE - 1);
   vuint finer = sample_level(texture, &lookup, level);
   if (!mask_bits(weight > 0))
      return finer;
   return blend(texture, finer,
                sample_level(texture, &lookup, level - (weight > 0)),
                (vuint)weight);
}
