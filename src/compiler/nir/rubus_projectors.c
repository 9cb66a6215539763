/*
 * SPDX-License-Identifier: MIT
 */

/* Takes apart the q of each texture coordinate that a vertex shader writes. */

#include "nir/rubus_projectors.h"

#include "nir/rubus_nir.h"
#include "nir/rubus_shader.h"

static bool
is_operation(nir_scalar value, nir_op op)
{
   return nir_scalar_is_alu(value) && nir_scalar_alu_op(value) == op;
}

static struct rubus_factor
describe_factor(struct rubus_projectors *projectors, nir_scalar value)
{
   value = nir_scalar_chase_movs(value);
   if (nir_scalar_is_const(value) && nir_scalar_as_float(value) == 1)
      return (struct rubus_factor){RUBUS_FACTOR_ONE};

   const int word = rubus_nir_constant_word(value);
   if (word >= 0) {
      projectors->constant_words = MAX2(projectors->constant_words, word + 1);
      return (struct rubus_factor){RUBUS_FACTOR_UNIFORM, word};
   }

   nir_intrinsic_instr *load = nir_src_as_intrinsic(nir_src_for_ssa(value.def));
   if (!load || load->intrinsic != nir_intrinsic_load_input ||
       !nir_src_is_const(load->src[0]) ||
       rubus_nir_attribute(load) >= RUBUS_MAX_ATTRIBUTES)
      return (struct rubus_factor){RUBUS_FACTOR_OTHER};
   return (struct rubus_factor){RUBUS_FACTOR_ATTRIBUTE,
                                4 * rubus_nir_attribute(load) +
                                   nir_intrinsic_component(load) + value.comp};
}

static bool
add_terms(struct rubus_projectors *projectors, struct rubus_projector *sum,
          nir_scalar value, unsigned depth)
{
   value = nir_scalar_chase_movs(value);
   if (depth == ARRAY_SIZE(sum->terms) || sum->count == ARRAY_SIZE(sum->terms))
      return false;
   if (is_operation(value, nir_op_fadd))
      return add_terms(projectors, sum, nir_scalar_chase_alu_src(value, 0),
                       depth + 1) &&
             add_terms(projectors, sum, nir_scalar_chase_alu_src(value, 1),
                       depth + 1);

   struct rubus_factor *term = sum->terms[sum->count++];
   if (is_operation(value, nir_op_fmul)) {
      for (unsigned i = 0; i < 2; i++)
         term[i] =
            describe_factor(projectors, nir_scalar_chase_alu_src(value, i));
   } else {
      term[0] = describe_factor(projectors, value);
      term[1].kind = RUBUS_FACTOR_ONE;
   }
   return true;
}

void
rubus_projectors_find(nir_shader *nir, struct rubus_projectors *projectors)
{
   nir_foreach_instr(instr,
                     nir_impl_last_block(nir_shader_get_entrypoint(nir))) {
      nir_intrinsic_instr *store = rubus_nir_as_output(instr);
      if (!store || nir_intrinsic_component(store) != 3)
         continue;

      const unsigned unit = rubus_nir_io_slot(store) - VARYING_SLOT_TEX0;
      if (unit >= RUBUS_TEXCOORDS)
         continue;

      /* The last store counts. */
      struct rubus_projector *sum = &projectors->sums[unit];
      sum->count = 0;
      projectors->described &= ~(1u << unit);
      if (add_terms(projectors, sum, nir_get_scalar(store->src[0].ssa, 0), 0))
         projectors->described |= 1u << unit;
   }
}
