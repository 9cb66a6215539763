/*
 * SPDX-License-Identifier: MIT
 */

/* Counts the values that a shader keeps at once, if it runs in NIR's order.
 * That is far cheaper than compiling it to learn whether it fits.
 */

#include "nir/rubus_nir.h"

struct counter {
   uint32_t *unread; /* for each value, its uses still to come */
   unsigned live;
};

static unsigned
registers_for(nir_def *def)
{
   nir_intrinsic_instr *load = nir_src_as_intrinsic(nir_src_for_ssa(def));

   if (load && load->intrinsic == nir_intrinsic_decl_reg)
      return nir_intrinsic_num_components(load);
   return def->parent_instr->type == nir_instr_type_load_const ||
                rubus_nir_constant_word(nir_get_scalar(def, 0)) >= 0
             ? 0
             : def->num_components;
}

static bool
note_use(nir_src *src, void *data)
{
   struct counter *counter = data;

   if (!--counter->unread[src->ssa->index])
      counter->live -= registers_for(src->ssa);
   return true;
}

unsigned
rubus_nir_pressure(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   struct counter counter = {calloc(impl->ssa_alloc + 1, sizeof(uint32_t))};
   unsigned most = counter.unread ? 0 : UINT_MAX;

   nir_foreach_block(block, impl) {
      if (block->cf_node.parent->type == nir_cf_node_loop)
         most = UINT_MAX;
      if (most == UINT_MAX)
         break;

      /* A branch's condition is never released, and stands for its mask. */
      nir_foreach_instr(instr, block) {
         nir_def *def = nir_instr_def(instr);

         nir_foreach_src(instr, note_use, &counter);
         if (def && (counter.unread[def->index] = list_length(&def->uses)))
            counter.live += registers_for(def);
         most = MAX2(most, counter.live);
      }
   }
   free(counter.unread);
   return most;
}
