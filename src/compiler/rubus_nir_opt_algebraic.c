/*
 * SPDX-License-Identifier: MIT
 */

/* Rewrites that pay on the QPU, and that change how accurate a value has to be
 * or depend on its other uses. The rest are in rubus_expr_simplify.c.
 */

#include "nir_builder.h"
#include "rubus_nir.h"

static nir_alu_instr *
source_op(const nir_alu_instr *alu, unsigned source, nir_op op)
{
   nir_alu_instr *producer = nir_src_as_alu_instr(alu->src[source].src);

   return producer && producer->op == op && !producer->exact ? producer : NULL;
}

static bool
is_uniform(nir_src source)
{
   nir_intrinsic_instr *load = nir_src_as_intrinsic(source);

   return nir_src_is_const(source) ||
          (load && load->intrinsic == nir_intrinsic_load_ubo);
}

static void
set_source(nir_alu_instr *alu, unsigned source, nir_def *value)
{
   nir_src_rewrite(&alu->src[source].src, value);
   alu->src[source].swizzle[0] = 0;
}

/* length(v) < r needs no root: compare the squares, with r's sign kept. */
static bool
compare_squares(nir_builder *b, nir_alu_instr *compare)
{
   for (unsigned i = 0; i < 2; i++) {
      nir_alu_instr *root = source_op(compare, i, nir_op_fsqrt);
      if (!root || !(list_is_singular(&root->def.uses) ||
                     is_uniform(compare->src[!i].src)))
         continue;

      nir_def *other = nir_ssa_for_alu_src(b, compare, !i);
      set_source(compare, i, nir_ssa_for_alu_src(b, root, 0));
      set_source(compare, !i, nir_fmul(b, other, nir_fabs(b, other)));
      return true;
   }
   return false;
}

static bool
rewrite(nir_builder *b, nir_alu_instr *alu, void *data)
{
   if (alu->exact)
      return false;

   b->cursor = nir_before_instr(&alu->instr);
   switch (alu->op) {
   case nir_op_flt:
   case nir_op_fge:
      return compare_squares(b, alu);
   default:
      return false;
   }
}

bool
rubus_nir_opt_algebraic(nir_shader *nir)
{
   return nir_shader_alu_pass(nir, rewrite, nir_metadata_control_flow, NULL);
}
