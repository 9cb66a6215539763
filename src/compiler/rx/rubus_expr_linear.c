/*
 * SPDX-License-Identifier: MIT
 */

/* Shortens sums whose factors are constants or uniforms.
 *
 * An expression is read as k0 + k1 * x1 + k2 * x2 + ..., through all the sums,
 * scalings and uniform selects that nothing else uses. The factors k cost the
 * QPU nothing, so the expression is built again in that form if that takes
 * fewer operations. For example, mix(x, 1.0, u) * 0.5 + 0.5 takes five as
 * written, and two as x * k1 + k0.
 *
 * This changes the rounding, so it is not for values that must be exact.
 */

#include "rubus_debug.h"
#include "rx/rubus_expr.h"

/* The most operations that one sum is read through. */
#define MAX_OPS   12
#define MAX_TERMS (MAX_OPS + 1)

struct term {
   rx value;
   rx factor; /* NULL for 1 */
   bool negative;
};

/* The first reading only counts, and makes no node. There a factor that would
 * have to be computed is `unknown`. */
struct sum {
   struct rx_builder *b;
   bool counting;
   struct term terms[MAX_TERMS];
   unsigned num_terms;
   rx constant;
   unsigned ops, cost;
   bool opens_shared, has_shared; /* see read_shared_byte() */
};

static struct rx_node unknown;

static rx
factor_of(struct sum *sum, struct term term)
{
   rx factor = term.factor ? term.factor : rx_float(sum->b, 1.0f);

   return term.negative ? rx_op1(sum->b, RX_FNEG, factor) : factor;
}

static struct term
scaled(struct sum *sum, struct term term, rx value, rx factor)
{
   if (term.factor)
      factor = sum->counting ? &unknown : rx_fmul(sum->b, term.factor, factor);
   return (struct term){value, factor, term.negative};
}

static void
add_term(struct sum *sum, struct term term)
{
   struct rx_builder *b = sum->b;

   if (rx_is_float(term.value, 0.0f))
      return;
   if (rx_is_free(b, term.value)) {
      rx part = sum->counting ? &unknown
                              : rx_fmul(b, term.value, factor_of(sum, term));

      sum->constant = sum->constant && !sum->counting
                         ? rx_fadd(b, sum->constant, part)
                         : part;
      return;
   }

   for (struct term *same = sum->terms; same < sum->terms + sum->num_terms;
        same++) {
      if (same->value == term.value) {
         rx first = sum->counting ? NULL : factor_of(sum, *same);

         same->factor =
            first ? rx_fadd(b, first, factor_of(sum, term)) : &unknown;
         same->negative = false;
         return;
      }
   }
   sum->terms[sum->num_terms++] = term;
}

static bool
is_byte(rx x)
{
   return x->op == RX_UNPACK_UNORM8 && x->place == RX_LANES;
}

/* A select by a uniform is a sum with the factors 1 and 0, as zero times
 * anything is zero on the QPU. */
static rx
weight_of_arm(struct sum *sum, rx select, unsigned arm)
{
   struct rx_builder *b = sum->b;

   if (sum->counting)
      return &unknown;

   rx then = rx_float(b, arm == 1 ? 1.0f : 0.0f);
   return rx_select(b, select->src[0], then,
                    rx_float(b, arm == 1 ? 0.0f : 1.0f));
}

/* The other operand, if x is `op` on a free one. */
static rx
beside_free(const struct rx_builder *b, rx x, enum rx_op op, rx *free_part)
{
   for (unsigned i = 0; x->op == op && i < 2; i++) {
      if (rx_is_free(b, x->src[i])) {
         *free_part = x->src[i];
         return x->src[!i];
      }
   }
   return NULL;
}

/* Takes in byte * k1 + k0, as of a normal map, though it has other uses. A sum
 * that has a factor for it and a constant does so for nothing. If all its uses
 * do, as a matrix's rows will, it is not needed.
 */
static bool
read_shared_byte(struct sum *sum, struct term term)
{
   rx offset, factor;
   rx product = beside_free(sum->b, term.value, RX_FADD, &offset);
   rx byte = product ? beside_free(sum->b, product, RX_FMUL, &factor) : NULL;

   if (!byte || !is_byte(byte))
      return false;

   sum->has_shared = true;
   add_term(sum, scaled(sum, term, byte, factor));
   add_term(sum, (struct term){offset, term.factor, term.negative});
   return true;
}

static void
read_term(struct sum *sum, struct term term)
{
   rx x = term.value;
   const unsigned op =
      x->used_once && x->place == RX_LANES && sum->ops < MAX_OPS ? x->op
                                                                 : RX_LEAF;

   if (op == RX_FADD || op == RX_FSUB) {
      /* An instruction can unpack only one of its operands. */
      sum->ops++;
      sum->cost += 1 + (is_byte(x->src[0]) && is_byte(x->src[1]));
      read_term(sum, (struct term){x->src[0], term.factor, term.negative});
      read_term(sum, (struct term){x->src[1], term.factor,
                                   term.negative != (op == RX_FSUB)});
   } else if (op == RX_FNEG) {
      read_term(sum, (struct term){x->src[0], term.factor, !term.negative});
   } else if (op == RX_FMUL && (rx_is_free(sum->b, x->src[0]) ||
                                rx_is_free(sum->b, x->src[1]))) {
      const unsigned k = rx_is_free(sum->b, x->src[1]);

      sum->ops++;
      sum->cost++;
      read_term(sum, scaled(sum, term, x->src[!k], x->src[k]));
   } else if (op == RX_SELECT && rx_is_free(sum->b, x->src[0]) &&
              !RUBUS_DBG(NOFASTSQRT)) {
      sum->ops++;
      sum->cost++;
      for (unsigned arm = 1; arm <= 2; arm++)
         read_term(sum,
                   scaled(sum, term, x->src[arm], weight_of_arm(sum, x, arm)));
   } else if (!sum->opens_shared || !term.factor || x->place != RX_LANES ||
              !read_shared_byte(sum, term)) {
      add_term(sum, term);
   }
}

static bool
same_factor(const struct term *p, const struct term *q)
{
   if (!p->factor || !q->factor)
      return p->factor == q->factor;
   return p->factor != &unknown && q->factor != &unknown &&
          rir_same(p->factor->ref, q->factor->ref);
}

/* The first term with the same factor as term i. They share one product. */
static unsigned
first_of_group(const struct sum *sum, unsigned i)
{
   unsigned first = 0;

   while (first < i && !same_factor(&sum->terms[first], &sum->terms[i]))
      first++;
   return first;
}

/* Whether a factor or a term of the other sign can absorb the minus signs. */
static bool
absorbs_signs(const struct sum *sum)
{
   for (unsigned i = 0; i < sum->num_terms; i++) {
      if (sum->terms[i].factor || !sum->terms[i].negative)
         return true;
   }
   return sum->constant;
}

static unsigned
cost_if_rebuilt(const struct sum *sum)
{
   unsigned cost = sum->num_terms - 1 + !!sum->constant, seen = 0;

   for (unsigned i = 0; i < sum->num_terms; i++) {
      const unsigned first = first_of_group(sum, i);

      if (first == i)
         cost += !!sum->terms[i].factor;
      else if (!(seen & 1 << first))
         cost +=
            is_byte(sum->terms[first].value) && is_byte(sum->terms[i].value);
      seen |= (first != i) << first;
   }
   return cost;
}

/* Adds x to a total, whose `value` is NULL at first. */
static void
accumulate(struct rx_builder *b, struct term *total, rx x, bool negative)
{
   if (!total->value) {
      *total = (struct term){x, NULL, negative};
   } else if (total->negative && !negative) {
      *total = (struct term){rx_once(rx_fsub(b, x, total->value))};
   } else {
      total->value = rx_once(rx_op2(
         b, total->negative == negative ? RX_FADD : RX_FSUB, total->value, x));
   }
}

static rx
rebuild(struct sum *sum)
{
   struct rx_builder *b = sum->b;
   struct term total = {0};

   for (unsigned i = 0; i < sum->num_terms; i++) {
      struct term group = {0};

      for (unsigned j = i; j < sum->num_terms; j++) {
         if (first_of_group(sum, j) == i)
            accumulate(b, &group, sum->terms[j].value, sum->terms[j].negative);
      }
      if (!group.value)
         continue;

      group.factor = sum->terms[i].factor;
      if (group.factor) {
         rx product = rx_fmul(b, group.value, factor_of(sum, group));

         product->used_once |= product != group.value;
         group = (struct term){product};
      }
      accumulate(b, &total, group.value, group.negative);
   }
   if (sum->constant)
      accumulate(b, &total, sum->constant, false);
   return total.negative ? rx_op1(b, RX_FNEG, total.value) : total.value;
}

static void
read_sum(struct sum *sum, rx top, bool counting)
{
   sum->counting = counting;
   sum->num_terms = sum->ops = sum->cost = 0;
   sum->constant = NULL;
   sum->has_shared = false;
   read_term(sum, (struct term){top});
   sum->cost += top->op == RX_FNEG && absorbs_signs(sum);
}

static bool
gains(struct sum *sum, rx top, bool opens_shared)
{
   sum->opens_shared = opens_shared;
   read_sum(sum, top, true);
   return sum->ops && sum->num_terms &&
          cost_if_rebuilt(sum) < sum->cost + sum->has_shared;
}

rx
rx_simplify_linear(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z)
{
   struct rx_node top = {
      .op = op, .place = RX_LANES, .used_once = true, .src = {x, y, z}};
   struct sum sum;

   if (b->exact || b->accuracy >= RX_ROUNDED)
      return NULL;

   sum.b = b;
   if (!gains(&sum, &top, true) &&
       !(sum.has_shared && gains(&sum, &top, false)))
      return NULL;

   read_sum(&sum, &top, false);
   b->exact = b->rebuilding = true;
   rx result = rebuild(&sum);
   b->exact = b->rebuilding = false;
   return result;
}
