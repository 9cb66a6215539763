/*
 * SPDX-License-Identifier: MIT
 */

/* Specialisation on uniforms. Once the steering words are constants, branches
 * and selects disappear, loops unroll, and whatever has a weight of zero is
 * dead.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"
#include "nir_constant_expressions.h"
#include "rx/rubus_evaluate.h"

#define MAX_UNROLLED_COST 16384 /* in NIR instructions, for one loop */

struct known {
   const struct rubus_steering *steering;
   const struct rubus_values *values;
};

/* The operations of which NIR would make a NaN, where the folder makes what the
 * QPU would. Programs count on that when a setting is zero.
 */
static enum rx_op
partial_op(nir_op op)
{
   /* clang-format off */
   switch (op) {
   case nir_op_fmul:  return RX_FMUL;
   case nir_op_fdiv:  return RX_FDIV;
   case nir_op_frsq:  return RX_RSQ;
   case nir_op_fsqrt: return RX_SQRT;
   case nir_op_flog2: return RX_LOG2;
   case nir_op_fpow:  return RX_POW;
   default:           return RX_LEAF;
   }
   /* clang-format on */
}

static bool
find_value(const struct known *known, nir_scalar operand,
           nir_const_value *value)
{
   if (nir_scalar_is_const(operand)) {
      *value = nir_scalar_as_const_value(operand);
      return true;
   }

   const int word = rubus_nir_constant_word(operand);

   u_foreach_bit(i, word >= 0 ? known->values->known : 0) {
      if (known->steering->words[i] == word) {
         *value = nir_const_value_for_uint(known->values->at[i], 32);
         return true;
      }
   }
   return false;
}

static nir_def *
evaluate(nir_builder *b, const nir_alu_instr *alu, nir_const_value *in)
{
   nir_const_value *sources[] = {&in[0], &in[1], &in[2]}, result = {0};
   unsigned bit_size = alu->def.bit_size;

   for (unsigned i = 0; i < nir_op_infos[alu->op].num_inputs; i++) {
      if (!nir_alu_type_get_type_size(nir_op_infos[alu->op].input_types[i]))
         bit_size = nir_src_bit_size(alu->src[i].src);
   }
   if (partial_op(alu->op))
      result.u32 = rubus_evaluate(partial_op(alu->op), in[0].u32, in[1].u32, 0);
   else
      nir_eval_const_opcode(alu->op, &result, 1, bit_size, sources, 0);
   return nir_build_imm(b, 1, alu->def.bit_size, &result);
}

/* The operand that is the result, now that operand i is known; or -1. */
static int
deciding_operand(const nir_alu_instr *alu, unsigned i, nir_const_value value)
{
   switch (alu->op) {
   case nir_op_bcsel:
      return i ? -1 : value.b ? 1 : 2;
   case nir_op_iand:
   case nir_op_ior:
      if (alu->def.bit_size != 1)
         return -1;
      return (int)(value.b == (alu->op == nir_op_ior) ? i : !i);
   case nir_op_fmul:
      return value.f32 == 0 ? (int)i : value.f32 == 1 ? !i : -1;
   case nir_op_fadd:
      return value.f32 == 0 ? !i : -1;
   case nir_op_fpow:
      return i && value.f32 == 1 ? 0 : -1;
   default:
      return -1;
   }
}

static bool
simplify(nir_builder *b, nir_alu_instr *alu, const void *data)
{
   const unsigned count = nir_op_infos[alu->op].num_inputs;
   nir_const_value in[NIR_ALU_MAX_INPUTS];
   unsigned num_known = 0;
   int decides = -1;

   b->cursor = nir_before_instr(&alu->instr);
   in[1].u32 = 0;
   for (unsigned i = 0; i < count; i++) {
      nir_alu_src *source = &alu->src[i];

      if (nir_ssa_alu_instr_src_components(alu, i) != 1 ||
          !find_value(data, nir_get_scalar(source->src.ssa, source->swizzle[0]),
                      &in[i]))
         continue;

      if (!nir_src_is_const(source->src)) {
         nir_src_rewrite(&source->src, nir_build_imm(b, 1, 32, &in[i]));
         source->swizzle[0] = 0;
      }
      num_known++;
      if (decides < 0 && nir_src_bit_size(source->src) <= 32)
         decides = deciding_operand(alu, i, in[i]);
   }

   if (alu->def.num_components != 1 || alu->def.bit_size > 32 || count > 3)
      return true;
   if (num_known == count)
      nir_def_replace(&alu->def, evaluate(b, alu, in));
   else if (decides >= 0)
      nir_def_replace(&alu->def, nir_mov_alu(b, alu->src[decides], 1));
   return true;
}

/* A scalar load may also feed a phi or a lookup. */
static bool
put_in_values(nir_builder *b, nir_instr *instr, void *known)
{
   nir_def *def = nir_instr_def(instr);
   nir_const_value value;

   if (instr->type == nir_instr_type_alu)
      return simplify(b, nir_instr_as_alu(instr), known);
   if (instr->type != nir_instr_type_intrinsic || !def ||
       def->num_components != 1 ||
       !find_value(known, nir_get_scalar(def, 0), &value))
      return false;

   b->cursor = nir_before_instr(instr);
   nir_def_replace(def, nir_build_imm(b, 1, 32, &value));
   return true;
}

/* NIR unrolls only small loops, but this shader does not fit unless they are
 * unrolled.
 */
static bool
force_unrolling(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   bool progress = false;

   nir_metadata_require(impl, nir_metadata_loop_analysis, 0, false);

   nir_foreach_block(block, impl) {
      nir_loop *loop = nir_block_get_following_loop(block);

      if (loop && loop->control == nir_loop_control_none &&
          loop->info->limiting_terminator &&
          (uint64_t)loop->info->max_trip_count * loop->info->instr_cost <=
             MAX_UNROLLED_COST) {
         /* Only innermost loops unroll, or the sizes of nested ones would
          * multiply past the limit.
          */
         bool innermost = true;
         nir_foreach_block_in_cf_node(inner, &loop->cf_node)
            innermost &= !nir_block_get_following_loop(inner);
         if (innermost) {
            loop->control = nir_loop_control_unroll;
            progress = true;
         }
      }
   }
   return progress;
}

static bool
has_loop(nir_shader *nir)
{
   nir_foreach_block(block, nir_shader_get_entrypoint(nir)) {
      if (nir_block_get_following_loop(block))
         return true;
   }
   return false;
}

/* The shader has been optimised already. Unless a loop may unroll, it needs
 * only to lose what the values have made dead, which takes far less time.
 */
nir_shader *
rubus_nir_specialise(const nir_shader *plain,
                     const struct rubus_steering *steering,
                     const struct rubus_values *values)
{
   nir_shader *nir = nir_shader_clone(NULL, plain);
   struct known known = {steering, values};
   bool progress;

   if (rubus_nir_has_control_flow(nir))
      NIR_PASS(_, nir, nir_lower_reg_intrinsics_to_ssa);
   do {
      progress = false;
      NIR_PASS(_, nir, nir_shader_instructions_pass, put_in_values,
               nir_metadata_control_flow, &known);
      if (rubus_nir_has_control_flow(nir)) {
         NIR_PASS(progress, nir, nir_opt_dead_cf);
         NIR_PASS(progress, nir, nir_opt_remove_phis);
      }
   } while (progress);
   NIR_PASS(_, nir, nir_copy_prop);
   NIR_PASS(_, nir, nir_opt_dce);

   if (has_loop(nir)) {
      do {
         rubus_nir_optimize(nir);
      } while (values->to_fit && force_unrolling(nir));
   } else {
      NIR_PASS(_, nir, nir_opt_cse);
      if (rubus_nir_has_control_flow(nir))
         NIR_PASS(_, nir, rubus_nir_flatten);
   }
   rubus_nir_finish(nir);
   return nir;
}
