/*
 * SPDX-License-Identifier: MIT
 */

/* NIR's scalar ALU operations as expressions, each built with the accuracy that
 * its uses need.
 */

#include "isel/rubus_select.h"

static enum rx_op
same_op(nir_op op)
{
   /* clang-format off */
   switch (op) {
   case nir_op_fadd:   return RX_FADD;
   case nir_op_fsub:   return RX_FSUB;
   case nir_op_fmul:   return RX_FMUL;
   case nir_op_fmin:   return RX_FMIN;
   case nir_op_fmax:   return RX_FMAX;
   case nir_op_fneg:   return RX_FNEG;
   case nir_op_fsat:   return RX_FSAT;
   case nir_op_ffloor: return RX_FLOOR;
   case nir_op_ffract: return RX_FRACT;
   case nir_op_fdiv:   return RX_FDIV;
   case nir_op_frcp:   return RX_RCP;
   case nir_op_frsq:   return RX_RSQ;
   case nir_op_fsqrt:  return RX_SQRT;
   case nir_op_fexp2:  return RX_EXP2;
   case nir_op_flog2:  return RX_LOG2;
   case nir_op_fpow:   return RX_POW;
   case nir_op_fsin:   return RX_SIN;
   case nir_op_fcos:   return RX_COS;
   case nir_op_f2i32:  return RX_FTOI;
   case nir_op_i2f32:  return RX_ITOF;
   case nir_op_iadd:   return RX_ADD;
   case nir_op_isub:   return RX_SUB;
   case nir_op_imul:   return RX_IMUL;
   case nir_op_umul24: return RX_MUL24;
   case nir_op_amul:   return RX_MUL24;
   case nir_op_idiv:   return RX_IDIV;
   case nir_op_udiv:   return RX_UDIV;
   case nir_op_imin:   return RX_MIN;
   case nir_op_imax:   return RX_MAX;
   case nir_op_ishl:   return RX_SHL;
   case nir_op_ishr:   return RX_ASR;
   case nir_op_ushr:   return RX_SHR;
   case nir_op_iand:   return RX_AND;
   case nir_op_ior:    return RX_OR;
   case nir_op_ixor:   return RX_XOR;
   case nir_op_inot:   return RX_NOT;
   case nir_op_flt:    return RX_FLT;
   case nir_op_feq:    return RX_FEQ;
   case nir_op_ilt:    return RX_ILT;
   case nir_op_ult:    return RX_ULT;
   case nir_op_ieq:    return RX_IEQ;
   case nir_op_bcsel:  return RX_SELECT;
   default:            return RX_LEAF;
   }
   /* clang-format on */
}

/* The comparison that holds where this one does not. The QPU has no NaN. */
static enum rx_op
opposite_op(nir_op op)
{
   /* clang-format off */
   switch (op) {
   case nir_op_fge:  return RX_FLT;
   case nir_op_fneu: return RX_FEQ;
   case nir_op_ige:  return RX_ILT;
   case nir_op_uge:  return RX_ULT;
   case nir_op_ine:  return RX_IEQ;
   default:          return RX_LEAF;
   }
   /* clang-format on */
}

static rx
logical(struct rx_builder *b, nir_op op, rx x, rx y)
{
   switch (op) {
   case nir_op_inot:
      return rx_logical_not(b, x);
   case nir_op_ior:
      return rx_logical_or(b, x, y);
   case nir_op_iand:
      return rx_logical_and(b, x, y);
   default:
      return NULL;
   }
}

static rx
negate(struct rx_builder *b, rx x)
{
   return rx_op1(b, RX_FNEG, x);
}

/* No rule may regroup the operand as it takes in the sign. */
static rx
round_up(struct rx_builder *b, rx x)
{
   const bool exact = b->exact;

   b->exact = true;
   x = negate(b, x);
   b->exact = exact;
   return negate(b, rx_op1(b, RX_FLOOR, x));
}

static rx
sign(struct rx_builder *b, rx x)
{
   rx one = rx_or_imm(b, rx_and_imm(b, x, 1u << 31), fui(1.0f));
   rx zero = rx_int(b, 0);

   return rx_select(b, rx_op2(b, RX_FEQ, x, zero), zero, one);
}

static rx
remainder_of(struct rx_builder *b, enum rx_op divide, rx x, rx y)
{
   return rx_sub(b, x, rx_op2(b, RX_IMUL, rx_op2(b, divide, x, y), y));
}

/* A float's exponent gives it, if the integer converts without rounding. */
static rx
highest_bit(struct rx_builder *b, rx x)
{
   rx high = rx_shr_imm(b, x, 8), is_small = rx_ieq_imm(b, high, 0);
   rx real = rx_op1(b, RX_ITOF, rx_select(b, is_small, x, high));
   rx bias = rx_select(b, is_small, rx_int(b, 127), rx_int(b, 127 - 8));

   return rx_op2(b, RX_MAX, rx_sub(b, rx_shr_imm(b, real, 23), bias),
                 rx_int(b, ~0u));
}

static rx
composite(struct rx_builder *b, nir_op op, rx x, rx y)
{
   switch (op) {
   case nir_op_b2b32:
      return x;
   case nir_op_b2b1:
      return rx_logical_not(b, rx_ieq_imm(b, x, 0));
   case nir_op_b2f32:
      return rx_select(b, x, rx_float(b, 1.0f), rx_int(b, 0));
   case nir_op_b2i32:
      return rx_select(b, x, rx_int(b, 1), rx_int(b, 0));
   case nir_op_fabs:
      return rx_fabs(b, x);
   case nir_op_fsign:
      return sign(b, x);
   case nir_op_ftrunc:
      return rx_truncate(b, x);
   case nir_op_fceil:
      return round_up(b, x);
   case nir_op_fround_even:
      return rx_round_even(b, x);
   case nir_op_ineg:
      return rx_sub(b, rx_int(b, 0), x);
   case nir_op_iabs:
      return rx_iabs(b, x);
   case nir_op_umin:
      return rx_select(b, rx_op2(b, RX_ULT, x, y), x, y);
   case nir_op_umax:
      return rx_select(b, rx_op2(b, RX_ULT, x, y), y, x);
   case nir_op_irem:
      return remainder_of(b, RX_IDIV, x, y);
   case nir_op_umod:
      return remainder_of(b, RX_UDIV, x, y);
   case nir_op_ufind_msb:
      return highest_bit(b, x);
   case nir_op_u2f32:
      return rx_from_unsigned(b, x);
   case nir_op_f2u32:
      return rx_to_unsigned(b, x);
   case nir_op_pack_half_2x16_split:
      return rx_pack_half(b, x, y);
   case nir_op_unpack_half_2x16_split_x:
      return rx_unpack_half(b, x, 0);
   case nir_op_unpack_half_2x16_split_y:
      return rx_unpack_half(b, x, 1);
   default:
      return NULL;
   }
}

/* Two unpacked bytes have the same error, so they compare rightly as they are.
 */
static bool
compares_bytes(const nir_alu_instr *alu, const rx *in)
{
   return alu->def.bit_size == 1 && in[1] && in[0]->op == RX_UNPACK_UNORM8 &&
          in[1]->op == RX_UNPACK_UNORM8;
}

static bool
is_infinity(rx x)
{
   return x->place == RX_CONSTANT && isinf(uif(x->ref.index));
}

/* Each use of a register has a load of its own, just before it. */
static bool
has_equal_operands(const nir_alu_instr *alu)
{
   const nir_intrinsic_instr *first = nir_load_reg_for_def(alu->src[0].src.ssa);
   const nir_intrinsic_instr *second =
      nir_load_reg_for_def(alu->src[1].src.ssa);

   return nir_alu_srcs_equal(alu, alu, 0, 1) ||
          (first && second && first->src[0].ssa == second->src[0].ssa &&
           first->instr.node.next == &second->instr.node &&
           alu->src[0].swizzle[0] == alu->src[1].swizzle[0]);
}

/* isinf() and isnan() arrive as comparisons, which the QPU gets wrong. Returns
 * NULL for one that needs no care.
 */
static rx
compare_beyond_numbers(struct rx_builder *b, const nir_alu_instr *alu, rx x,
                       rx y)
{
   const bool opposite = opposite_op(alu->op);
   const enum rx_op op = opposite ? opposite_op(alu->op) : same_op(alu->op);
   rx result;

   if (op == RX_FEQ && has_equal_operands(alu))
      result = rx_ilt_imm(b, rx_and_imm(b, x, INT32_MAX), fui(INFINITY) + 1);
   else if ((op == RX_FEQ || op == RX_FLT) &&
            (b->highp || is_infinity(x) || is_infinity(y)))
      result = rx_highp_compare(b, op, x, y);
   else
      return NULL;
   return opposite ? rx_logical_not(b, result) : result;
}

static bool
is_read_as_integer(const nir_def *value)
{
   nir_foreach_use(use, value) {
      nir_instr *user = nir_src_parent_instr(use);
      const nir_op op = user->type == nir_instr_type_alu
                           ? nir_instr_as_alu(user)->op
                           : nir_op_mov;

      if (!nir_op_is_vec_or_mov(op) && op != nir_op_bcsel &&
          nir_alu_type_get_base_type(nir_op_infos[op].input_types[0]) !=
             nir_type_float)
         return true;
   }
   return false;
}

void
rubus_select_alu(struct rubus_selector *s, nir_alu_instr *alu, rx *result)
{
   struct rx_builder *b = &s->b;
   const unsigned count = nir_op_infos[alu->op].num_inputs;
   rx in[4] = {0}, out = NULL;

   for (unsigned i = 0; i < MIN2(count, 4); i++)
      in[i] = rubus_source(s, alu->src[i].src, alu->src[i].swizzle[0]);

   if (nir_op_is_vec(alu->op)) {
      memcpy(result, in, sizeof(in));
      return;
   }
   if (alu->op == nir_op_mov) {
      for (unsigned i = 0; i < alu->def.num_components; i++)
         result[i] = rubus_source(s, alu->src[0].src, alu->src[0].swizzle[i]);
      return;
   }

   if (alu->op == nir_op_unpack_unorm_4x8) {
      for (unsigned i = 0; i < 4; i++)
         result[i] = rx_field(b, RX_UNPACK_UNORM8, in[0], i);
      return;
   }

   /* An invariant value gets one accuracy, whatever else uses it. */
   b->exact = alu->exact;
   b->steep = s->usage.steep[alu->def.index];
   if (alu->exact)
      b->accuracy = RX_ROUNDED;
   if (alu->def.bit_size == 1)
      out = logical(b, alu->op, in[0], in[1]);

   if (b->accuracy >= RX_ROUNDED && alu->op == nir_op_fmul) {
      out = rx_exact_product(b, in[0], in[1]);
   } else if (b->accuracy >= RX_ROUNDED && !compares_bytes(alu, in)) {
      for (unsigned i = 0; i < MIN2(count, 4); i++)
         in[i] = rx_exact_byte(b, in[i]);
   }

   /* GLSL's packHalf2x16() keeps denormals. NIR's split form need not. */
   if (alu->op == nir_op_pack_half_2x16) {
      out = rx_pack_half_with_denormals(
         b, in[0], rubus_source(s, alu->src[0].src, alu->src[0].swizzle[1]));
   }
   /* A subtraction from zero never gives -0, which floatBitsToInt() shows. */
   if (alu->op == nir_op_fneg && is_read_as_integer(&alu->def))
      out = rx_xor_imm(b, in[0], 1u << 31);
   if (!out)
      out = compare_beyond_numbers(b, alu, in[0], in[1]);

   if (!out && same_op(alu->op))
      out = rx_op3(b, same_op(alu->op), in[0], in[1], in[2]);
   else if (!out && opposite_op(alu->op))
      out = rx_logical_not(b, rx_op2(b, opposite_op(alu->op), in[0], in[1]));
   else if (!out)
      out = composite(b, alu->op, in[0], in[1]);
   b->exact = b->steep = false;

   if (!out || alu->def.num_components != 1) {
      rubus_unsupported(s, "the NIR operation %s is not supported",
                        nir_op_infos[alu->op].name);
   }

   /* A node that an operation passes through keeps its other uses, and so does
    * the operand of a negation, which its users take directly. */
   const bool passed = out == in[0] || out == in[1] || out == in[2];
   out->used_once =
      list_is_singular(&alu->def.uses) && (!passed || out->used_once);
   if (out->op == RX_FNEG)
      out->src[0]->used_once &= out->used_once;
   *result = out;
}
