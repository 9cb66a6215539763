/*
 * SPDX-License-Identifier: MIT
 */

/* The GPU's shaders for vertices that the CPU has shaded: a vertex shader that
 * passes them on, and changes to the fragment shader.
 */

#include "compiler/nir/nir_builder.h"
#include "emulate/rubus_shader_edits.h"
#include "nir/rubus_nir.h"

nir_def *
rubus_load_attribute(nir_builder *b, unsigned attribute, unsigned components)
{
   return nir_load_input(
      b, components, 32, nir_imm_int(b, 0), .base = (int)attribute,
      .dest_type = nir_type_float32,
      .io_semantics = {.location = VERT_ATTRIB_GENERIC0 + attribute,
                       .num_slots = 1});
}

void
rubus_add_output(nir_builder *b, nir_def *value, gl_varying_slot slot,
                 unsigned component)
{
   nir_store_output(b, value, nir_imm_int(b, 0),
                    .base = (int)b->shader->num_outputs++,
                    .component = component, .src_type = nir_type_float32,
                    .io_semantics = {.location = slot, .num_slots = 1});
}

static bool
keep_position(nir_builder *b, nir_intrinsic_instr *store, void *position)
{
   if (!rubus_nir_stores(store, VARYING_SLOT_POS))
      return false;

   b->cursor = nir_before_instr(&store->instr);
   u_foreach_bit(i, nir_intrinsic_write_mask(store)) {
      nir_store_var(b, position,
                    nir_replicate(b, nir_channel(b, store->src[0].ssa, i), 4),
                    1 << (nir_intrinsic_component(store) + i));
   }
   nir_instr_remove(&store->instr);
   return true;
}

nir_def *
rubus_take_position(nir_builder *b, nir_shader *vertex)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(vertex);
   nir_variable *position =
      nir_local_variable_create(impl, glsl_vec4_type(), "position");

   nir_shader_intrinsics_pass(vertex, keep_position, nir_metadata_control_flow,
                              position);
   nir_metadata_preserve(impl, nir_metadata_control_flow);
   *b = nir_builder_at(nir_after_impl(impl));
   return nir_load_var(b, position);
}

nir_shader *
rubus_cpu_pass_on(const gl_varying_slot *slots, unsigned count)
{
   nir_builder builder = nir_builder_init_simple_shader(
      MESA_SHADER_VERTEX, rubus_nir_options(), "pass on");
   nir_builder *b = &builder;
   const unsigned in_arrays = RUBUS_CPU_OUTPUTS_IN_ARRAYS;

   for (unsigned i = 0; i < count; i++) {
      nir_def *value = rubus_load_attribute(b, MIN2(i, in_arrays), 4);
      unsigned size = slots[i] == VARYING_SLOT_PSIZ ? 1 : 4;

      if (i >= in_arrays) {
         nir_def *offset =
            nir_iadd_imm(b, nir_f2i32(b, nir_channel(b, value, 0)),
                         16 * (uint64_t)(i - in_arrays));
         value = nir_load_ubo(b, 4, 32, nir_imm_int(b, RUBUS_EXTRA_UBO), offset,
                              .align_mul = 16, .range = ~0u);
      }
      nir_store_output(b, nir_trim_vector(b, value, size), nir_imm_int(b, 0),
                       .base = (int)i, .src_type = nir_type_float32,
                       .io_semantics = {.location = slots[i], .num_slots = 1});
   }

   b->shader->info.io_lowered = true;
   nir_shader_gather_info(b->shader, b->impl);
   return b->shader;
}

static bool
fix_face(nir_builder *b, nir_intrinsic_instr *intrinsic, void *front)
{
   if (intrinsic->intrinsic != nir_intrinsic_load_front_face)
      return false;

   b->cursor = nir_before_instr(&intrinsic->instr);
   nir_def_replace(&intrinsic->def,
                   nir_imm_boolN_t(b, *(bool *)front, intrinsic->def.bit_size));
   return true;
}

bool
rubus_cpu_fix_face(nir_shader *fragment, bool front)
{
   return nir_shader_intrinsics_pass(fragment, fix_face,
                                     nir_metadata_control_flow, &front);
}

static bool
is_linear(nir_intrinsic_instr *load)
{
   return load->intrinsic == nir_intrinsic_load_interpolated_input &&
          nir_intrinsic_interp_mode(nir_src_as_intrinsic(load->src[0])) ==
             INTERP_MODE_NOPERSPECTIVE;
}

void
rubus_find_interpolation(nir_shader *fragment, uint64_t *flat, uint64_t *linear)
{
   uint64_t interpolated = VARYING_BIT_FACE;

   *flat = *linear = 0;
   nir_foreach_block(block, nir_shader_get_entrypoint(fragment)) {
      nir_foreach_instr(instr, block) {
         if (instr->type != nir_instr_type_intrinsic)
            continue;

         nir_intrinsic_instr *load = nir_instr_as_intrinsic(instr);
         if (load->intrinsic == nir_intrinsic_load_input)
            *flat |= BITFIELD64_BIT(rubus_nir_io_slot(load));
         if (load->intrinsic == nir_intrinsic_load_interpolated_input)
            interpolated |= BITFIELD64_BIT(rubus_nir_io_slot(load));
         if (is_linear(load))
            *linear |= BITFIELD64_BIT(rubus_nir_io_slot(load));
      }
   }
   *flat &= ~interpolated & ~VARYING_BIT_POS;
   *linear &= ~(VARYING_BIT_POS | VARYING_BIT_FACE | VARYING_BIT_PNTC);
}

static bool
fetch_varying(nir_builder *b, nir_intrinsic_instr *load, void *data)
{
   const uint64_t slots = *(uint64_t *)data;
   const bool flat = load->intrinsic == nir_intrinsic_load_input;

   if ((!flat && load->intrinsic != nir_intrinsic_load_interpolated_input) ||
       !(slots >> rubus_nir_io_slot(load) & 1))
      return false;

   b->cursor = nir_before_instr(&load->instr);
   nir_def *weights = nir_load_interpolated_input(
      b, 3, 32,
      flat
         ? nir_load_barycentric_pixel(b, 32, .interp_mode = INTERP_MODE_SMOOTH)
         : load->src[0].ssa,
      nir_imm_int(b, 0), .dest_type = nir_type_float32,
      .io_semantics = {.location = is_linear(load) ? RUBUS_LINEAR_WEIGHTS_SLOT
                                                   : RUBUS_WEIGHTS_SLOT,
                       .num_slots = 1});
   nir_def *first = nir_ishl_imm(
      b, nir_f2i32(b, nir_fadd_imm(b, nir_channel(b, weights, 0), 0.5)), 4);
   const uint64_t earlier = slots & BITFIELD64_MASK(rubus_nir_io_slot(load));
   const unsigned start_B =
      48 * util_bitcount64(earlier) + 4 * nir_intrinsic_component(load);
   nir_def *value = NULL;

   for (unsigned i = 0; i < (flat ? 1 : 3); i++) {
      nir_def *term = nir_load_ubo(b, load->num_components, 32,
                                   nir_imm_int(b, RUBUS_EXTRA_UBO),
                                   nir_iadd_imm(b, first, start_B + 16 * i),
                                   .align_mul = 4, .range = ~0u);
      value =
         i ? nir_fadd(b, value, nir_fmul(b, term, nir_channel(b, weights, i)))
           : term;
   }
   nir_def_replace(&load->def, value);
   return true;
}

void
rubus_cpu_fetch_varyings(nir_shader *fragment, uint64_t slots)
{
   nir_shader_intrinsics_pass(fragment, fetch_varying,
                              nir_metadata_control_flow, &slots);
   nir_shader_gather_info(fragment, nir_shader_get_entrypoint(fragment));
}

static nir_def *
load_corner(nir_builder *b, nir_def *corner, unsigned offset_B, unsigned words)
{
   return nir_load_ubo(b, words, 32, nir_imm_int(b, RUBUS_EXTRA_UBO),
                       nir_iadd_imm(b, corner, offset_B), .align_mul = 4,
                       .range = ~0u);
}

static bool
replace_number(nir_builder *b, nir_intrinsic_instr *load, void *corner)
{
   const bool of_vertex = load->intrinsic == nir_intrinsic_load_vertex_id;

   if ((!of_vertex && load->intrinsic != nir_intrinsic_load_instance_id) ||
       load->instr.pass_flags)
      return false;

   b->cursor = nir_before_instr(&load->instr);
   nir_def_replace(
      &load->def,
      load_corner(b, corner,
                  of_vertex ? offsetof(struct rubus_corner_words, vertex_id)
                            : offsetof(struct rubus_corner_words, instance_id),
                  1));
   return true;
}

void
rubus_read_corners(nir_shader *vertex)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(vertex);
   nir_builder b = nir_builder_at(nir_before_impl(impl));
   nir_def *number = nir_load_vertex_id(&b);
   nir_def *corner =
      nir_amul_imm(&b, number, sizeof(struct rubus_corner_words));

   nir_shader_clear_pass_flags(vertex);
   number->parent_instr->pass_flags = true;
   nir_shader_intrinsics_pass(vertex, replace_number, nir_metadata_control_flow,
                              corner);

   b.cursor = nir_after_impl(impl);
   for (unsigned slot = RUBUS_LINEAR_WEIGHTS_SLOT; slot <= RUBUS_WEIGHTS_SLOT;
        slot++) {
      rubus_add_output(&b, load_corner(&b, corner, 0, 3), slot, 0);
   }
   nir_metadata_preserve(impl, nir_metadata_control_flow);
   nir_shader_gather_info(vertex, impl);
}
