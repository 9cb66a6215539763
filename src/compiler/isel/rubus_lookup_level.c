/*
 * SPDX-License-Identifier: MIT
 */

/* The level of detail, where the shader has to work it out, and the levels and
 * the filter that follow from it. Levels count from the view's base level.
 */

#include "isel/rubus_lookup.h"

static rx
gradient(const struct rubus_lookup *lookup, unsigned way, unsigned axis)
{
   if (lookup->gradients[way][axis])
      return lookup->gradients[way][axis];
   return rubus_select_derivative(lookup->s, lookup->coords[axis], way);
}

/* The step on a cube's face, which is 2 units wide. With m the major
 * component, each coordinate is c / m, and the major one is fixed. Each pixel
 * uses its own m, as a quad may span faces.
 */
static rx
cube_step(const struct rubus_lookup *lookup, unsigned way)
{
   struct rx_builder *b = lookup->b;
   const rx *coords = lookup->coords;
   rx steps[3], major = coords[0], largest = NULL;

   for (unsigned i = 0; i < 3; i++)
      steps[i] = gradient(lookup, way, i);

   rx major_step = steps[0];
   for (unsigned i = 1; i < 3; i++) {
      rx size = rx_fabs(b, major);
      rx larger = rx_flt(b, size, rx_fabs(b, coords[i]));
      major = rx_select(b, larger, coords[i], major);
      major_step = rx_select(b, larger, steps[i], major_step);
   }

   rx growth = rx_fdiv(b, major_step, major);
   for (unsigned i = 0; i < 3; i++) {
      rx step = rx_fsub(b, steps[i], rx_fmul(b, coords[i], growth));
      largest = i ? rx_op2(b, RX_FMAXABS, largest, step) : step;
   }

   rx half = rx_fmul_imm(b, rubus_lookup_word(lookup, size), 0.5f);
   return rx_fmul(b, largest, rx_fdiv(b, half, major));
}

/* For one pixel along X (way 0) or Y, with either sign. GL lets the largest
 * component stand for the length.
 */
static rx
step_in_texels(const struct rubus_lookup *lookup, unsigned way)
{
   struct rx_builder *b = lookup->b;
   rx largest = NULL;

   if (lookup->dim == GLSL_SAMPLER_DIM_CUBE)
      return cube_step(lookup, way);

   for (unsigned i = 0; i < lookup->axes; i++) {
      rx size = rubus_lookup_words(lookup, size, i);
      rx step = rx_fmul(b, gradient(lookup, way, i), size);
      largest = i ? rx_op2(b, RX_FMAXABS, largest, step) : step;
   }
   return largest;
}

static rx
longest_step(const struct rubus_lookup *lookup)
{
   rx sizes[3];

   if (lookup->dim == GLSL_SAMPLER_DIM_CUBE || lookup->gradients[0][0]) {
      rx along_x = step_in_texels(lookup, 0);
      return rx_op2(lookup->b, RX_FMAXABS, along_x, step_in_texels(lookup, 1));
   }

   for (unsigned i = 0; i < lookup->axes; i++)
      sizes[i] = rubus_lookup_words(lookup, size, i);
   return rubus_select_longest_step(lookup->s, lookup->coords, sizes,
                                    lookup->axes);
}

/* The sampler's bias becomes a factor of the step, which the CPU folds. */
static rx
lod_of_step(const struct rubus_lookup *lookup, rx sampler_bias)
{
   struct rx_builder *b = lookup->b;
   const uint8_t accuracy = b->accuracy;

   /* The SFU's error must not make an exact fit a minification. */
   b->accuracy = RX_ROUGH;
   rx step = rx_fmul_imm(b, longest_step(lookup), 1.0f - 0x1.6p-12f);
   if (sampler_bias)
      step = rx_fmul(b, step, rx_op1(b, RX_EXP2, sampler_bias));

   /* The TMU must not get the logarithm of zero. */
   if (lookup->key.lod_mode != RUBUS_LOD_CLAMPED)
      step = rx_fmax_imm(b, step, 0x1p-100f);
   rx lod = rx_op1(b, RX_LOG2, step);
   b->accuracy = accuracy;
   return lod;
}

rx
rubus_lookup_lod(const struct rubus_lookup *lookup)
{
   struct rx_builder *b = lookup->b;
   const enum rubus_lod_mode mode = lookup->key.lod_mode;
   rx sampler_bias =
      mode == RUBUS_LOD_HARDWARE ? NULL : rubus_lookup_word(lookup, lod_bias);
   rx lod = lookup->lod;

   if (mode == RUBUS_LOD_FIXED)
      return rubus_lookup_word(lookup, min_lod);

   if (!lod)
      lod = lod_of_step(lookup, sampler_bias);
   else if (sampler_bias)
      lod = rx_fadd(b, lod, sampler_bias);

   if (lookup->bias)
      lod = rx_fadd(b, lod, lookup->bias);
   if (mode == RUBUS_LOD_CLAMPED) {
      lod = rx_fmax(b, lod, rubus_lookup_word(lookup, min_lod));
      lod = rx_fmin(b, lod, rubus_lookup_word(lookup, max_lod));
   }
   return lod;
}

rx
rubus_lookup_is_linear(const struct rubus_lookup *lookup, rx lod)
{
   struct rx_builder *b = lookup->b;

   if (lookup->key.min_linear == lookup->key.mag_linear)
      return rx_int(b, -(uint32_t)lookup->key.min_linear);

   rx minifies = rx_flt(b, rx_int(b, 0), lod);
   return lookup->key.min_linear ? minifies : rx_logical_not(b, minifies);
}

rx
rubus_lookup_size(const struct rubus_lookup *lookup, rx level, unsigned axis)
{
   struct rx_builder *b = lookup->b;
   rx full = rx_op1(b, RX_FTOI, rubus_lookup_words(lookup, size, axis));

   return rx_is_int(level, 0)
             ? full
             : rx_op2(b, RX_MAX, rx_shr(b, full, level), rx_int(b, 1));
}

struct rubus_levels
rubus_lookup_levels(const struct rubus_lookup *lookup, rx lod)
{
   struct rx_builder *b = lookup->b;

   if (lookup->key.mip_filter == RUBUS_MIP_NONE ||
       (lod->place == RX_CONSTANT && uif(lod->ref.index) <= 0))
      return (struct rubus_levels){{rx_int(b, 0)}};

   rx last = rubus_lookup_word(lookup, last_level);
   lod = rx_fmin(b, rx_fmax_imm(b, lod, 0.0f), rx_op1(b, RX_ITOF, last));

   if (lookup->key.mip_filter == RUBUS_MIP_NEAREST) {
      lod = rx_fadd_imm(b, lod, 0.5f - 0x1p-20f);
      return (struct rubus_levels){{rx_op1(b, RX_FTOI, lod)}};
   }

   /* A level after the last has no weight, and reading it is harmless: the TMU
    * stops at the last, and a load at the end of the plane.
    */
   rx lower = rx_op1(b, RX_FTOI, lod);
   return (struct rubus_levels){
      .numbers = {lower, rx_add_imm(b, lower, 1)},
      .weight = rx_fsub(b, lod, rx_op1(b, RX_ITOF, lower)),
   };
}
