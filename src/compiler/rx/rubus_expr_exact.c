/*
 * SPDX-License-Identifier: MIT
 */

/* Arithmetic for values that are then rounded or compared, where the last bit
 * can decide the result.
 *
 * Programs count on 12.0 / 4.0 being 3.0 and on a texel times 255.0 being
 * whole. The QPU rounds toward zero and its SFU is never exact, so each
 * expansion here makes sure that a result which a float can hold comes out as
 * just that.
 */

#include <math.h>

#include "rx/rubus_expr.h"

#define MANTISSA 0x007fffffu

/* Keeps 12 significant bits, so that a product of two such is exact. */
#define HIGH_HALF 0xfffff000u

static rx
nearest_high_half(struct rx_builder *b, rx x)
{
   return rx_and_imm(b, rx_add_imm(b, x, -HIGH_HALF / 2), HIGH_HALF);
}

/* Hides how a value was made, so that no rule takes it apart again. */
static rx
opaque(struct rx_builder *b, rx value, unsigned facts, float limit)
{
   return rx_bound(rx_leaf(b, rx_ref(b, value), facts), -limit, limit);
}

static rx
byte_as_float(struct rx_builder *b, rx word, unsigned byte)
{
   rx real = rx_op1(b, RX_ITOF, rx_field(b, RX_UNPACK_UINT8, word, byte));

   return opaque(b, real, RX_NONNEGATIVE | RX_SMALL | RX_WHOLE, 255);
}

rx
rx_exact_byte(struct rx_builder *b, rx x)
{
   if (x->op != RX_UNPACK_UNORM8 || x->place != RX_LANES)
      return x;

   const unsigned byte = x->src[1]->ref.index;
   const bool exact = b->exact;
   rx word = x->src[0], scale = rx_op1(b, RX_RCP, rx_float(b, 255.0f));

   /* The TMU widens five and six bits to eight, which changes their value. */
   if (rx_is_texel(word)) {
      rx bits = rx_on_cpu(b, RX_TEXEL_BITS, word->src[1], word->src[0], NULL);
      rx most = rx_on_cpu(b, RX_UNPACK_UINT8, bits, x->src[1], NULL);

      most = rx_on_cpu(b, RX_ITOF, most, NULL, NULL);
      scale = rx_on_cpu(b, RX_RCP, most, NULL, NULL);
      word = rx_and(b, word, bits);
   }

   b->exact = true;
   rx value = rx_fmul(b, byte_as_float(b, word, byte), scale);
   b->exact = exact;
   return opaque(b, value, RX_SATURATED, 1);
}

bool
rx_is_unorm_scale(float factor)
{
   const uint32_t bits = (fui(factor) & MANTISSA) | (MANTISSA + 1);
   const unsigned ones = util_bitcount(bits);

   return ones >= 4 && ones <= 16 && bits == BITFIELD_RANGE(24 - ones, ones);
}

float
rx_inverse_of_whole(float x)
{
   const float whole = rintf(1.0f / x);

   return fabsf(whole) >= 3 && fabsf(whole) <= 65536 && 1.0f / whole == x
             ? whole
             : 0;
}

/* A colour's n / 255 times 255 may fall two ulps short of n. A value of 2 or
 * more is no colour, and its product may need every bit.
 */
static rx
scale_unorm(struct rx_builder *b, rx x, rx factor)
{
   rx product = rx_fmul(b, x, factor);
   rx snapped = rx_and_imm(b, rx_add_imm(b, product, 2), ~3u);

   if (rx_limit(x) >= 2.0f) {
      rx small = rx_ieq_imm(b, rx_and_imm(b, x, fui(2.0f)), 0);
      snapped = rx_select(b, small, snapped, product);
   }
   return opaque(b, snapped, product->facts, rx_limit(product));
}

/* Products that a plain multiply would get wrong: by a reciprocal, or by the
 * scale of a colour. Returns NULL for any other y.
 */
static rx
special_product(struct rx_builder *b, rx x, rx y)
{
   if (x->place != RX_LANES)
      return NULL;
   if (x->op == RX_FDIV && rir_same(x->src[1]->ref, y->ref))
      return x->src[0];
   if (y->op == RX_RCP)
      return rx_fdiv(b, rx_exact_byte(b, x), y->src[0]);
   if (y->place != RX_CONSTANT)
      return NULL;

   const float factor = uif(y->ref.index), whole = rx_inverse_of_whole(factor);

   if (x->op == RX_UNPACK_UNORM8 &&
       !((y->ref.index ^ fui(255.0f)) & MANTISSA)) {
      return rx_fmul_imm(b, byte_as_float(b, x->src[0], x->src[1]->ref.index),
                         factor / 255.0f);
   }
   if (whole != 0)
      return rx_fdiv_imm(b, rx_exact_byte(b, x), whole);
   if (rx_is_unorm_scale(factor) && !rx_known(x, RX_WHOLE) && x->op != RX_FRACT)
      return scale_unorm(b, rx_exact_byte(b, x), y);
   return NULL;
}

rx
rx_exact_product(struct rx_builder *b, rx x, rx y)
{
   rx product = special_product(b, x, y);

   if (!product)
      product = special_product(b, y, x);
   if (product)
      return product;

   x = rx_exact_byte(b, x);
   return rx_fmul(b, x, rx_exact_byte(b, y));
}

/* The CPU gives the nearest reciprocal. If that is high, the truncated product
 * is the exact quotient wherever there is one. If it is low, the product is one
 * ulp short there.
 */
static rx
quotient_by_uniform(struct rx_builder *b, rx x, rx y)
{
   rx nearest = rx_fdiv(b, rx_float(b, 1.0f), y);
   rx is_low = rx_sub(b, rx_op1(b, RX_RCP, y), nearest);
   rx product = rx_fmul(b, x, nearest);
   rx raised = rx_add(b, product, is_low);

   /* Only from 2^23 up can a whole number's quotient lie within an ulp of
    * another whole number. There an inexact one takes the odd float beside it.
    */
   if (rx_limit(x) < 0x1p23f ||
       (y->place == RX_CONSTANT && !(y->ref.index & MANTISSA)))
      return raised;

   rx rest = rx_sub(b, x, rx_fmul(b, raised, y));
   rx below = rx_is_int(is_low, 0) ? raised
                                   : rx_add(b, raised, rx_asr_imm(b, rest, 31));

   return rx_select(b, rx_ieq_imm(b, rest, 0), raised, rx_or_imm(b, below, 1));
}

/* An estimate of 12 bits leaves a remainder that is found exactly. Its own
 * quotient supplies the other bits, and half an ulp rounds them to nearest.
 */
static rx
quotient_by_lanes(struct rx_builder *b, rx x, rx y)
{
   rx r = rx_sfu(b, RIR_RECIP, y);

   r = rx_fmul(b, r, rx_fsub(b, rx_float(b, 2.0f), rx_fmul(b, y, r)));

   rx estimate = rx_fmul(b, x, r), high = rx_and_imm(b, estimate, HIGH_HALF);
   rx y_high = rx_and_imm(b, y, HIGH_HALF);
   rx rest = rx_fsub(b, x, rx_fmul(b, high, y_high));

   rest = rx_fsub(b, rest, rx_fmul(b, high, rx_fsub(b, y, y_high)));

   rx half_ulp = rx_fmul_imm(b, rx_and_imm(b, estimate, ~MANTISSA), 0x1p-24f);
   return rx_fadd(b, high, rx_fadd(b, rx_fmul(b, rest, r), half_ulp));
}

rx
rx_exact_quotient(struct rx_builder *b, rx x, rx y)
{
   if (y->place == RX_LANES || (y->place == RX_UNIFORM && !b->fold))
      return quotient_by_lanes(b, x, y);

   /* (a * y) / y is a, as in log(x) / log(2.0); the two roundings would not
    * cancel.
    */
   for (unsigned i = 0; x->op == RX_FMUL && i < 2; i++) {
      if (rir_same(x->src[i]->ref, y->ref))
         return x->src[!i];
   }
   return quotient_by_uniform(b, x, y);
}

/* An exact root has 12 bits at most. So the SFU's result is rounded to that
 * many, and what then remains to correct is zero.
 */
rx
rx_exact_root(struct rx_builder *b, rx x, bool inverse)
{
   rx r = rx_sfu(b, RIR_RSQRT, x);

   if (inverse) {
      r = nearest_high_half(b, r);

      rx half = rx_fmul_imm(b, rx_fmul(b, rx_fmul(b, x, r), r), 0.5f);
      return rx_fmul(b, r, rx_fsub(b, rx_float(b, 1.5f), half));
   }

   rx root = nearest_high_half(b, rx_fmul(b, x, r));
   rx rest = rx_fsub(b, x, rx_fmul(b, root, root));

   return rx_fadd(b, root, rx_fmul(b, rest, rx_fmul_imm(b, r, 0.5f)));
}

/* Whole exponents go by squaring. Beyond the 15th, only the powers of a power
 * of two fit in a float, and those come exactly from the logarithm.
 */
rx
rx_exact_power(struct rx_builder *b, rx x, rx y, rx estimate)
{
   rx bits = rx_and_imm(b, rx_op1(b, RX_FTOI, y), 15);
   rx is_whole = rx_op2(b, RX_FEQ, rx_op1(b, RX_ITOF, bits), y);
   rx square = rx_fabs(b, x), result = rx_float(b, 1.0f);

   for (unsigned bit = 1; bit < 16; bit *= 2) {
      rx clear = rx_ieq_imm(b, rx_and_imm(b, bits, bit), 0);

      result = rx_select(b, clear, result, rx_fmul(b, result, square));
      square = rx_fmul(b, square, square);
   }
   return rx_select(b, is_whole, result, estimate);
}
