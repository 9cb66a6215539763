/*
 * SPDX-License-Identifier: MIT
 */

/* NIR's options, and the order of the passes. They leave scalar operations,
 * with every store of an output and every discard in the last block.
 */

#include "nir/rubus_nir.h"

#include "nir/rubus_shader.h"
#include "nir_builder.h"
#include "rubus_debug.h"

/* The linker may move maths on uniforms from the vertex shader to the fragment
 * shader, to save a varying. That is free only if it is folded there.
 */
static unsigned
uniform_varying_cost(nir_shader *producer, nir_shader *consumer)
{
   return RUBUS_DBG(NOFOLD) ? 0 : 16;
}

/* Division, roots and powers stay whole, for selection to fold or expand. */
static const nir_shader_compiler_options options = {
   .lower_all_io_to_temps = true,
   .lower_to_scalar = true,
   .lower_uniforms_to_ubo = true,
   .io_options = nir_io_has_intrinsics,
   .varying_expression_max_cost = uniform_varying_cost,

   .lower_ffma16 = true,
   .lower_ffma32 = true,
   .lower_ffma64 = true,
   .lower_flrp16 = true,
   .lower_flrp32 = true,
   .lower_flrp64 = true,
   .lower_fdph = true,
   .lower_fmod = true,
   .lower_ldexp = true,
   .lower_scmp = true,
   .lower_bitfield_extract = true,
   .lower_bitfield_insert = true,
   .lower_bitfield_reverse = true,
   .lower_bit_count = true,
   .lower_find_lsb = true,
   .lower_ifind_msb = true,
   .lower_extract_byte = true,
   .lower_extract_word = true,
   .lower_insert_byte = true,
   .lower_insert_word = true,
   .lower_hadd = true,
   .lower_iadd_sat = true,
   .lower_uadd_carry = true,
   .lower_uadd_sat = true,
   .lower_usub_borrow = true,
   .lower_usub_sat = true,
   .lower_isign = true,
   .lower_mul_high = true,
   .lower_mul_2x32_64 = true,
   .lower_pack_snorm_2x16 = true,
   .lower_pack_snorm_4x8 = true,
   .lower_pack_unorm_2x16 = true,
   .lower_pack_unorm_4x8 = true,
   .lower_unpack_half_2x16 = true,
   .lower_unpack_snorm_2x16 = true,
   .lower_unpack_snorm_4x8 = true,
   .lower_unpack_unorm_2x16 = true,

   .has_amul = true,
   .scalarize_ddx = true,

   .max_unroll_iterations = 32,
   .force_indirect_unrolling = nir_var_shader_in | nir_var_shader_out |
                               nir_var_function_temp | nir_var_uniform,

};

const struct nir_shader_compiler_options *
rubus_nir_options(void)
{
   return &options;
}

static bool
has_locals(nir_shader *nir)
{
   return !exec_list_is_empty(&nir_shader_get_entrypoint(nir)->locals);
}

static bool
optimize_control_flow(nir_shader *nir)
{
   bool progress = false;

   NIR_PASS(progress, nir, nir_lower_phis_to_scalar, true);
   NIR_PASS(progress, nir, nir_opt_remove_phis);
   NIR_PASS(progress, nir, nir_opt_dead_cf);
   NIR_PASS(progress, nir, nir_opt_peephole_select, 8, false, true);
   NIR_PASS(progress, nir, rubus_nir_flatten);
   NIR_PASS(progress, nir, nir_opt_loop_unroll);
   return progress;
}

void
rubus_nir_optimize(nir_shader *nir)
{
   bool progress;

   do {
      progress = false;

      if (has_locals(nir)) {
         NIR_PASS(progress, nir, nir_lower_vars_to_ssa);
         NIR_PASS(_, nir, nir_remove_dead_variables, nir_var_function_temp,
                  NULL);
      }

      /* These passes only tidy up, so their progress calls for no further
       * round.
       */
      NIR_PASS(_, nir, nir_lower_alu_to_scalar, NULL, NULL);
      NIR_PASS(_, nir, nir_copy_prop);
      NIR_PASS(_, nir, nir_opt_constant_folding);
      NIR_PASS(_, nir, nir_opt_dce);
      NIR_PASS(_, nir, nir_opt_cse);

      NIR_PASS(progress, nir, nir_opt_undef);
      NIR_PASS(progress, nir, nir_opt_algebraic);
      if (rubus_nir_has_control_flow(nir))
         progress |= optimize_control_flow(nir);
   } while (progress);
}

static int
count_slots(const struct glsl_type *type, bool bindless)
{
   return (int)glsl_count_attribute_slots(type, false);
}

/* Shaders made from TGSI or by the driver still have I/O variables. */
static void
lower_io_variables(nir_shader *nir)
{
   const nir_variable_mode io = nir_var_shader_in | nir_var_shader_out;

   /* Gallium's helpers ask for linear inputs and always draw with a W of 1, so
    * the hardware's own interpolation gives the same for less.
    */
   nir_foreach_shader_in_variable(input, nir) {
      if (input->data.interpolation == INTERP_MODE_NOPERSPECTIVE)
         input->data.interpolation = INTERP_MODE_SMOOTH;
   }

   NIR_PASS(_, nir, nir_lower_global_vars_to_local);
   NIR_PASS(_, nir, nir_lower_var_copies);
   NIR_PASS(_, nir, nir_lower_system_values);
   NIR_PASS(_, nir, nir_lower_indirect_derefs, io, UINT32_MAX);
   NIR_PASS(_, nir, nir_lower_io, io, count_slots,
            nir_lower_io_use_interpolated_input_intrinsics);
   nir->info.io_lowered = true;
}

/* Blending with two sources has one target, so the second source can take the
 * second target's slot.
 */
static bool
move_second_source(nir_builder *b, nir_intrinsic_instr *store, void *unused)
{
   if (store->intrinsic != nir_intrinsic_store_output ||
       !nir_intrinsic_io_semantics(store).dual_source_blend_index)
      return false;

   nir_io_semantics semantics = nir_intrinsic_io_semantics(store);
   semantics.location = FRAG_RESULT_DATA1;
   semantics.dual_source_blend_index = 0;
   nir_intrinsic_set_io_semantics(store, semantics);
   return true;
}

void
rubus_nir_lower(nir_shader *nir)
{
   bool again = false;

   if (!nir->info.io_lowered)
      lower_io_variables(nir);
   NIR_PASS(_, nir, nir_lower_io_to_scalar,
            nir_var_shader_in | nir_var_shader_out, NULL, NULL);
   if (nir->info.stage == MESA_SHADER_FRAGMENT)
      nir_shader_intrinsics_pass(nir, move_second_source, nir_metadata_all,
                                 NULL);
   NIR_PASS(_, nir, nir_lower_frexp);
   if (!nir->info.flrp_lowered) {
      NIR_PASS(_, nir, nir_lower_flrp, 32, false);
      nir->info.flrp_lowered = true;
   }
   if (rubus_nir_has_control_flow(nir))
      NIR_PASS(_, nir, rubus_nir_sink_outputs);

   /* Unrolling comes first, since it makes most indices constant. */
   rubus_nir_optimize(nir);

   if (has_locals(nir))
      NIR_PASS(again, nir, rubus_nir_lower_indexing);
   NIR_PASS(again, nir, rubus_nir_lower_sampler_arrays);
   if (again)
      rubus_nir_optimize(nir);

   /* A second round finds the other side of dot(normalize(), normalize()). */
   while (!RUBUS_DBG(NOALGEBRAIC) && rubus_nir_opt_algebraic(nir)) {
      NIR_PASS(_, nir, nir_copy_prop);
      NIR_PASS(_, nir, nir_opt_dce);
   }

   nir_shader_gather_info(nir, nir_shader_get_entrypoint(nir));
   if (nir->info.stage == MESA_SHADER_FRAGMENT &&
       rubus_nir_has_control_flow(nir) && rubus_nir_sink_discards(nir))
      rubus_nir_optimize(nir);
}

void
rubus_nir_finish(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);

   if (rubus_nir_has_control_flow(nir)) {
      nir_metadata_require(impl, nir_metadata_loop_analysis, 0, false);
      nir_convert_to_lcssa(nir, false, false);
      rubus_nir_find_divergence(nir);
      nir_convert_from_ssa(nir, true, true);
   }

   nir_index_blocks(impl);
   nir_index_ssa_defs(impl);
}
