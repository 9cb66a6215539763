/*
 * SPDX-License-Identifier: MIT
 */

/* Algebraic rules that pay on the QPU, and that must run on NIR because they
 * change how accurate a value has to be, or depend on its other uses. They
 * leave exact operations alone. The other rules are in
 * rx/rubus_expr_simplify.c.
 */

#include "mesa/program/prog_statevars.h"
#include "nir/rubus_nir.h"
#include "nir_builder.h"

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
list_terms(nir_alu_instr *alu, nir_alu_instr **products, unsigned *count,
           unsigned depth)
{
   for (unsigned i = 0; i < 2; i++) {
      nir_alu_instr *sum = source_op(alu, i, nir_op_fadd);
      nir_alu_instr *product = source_op(alu, i, nir_op_fmul);

      if (!list_is_singular(&alu->src[i].src.ssa->uses))
         return false;
      if (product && *count < MAX_TERMS)
         products[(*count)++] = product;
      else if (!sum || depth == MAX_TERMS ||
               !list_terms(sum, products, count, depth + 1))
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

   if (!list_terms(sum, products, &count, 1) || count < 3)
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

/* Whether a value is the sum of the squares of these operands. */
static bool
is_squared_length(nir_src value, const nir_alu_src *vector, unsigned count)
{
   nir_alu_instr *sum = nir_src_as_alu_instr(value), *squares[MAX_TERMS];
   unsigned num_squares = 0, found = 0;

   if (!sum || sum->op != nir_op_fadd ||
       !list_terms(sum, squares, &num_squares, 1) || num_squares != count)
      return false;

   for (unsigned i = 0; i < count; i++) {
      for (unsigned j = 0;
           j < count && nir_alu_srcs_equal(squares[i], squares[i], 0, 1); j++) {
         if (squares[i]->src[0].src.ssa == vector[j].src.ssa &&
             squares[i]->src[0].swizzle[0] == vector[j].swizzle[0] &&
             !(found & 1 << j)) {
            found |= 1 << j;
            break;
         }
      }
   }
   return found == BITFIELD_MASK(count);
}

/* normalize(normalize(v)) = normalize(v): the second scale is 1. */
static bool
drop_second_normalize(nir_builder *b, nir_alu_instr *root)
{
   nir_alu_instr *sum = source_op(root, 0, nir_op_fadd), *first = NULL;
   nir_alu_instr *squares[MAX_TERMS];
   nir_alu_src vector[MAX_TERMS];
   unsigned count = 0;

   if (!sum || !list_terms(sum, squares, &count, 1))
      return false;

   for (unsigned i = 0; i < count; i++) {
      nir_alu_instr *scaled = source_op(squares[i], 0, nir_op_fmul);
      if (!scaled || !nir_alu_srcs_equal(squares[i], squares[i], 0, 1))
         return false;

      const unsigned side = !source_op(scaled, 0, nir_op_frsq);
      nir_alu_instr *scale = source_op(scaled, side, nir_op_frsq);
      if (!scale || (first && scale != first))
         return false;
      first = scale;
      vector[i] = scaled->src[!side];
   }
   if (!is_squared_length(first->src[0].src, vector, count))
      return false;

   nir_def_replace(&root->def, nir_imm_float(b, 1.0f));
   return true;
}

int
rubus_nir_y_transform(nir_shader *nir)
{
   nir_foreach_uniform_variable(variable, nir)
   {
      if (variable->num_state_slots &&
          variable->state_slots[0].tokens[0] == STATE_FB_WPOS_Y_TRANSFORM)
         return (int)variable->data.driver_location;
   }
   return -1;
}

/* Whether this is the 1 or -1 with which Mesa turns a window's Y over. */
static bool
is_y_flip(nir_shader *nir, nir_scalar value)
{
   const int word = rubus_nir_constant_word(value);

   return word >= 0 && word == rubus_nir_y_transform(nir);
}

/* Whether a gradient is the derivative of the coordinate, apart from its sign,
 * and is taken in the block of the lookup.
 */
static bool
is_derivative(nir_shader *nir, nir_tex_instr *tex, nir_scalar gradient,
              nir_intrinsic_op kind, nir_scalar coord)
{
   if (!nir_scalar_is_intrinsic(gradient) ||
       nir_scalar_intrinsic_op(gradient) != kind ||
       gradient.def->parent_instr->block != tex->instr.block)
      return false;

   nir_scalar of = nir_scalar_resolved(
      nir_instr_as_intrinsic(gradient.def->parent_instr)->src[0].ssa,
      gradient.comp);
   if (nir_scalar_equal(of, coord))
      return true;
   if (!nir_scalar_is_alu(of) || nir_scalar_alu_op(of) != nir_op_fmul)
      return false;

   for (unsigned i = 0; i < 2; i++) {
      if (nir_scalar_equal(nir_scalar_chase_alu_src(of, i), coord) &&
          is_y_flip(nir, nir_scalar_chase_alu_src(of, !i)))
         return true;
   }
   return false;
}

static nir_def *
operand(nir_tex_instr *tex, nir_tex_src_type type)
{
   return tex->src[nir_tex_instr_src_index(tex, type)].src.ssa;
}

/* The TMU finds the coordinates' own derivatives at no cost, where explicit
 * gradients take some thirty instructions. So such gradients are dropped.
 */
static bool
drop_gradients(nir_shader *nir, nir_tex_instr *tex)
{
   if (tex->op != nir_texop_txd ||
       nir_tex_instr_src_index(tex, nir_tex_src_projector) >= 0)
      return false;

   nir_def *coords = operand(tex, nir_tex_src_coord);
   nir_def *ddx = operand(tex, nir_tex_src_ddx);
   nir_def *ddy = operand(tex, nir_tex_src_ddy);
   for (unsigned i = 0; i < ddx->num_components; i++) {
      nir_scalar coord = nir_scalar_resolved(coords, i);

      if (!is_derivative(nir, tex, nir_scalar_resolved(ddx, i),
                         nir_intrinsic_ddx, coord) ||
          !is_derivative(nir, tex, nir_scalar_resolved(ddy, i),
                         nir_intrinsic_ddy, coord))
         return false;
   }

   nir_steal_tex_src(tex, nir_tex_src_ddx);
   nir_steal_tex_src(tex, nir_tex_src_ddy);
   tex->op = nir_texop_tex;
   return true;
}

static bool
rewrite(nir_builder *b, nir_instr *instr, void *data)
{
   if (instr->type == nir_instr_type_tex)
      return drop_gradients(b->shader, nir_instr_as_tex(instr));
   if (instr->type != nir_instr_type_alu)
      return false;

   nir_alu_instr *alu = nir_instr_as_alu(instr);
   if (alu->exact)
      return false;

   b->cursor = nir_before_instr(&alu->instr);
   switch (alu->op) {
   case nir_op_fadd:
      return scale_after_sum(b, alu);
   case nir_op_frsq:
      return drop_second_normalize(b, alu);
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
   return nir_shader_instructions_pass(nir, rewrite, nir_metadata_control_flow,
                                       NULL);
}
