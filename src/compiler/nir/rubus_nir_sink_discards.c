/*
 * SPDX-License-Identifier: MIT
 */

/* Gathers discards into a variable that is tested at the end.
 *
 * A discarded lane runs on, and only its tile-buffer writes are left out. But a
 * program may count on a discard to end a loop, or to keep it from one. So such
 * lanes leave each loop that holds a discard, or whose length differs by lane.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"

struct state {
   nir_builder b;
   nir_variable *discarded;
   unsigned count;
};

static void
visit_block(struct state *state, nir_block *block)
{
   nir_builder *b = &state->b;

   nir_foreach_instr_safe(instr, block) {
      if (instr->type != nir_instr_type_intrinsic)
         continue;

      nir_intrinsic_instr *discard = nir_instr_as_intrinsic(instr);
      nir_def *now;

      b->cursor = nir_before_instr(instr);
      switch (discard->intrinsic) {
      case nir_intrinsic_terminate:
      case nir_intrinsic_demote:
         now = nir_imm_true(b);
         break;
      case nir_intrinsic_terminate_if:
      case nir_intrinsic_demote_if:
         now =
            nir_ior(b, nir_load_var(b, state->discarded), discard->src[0].ssa);
         break;
      default:
         continue;
      }

      nir_store_var(b, state->discarded, now, 1);
      nir_instr_remove(instr);
      state->count++;
   }
}

static void
visit_list(struct state *state, struct exec_list *list)
{
   foreach_list_typed(nir_cf_node, node, node, list) {
      if (node->type == nir_cf_node_block) {
         visit_block(state, nir_cf_node_as_block(node));
      } else if (node->type == nir_cf_node_if) {
         visit_list(state, &nir_cf_node_as_if(node)->then_list);
         visit_list(state, &nir_cf_node_as_if(node)->else_list);
      } else {
         nir_loop *loop = nir_cf_node_as_loop(node);
         unsigned before = state->count;

         visit_list(state, &loop->body);
         if (state->count > before || (before && loop->divergent_break)) {
            /* Another break would leave each phi after the loop short of a
             * source, so those phis become registers first.
             */
            nir_convert_loop_to_lcssa(loop);
            nir_lower_phis_to_regs_block(nir_cf_node_cf_tree_next(node));

            nir_builder *b = &state->b;
            b->cursor = nir_after_phis(nir_loop_first_block(loop));
            nir_break_if(b, nir_load_var(b, state->discarded));
         }
      }
   }
}

bool
rubus_nir_sink_discards(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);

   if (!nir->info.fs.uses_discard)
      return false;

   nir_divergence_analysis(nir);

   struct state state = {
      .b = nir_builder_at(nir_before_impl(impl)),
      .discarded = nir_local_variable_create(impl, glsl_bool_type(), NULL),
   };
   nir_builder *b = &state.b;

   nir_store_var(b, state.discarded, nir_imm_false(b), 1);
   visit_list(&state, &impl->body);

   b->cursor = nir_after_impl(impl);
   nir_terminate_if(b, nir_load_var(b, state.discarded));

   nir_metadata_preserve(impl, nir_metadata_none);
   nir_lower_reg_intrinsics_to_ssa(nir);
   return true;
}
