/*
 * SPDX-License-Identifier: MIT
 */

/* Specialisation on uniforms, for a shader that does not otherwise fit in the
 * registers. Uniforms take no registers themselves, so only those that control
 * flow depends on matter: once they are constants, branches disappear and loops
 * unroll.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"

#define MAX_UNROLLED_COST 16384 /* in NIR instructions, for one loop */

struct search {
   uint16_t *words;
   unsigned count, capacity;
};

static void
add_word(struct search *search, unsigned word)
{
   for (unsigned i = 0; i < search->count; i++) {
      if (search->words[i] == word)
         return;
   }
   if (search->count < search->capacity)
      search->words[search->count++] = word;
}

/* Collects the words that a value which is the same in all lanes comes from. */
static void
collect(struct search *search, nir_scalar value)
{
   nir_instr *instr = value.def->parent_instr;
   const int word = rubus_nir_constant_word(value);

   if (word >= 0) {
      add_word(search, word);
      return;
   }
   if (instr->pass_flags & 1 << value.comp)
      return;
   instr->pass_flags |= 1 << value.comp;

   if (instr->type == nir_instr_type_phi) {
      nir_foreach_phi_src(source, nir_instr_as_phi(instr))
         collect(search, nir_get_scalar(source->src.ssa, value.comp));
   } else if (instr->type == nir_instr_type_alu) {
      nir_op op = nir_scalar_alu_op(value);
      for (unsigned i = 0; i < nir_op_infos[op].num_inputs; i++) {
         /* packHalf2x16() takes a vector, which no branch is specialised on. */
         if (!nir_op_is_vec(op) && nir_op_infos[op].input_sizes[i] <= 1)
            collect(search, nir_scalar_chase_alu_src(value, i));
      }
   }
}

static bool
leaves_loop(nir_if *branch)
{
   return nir_block_ends_in_break(nir_if_last_then_block(branch)) ||
          nir_block_ends_in_break(nir_if_last_else_block(branch));
}

unsigned
rubus_nir_find_branch_uniforms(nir_shader *nir, uint16_t *words,
                               unsigned capacity)
{
   struct search search = {.words = words, .capacity = capacity};

   nir_divergence_analysis(nir);
   nir_shader_clear_pass_flags(nir);

   /* The conditions of loops come first, as loops hold the most values. */
   for (unsigned pass = 0; pass < 2; pass++) {
      nir_foreach_block(block, nir_shader_get_entrypoint(nir)) {
         nir_if *branch = nir_block_get_following_if(block);
         if (branch && !nir_src_is_divergent(&branch->condition) &&
             (pass || leaves_loop(branch)))
            collect(&search, nir_get_scalar(branch->condition.ssa, 0));
      }
   }
   return search.count;
}

struct known {
   const uint16_t *words;
   const uint32_t *values;
   unsigned count;
};

static bool
replace_load(nir_builder *b, nir_intrinsic_instr *load, void *data)
{
   const struct known *known = data;
   nir_def *result = &load->def;
   const int first = load->intrinsic == nir_intrinsic_load_ubo
                        ? rubus_nir_constant_word(nir_get_scalar(result, 0))
                        : -1;

   if (first < 0)
      return false;

   b->cursor = nir_after_instr(&load->instr);
   for (unsigned i = 0; i < known->count; i++) {
      unsigned component = known->words[i] - first;
      if (component < load->num_components) {
         result = nir_vector_insert_imm(
            b, result, nir_imm_int(b, (int)known->values[i]), component);
      }
   }

   if (result == &load->def)
      return false;
   nir_def_rewrite_uses_after(&load->def, result, result->parent_instr);
   return true;
}

bool
rubus_nir_specialise(nir_shader *nir, const uint16_t *words,
                     const uint32_t *values, unsigned count)
{
   struct known known = {words, values, count};

   return nir_shader_intrinsics_pass(nir, replace_load,
                                     nir_metadata_control_flow, &known);
}

/* NIR unrolls only small loops, but this shader does not fit unless they are
 * unrolled.
 */
bool
rubus_nir_force_unrolling(nir_shader *nir)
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
