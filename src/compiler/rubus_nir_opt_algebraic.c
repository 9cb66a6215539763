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

#define MAX_TERMS 4

static bool
list_terms(nir_alu_instr *alu, nir_alu_instr **products, unsigned *count)
{
   for (unsigned i = 0; i < 2; i++) {
      nir_alu_instr *sum = source_op(alu, i, nir_op_fadd);
      nir_alu_instr *product = source_op(alu, i, nir_op_fmul);

      if (!list_is_singular(&alu->src[i].src.ssa->uses))
         return false;
      if (product && *count < MAX_TERMS)
         products[(*count)++] = product;
      else if (!sum || !list_terms(sum, products, count))
         return false;
   }
   return true;
}

/* Whether all that uses a value is at most two products. */
static bool
feeds_few_products(nir_def *value)
{
   unsigned count = 0;

   nir_foreach_use(use, value) {
      nir_instr *user = nir_src_parent_instr(use);
      if (user->type != nir_instr_type_alu ||
          nir_instr_as_alu(user)->op != nir_op_fmul)
         return false;
      count++;
   }
   return count <= 2;
}

/* Finds product = (vector * scale) * other, and `scale` too if it is NULL. */
static bool
find_scaled(nir_alu_instr *product, nir_def **scale, nir_alu_src *vector,
            nir_alu_src *other)
{
   for (unsigned i = 0; i < 4; i++) {
      nir_alu_instr *inner = source_op(product, i / 2, nir_op_fmul);
      nir_alu_instr *root = inner ? source_op(inner, i % 2, nir_op_frsq) : NULL;

      if (root && (!*scale || *scale == &root->def) &&
          feeds_few_products(&inner->def)) {
         *scale = &root->def;
         *vector = inner->src[!(i % 2)];
         *other = product->src[!(i / 2)];
         return true;
      }
   }
   return false;
}

/* dot(normalize(v), w) = dot(v, w) * inversesqrt(dot(v, v)): one product in
 * place of three, and the sum goes on while the SFU works.
 */
static bool
scale_after_sum(nir_builder *b, nir_alu_instr *sum)
{
   nir_alu_instr *products[MAX_TERMS];
   nir_alu_src vectors[MAX_TERMS], others[MAX_TERMS];
   nir_def *scale = NULL, *total = NULL;
   unsigned count = 0;

   if (!list_terms(sum, products, &count) || count < 3)
      return false;
   for (unsigned i = 0; i < count; i++) {
      if (!find_scaled(products[i], &scale, &vectors[i], &others[i]))
         return false;
   }

   for (unsigned i = 0; i < count; i++) {
      nir_def *vector = nir_mov_alu(b, vectors[i], 1);
      nir_def *term = nir_fmul(b, vector, nir_mov_alu(b, others[i], 1));
      total = total ? nir_fadd(b, total, term) : term;
   }
   nir_def_replace(&sum->def, nir_fmul(b, total, scale));
   return true;
}

static bool
rewrite(nir_builder *b, nir_alu_instr *alu, void *data)
{
   if (alu->exact)
      return false;

   b->cursor = nir_before_instr(&alu->instr);
   switch (alu->op) {
   case nir_op_fadd:
      return scale_after_sum(b, alu);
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
