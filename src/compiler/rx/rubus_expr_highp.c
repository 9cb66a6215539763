/*
 * SPDX-License-Identifier: MIT
 */

/* Quotients, roots, exponentials and logarithms as GLSL ES 3.00 wants them for
 * highp: within 2 or 3 ULP (steps of the last bit), and right at infinity.
 *
 * Each QPU operation rounds toward zero and so loses up to one ULP. The steps
 * are arranged so that some of these losses raise the result and some lower it.
 */

#include <math.h>

#include "rx/rubus_expr.h"

/* One Newton step's factor, 2 - y * r. The product is first moved into [1, 2),
 * where it rounds down, so that the factor is never too low.
 */
static rx
newton_factor(struct rx_builder *b, rx y, rx r)
{
   return rx_fsub(b, rx_float(b, 2.5f), rx_fadd_imm(b, rx_fmul(b, y, r), 0.5f));
}

/* Within 2.2 ULP. A correction by addition would underflow beside a small
 * quotient, and could change the sign of an infinite one.
 */
rx
rx_highp_quotient(struct rx_builder *b, rx x, rx y)
{
   rx r = rx_sfu(b, RIR_RECIP, y);
   rx factor = newton_factor(b, y, r);

   return rx_fmul(b, rx_fmul(b, x, r), factor);
}

/* Within 2 ULP. */
rx
rx_highp_root(struct rx_builder *b, rx x, bool inverse)
{
   const bool exact = b->accuracy >= RX_ROUNDED;
   rx result;

   if (exact && !inverse) {
      result = rx_exact_root(b, x, false);
   } else {
      /* This step leaves an exact root alone, as its error is zero. */
      rx r = exact ? rx_exact_root(b, x, true) : rx_sfu(b, RIR_RSQRT, x);
      rx root = rx_fmul(b, x, r);
      rx half = rx_fmul_imm(b, rx_fmul(b, root, r), 0.5f);
      rx error = rx_fsub(b, rx_float(b, 0.5f), half);

      result = inverse ? r : root;
      result = rx_fadd(b, result, rx_fmul(b, result, error));
   }

   /* Infinity times its inverse root is zero. No finite x passes its root when
    * scaled so.
    */
   if (!inverse && !rx_is_finite(x))
      result = rx_fmax(b, result, rx_fmul_imm(b, x, 0x1p-65f));
   return result;
}

/* exp(x) is exp2(x * log2(e)). The nearest float to that constant is low, and
 * with the product's rounding would pass the 2 * |x| ULP that are allowed.
 */
rx
rx_highp_exponent(struct rx_builder *b, rx x)
{
   for (unsigned i = 0; x->op == RX_FMUL && i < 2; i++) {
      rx factor = x->src[i];

      if (factor->place == RX_CONSTANT && rx_limit(factor) == (float)M_LOG2E)
         return rx_fmul(b, x->src[!i], rx_int(b, factor->ref.index + 1));
   }
   return x;
}

/* The QPU compares by subtracting, and infinity minus itself is -infinity. */
rx
rx_highp_compare(struct rx_builder *b, enum rx_op op, rx x, rx y)
{
   if (rx_is_finite(x) || rx_is_finite(y))
      return rx_op2(b, op, x, y);

   rx same_bits = rx_ieq(b, x, y), holds = rx_op2(b, op, x, y);
   return op == RX_FLT ? rx_logical_and(b, holds, rx_logical_not(b, same_bits))
                       : rx_logical_or(b, same_bits, holds);
}
