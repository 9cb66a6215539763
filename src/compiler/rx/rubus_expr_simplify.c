/*
 * SPDX-License-Identifier: MIT
 */

/* Algebraic rules, for what NIR cannot know: the constants that state brings,
 * which operands are uniform, and what the QPU does for nothing.
 *
 * A rule may ask how often NIR uses a value, but not whether this variant needs
 * those uses. So vertex and coordinate shaders compute the same position.
 */

#include "rubus_debug.h"
#include "rx/rubus_expr.h"

static bool
is_op(rx x, enum rx_op op)
{
   return x->op == op && x->place == RX_LANES;
}

static bool
is_boolean_as_float(rx x)
{
   return is_op(x, RX_SELECT) && rx_is_float(x->src[1], 1.0f) &&
          rx_is_int(x->src[2], 0);
}

/* (a op k) op y = a op (k op y), where the right-hand part is free. */
static rx
regroup(struct rx_builder *b, enum rx_op op, rx x, rx y)
{
   if (b->exact || !rx_is_free(b, y) || !is_op(x, op))
      return NULL;

   for (unsigned i = 0; i < 2; i++) {
      if (rx_is_free(b, x->src[i]))
         return rx_op2(b, op, x->src[!i], rx_op2(b, op, x->src[i], y));
   }
   return NULL;
}

/* If x is `op` on a free operand and another, gives them. */
static bool
split(const struct rx_builder *b, enum rx_op op, rx x, rx *rest, rx *free_part)
{
   for (unsigned i = 0; is_op(x, op) && i < 2; i++) {
      if (rx_is_free(b, x->src[i])) {
         *free_part = x->src[i];
         *rest = x->src[!i];
         return true;
      }
   }
   return false;
}

/* Whether a rule may take x apart and change its rounding: x has no other use,
 * and no step function would magnify the change.
 */
static bool
may_rearrange(const struct rx_builder *b, rx x)
{
   return x->used_once && !b->exact && b->accuracy < RX_ROUNDED;
}

/* (a op k) op y = (a op y) op k, so that free operands meet and merge. */
static rx
gather(struct rx_builder *b, enum rx_op op, rx x, rx y)
{
   rx rest, k;

   if (!may_rearrange(b, x) || !split(b, op, x, &rest, &k))
      return NULL;
   if (rx_is_free(b, y))
      return rx_op2(b, op, rest, rx_op2(b, op, k, y));
   return rx_op2(b, op, rx_once(rx_op2(b, op, rest, y)), k);
}

/* Whether twice x is whole. It looks only at what a pixel's centre is made of.
 */
static bool
is_in_halves(rx x)
{
   if (x->place == RX_CONSTANT)
      return fmodf(uif(x->ref.index), 0.5f) == 0;
   if (x->op == RX_FMUL && x->src[0]->place == RX_CONSTANT)
      return is_in_halves(x->src[0]) && rx_known(x->src[1], RX_WHOLE);
   return rx_known(x, RX_WHOLE);
}

/* Whether x is n + k for a small whole n and a free k, as a pixel's centre is.
 * `y` is its next factor or addend, if any. An exact result allows that only if
 * no step can round in either order.
 */
static bool
split_offset(const struct rx_builder *b, rx x, bool product, rx y, rx *whole,
             rx *offset)
{
   if (b->exact || !split(b, RX_FADD, x, whole, offset) ||
       !rx_known(*whole, RX_WHOLE | RX_SMALL))
      return false;

   return b->accuracy < RX_ROUNDED ||
          (y && rx_known(y, RX_WHOLE) && is_in_halves(*offset) &&
           rx_limit(*whole) + rx_limit(*offset) <= 0x1p13f &&
           rx_limit(y) <= (product ? 0x1p8f : 0x1p21f));
}

/* (n + k) * y = n * y + k * y. Then the sum that follows can take in k * y. */
static rx
distribute(struct rx_builder *b, rx x, rx y)
{
   rx term, k;

   if (!rx_is_free(b, y) || !split_offset(b, x, true, y, &term, &k))
      return NULL;

   rx product = rx_fmul(b, term, y);
   return rx_fadd(b, product, rx_fmul(b, k, y));
}

static rx
simplify_fadd(struct rx_builder *b, rx x, rx y)
{
   if (rx_is_float(y, 0.0f))
      return x;
   if (is_op(y, RX_FNEG))
      return rx_fsub(b, x, y->src[0]);
   if (is_op(x, RX_FNEG))
      return rx_fsub(b, y, x->src[0]);

   rx whole, offset;
   if (rx_is_free(b, y) && split_offset(b, x, false, y, &whole, &offset))
      return rx_fadd(b, whole, rx_fadd(b, offset, y));
   return gather(b, RX_FADD, x, y);
}

static rx
simplify_fmul(struct rx_builder *b, rx x, rx y)
{
   if (rx_is_float(y, 1.0f))
      return x;
   if (rx_is_float(y, 0.0f))
      return rx_int(b, 0);
   if (rx_is_float(y, -1.0f))
      return rx_op1(b, RX_FNEG, x);

   if (is_op(x, RX_FNEG) && (rx_is_free(b, y) || is_op(y, RX_FNEG)))
      return rx_fmul(b, x->src[0], rx_op1(b, RX_FNEG, y));

   /* The sign moves outward, where a sum is likely to absorb it. */
   if (is_op(x, RX_FNEG))
      return rx_op1(b, RX_FNEG, rx_fmul(b, x->src[0], y));

   if (is_boolean_as_float(x))
      return rx_select(b, x->src[0], y, x->src[2]);
   rx result = regroup(b, RX_FMUL, x, y);
   if (!result)
      result = gather(b, RX_FMUL, x, y);
   return result ? result : distribute(b, x, y);
}

static rx
simplify_fsub(struct rx_builder *b, rx x, rx y)
{
   if (rx_is_float(y, 0.0f))
      return x;
   if (is_op(y, RX_FNEG))
      return rx_fadd(b, x, y->src[0]);
   if (is_op(x, RX_FNEG) && rx_is_free(b, y))
      return rx_fsub(b, rx_op1(b, RX_FNEG, y), x->src[0]);
   if (is_op(x, RX_FADD) && rx_is_free(b, y) && may_rearrange(b, x))
      return gather(b, RX_FADD, x, rx_op1(b, RX_FNEG, y));
   if (is_op(x, RX_FNEG))
      return rx_op1(b, RX_FNEG, rx_fadd(b, x->src[0], y));
   return NULL;
}

static rx
simplify_quotient(struct rx_builder *b, rx x, rx y)
{
   if (rx_is_float(y, 1.0f))
      return x;

   /* The SFU gives a root's inverse first, as for v / length(v). */
   if (y->square && !b->exact &&
       b->accuracy < (b->highp ? RX_PRECISE : RX_ROUNDED))
      return rx_fmul(b, x, rx_op1(b, RX_RSQ, y->square));
   return NULL;
}

static rx
simplify_select(struct rx_builder *b, rx condition, rx x, rx y)
{
   if (condition->place == RX_CONSTANT)
      return condition->ref.index ? x : y;
   if (x == y || (y->place == RX_CONSTANT && rx_is_int(x, y->ref.index)))
      return x;
   if (condition->op == RX_LOGICAL_NOT && condition->place == RX_UNIFORM)
      return rx_select(b, condition->src[0], y, x);

   /* One of these on the chosen operand is shorter than one on each. */
   if ((is_op(x, RX_FLOOR) || is_op(x, RX_FRACT) || is_op(x, RX_FSAT)) &&
       is_op(y, x->op) && x->used_once && y->used_once) {
      const bool exact = b->exact;

      b->exact = true;
      rx chosen = rx_select(b, condition, x->src[0], y->src[0]);
      b->exact = exact;
      return rx_op1(b, x->op, chosen);
   }
   return NULL;
}

/* Whether `op` gives its first operand back if this is its second. */
static bool
is_identity(enum rx_op op, rx x)
{
   return op == RX_FMUL ? rx_is_float(x, 1.0f) : rx_is_int(x, 0);
}

/* Moves an operation into the arms of a select, if that leaves work in one arm
 * at most. x + (c ? y : 0) is then one conditional addition.
 */
static rx
into_arms(struct rx_builder *b, enum rx_op op, rx x, rx y)
{
   for (unsigned first = 0; first < 2; first++) {
      rx select = first ? x : y, other = first ? y : x, arms[2];

      if (!is_op(select, RX_SELECT) || !select->used_once ||
          select->src[0]->place != RX_LANES)
         continue;

      const bool folds = rx_is_free(b, other) &&
                         rx_is_free(b, select->src[1]) &&
                         rx_is_free(b, select->src[2]);
      const bool skips =
         (!first || op != RX_FSUB) && !rx_is_free(b, other) &&
         (is_identity(op, select->src[1]) || is_identity(op, select->src[2]));
      if ((!folds && !skips) || b->exact || b->accuracy >= RX_ROUNDED)
         continue;

      b->exact = true;
      for (unsigned i = 0; i < 2; i++) {
         rx arm = select->src[1 + i];
         arms[i] =
            first ? rx_op2(b, op, arm, other) : rx_op2(b, op, other, arm);
      }
      b->exact = false;
      return rx_select(b, select->src[0], arms[0], arms[1]);
   }
   return NULL;
}

static rx
simplify_less(struct rx_builder *b, rx x, rx y)
{
   if (rx_low(x) >= rx_high(y))
      return rx_int(b, 0);
   if (rx_high(x) < rx_low(y))
      return rx_int(b, ~0u);
   if (is_op(x, RX_FNEG) && (rx_is_free(b, y) || is_op(y, RX_FNEG)))
      return rx_flt(b, rx_op1(b, RX_FNEG, y), x->src[0]);
   if (is_op(y, RX_FNEG) && rx_is_free(b, x))
      return rx_flt(b, y->src[0], rx_op1(b, RX_FNEG, x));

   rx whole, offset;
   if (rx_is_free(b, y) && split_offset(b, x, false, NULL, &whole, &offset))
      return rx_flt(b, whole, rx_fsub(b, y, offset));
   if (rx_is_free(b, x) && split_offset(b, y, false, NULL, &whole, &offset))
      return rx_flt(b, rx_fsub(b, x, offset), whole);
   return NULL;
}

static rx
without_sign(rx x)
{
   while (x->op == RX_FNEG || (x->op == RX_FMAXABS && x->src[0] == x->src[1]))
      x = x->src[0];
   return x;
}

static bool
is_abs(rx x)
{
   return is_op(x, RX_FMAXABS) && x->src[0] == x->src[1];
}

/* Rules for operations that commute, tried with the operands each way round. */
static rx
simplify_commuting(struct rx_builder *b, enum rx_op op, rx x, rx y)
{
   switch (op) {
   case RX_FADD:
      return simplify_fadd(b, x, y);
   case RX_FMUL:
      return simplify_fmul(b, x, y);
   case RX_FMIN:
      return rx_high(x) <= rx_low(y) ? x : rx_high(y) <= rx_low(x) ? y : NULL;
   case RX_FMAX:
      if (rx_low(x) >= rx_high(y) || rx_low(y) >= rx_high(x))
         return rx_low(x) >= rx_high(y) ? x : y;
      if (is_abs(x) && rx_known(y, RX_NONNEGATIVE))
         return rx_op2(b, RX_FMAXABS, x, y);
      return NULL;
   case RX_ADD:
      return rx_is_int(y, 0) ? x : regroup(b, op, x, y);
   case RX_XOR:
   case RX_V8ADDS:
      return rx_is_int(y, 0) ? x : NULL;
   case RX_OR:
   case RX_LOGICAL_OR:
   case RX_V8MAX:
      return rx_is_int(y, 0) || x == y ? x : rx_is_int(y, ~0u) ? y : NULL;
   case RX_AND:
   case RX_V8MIN:
   case RX_V8MULD:
      return rx_is_int(y, ~0u) ? x : rx_is_int(y, 0) ? y : NULL;
   case RX_MUL24:
      return rx_is_int(y, 0) ? y : regroup(b, op, x, y);
   case RX_IMUL:
      return rx_is_int(y, 0) ? y : NULL;
   default:
      return NULL;
   }
}

static rx
apply_rules(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z)
{
   switch (op) {
   case RX_FSUB:
      return simplify_fsub(b, x, y);
   case RX_FNEG:
      return x->op == RX_FNEG ? x->src[0] : NULL;
   case RX_FMAXABS:
      if (x == y && rx_known(x, RX_NONNEGATIVE))
         return x;
      if (without_sign(x) != x || without_sign(y) != y)
         return rx_op2(b, op, without_sign(x), without_sign(y));
      return NULL;
   case RX_FSAT:
      return rx_known(x, RX_SATURATED) ? x : NULL;
   case RX_FLOOR:
      return rx_known(x, RX_WHOLE) ? x : NULL;
   case RX_FTOI:
      if (is_op(x, RX_FLOOR) && rx_known(x->src[0], RX_NONNEGATIVE))
         return rx_op1(b, op, x->src[0]);
      return NULL;
   case RX_FDIV:
      return simplify_quotient(b, x, y);
   case RX_SQRT:
      return is_op(x, RX_FMUL) && x->src[0] == x->src[1] && !b->exact
                ? rx_fabs(b, x->src[0])
                : NULL;
   case RX_SUB:
   case RX_SHR:
   case RX_ASR:
   case RX_SHL:
      return rx_is_int(y, 0) ? x : NULL;
   case RX_V8SUBS:
      return rx_is_int(y, 0) || rx_is_int(x, 0) ? x : NULL;
   case RX_NOT:
   case RX_LOGICAL_NOT:
      return x->op == op ? x->src[0] : NULL;
   case RX_FLT:
      return simplify_less(b, x, y);
   case RX_FEQ:
      return rx_high(x) < rx_low(y) || rx_high(y) < rx_low(x) ? rx_int(b, 0)
                                                              : NULL;
   case RX_SELECT:
      return simplify_select(b, x, y, z);
   case RX_PACK_UNORM8:
      return y->op == RX_FSAT ? rx_op3(b, op, x, y->src[0], z) : NULL;
   case RX_SPLAT_UNORM8:
      /* A texel is spread sooner from r4, as a float, than through file A. */
      if (x->op == RX_UNPACK_UNORM8 && rx_is_int(x->src[1], 3) &&
          !rx_is_texel(x->src[0]) && !RUBUS_DBG(NOPACK))
         return rx_op1(b, RX_SPLAT_BYTE3, x->src[0]);
      return x->op == RX_FSAT ? rx_op1(b, op, x->src[0]) : NULL;
   default:
      break;
   }

   if (!y)
      return NULL;

   /* Most rules test for a constant in y, so the cheaper operand goes there. */
   if (x->place < y->place) {
      rx swap = x;
      x = y;
      y = swap;
   }
   rx result = simplify_commuting(b, op, x, y);
   if (!result && y->place == RX_LANES)
      result = simplify_commuting(b, op, y, x);
   return result;
}

rx
rx_simplify(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z)
{
   rx result = apply_rules(b, op, x, y, z);

   /* A select may be of integers, so only a float operation can start a sum. */
   const bool arithmetic = op == RX_FADD || op == RX_FSUB || op == RX_FMUL;

   if (!result && arithmetic)
      result = into_arms(b, op, x, y);
   if (!result && (arithmetic || op == RX_FNEG))
      result = rx_simplify_linear(b, op, x, y, z);
   return result;
}
