/*
 * SPDX-License-Identifier: MIT
 */

/* Turns short ifs into selects, by what their arms cost the QPU. Maths on
 * uniforms costs nothing, and once the branch is gone the choice between its
 * results folds too. A select also needs no mask of the ifs around it.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"
#include "rubus_debug.h"

/* A branch and the uniform-pointer resets after it cost about half this many
 * operations, and it skips about half of them.
 */
#define MAX_COST 36

#define UNMOVABLE (MAX_COST + 1)

static unsigned
cost_of(nir_instr *instr)
{
   if (instr->pass_flags != RUBUS_NIR_LANES)
      return 0;
   if (instr->type == nir_instr_type_alu)
      return rubus_nir_alu_cost(nir_instr_as_alu(instr));
   if (instr->type != nir_instr_type_intrinsic)
      return UNMOVABLE;

   /* Inputs are read outside control flow in any case. */
   switch (nir_instr_as_intrinsic(instr)->intrinsic) {
   case nir_intrinsic_load_barycentric_pixel:
   case nir_intrinsic_load_frag_coord:
   case nir_intrinsic_load_input:
   case nir_intrinsic_load_interpolated_input:
      return 0;
   default:
      return UNMOVABLE;
   }
}

static bool
is_short(nir_if *branch)
{
   nir_block *arms[] = {nir_if_first_then_block(branch),
                        nir_if_first_else_block(branch)};
   unsigned cost = 0;

   if (!exec_list_is_singular(&branch->then_list) ||
       !exec_list_is_singular(&branch->else_list))
      return false;

   for (unsigned i = 0; i < 2; i++) {
      nir_foreach_instr(instr, arms[i]) {
         cost += cost_of(instr);
         if (cost > MAX_COST)
            return false;
      }
   }
   return true;
}

/* Leaves the if with empty arms and no phi. */
static void
select_results(nir_if *branch)
{
   nir_block *then = nir_if_first_then_block(branch);
   nir_block *otherwise = nir_if_first_else_block(branch);
   nir_block *after = nir_cf_node_as_block(nir_cf_node_next(&branch->cf_node));

   nir_foreach_instr_safe(instr, then)
      nir_instr_move(nir_before_cf_node(&branch->cf_node), instr);
   nir_foreach_instr_safe(instr, otherwise)
      nir_instr_move(nir_before_cf_node(&branch->cf_node), instr);

   nir_builder b = nir_builder_at(nir_before_cf_node(&branch->cf_node));
   nir_foreach_phi_safe(phi, after) {
      nir_def *chosen =
         nir_bcsel(&b, branch->condition.ssa,
                   nir_phi_get_src_from_block(phi, then)->src.ssa,
                   nir_phi_get_src_from_block(phi, otherwise)->src.ssa);

      rubus_nir_note_place(chosen->parent_instr);
      nir_def_replace(&phi->def, chosen);
   }
}

static bool
flatten_list(struct exec_list *list)
{
   bool progress = false;

   foreach_list_typed(nir_cf_node, node, node, list) {
      if (node->type == nir_cf_node_loop) {
         progress |= flatten_list(&nir_cf_node_as_loop(node)->body);
      } else if (node->type == nir_cf_node_block) {
         nir_foreach_instr(instr, nir_cf_node_as_block(node))
            rubus_nir_note_place(instr);
      } else {
         nir_if *branch = nir_cf_node_as_if(node);

         progress |= flatten_list(&branch->then_list);
         progress |= flatten_list(&branch->else_list);
         if (!is_short(branch))
            continue;

         select_results(branch);

         /* The block before takes in the one after, and so ends its visit. */
         nir_foreach_instr(instr, nir_cf_node_as_block(nir_cf_node_next(node)))
            rubus_nir_note_place(instr);
         node = nir_cf_node_prev(node);
         nir_cf_node_remove(&branch->cf_node);
         progress = true;
      }
   }
   return progress;
}

bool
rubus_nir_flatten(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   const bool progress = !RUBUS_DBG(NOFLATTEN) && flatten_list(&impl->body);

   nir_metadata_preserve(impl, progress ? nir_metadata_none : nir_metadata_all);
   return progress;
}
