/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the range of each float from those of its operands, so that rules can
 * drop clamps and choose shorter expansions.
 *
 * Bounds are rounded outward. So they hold both on the QPU, which rounds toward
 * zero, and on the CPU, which rounds to nearest.
 */

#include "rx/rubus_expr.h"

/* More than the relative error of any expansion that uses the SFU. */
#define SLACK 1.001

struct range {
   double low, high;
};

static const struct range any = {-INFINITY, INFINITY};

rx
rx_bound(rx x, float low, float high)
{
   x->low = MAX2(x->low, low);
   x->high = MIN2(x->high, high);

   const float limit = MAX2(-x->low, x->high);
   x->facts |= (x->low >= 0 ? RX_NONNEGATIVE : 0) | (limit <= 1 ? RX_UNIT : 0) |
               (limit <= RX_SMALL_LIMIT ? RX_SMALL : 0);
   return x;
}

static struct range
range_of(rx x)
{
   return x ? (struct range){rx_low(x), rx_high(x)} : any;
}

/* On the QPU, zero times infinity is zero. */
static double
times(double a, double b)
{
   return a == 0 || b == 0 ? 0 : a * b;
}

static struct range
product(struct range x, struct range y)
{
   const double a = times(x.low, y.low), b = times(x.low, y.high);
   const double c = times(x.high, y.low), d = times(x.high, y.high);

   return (struct range){MIN4(a, b, c, d), MAX4(a, b, c, d)};
}

static struct range
magnitude(struct range x)
{
   return (struct range){MAX3(x.low, -x.high, 0), MAX2(-x.low, x.high)};
}

static struct range
inverse(struct range x)
{
   if (x.low > 0)
      return (struct range){1 / (x.high * SLACK), SLACK / x.low};
   return x.low == 0 ? (struct range){0, INFINITY} : any;
}

/* A double can lose a small term beside a large one, so an inexact sum moves
 * one step outward. */
static double
sum(double a, double b, double outward)
{
   const double total = a + b;

   return !isfinite(total) || (total - a == b && total - b == a)
             ? total
             : nextafter(total, outward);
}

static struct range
result_range(rx node)
{
   const struct range x = range_of(node->src[0]), y = range_of(node->src[1]);

   switch (node->op) {
   case RX_FADD:
      return (struct range){sum(x.low, y.low, -INFINITY),
                            sum(x.high, y.high, INFINITY)};
   case RX_FSUB:
      return (struct range){sum(x.low, -y.high, -INFINITY),
                            sum(x.high, -y.low, INFINITY)};
   case RX_FMUL:
      return node->src[0] == node->src[1] ? product(magnitude(x), magnitude(x))
                                          : product(x, y);
   case RX_FMIN:
      return (struct range){MIN2(x.low, y.low), MIN2(x.high, y.high)};
   case RX_FMAX:
      return (struct range){MAX2(x.low, y.low), MAX2(x.high, y.high)};
   case RX_FMINABS:
      return (struct range){0, MIN2(magnitude(x).high, magnitude(y).high)};
   case RX_FMAXABS:
      return (struct range){MAX2(magnitude(x).low, magnitude(y).low),
                            MAX2(magnitude(x).high, magnitude(y).high)};
   case RX_FNEG:
      return (struct range){-x.high, -x.low};
   case RX_SELECT:
      return (struct range){MIN2(y.low, rx_low(node->src[2])),
                            MAX2(y.high, rx_high(node->src[2]))};
   case RX_ITOF:
      if (node->src[0]->op == RX_FTOI &&
          rx_fits_integer(node->src[0]->src[0])) {
         const struct range real = range_of(node->src[0]->src[0]);
         return (struct range){trunc(real.low), trunc(real.high)};
      }
      if (node->src[0]->op == RX_ASR &&
          node->src[0]->src[1]->place == RX_CONSTANT) {
         const double limit = 1u << (31 - node->src[0]->src[1]->ref.index % 32);
         return (struct range){-limit, limit};
      }
      return any;
   case RX_FLOOR:
      return (struct range){floor(x.low), floor(x.high)};
   case RX_FSAT:
      return (struct range){CLAMP(x.low, 0, 1), CLAMP(x.high, 0, 1)};
   case RX_FRACT:
   case RX_UNPACK_UNORM8:
      return (struct range){0, 1};
   case RX_RCP:
      return inverse(x);
   case RX_FDIV:
      return product(x, inverse(y));
   case RX_SQRT:
      return x.low >= 0 ? (struct range){0, sqrt(x.high) * SLACK} : any;
   case RX_EXP2:
      return (struct range){0, exp2(x.high) * SLACK};
   case RX_RSQ:
   case RX_POW:
      return (struct range){0, INFINITY};
   case RX_SIN:
   case RX_COS:
      return (struct range){-SLACK, SLACK};
   default:
      return any;
   }
}

static bool
is_whole(rx node)
{
   switch (node->op) {
   case RX_FADD:
   case RX_FSUB:
   case RX_FMUL:
   case RX_FMIN:
   case RX_FMAX:
   case RX_FMAXABS:
      return node->src[0]->facts & node->src[1]->facts & RX_WHOLE;
   case RX_FNEG:
      return node->src[0]->facts & RX_WHOLE;
   case RX_SELECT:
      return node->src[1]->facts & node->src[2]->facts & RX_WHOLE;
   default:
      return node->op == RX_ITOF || node->op == RX_FLOOR;
   }
}

/* The nearest float that is not below x. Denormals become zero on the QPU. */
static float
round_up(double x)
{
   const float nearest = (float)x;

   if (x < 0 && x > -FLT_MIN)
      return 0;
   return nearest < x ? nextafterf(nearest, INFINITY) : nearest;
}

void
rx_find_range(rx node)
{
   node->low = -INFINITY;
   node->high = INFINITY;

   if (node->place == RX_CONSTANT) {
      const float x = uif(node->ref.index);

      /* Integers mostly read as denormals or NaNs, and get no range. */
      if (isnormal(x) || !node->ref.index)
         rx_bound(node, x, x);
      if (node->facts & RX_SMALL && x == (float)(int)x)
         node->facts |= RX_WHOLE;
   } else if (node->op != RX_LEAF) {
      const struct range range = result_range(node);

      if (range.low <= range.high)
         rx_bound(node, -round_up(-range.low), round_up(range.high));
      if (is_whole(node))
         node->facts |= RX_WHOLE;
   }
}
