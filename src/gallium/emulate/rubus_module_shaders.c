/*
 * SPDX-License-Identifier: MIT
 */

/* Changes the application's vertex and geometry shaders where Gallium's draw
 * module would drop their primitives, or let them reach outside its memory.
 */

#include "compiler/nir/nir_builder.h"
#include "emulate/rubus_shader_edits.h"

/* The module drops all primitives of a shader that has no position. */
static void
add_position(nir_builder *b)
{
   nir_store_output(
      b, nir_imm_zero(b, 4, 32), nir_imm_int(b, 0),
      .src_type = nir_type_float32,
      .io_semantics = {.location = VARYING_SLOT_POS, .num_slots = 1});
   b->shader->info.outputs_written |= VARYING_BIT_POS;
}

/* How many vertices a geometry shader has emitted: so far, and when it last
 * ended a strip.
 */
struct emitted {
   nir_variable *now, *at_end;
};

/* The module has room for max_vertices, and for strips that are not empty. */
static bool
guard_geometry(nir_builder *b, nir_intrinsic_instr *intrinsic, void *data)
{
   const struct emitted *emitted = data;
   const bool emits = intrinsic->intrinsic == nir_intrinsic_emit_vertex;

   b->cursor = nir_before_instr(&intrinsic->instr);
   if (intrinsic->intrinsic == nir_intrinsic_load_per_vertex_input &&
       !nir_src_is_const(intrinsic->src[0])) {
      nir_src_rewrite(&intrinsic->src[0],
                      nir_umin_imm(b, intrinsic->src[0].ssa,
                                   b->shader->info.gs.vertices_in - 1));
      return true;
   }
   if ((!emits && intrinsic->intrinsic != nir_intrinsic_end_primitive) ||
       intrinsic->instr.pass_flags)
      return false;

   nir_def *now = nir_load_var(b, emitted->now);

   b->cursor = nir_instr_remove(&intrinsic->instr);
   nir_push_if(b, emits ? nir_ult_imm(b, now, b->shader->info.gs.vertices_out)
                        : nir_ine(b, now, nir_load_var(b, emitted->at_end)));
   nir_builder_instr_insert(b, &intrinsic->instr);
   intrinsic->instr.pass_flags = true;
   nir_store_var(b, emits ? emitted->now : emitted->at_end,
                 nir_iadd_imm(b, now, emits), 1);
   nir_pop_if(b, NULL);
   return true;
}

void
rubus_fit_draw_module(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   nir_builder b = nir_builder_at(nir_before_impl(impl));

   if (!(nir->info.outputs_written & VARYING_BIT_POS))
      add_position(&b);
   if (nir->info.stage != MESA_SHADER_GEOMETRY)
      return;

   struct emitted emitted = {
      nir_local_variable_create(impl, glsl_uint_type(), "emitted"),
      nir_local_variable_create(impl, glsl_uint_type(), "emitted at end"),
   };
   nir_store_var(&b, emitted.now, nir_imm_int(&b, 0), 1);
   nir_store_var(&b, emitted.at_end, nir_imm_int(&b, 0), 1);
   nir_shader_clear_pass_flags(nir);
   nir_shader_intrinsics_pass(nir, guard_geometry, nir_metadata_none, &emitted);
   nir_lower_vars_to_ssa(nir);
}
