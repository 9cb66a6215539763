/*
 * SPDX-License-Identifier: MIT
 */

/* Finds which values and branches differ by lane.
 *
 * To NIR, a value that a divergent loop does not change is still uniform after
 * the loop. Here it is not: idle lanes are kept out of the loop and never get
 * the value, yet branches after the loop test all lanes. So each such value is
 * wrapped in a divergent select while NIR's analysis runs.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"

static bool
follows_divergent_loop(nir_block *block)
{
   nir_cf_node *before = nir_cf_node_prev(&block->cf_node);

   return before && before->type == nir_cf_node_loop &&
          nir_cf_node_as_loop(before)->divergent_break;
}

/* A wrapper selects, by lane, between a value and itself. */
static bool
is_wrapper(const nir_instr *instr, const nir_def *by_lane)
{
   return instr->type == nir_instr_type_alu &&
          nir_instr_as_alu(instr)->src[0].src.ssa == by_lane;
}

static bool
is_wrapped(nir_def *value, const nir_def *by_lane)
{
   nir_foreach_use(use, value) {
      if (is_wrapper(nir_src_parent_instr(use), by_lane))
         return true;
   }
   return false;
}

static bool
wrap_uniform_results(nir_builder *b, nir_def **by_lane)
{
   bool progress = false;

   nir_foreach_block(block, b->impl) {
      if (!follows_divergent_loop(block))
         continue;

      nir_foreach_phi(phi, block) {
         nir_def *value = &phi->def;
         if (value->divergent || is_wrapped(value, *by_lane))
            continue;

         if (!*by_lane) {
            b->cursor = nir_before_impl(b->impl);
            *by_lane = nir_elect(b, 1);
         }
         b->cursor = nir_after_phis(block);
         nir_def *choice = nir_bcsel(b, *by_lane, value, value);
         nir_foreach_use_including_if_safe(use, value)
         {
            if (nir_src_is_if(use) ||
                nir_src_parent_instr(use) != choice->parent_instr)
               nir_src_rewrite(use, choice);
         }
         progress = true;
      }
   }
   return progress;
}

void
rubus_nir_find_divergence(nir_shader *nir)
{
   nir_builder b = nir_builder_create(nir_shader_get_entrypoint(nir));
   nir_def *by_lane = NULL;

   do {
      nir_divergence_analysis(nir);
   } while (wrap_uniform_results(&b, &by_lane));
   if (!by_lane)
      return;

   nir_foreach_use_safe(use, by_lane) {
      nir_alu_instr *choice = nir_instr_as_alu(nir_src_parent_instr(use));
      choice->src[1].src.ssa->divergent = true;
      nir_def_replace(&choice->def, choice->src[1].src.ssa);
   }
   nir_instr_remove(by_lane->parent_instr);
   nir_metadata_preserve(b.impl, nir_metadata_control_flow |
                                    nir_metadata_loop_analysis);
}
