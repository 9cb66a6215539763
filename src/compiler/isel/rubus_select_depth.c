/*
 * SPDX-License-Identifier: MIT
 */

/* The test of 32-bit float depth, which the tile buffer lacks, and the loads of
 * planes that other jobs of the group draw. emulate/rubus_plane_reads.c sees to
 * it that memory then holds what the fragment must find.
 *
 * Depths are never negative, so they are compared as integers.
 *
 * The depth clamp is here too, as it also takes its depth from a varying, and
 * so are the depths of a pixel's samples.
 */

#include "isel/rubus_select.h"
#include "rubus_debug.h"
#include "rubus_tiling.h"

#define ANY_RESULT COMPARE_FUNC_ALWAYS

/* (x & mask) << shift */
static rx
moved_bits(struct rx_builder *b, rx x, uint32_t mask, unsigned shift)
{
   return rx_shl_imm(b, rx_and_imm(b, x, mask), shift);
}

/* As rubus_pixel_offset(), for pixels of four bytes. */
static rx
pixel_offset(struct rx_builder *b, enum rubus_tiling tiling, rx stride, rx x,
             rx y)
{
   if (tiling == RUBUS_TILING_LINEAR)
      return rx_add(b, rx_mul24(b, y, stride), rx_shl_imm(b, x, 2));

   const uint32_t rows = tiling == RUBUS_TILING_T ? 32 : 4;
   rx offset = rx_mul24(b, rx_and_imm(b, y, -rows), stride);

   offset = rx_add(b, offset, moved_bits(b, x, 3, 2));
   offset = rx_add(b, offset, moved_bits(b, y, 3, 4));
   if (tiling == RUBUS_TILING_LT)
      return rx_add(b, offset, moved_bits(b, x, ~3u, 4));

   offset = rx_add(b, offset, moved_bits(b, x, 12, 4));
   offset = rx_add(b, offset, moved_bits(b, y, 12, 6));
   offset = rx_add(b, offset, moved_bits(b, rx_xor(b, x, y), 16, 6));
   offset = rx_add(b, offset,
                   moved_bits(b, rx_xor(b, x, rx_shr_imm(b, y, 1)), 16, 7));

   /* Odd rows of tiles run from right to left. */
   rx tile = moved_bits(b, x, ~31u, 7);
   rx last = rx_sub_imm(b, rx_shl_imm(b, stride, 5), 4096);
   return rx_add(b, offset,
                 rx_select(b, rx_ieq_imm(b, rx_and_imm(b, y, 32), 0), tile,
                           rx_sub(b, last, tile)));
}

rx
rubus_select_stored_word(struct rubus_selector *s, unsigned array,
                         unsigned tiling, unsigned sample)
{
   struct rx_builder *b = &s->b;
   rx stride = rx_state(b, RUBUS_ARRAY_WORD(array, stride_B), 0);
   rx x = rubus_payload(b, RIR_INPUT_PIXEL_X),
      y = rubus_payload(b, RIR_INPUT_PIXEL_Y);
   rx offset = s->key->fs.msaa
                  ? rubus_select_sample_offset(
                       b, rx_mul24(b, rx_and_imm(b, y, ~31u), stride), x, y,
                       rx_int(b, sample))
                  : pixel_offset(b, tiling, stride, x, y);

   return rubus_select_load(s, offset,
                            rx_state(b, RUBUS_ARRAY_WORD(array, limit_B), 0),
                            rx_state(b, RUBUS_ARRAY_WORD(array, base_B), 0));
}

static rx
add_polygon_offset(struct rubus_selector *s, rx depth)
{
   struct rx_builder *b = &s->b;
   rx slope = rx_fmax(b, rx_fabs(b, rubus_select_derivative(s, depth, false)),
                      rx_fabs(b, rubus_select_derivative(s, depth, true)));
   rx offset =
      rx_fmul(b, slope, rx_state(b, RUBUS_STATE_WORD(offset_factor), 0));

   offset = rx_fadd(b, offset, rx_state(b, RUBUS_STATE_WORD(offset_bias), 0));
   return rx_fadd(b, depth, offset);
}

/* The rasteriser gives the step of 24 bits that the depth lies in, with any
 * polygon offset. A varying places it within that step, so the result is never
 * worse than the rasteriser's own. With a depth clamp there is only the
 * varying.
 */
rx
rubus_select_window_depth(struct rubus_selector *s)
{
   struct rx_builder *b = &s->b;
   const uint8_t accuracy = b->accuracy;
   const bool exact = b->exact;

   b->accuracy = RX_POSITION;
   b->exact = true;

   rx times_w =
      rx_leaf(b,
              rir_varying(b->ir, RUBUS_VARYING_ID(RUBUS_WINDOW_DEPTH,
                                                  RUBUS_VARYING_TIMES_W)),
              0);
   rx depth =
      rx_fmul(b, times_w, rx_op1(b, RX_RCP, rubus_payload(b, RIR_INPUT_W)));
   rx step = rubus_payload(b, RIR_INPUT_Z);
   rx below = rx_fmul_imm(b, rx_op1(b, RX_ITOF, step), 0x1p-24f);
   rx most = rx_fadd_imm(b, below, 0x1p-24f);
   rx least = rx_add(b, below, rx_op2(b, RX_MIN, step, rx_int(b, 1)));

   /* The varying knows nothing of an offset that has been clamped at zero. */
   if (s->key->fs.depth_offset)
      most = rx_select(b, rx_ieq_imm(b, step, 0), rx_int(b, 0), most);

   if (!s->key->fs.depth_clamp)
      depth = rx_op2(b, RX_MIN, rx_op2(b, RX_MAX, depth, least), most);
   else if (s->key->fs.depth_offset)
      depth = add_polygon_offset(s, depth);
   b->accuracy = accuracy;
   b->exact = exact;
   return depth;
}

/* The depth's step from a pixel's centre to one of its first two samples. It is
 * the same across a quad, so only the first lane works it out.
 */
static rx
step_to_sample(struct rubus_selector *s, rx depth, unsigned sample)
{
   struct rx_builder *b = &s->b;
   const bool by_quad = depth->place == RX_LANES && !RUBUS_DBG(NOQUADCOPY);
   rx parts[2];

   for (unsigned axis = 0; axis < 2; axis++) {
      rx slope = by_quad ? rx_fsub(b, rubus_rotate(b, depth, 15 - axis), depth)
                         : rubus_select_derivative(s, depth, axis);

      parts[axis] = rx_fmul_imm(b, slope, rubus_sample_offsets[sample][axis]);
   }

   rx step = rx_fadd(b, parts[0], parts[1]);
   return by_quad
             ? rx_leaf(b, rir_op1(b->ir, RIR_QUAD_FIRST, rx_ref(b, step)), 0)
             : step;
}

/* The rasteriser gives one depth for each pixel. This follows its slope to a
 * sample, by the same steps in every shader.
 */
static rx
move_to_sample(struct rubus_selector *s, rx depth, unsigned sample)
{
   struct rx_builder *b = &s->b;
   const bool has_gradients = s->usage.has_gradients;

   s->usage.has_gradients = false;
   b->exact = true;

   /* The last two samples lie opposite the first two. */
   rx step = step_to_sample(s, depth, MIN2(sample, 3 - sample));
   depth = rx_op2(b, sample < 2 ? RX_FADD : RX_FSUB, depth, step);

   b->exact = false;
   s->usage.has_gradients = has_gradients;
   return depth;
}

/* It may lie outside [0, 1]. */
static rx
fragment_depth(struct rubus_selector *s, unsigned sample)
{
   struct rx_builder *b = &s->b;
   rx depth = s->outputs[FRAG_RESULT_DEPTH * 4] ?: rubus_select_window_depth(s);

   if (s->key->fs.sample_depths)
      depth = move_to_sample(s, depth, sample);
   if (!s->key->fs.depth_clamp)
      return depth;

   depth = rx_fmax(b, depth, rx_state(b, RUBUS_STATE_WORD(least_depth), 0));
   return rx_fmin(b, depth, rx_state(b, RUBUS_STATE_WORD(most_depth), 0));
}

rx
rubus_select_float_depth(struct rubus_selector *s, unsigned sample)
{
   struct rx_builder *b = &s->b;
   const struct rubus_fragment_key *key = &s->key->fs;
   rx depth = fragment_depth(s, sample);

   if (!s->outputs[FRAG_RESULT_DEPTH * 4] && !key->sample_depths &&
       !key->depth_clamp)
      return depth;
   return rx_op2(b, RX_MIN, rx_op2(b, RX_MAX, depth, rx_int(b, 0)),
                 rx_float(b, 1.0f));
}

rx
rubus_select_depth_word(struct rubus_selector *s, unsigned sample)
{
   struct rx_builder *b = &s->b;
   rx depth;

   if (!s->outputs[FRAG_RESULT_DEPTH * 4] && !s->key->fs.depth_clamp) {
      depth = rubus_payload(b, RIR_INPUT_Z);
      if (!s->key->fs.sample_depths)
         return depth;

      depth = move_to_sample(s, rx_op1(b, RX_ITOF, depth), sample);
      return rx_op1(b, RX_FTOI,
                    rx_op2(b, RX_FMINABS, depth, rx_float(b, 0xffffff)));
   }
   depth = fragment_depth(s, sample);

   /* Folding is off here: the CPU would round the other way, and a depth that
    * was read from a texture would not be written back unchanged.
    */
   const bool fold = b->fold;
   b->fold = false;
   b->exact = true;
   depth =
      rx_op1(b, RX_FTOI, rx_fmul_imm(b, rx_op1(b, RX_FSAT, depth), 0xffffff));
   b->exact = false;
   b->fold = fold;

   s->variant->writes_depth = true;
   return depth;
}

/* `results` has the bits of less, equal and greater that count as true. */
static rx
compare(struct rx_builder *b, unsigned results, rx depth, rx old)
{
   switch (results) {
   case COMPARE_FUNC_NEVER:
      return rx_int(b, 0);
   case COMPARE_FUNC_LESS:
      return rx_ilt(b, depth, old);
   case COMPARE_FUNC_EQUAL:
      return rx_ieq(b, depth, old);
   case COMPARE_FUNC_GREATER:
      return rx_ilt(b, old, depth);
   default:
      return rx_logical_not(b, compare(b, ANY_RESULT ^ results, depth, old));
   }
}

rx
rubus_select_depth_test(struct rubus_selector *s, const rx depths[4])
{
   struct rx_builder *b = &s->b;
   const struct rubus_fragment_key *key = &s->key->fs;
   rx samples = rx_int(b, 0);

   for (unsigned i = 0; i < 4; i++) {
      rx old = key->float_depth == RUBUS_FLOAT_DEPTH_IN_TILE
                  ? rubus_select_tile_color(s, i)
                  : rubus_select_stored_word(s, RUBUS_DEPTH_ARRAY,
                                             key->depth_tiling, i);
      rx passes = compare(b, ANY_RESULT ^ key->depth_fails,
                          depths[key->sample_depths ? i : 0], old);

      if (!key->msaa)
         return passes;
      samples = rx_select(b, passes, rx_or_imm(b, samples, 1 << i), samples);
   }
   return samples;
}
