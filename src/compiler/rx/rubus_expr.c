/*
 * SPDX-License-Identifier: MIT
 */

/* Makes expression nodes. Each operation is evaluated if its operands are
 * constants, else simplified, else folded if they are uniforms, else emitted.
 * The facts that a node records hold for every value that it can take.
 */

#include "rx/rubus_expr.h"

#include <math.h>
#include <stdlib.h>

static rx
new_node(struct rx_builder *b)
{
   if (!b->num_spare) {
      b->num_spare = 64;
      b->spare = rir_alloc(b->ir, b->num_spare, sizeof(*b->spare));
   }
   b->num_spare--;
   return b->spare++;
}

rx
rx_leaf(struct rx_builder *b, struct rir_ref ref, unsigned facts)
{
   rx node = new_node(b);

   node->ref = ref;
   node->place = ref.kind == RIR_CONST     ? RX_CONSTANT
                 : ref.kind == RIR_UNIFORM ? RX_UNIFORM
                                           : RX_LANES;
   node->facts = facts;
   rx_find_range(node);
   return node;
}

static rx
record(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z,
       enum rx_place place)
{
   rx node = new_node(b);

   *node = (struct rx_node){
      .op = op,
      .place = place,
      .line = rir_line(b->ir),
      .src = {x, y, z},
   };
   rx_find_range(node);
   return node;
}

/* NIR has merged the shader's own repeated work. The repeats that lowering
 * makes (one divisor for a whole vector, say) lie close together, so only the
 * last few steps are searched.
 */
static unsigned
find_or_add_step(struct rx_builder *b, const struct rx_step *step)
{
   for (unsigned i = b->num_steps; i > 0 && i + 24 > b->num_steps; i--) {
      const struct rx_step *other = &b->steps[i - 1];
      if (rir_same(other->operands[0], step->operands[0]) &&
          other->op == step->op &&
          rir_same(other->operands[1], step->operands[1]) &&
          rir_same(other->operands[2], step->operands[2]))
         return i - 1;
   }

   if (b->num_steps == b->max_steps) {
      unsigned max_steps = MAX2(2 * b->max_steps, 64);
      struct rx_step *steps = realloc(b->steps, max_steps * sizeof(*steps));
      if (!steps)
         rir_fail(b->ir, RIR_OUT_OF_MEMORY, "out of memory");
      b->steps = steps;
      b->max_steps = max_steps;
   }
   if (b->num_steps == RUBUS_FOLD_MAX_STEPS) {
      rir_fail(b->ir, RIR_UNSUPPORTED,
               "it does more than %u operations on uniforms",
               RUBUS_FOLD_MAX_STEPS);
   }

   b->steps[b->num_steps] = *step;
   return b->num_steps++;
}

rx
rx_on_cpu(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z)
{
   const struct rx_step step = {
      op,
      {x->ref, y ? y->ref : x->ref, z ? z->ref : x->ref},
   };
   rx node = record(b, op, x, y, z, RX_UNIFORM);

   node->ref =
      rir_uniform(RX_NAME(RUBUS_UNIFORM_FOLDED, find_or_add_step(b, &step)));
   return node;
}

static const uint8_t native_ops[] = {
   [RX_FADD] = RIR_FADD,     [RX_FSUB] = RIR_FSUB,
   [RX_FMUL] = RIR_FMUL,     [RX_FMIN] = RIR_FMIN,
   [RX_FMAX] = RIR_FMAX,     [RX_FMAXABS] = RIR_FMAXABS,
   [RX_FTOI] = RIR_FTOI,     [RX_ITOF] = RIR_ITOF,
   [RX_ADD] = RIR_ADD,       [RX_SUB] = RIR_SUB,
   [RX_SHR] = RIR_SHR,       [RX_ASR] = RIR_ASR,
   [RX_SHL] = RIR_SHL,       [RX_MIN] = RIR_MIN,
   [RX_MAX] = RIR_MAX,       [RX_AND] = RIR_AND,
   [RX_OR] = RIR_OR,         [RX_XOR] = RIR_XOR,
   [RX_NOT] = RIR_NOT,       [RX_MUL24] = RIR_MUL24,
   [RX_V8MULD] = RIR_V8MULD, [RX_V8MIN] = RIR_V8MIN,
   [RX_V8MAX] = RIR_V8MAX,   [RX_V8ADDS] = RIR_V8ADDS,
   [RX_V8SUBS] = RIR_V8SUBS, [RX_FMINABS] = RIR_FMINABS,
};

static struct rir_ref
emit(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z)
{
   struct rir_shader *ir = b->ir;
   struct rir_ref a = rx_ref(b, x);

   switch (op) {
   case RX_UNPACK_UNORM8:
      return rir_unpack(ir, a, RIR_UNPACK_UNORM8 + y->ref.index);
   case RX_UNPACK_HALF:
      return rir_unpack(ir, a, RIR_UNPACK_HALF + y->ref.index);
   case RX_UNPACK_UINT8:
      return rir_unpack(ir, a, RIR_UNPACK_UINT8 + y->ref.index);
   case RX_UNPACK_INT16:
      return rir_unpack(ir, a, RIR_UNPACK_INT16 + y->ref.index);
   case RX_SPLAT_BYTE3:
      return rir_unpack(ir, a, RIR_UNPACK_ALPHA);
   case RX_SPLAT_UNORM8:
      return rir_pack(ir, RIR_NO_REF, a, RIR_PACK_UNORM8_ALL);
   case RX_PACK_UNORM8:
      return rir_pack(ir, a, rx_ref(b, y), RIR_PACK_UNORM8 + z->ref.index);
   case RX_PACK_HALVES:
      a = rir_pack(ir, RIR_NO_REF, a, RIR_PACK_HALF);
      return rir_pack(ir, a, rx_ref(b, y), RIR_PACK_HALF + 1);
   case RX_PACK_INT16:
      return rir_pack(ir, a, rx_ref(b, y), RIR_PACK_INT16 + z->ref.index);
   default:
      if (y && b->accuracy < RX_PRECISE && (!b->exact || b->rebuilding))
         return rir_inexact_op2(ir, native_ops[op], a, rx_ref(b, y));
      return y ? rir_op2(ir, native_ops[op], a, rx_ref(b, y))
               : rir_op1(ir, native_ops[op], a);
   }
}

rx
rx_op3(struct rx_builder *b, enum rx_op op, rx x, rx y, rx z)
{
   enum rx_place place = MAX3(x->place, y ? y->place : 0, z ? z->place : 0);

   if (place == RX_CONSTANT) {
      return rx_int(b, rubus_evaluate(op, x->ref.index, y ? y->ref.index : 0,
                                      z ? z->ref.index : 0));
   }

   rx result = b->simplify ? rx_simplify(b, op, x, y, z) : NULL;
   if (result)
      return result;

   if (place == RX_UNIFORM && b->fold)
      return rx_on_cpu(b, op, x, y, z);

   result = record(b, op, x, y, z, RX_LANES);
   if (op >= RX_FNEG) {
      rx expansion = rx_expand(b, op, x, y);

      /* A quotient or a root is returned as the product that it expands to, so
       * that the rules for products apply, unless they could change an exact
       * result.
       */
      if ((op == RX_FDIV && b->accuracy < RX_ROUNDED) || op == RX_IMUL ||
          expansion->place != RX_LANES)
         return expansion;
      if (op == RX_SQRT)
         result->square = expansion->square = x;
      if ((op == RX_RSQ || op == RX_SQRT) && b->accuracy == RX_REFINED)
         return rx_bound(expansion, rx_low(result), rx_high(result));
      if (op == RX_FDIV)
         rx_bound(result, rx_low(expansion), rx_high(expansion));

      result->exponent = op == RX_EXP2  ? x
                         : op == RX_POW ? expansion->exponent
                                        : NULL;
      result->ref = expansion->ref;
   } else if (op >= RX_FLT) {
      rx_emit_boolean(b, result);
   } else {
      result->ref = emit(b, op, x, y, z);
   }
   return result;
}
