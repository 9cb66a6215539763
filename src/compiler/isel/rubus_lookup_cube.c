/*
 * SPDX-License-Identifier: MIT
 */

/* What the shader adds to the TMU's cube maps, which never leave a face: taps,
 * borders, and seamless filtering.
 *
 * The TMU takes the face of a point's largest component, and the other two as
 * they are. So moving a component out to 1, and keeping the others just inside,
 * names the nearest texels of the next face, whichever way that is turned.
 */

#include "isel/rubus_lookup.h"

/* The largest face's last texel has its centre at the first of these. */
#define LAST_CENTRE (1.0f - 0x1p-11f)
#define JUST_INSIDE (1.0f - 0x1p-12f)

static rx
limit(struct rx_builder *b, rx x, float most)
{
   return rx_fmin_imm(b, rx_fmax_imm(b, x, -most), most);
}

/* A positive constant with the sign of x. */
static rx
with_sign_of(struct rx_builder *b, rx x, float magnitude)
{
   return rx_or_imm(b, rx_and_imm(b, x, 1u << 31), fui(magnitude));
}

struct rubus_face
rubus_cube_face(const struct rubus_lookup *lookup)
{
   struct rx_builder *b = lookup->b;
   const rx *direction = lookup->coords;
   rx major = rx_op2(b, RX_FMAXABS, direction[0], direction[1]);
   rx scale = rx_op1(b, RX_RCP, rx_op2(b, RX_FMAXABS, major, direction[2]));
   struct rubus_face face;

   for (unsigned i = 0; i < 3; i++)
      face.point[i] = rx_fmul(b, direction[i], scale);

   rx x = face.point[0], y = face.point[1], z = face.point[2];
   rx off_x = rx_flt(b, rx_fabs(b, x), rx_op2(b, RX_FMAXABS, y, z));

   face.along_x = rx_logical_not(b, off_x);
   face.along_y = rx_logical_and(
      b, off_x, rx_logical_not(b, rx_flt(b, rx_fabs(b, y), rx_fabs(b, z))));
   face.coords[0] = rx_select(b, face.along_x, z, x);
   face.coords[1] = rx_select(b, face.along_y, z, y);
   return face;
}

static rx
major_component(struct rx_builder *b, const struct rubus_face *face)
{
   return rx_select(
      b, face->along_x, face->point[0],
      rx_select(b, face->along_y, face->point[1], face->point[2]));
}

/* How far out a coordinate is, on the sides where its wrap mode has a border:
 * both, or with a mirror only that where the face's s or t is 1.
 */
static rx
toward_border(const struct rubus_lookup *lookup, const struct rubus_face *face,
              unsigned axis, rx coord)
{
   struct rx_builder *b = lookup->b;

   if (rubus_lookup_wrap(lookup, axis) < RUBUS_WRAP_MIRROR_CLAMP)
      return rx_fabs(b, coord);

   rx one = rx_float(b, 1.0f), back = rx_float(b, -1.0f);
   rx sign = with_sign_of(b, major_component(b, face), 1.0f);

   if (axis == 1)
      return rx_fmul(b, coord, rx_select(b, face->along_y, sign, back));
   return rx_fmul(b, coord,
                  rx_select(b, face->along_x, rx_op1(b, RX_FNEG, sign),
                            rx_select(b, face->along_y, one, sign)));
}

rx
rubus_cube_wrap(const struct rubus_lookup *lookup,
                const struct rubus_face *face, unsigned axis, rx centre,
                rx *outside)
{
   struct rx_builder *b = lookup->b;
   const enum rubus_wrap wrap = rubus_lookup_wrap(lookup, axis);

   if (!lookup->key.seamless && wrap == RUBUS_WRAP_REPEAT)
      centre = rx_op1(b, RX_FRACT, centre);

   rx coord = rx_fsub_imm(b, rx_fadd(b, centre, centre), 1.0f);
   if (lookup->key.seamless)
      return limit(b, coord, 1.0f);
   if (rubus_wrap_has_border(wrap))
      *outside =
         rx_flt(b, rx_float(b, 1.0f), toward_border(lookup, face, axis, coord));
   return wrap == RUBUS_WRAP_REPEAT ? coord : limit(b, coord, LAST_CENTRE);
}

void
rubus_cube_point(struct rx_builder *b, const struct rubus_face *face,
                 const rx coords[2], rx point[3])
{
   rx major = with_sign_of(b, major_component(b, face), JUST_INSIDE);

   point[0] = rx_select(b, face->along_x, major, coords[0]);
   point[1] = rx_select(b, face->along_y, major, coords[1]);
   point[2] = rx_select(b, face->along_x, coords[0],
                        rx_select(b, face->along_y, coords[1], major));
}

static rx
half_size(const struct rubus_lookup *lookup, rx level)
{
   struct rx_builder *b = lookup->b;

   return rx_fmul_imm(
      b, rx_op1(b, RX_ITOF, rubus_lookup_size(lookup, level, 0)), 0.5f);
}

/* The weight that a linear filter gives to the texels beyond an edge, at a
 * point that is `out` from the face's middle.
 */
static rx
weight_beyond(struct rx_builder *b, rx out, rx half_size)
{
   rx past_edge = rx_fmul(b, rx_fsub_imm(b, out, 1.0f), half_size);

   return rx_fmax_imm(b, rx_fadd_imm(b, past_edge, 0.5f), 0.0f);
}

struct rubus_texel
rubus_cube_add_border(const struct rubus_lookup *lookup,
                      const struct rubus_face *face, rx level, rx linear,
                      struct rubus_texel texel)
{
   struct rx_builder *b = lookup->b;
   rx one = rx_float(b, 1.0f), share = one;

   for (unsigned i = 0; i < 2; i++) {
      if (!rubus_wrap_has_border(rubus_lookup_wrap(lookup, i)))
         continue;

      rx out = toward_border(lookup, face, i, face->coords[i]);
      rx beyond = weight_beyond(b, out, half_size(lookup, level));
      share = rx_fmul(b, share, rx_fsub(b, one, beyond));
   }
   return rubus_texel_mix(
      b, rubus_lookup_decode(lookup, rubus_lookup_border(lookup)), texel,
      rx_select(b, linear, share, one));
}

/* Adds a level's seamless sample, times `scale`, to the four bytes' sums.
 *
 * It is a mix of three linear fetches that stop at an edge, one in the nearest
 * face along each axis. The major axis has a weight "beyond" of a half, so one
 * formula serves for all three. The texel that a corner lacks is their mean.
 */
static void
add_three_faces(const struct rubus_lookup *lookup,
                const struct rubus_face *face, rx level, rx scale, rx sums[4])
{
   struct rx_builder *b = lookup->b;
   rx half = half_size(lookup, level), beyond[3], within[3];

   for (unsigned i = 0; i < 3; i++) {
      beyond[i] = weight_beyond(b, rx_fabs(b, face->point[i]), half);
      within[i] = rx_fsub(b, rx_float(b, 1.0f), beyond[i]);
   }
   scale = rx_fadd(b, scale, scale);

   for (unsigned i = 0; i < 3; i++) {
      const unsigned j = (i + 1) % 3, k = (i + 2) % 3;
      struct rubus_fetch fetch = {.filter = RUBUS_FETCH_LINEAR, .level = level};

      fetch.coords[i] = with_sign_of(b, face->point[i], 1.0f);
      fetch.coords[j] = limit(b, face->point[j], JUST_INSIDE);
      fetch.coords[k] = limit(b, face->point[k], JUST_INSIDE);

      rx corner = rx_fmul_imm(b, rx_fmul(b, beyond[j], beyond[k]), 1.0f / 3);
      rx weight = rx_fadd(b, rx_fmul(b, within[j], within[k]), corner);
      weight = rx_fmul(b, weight, rx_fmul(b, beyond[i], scale));

      rx word = rubus_lookup_fetch(lookup, fetch).planes[0];
      u_foreach_bit(byte, lookup->channels) {
         rx value = rx_field(b, RX_UNPACK_UNORM8, word, byte);
         value = rx_fmul(b, value, weight);
         sums[byte] = sums[byte] ? rx_fadd(b, sums[byte], value) : value;
      }
   }
}

rx
rubus_cube_join_faces(const struct rubus_lookup *lookup,
                      const struct rubus_face *face, rx lod, rx word)
{
   struct rx_builder *b = lookup->b;
   const struct rubus_levels levels = rubus_lookup_levels(lookup, lod);
   const rx *point = face->point;
   rx one = rx_float(b, 1.0f), sums[4] = {0};

   if (!lookup->channels)
      return word;

   /* The point's second largest component says how near to an edge it is. */
   rx larger = rx_op2(b, RX_FMAXABS, point[0], point[1]);
   rx out = rx_op2(b, RX_FMAXABS, rx_op2(b, RX_FMINABS, point[0], point[1]),
                   rx_op2(b, RX_FMINABS, larger, point[2]));
   rx coarsest = levels.numbers[levels.weight != NULL];
   rx size = rx_op1(b, RX_ITOF, rubus_lookup_size(lookup, coarsest, 0));
   rx near = rx_flt(b, rx_fmul(b, rx_fsub(b, one, out), size), one);
   near = rx_logical_and(b, near, rubus_lookup_is_linear(lookup, lod));

   const struct rir_var result = rir_var_create(b->ir);
   rir_var_store(b->ir, result, rx_ref(b, word));
   rir_if(b->ir, rx_cond(b, near), true);

   add_three_faces(lookup, face, levels.numbers[0],
                   levels.weight ? rx_fsub(b, one, levels.weight) : one, sums);
   if (levels.weight && lookup->key.min_linear)
      add_three_faces(lookup, face, levels.numbers[1], levels.weight, sums);
   rir_var_store(b->ir, result, rx_ref(b, rx_pack_color(b, sums)));

   rir_end_if(b->ir);
   return rx_leaf(b, rir_var_load(b->ir, result), 0);
}
