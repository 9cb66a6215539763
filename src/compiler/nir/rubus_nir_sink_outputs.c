/*
 * SPDX-License-Identifier: MIT
 */

/* Gives each output that is stored before the last block a local variable, and
 * stores that at the end. The VPM and the tile buffer take their words in a
 * fixed order, outside control flow. Needs scalar stores.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"

struct sunk_output {
   nir_variable *var;
   nir_io_semantics semantics;
   nir_alu_type type;
};

static bool
sink_store(nir_builder *b, nir_intrinsic_instr *store, void *data)
{
   struct sunk_output *outputs = data;

   if (store->intrinsic != nir_intrinsic_store_output ||
       rubus_nir_io_slot(store) >= VARYING_SLOT_MAX)
      return false;

   unsigned slot = rubus_nir_io_slot(store);
   struct sunk_output *output =
      &outputs[slot * 4 + nir_intrinsic_component(store)];

   if (!output->var) {
      if (store->instr.block == nir_impl_last_block(b->impl))
         return false;

      output->var = nir_local_variable_create(b->impl, glsl_uint_type(), NULL);
      output->semantics = nir_intrinsic_io_semantics(store);
      output->type = nir_intrinsic_src_type(store);
      output->semantics.location = slot;
      output->semantics.num_slots = 1;
   }

   b->cursor = nir_before_instr(&store->instr);
   nir_store_var(b, output->var, store->src[0].ssa, 1);
   nir_instr_remove(&store->instr);
   return true;
}

bool
rubus_nir_sink_outputs(nir_shader *nir)
{
   struct sunk_output outputs[VARYING_SLOT_MAX * 4] = {0};

   if (!nir_shader_intrinsics_pass(nir, sink_store, nir_metadata_control_flow,
                                   outputs))
      return false;

   nir_builder b =
      nir_builder_at(nir_after_impl(nir_shader_get_entrypoint(nir)));

   for (unsigned i = 0; i < ARRAY_SIZE(outputs); i++) {
      if (outputs[i].var) {
         nir_store_output(&b, nir_load_var(&b, outputs[i].var),
                          nir_imm_int(&b, 0), .component = i % 4,
                          .src_type = outputs[i].type,
                          .io_semantics = outputs[i].semantics);
      }
   }
   return true;
}
