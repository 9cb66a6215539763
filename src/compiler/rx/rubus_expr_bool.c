/*
 * SPDX-License-Identifier: MIT
 */

/* Booleans on the QPU.
 *
 * A comparison emits nothing until it is used, and then sets the flags at the
 * place of use. Only "or" needs its operands in words, and for that the
 * difference that a comparison computes will do: its sign says "less" and any
 * set bit says "unequal". So a < b || c < d is two subtractions and one OR.
 * "And" is "or" between negations, which are free.
 */

#include "rx/rubus_expr.h"

enum form {
   FORM_MASK,    /* ~0 or 0, so both of the others */
   FORM_SIGN,    /* true if negative */
   FORM_NONZERO, /* true if any bit is set */
   FORM_INVERTED = 4,
};

struct word {
   struct rir_ref ref;
   enum form form;
   bool inverted;
};

static struct rir_cond
compare(struct rx_builder *b, enum rir_compare how, rx node)
{
   struct rir_ref first = rx_ref(b, node->src[0]);
   struct rir_ref second = rx_ref(b, node->src[1]);
   const uint16_t line = rir_line(b->ir);

   rir_set_line(b->ir, node->line);
   struct rir_cond cond = rir_compare(b->ir, how, first, second);
   rir_set_line(b->ir, line);
   return cond;
}

struct rir_cond
rx_cond(struct rx_builder *b, rx x)
{
   switch (x->place == RX_LANES ? x->op : RX_LEAF) {
   case RX_FLT:
      return compare(b, RIR_FLT, x);
   case RX_FEQ:
      return compare(b, RIR_FEQ, x);
   case RX_ILT:
      return compare(b, RIR_ILT, x);
   case RX_ULT:
      return compare(b, RIR_ULT, x);
   case RX_IEQ:
      return compare(b, RIR_IEQ, x);
   case RX_LOGICAL_NOT:
      return rir_not(rx_cond(b, x->src[0]));
   default: {
      bool by_sign = (x->form & ~FORM_INVERTED) == FORM_SIGN;
      struct rir_cond cond =
         rir_compare(b->ir, by_sign ? RIR_ILT : RIR_INE, x->ref, rir_const(0));
      return x->form & FORM_INVERTED ? rir_not(cond) : cond;
   }
   }
}

struct rir_ref
rx_ref(struct rx_builder *b, rx x)
{
   bool pending = x->place == RX_LANES && x->op >= RX_FLT && x->op < RX_SELECT;

   if (!pending || (x->op == RX_LOGICAL_OR && x->form == FORM_MASK))
      return x->ref;
   return rir_select(b->ir, rx_cond(b, x), rir_const(~0u), rir_const(0));
}

static struct rir_ref
difference(struct rx_builder *b, enum rir_op op, rx node)
{
   struct rir_ref first = rx_ref(b, node->src[0]);

   /* A float could be -0, which the subtraction makes +0. */
   if (op != RIR_FSUB && rx_is_int(node->src[1], 0))
      return first;

   struct rir_ref second = rx_ref(b, node->src[1]);
   const uint16_t line = rir_line(b->ir);

   rir_set_line(b->ir, node->line);
   struct rir_ref result = rir_op2(b->ir, op, first, second);
   rir_set_line(b->ir, line);
   return result;
}

/* Whether x can be had as a word without setting the flags. */
static bool
has_word(rx x)
{
   if (x->place != RX_LANES)
      return true;
   if (x->op == RX_LOGICAL_NOT)
      return has_word(x->src[0]);

   /* The sign of an integer difference is wrong when it overflows. */
   return x->op != RX_ULT && (x->op != RX_ILT || rx_is_int(x->src[1], 0));
}

static struct word
as_word(struct rx_builder *b, rx x)
{
   if (!has_word(x))
      return (struct word){rx_ref(b, x), FORM_MASK, false};

   switch (x->place == RX_LANES ? x->op : RX_LEAF) {
   case RX_FLT:
      return (struct word){difference(b, RIR_FSUB, x), FORM_SIGN, false};
   case RX_ILT:
      return (struct word){difference(b, RIR_SUB, x), FORM_SIGN, false};
   case RX_FEQ:
      return (struct word){difference(b, RIR_FSUB, x), FORM_NONZERO, true};
   case RX_IEQ:
      return (struct word){difference(b, RIR_XOR, x), FORM_NONZERO, true};
   case RX_LOGICAL_NOT: {
      struct word word = as_word(b, x->src[0]);
      word.inverted = !word.inverted;
      return word;
   }
   default:
      return (struct word){x->ref, x->form & ~FORM_INVERTED,
                           x->form & FORM_INVERTED};
   }
}

/* Sets `word` to true wherever x holds. */
static struct word
or_by_flags(struct rx_builder *b, rx x, struct word word)
{
   word.ref = rir_select(b->ir, rx_cond(b, x),
                         rir_const(word.inverted ? 0 : ~0u), word.ref);
   return word;
}

static struct word
logical_or(struct rx_builder *b, rx x, rx y)
{
   if (!has_word(x))
      return or_by_flags(b, x, as_word(b, y));
   if (!has_word(y))
      return or_by_flags(b, y, as_word(b, x));

   struct word p = as_word(b, x), q = as_word(b, y);
   enum form form = MAX2(p.form, q.form);
   bool alike = p.form == q.form || MIN2(p.form, q.form) == FORM_MASK;

   if (alike && p.inverted == q.inverted) {
      /* The AND of two non-zero words can be zero, so that case needs the
       * flags.
       */
      if (!p.inverted || p.form != FORM_NONZERO || q.form != FORM_NONZERO) {
         p.ref = rir_op2(b->ir, p.inverted ? RIR_AND : RIR_OR, p.ref, q.ref);
         p.form = form;
         return p;
      }
   }

   /* In a chain, the newest comparison is the one that can set the flags. */
   rx inner = y->op == RX_LOGICAL_NOT ? y->src[0] : y;
   return inner->op == RX_LOGICAL_OR ? or_by_flags(b, x, q)
                                     : or_by_flags(b, y, p);
}

void
rx_emit_boolean(struct rx_builder *b, rx node)
{
   if (node->op == RX_SELECT) {
      struct rir_ref then = rx_ref(b, node->src[1]);
      struct rir_ref otherwise = rx_ref(b, node->src[2]);
      node->ref = rir_select(b->ir, rx_cond(b, node->src[0]), then, otherwise);
   } else if (node->op == RX_LOGICAL_OR) {
      struct word word = logical_or(b, node->src[0], node->src[1]);
      node->ref = word.ref;
      node->form = word.form | (word.inverted ? FORM_INVERTED : 0);
   }
}
