/*
 * SPDX-License-Identifier: MIT
 */

/* Estimates, before any variant is compiled, which values will fold and what
 * the others will cost the QPU.
 */

#include "nir/rubus_nir.h"
#include "rubus_debug.h"
#include "rx/rubus_uniforms.h"

static bool
narrow_place(nir_src *source, void *data)
{
   uint8_t *place = data;

   *place = MAX2(*place, source->ssa->parent_instr->pass_flags);
   return true;
}

static bool
is_fixed_uniform(const nir_intrinsic_instr *load)
{
   return load->intrinsic == nir_intrinsic_load_ubo &&
          nir_src_is_const(load->src[0]) && nir_src_is_const(load->src[1]) &&
          nir_src_as_uint(load->src[0]) != RUBUS_EXTRA_UBO;
}

void
rubus_nir_note_place(nir_instr *instr)
{
   uint8_t place = RUBUS_NIR_CONSTANT;

   switch (instr->type) {
   case nir_instr_type_load_const:
   case nir_instr_type_undef:
      break;
   case nir_instr_type_alu:
      nir_foreach_src(instr, narrow_place, &place);
      if (place == RUBUS_NIR_UNIFORM && RUBUS_DBG(NOFOLD))
         place = RUBUS_NIR_LANES;
      break;
   case nir_instr_type_intrinsic:
      place = is_fixed_uniform(nir_instr_as_intrinsic(instr))
                 ? RUBUS_NIR_UNIFORM
                 : RUBUS_NIR_LANES;
      break;
   default:
      place = RUBUS_NIR_LANES;
   }
   instr->pass_flags = place;
}

static unsigned
operations_in(nir_op op)
{
   switch (op) {
   case nir_op_mov:
   case nir_op_vec2:
   case nir_op_vec3:
   case nir_op_vec4:
   case nir_op_fneg:
   case nir_op_inot:
      return 0;
   case nir_op_fsat:
      return 2;
   case nir_op_ffloor:
   case nir_op_ffract:
   case nir_op_fceil:
   case nir_op_ftrunc:
   case nir_op_fsign:
   case nir_op_imul:
      return 4;
   case nir_op_fdiv:
   case nir_op_frcp:
   case nir_op_frsq:
   case nir_op_fsqrt:
   case nir_op_fexp2:
   case nir_op_flog2:
      return 6;
   case nir_op_fpow:
   case nir_op_fsin:
   case nir_op_fcos:
   case nir_op_fround_even:
      return 12;
   case nir_op_idiv:
   case nir_op_udiv:
   case nir_op_irem:
   case nir_op_imod:
   case nir_op_umod:
      return 40;
   default:
      return 1;
   }
}

unsigned
rubus_nir_alu_cost(const nir_alu_instr *alu)
{
   const bool scales = alu->op == nir_op_fdiv && !RUBUS_DBG(NOFOLD) &&
                       rubus_nir_is_free(alu->src[1].src.ssa);

   if (rubus_nir_is_free(&alu->def))
      return 0;
   return operations_in(scales ? nir_op_fmul : alu->op) *
          alu->def.num_components;
}
