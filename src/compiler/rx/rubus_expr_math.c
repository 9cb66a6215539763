/*
 * SPDX-License-Identifier: MIT
 */

/* The operations that take the QPU several instructions.
 *
 * Two facts of the hardware shape them: arithmetic rounds toward zero, and the
 * SFU is good to about 13 bits. The polynomials are minimax fits.
 */

#include <math.h>

#include "rubus_debug.h"
#include "rx/rubus_expr.h"

/* Adding this leaves no bits below the point. Sums round toward zero, so that
 * takes the floor of any value under 2^22.
 */
#define FLOOR_BIAS  0x1.8p23f
#define MAX_FACTORS 2

static rx
subtract_from(struct rx_builder *b, float minuend, rx x)
{
   return rx_fsub(b, rx_float(b, minuend), x);
}

/* Coefficients run from the constant term up. */
static rx
polynomial(struct rx_builder *b, rx x, const float *terms, unsigned count)
{
   rx sum = rx_float(b, terms[count - 1]);

   for (unsigned i = count - 1; i > 0; i--)
      sum = rx_fadd_imm(b, rx_fmul(b, sum, x), terms[i - 1]);
   return sum;
}

#define POLYNOMIAL(b, x, terms) polynomial(b, x, terms, ARRAY_SIZE(terms))

static rx
negate(struct rx_builder *b, rx x)
{
   if (x->op == RX_FSUB) {
      return rx_leaf(
         b, rir_op2(b->ir, RIR_FSUB, x->src[1]->ref, x->src[0]->ref), 0);
   }
   return rx_leaf(b, rir_op2(b->ir, RIR_FSUB, rir_const(0), rx_ref(b, x)), 0);
}

static rx
floor_of_small(struct rx_builder *b, rx x)
{
   if (RUBUS_DBG(NOBIASFLOOR))
      return rx_op1(b, RX_FLOOR, x);
   return rx_fsub_imm(b, rx_fadd_imm(b, x, FLOOR_BIAS), FLOOR_BIAS);
}

/* The bias 2^24 - x is whole whatever x is, and adding x back gives a sum near
 * 2^24, which has no bits below the point. So the sum drops the fraction of x,
 * and is exact if x has none. */
static rx
floor_of_any(struct rx_builder *b, rx x)
{
   rx bias = subtract_from(b, 0x1p24f, x);

   return rx_fsub(b, rx_fadd(b, x, bias), bias);
}

/* Truncates x. From 2^31 up the conversion overflows. */
static rx
through_integer(struct rx_builder *b, rx x)
{
   return rx_op1(b, RX_ITOF, rx_op1(b, RX_FTOI, x));
}

/* After an overflow, x less its truncation is 2 or more, and so has bit 30 set.
 * A float so large is whole already.
 */
static rx
is_beyond_integers(struct rx_builder *b, rx rest)
{
   return rx_ilt_imm(b, rx_add(b, rest, rest), 0);
}

rx
rx_truncate(struct rx_builder *b, rx x)
{
   rx whole = through_integer(b, x);

   if (rx_fits_integer(x))
      return whole;

   whole = rx_select(b, is_beyond_integers(b, rx_fsub(b, x, whole)), x, whole);
   whole->facts |= RX_WHOLE;
   return whole;
}

static rx
round_down(struct rx_builder *b, rx x)
{
   if (rx_known(x, RX_NONNEGATIVE) && rx_fits_integer(x))
      return through_integer(b, x);
   if (!RUBUS_DBG(NOBIASFLOOR))
      return rx_known(x, RX_SMALL) ? floor_of_small(b, x) : floor_of_any(b, x);

   /* Truncation rounds a negative value up. */
   rx whole = rx_truncate(b, x);
   return rx_select(b, rx_flt(b, x, whole), rx_fsub_imm(b, whole, 1.0f), whole);
}

rx
rx_round_even(struct rx_builder *b, rx x)
{
   rx down = rx_op1(b, RX_FLOOR, x);
   rx rest = rx_fsub(b, x, down);
   rx odd = rx_and_imm(b, rx_op1(b, RX_FTOI, down), 1);

   /* As integers, this is "above one half, or at it if odd". */
   rx up = rx_ilt(b, rx_sub(b, rx_float(b, 0.5f), odd), rest);
   return rx_select(b, up, rx_fadd_imm(b, down, 1.0f), down);
}

static bool
wants_highp(const struct rx_builder *b)
{
   return b->highp && b->accuracy >= RX_PRECISE;
}

static rx
quotient(struct rx_builder *b, rx x, rx y)
{
   /* A normalised integer, as from unpackUnorm2x16(), has a bound of 1 ULP. */
   const bool normalises =
      x->op == RX_ITOF && y->place == RX_CONSTANT && rx_limit(x) <= 0x1p16f;

   if (b->accuracy >= RX_ROUNDED || (wants_highp(b) && normalises))
      return rx_exact_quotient(b, x, y);
   if (wants_highp(b) && !rx_is_free(b, y))
      return rx_highp_quotient(b, x, y);
   return rx_fmul(b, x, rx_op1(b, RX_RCP, y));
}

/* The SFU with one Newton step, whose result is slightly low. */
static rx
reciprocal(struct rx_builder *b, rx x)
{
   if (b->accuracy >= RX_ROUNDED)
      return rx_exact_quotient(b, rx_float(b, 1.0f), x);
   if (wants_highp(b))
      return rx_highp_quotient(b, rx_float(b, 1.0f), x);

   rx r = rx_sfu(b, RIR_RECIP, x);

   if (b->accuracy == RX_ROUGH)
      return r;

   return rx_fmul(b, r, subtract_from(b, 2.0f, rx_fmul(b, x, r)));
}

/* sqrt(x) is x * rsqrt(x). That holds for zero too, since the QPU makes zero
 * times infinity zero.
 */
static rx
root(struct rx_builder *b, rx x, bool inverse)
{
   if (!inverse && RUBUS_DBG(NOFASTSQRT))
      return reciprocal(b, root(b, x, true));

   if (wants_highp(b))
      return rx_highp_root(b, x, inverse);
   if (b->accuracy >= RX_ROUNDED)
      return rx_exact_root(b, x, inverse);

   rx r = rx_sfu(b, RIR_RSQRT, x);

   if (b->accuracy < RX_REFINED)
      return inverse ? r : rx_fmul(b, x, r);

   /* In another grouping, r * r could leave the range of floats. */
   const bool exact = b->exact;
   b->exact = true;
   rx s = rx_fmul(b, x, r);
   rx twice = subtract_from(b, 3.0f, rx_fmul(b, s, r));
   b->exact = exact;

   /* Newton's half comes last, where it can merge with a later factor. */
   return rx_fmul_imm(b, rx_fmul(b, inverse ? r : s, twice), 0.5f);
}

/* exp2(x): the whole part of x becomes the exponent, and a polynomial gives the
 * mantissa. The relative error is 3e-6.
 */
static rx
exponential(struct rx_builder *b, rx x)
{
   static const float terms[] = {1.0f, 0.693045826f, 0.241272403f,
                                 0.0522591977f, 0.0134162534f};
   static const float highp_terms[] = {1.0f,          0.693152428f,
                                       0.240154564f,  0.0558306053f,
                                       0.0089797182f, 0.00188269466f};

   if (b->accuracy < RX_PRECISE)
      return rx_sfu(b, RIR_EXP2, x);

   if (b->highp)
      x = rx_highp_exponent(b, x);
   x = rx_fmin_imm(b, rx_fmax_imm(b, x, -127.0f), 128.0f);
   rx biased = rx_fadd_imm(b, RUBUS_DBG(NOBIASFLOOR) ? floor_of_small(b, x) : x,
                           FLOOR_BIAS + 127.0f);
   rx rest = rx_fsub(b, x, rx_fsub_imm(b, biased, FLOOR_BIAS + 127.0f));
   rx mantissa =
      b->highp ? POLYNOMIAL(b, rest, highp_terms) : POLYNOMIAL(b, rest, terms);
   return rx_fmul(b, rx_shl_imm(b, biased, 23), mantissa);
}

/* Splits x into 2^n * m with m near 1, so that the error is relative (1e-6)
 * even where the logarithm is near zero.
 */
static rx
logarithm(struct rx_builder *b, rx x)
{
   static const float terms[] = {0.0f,          1.4426964f,    -0.721362895f,
                                 0.480632581f,  -0.359409964f, 0.295632697f,
                                 -0.268885004f, 0.171310375f};
   static const float highp_terms[] = {
      0.0f,         1.4426949f,    -0.72134757f, 0.480923444f,  -0.360693485f,
      0.287616104f, -0.239017949f, 0.218194038f, -0.207527414f, 0.120127283f};

   if (b->accuracy < RX_PRECISE)
      return rx_sfu(b, RIR_LOG2, x);

   x = rx_fabs(b, x);
   rx n = rx_asr_imm(b, rx_sub_imm(b, x, fui((float)M_SQRT1_2)), 23);
   rx m = rx_sub(b, x, rx_shl_imm(b, n, 23));
   rx offset = rx_fsub_imm(b, m, 1.0f);
   rx rest = b->highp ? POLYNOMIAL(b, offset, highp_terms)
                      : POLYNOMIAL(b, offset, terms);
   rx sum = rx_fadd(b, rx_op1(b, RX_ITOF, n), rest);

   if (b->highp && !rx_is_finite(x))
      sum = rx_select(b, rx_ilt_imm(b, x, fui(INFINITY)), sum, x);
   return rx_select(b, rx_op2(b, RX_FEQ, x, rx_int(b, 0)),
                    rx_float(b, -INFINITY), sum);
}

/* The SFU's error is absolute, and a large exponent would magnify it. Only a
 * base near 1 then gives a power that shows, and a short series does for that.
 */
static rx
steep_logarithm(struct rx_builder *b, rx x)
{
   static const float terms[] = {0.0f, 1.44395f, -0.72257f};
   rx offset = rx_fsub_imm(b, x, 1.0f);
   rx series = POLYNOMIAL(b, offset, terms);

   return rx_select(b, rx_flt_imm(b, rx_fabs(b, offset), 0.0625f), series,
                    rx_op1(b, RX_LOG2, x));
}

/* Whether log2(x) takes fewer SFU operations from the parts of x. */
static bool
has_exponential(rx x, unsigned depth)
{
   if (!x->used_once || x->place != RX_LANES)
      return false;
   if (x->op == RX_FMUL && depth)
      return has_exponential(x->src[0], depth - 1) ||
             has_exponential(x->src[1], depth - 1);
   return x->exponent;
}

/* log2(exp2(e) * w) = e + log2(w). A filter that decodes a colour's gamma,
 * weighs it and encodes it again then takes one logarithm for the weight, in
 * place of a power for each channel. */
static rx
log_of_product(struct rx_builder *b, rx x)
{
   if (x->op != RX_FMUL)
      return rx_once(x->exponent);

   const unsigned i = has_exponential(x->src[1], MAX_FACTORS);
   rx rest = log_of_product(b, x->src[i]);
   return rx_once(rx_fadd(b, rest, rx_op1(b, RX_LOG2, x->src[!i])));
}

static rx
power(struct rx_builder *b, rx x, rx y)
{
   /* Squaring is exact, and shorter than the SFU for small exponents. */
   if (y->place == RX_CONSTANT && rx_known(y, RX_WHOLE | RX_NONNEGATIVE) &&
       uif(y->ref.index) >= 2.0f) {
      unsigned n = (unsigned)uif(y->ref.index);
      unsigned products = util_logbase2(n) + util_bitcount(n) - 1;

      if (b->accuracy >= RX_PRECISE ? n <= 64
          : b->steep                ? n <= 1024 && products <= 10
                                    : products <= 4) {
         rx base = n & 1 ? rx_fabs(b, x) : x, result = base;
         for (unsigned bit = util_logbase2(n); bit > 0; bit--) {
            result = rx_fmul(b, result, result);
            if (n >> (bit - 1) & 1)
               result = rx_fmul(b, result, base);
         }
         return result;
      }
   }

   rx log = b->steep && b->accuracy < RX_PRECISE ? steep_logarithm(b, x)
            : b->accuracy < RX_PRECISE && b->simplify &&
                  has_exponential(x, MAX_FACTORS)
               ? log_of_product(b, x)
               : rx_op1(b, RX_LOG2, x);
   rx estimate = rx_op1(b, RX_EXP2, rx_fmul(b, log, y));

   return b->accuracy >= RX_ROUNDED && y->place != RX_CONSTANT
             ? rx_exact_power(b, x, y, estimate)
             : estimate;
}

/* Reduces the angle, in turns, to a triangle wave within a quarter turn of
 * zero. Both functions are exact at zero. The errors are 8e-5 and 1e-6.
 */
static rx
sine(struct rx_builder *b, rx x, bool cosine)
{
   static const float rough[] = {6.28097153f, -41.0695078f, 73.1833713f};
   static const float precise[] = {6.28316164f, -41.3367101f, 81.3244012f,
                                   -70.8213511f};

   rx turns = rx_fmul_imm(b, x, (float)(0.5 / M_PI));
   if (!cosine)
      turns = rx_fadd_imm(b, rx_once(turns), 0.25f);
   b->exact = true;

   /* Beyond 2^22 turns the phase means nothing, but the result stays a sine. */
   rx phase = rx_fsub(b, turns, floor_of_small(b, turns));
   rx ramp =
      rx_op2(b, RX_FMINABS, rx_fsub_imm(b, phase, 0.5f), rx_float(b, 0.5f));
   rx wave =
      cosine ? rx_fsub_imm(b, ramp, 0.25f) : subtract_from(b, 0.25f, ramp);

   rx square = rx_fmul(b, wave, wave);
   return rx_fmul(b, wave,
                  b->accuracy == RX_ROUGH ? POLYNOMIAL(b, square, rough)
                                          : POLYNOMIAL(b, square, precise));
}

static rx
expand(struct rx_builder *b, enum rx_op op, rx x, rx y)
{
   switch (op) {
   case RX_FNEG:
      return negate(b, x);
   case RX_FSAT:
      return rx_fmin_imm(b, rx_fmax_imm(b, x, 0.0f), 1.0f);
   case RX_FLOOR:
      return round_down(b, x);
   case RX_FRACT:
      return rx_fsub(b, x, round_down(b, x));
   case RX_IMUL:
      return rx_integer_product(b, x, y);
   case RX_IDIV:
      return rx_signed_quotient(b, x, y);
   case RX_UDIV:
      return rx_unsigned_quotient(b, x, y);
   case RX_FDIV:
      return quotient(b, x, y);
   case RX_RCP:
      return reciprocal(b, x);
   case RX_RSQ:
   case RX_SQRT:
      return root(b, x, op == RX_RSQ);
   case RX_EXP2:
      return exponential(b, x);
   case RX_LOG2:
      return logarithm(b, x);
   case RX_POW:
      return power(b, x, y);
   default:
      return sine(b, x, op == RX_COS);
   }
}

rx
rx_expand(struct rx_builder *b, enum rx_op op, rx x, rx y)
{
   const uint8_t accuracy = b->accuracy;
   const bool exact = b->exact;
   const bool highp = b->highp;

   if (op == RX_IDIV || op == RX_UDIV) {
      b->accuracy = RX_PRECISE;
      b->highp = false;
   }

   /* Regrouping would change the rounding that these expansions rely on. */
   b->exact |= b->accuracy >= RX_ROUNDED || wants_highp(b) || op == RX_FLOOR ||
               op == RX_FRACT ||
               ((op == RX_EXP2 || op == RX_LOG2) && b->accuracy >= RX_PRECISE);

   rx result = expand(b, op, x, y);
   b->accuracy = accuracy;
   b->exact = exact;
   b->highp = highp;
   return result;
}
