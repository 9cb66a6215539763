/*
 * SPDX-License-Identifier: MIT
 */

/* Changes shaders for outlines, whose vertices carry what belongs to their
 * polygon: its face, its provoking vertex or its depth offset.
 *
 * Given the face, the vertex shader leaves the colours of that side in the back
 * ones, so that two-sided lighting costs a fragment nothing.
 */

#include "compiler/nir/nir_builder.h"
#include "emulate/rubus_shader_edits.h"
#include "nir/rubus_nir.h"

/* The primary and the secondary colour of the front, and then of the back. */
static const gl_varying_slot colour_slots[] = {
   VARYING_SLOT_COL0, VARYING_SLOT_COL1, VARYING_SLOT_BFC0, VARYING_SLOT_BFC1};

struct colours {
   nir_variable *values[ARRAY_SIZE(colour_slots)][4]; /* NULL until written */
};

static bool
keep_colour(nir_builder *b, nir_intrinsic_instr *store, void *data)
{
   struct colours *colours = data;
   unsigned which = 0;

   if (store->intrinsic != nir_intrinsic_store_output)
      return false;
   while (colour_slots[which] != rubus_nir_io_slot(store)) {
      if (++which == ARRAY_SIZE(colour_slots))
         return false;
   }

   b->cursor = nir_before_instr(&store->instr);
   u_foreach_bit(i, nir_intrinsic_write_mask(store)) {
      nir_variable **value =
         &colours->values[which][nir_intrinsic_component(store) + i];

      if (!*value)
         *value = nir_local_variable_create(b->impl, glsl_float_type(), NULL);
      nir_store_var(b, *value, nir_channel(b, store->src[0].ssa, i), 1);
   }
   if (which >= 2)
      nir_instr_remove(&store->instr);
   return true;
}

static void
hand_on_face(nir_shader *vertex)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(vertex);
   struct colours colours = {0};

   nir_shader_intrinsics_pass(vertex, keep_colour, nir_metadata_control_flow,
                              &colours);

   nir_builder builder = nir_builder_at(nir_after_impl(impl));
   nir_builder *b = &builder;
   nir_def *face = rubus_load_attribute(b, RUBUS_FACE_ATTRIBUTE, 1);

   rubus_add_output(b, face, RUBUS_FACE_SLOT, 0);
   for (unsigned i = 0; i < 8; i++) {
      nir_variable *front = colours.values[i / 4][i % 4];
      nir_variable *back = colours.values[2 + i / 4][i % 4];

      /* A back colour that is not written is the front one. */
      if (back) {
         rubus_add_output(b,
                          nir_bcsel(b, nir_fgt_imm(b, face, 0.5),
                                    front ? nir_load_var(b, front)
                                          : nir_imm_float(b, i % 4 == 3),
                                    nir_load_var(b, back)),
                          colour_slots[2 + i / 4], i % 4);
      }
   }
   nir_metadata_preserve(impl, nir_metadata_control_flow);
   nir_lower_vars_to_ssa(vertex);
}

static bool
read_face(nir_builder *b, nir_intrinsic_instr *load, void *unused)
{
   b->cursor = nir_before_instr(&load->instr);
   if (load->intrinsic == nir_intrinsic_load_front_face) {
      nir_def *face = nir_load_interpolated_input(
         b, 1, 32,
         nir_load_barycentric_pixel(b, 32, .interp_mode = INTERP_MODE_SMOOTH),
         nir_imm_int(b, 0), .dest_type = nir_type_float32,
         .io_semantics = {.location = RUBUS_FACE_SLOT, .num_slots = 1});

      nir_def_replace(&load->def, nir_fgt_imm(b, face, 0.5));
      return true;
   }
   if (load->intrinsic != nir_intrinsic_load_interpolated_input)
      return false;

   /* A shader reads a back colour only to choose between it and the front's. */
   for (unsigned i = 0; i < 2; i++) {
      nir_io_semantics semantics = nir_intrinsic_io_semantics(load);

      if (semantics.location == colour_slots[i] &&
          b->shader->info.inputs_read >> colour_slots[2 + i] & 1) {
         semantics.location = colour_slots[2 + i];
         nir_intrinsic_set_io_semantics(load, semantics);
      }
      if (semantics.location == colour_slots[2 + i]) {
         nir_intrinsic_set_base(load, (int)(b->shader->num_inputs + i));
         return true;
      }
   }
   return false;
}

void
rubus_use_vertex_faces(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);

   if (nir->info.stage == MESA_SHADER_VERTEX) {
      hand_on_face(nir);
   } else {
      nir_shader_gather_info(nir, impl);
      nir_shader_intrinsics_pass(nir, read_face, nir_metadata_control_flow,
                                 NULL);
   }
   nir_shader_gather_info(nir, impl);
}

/* Leaves one run the colours, and the other the remaining outputs. */
static bool
share_outputs(nir_builder *b, nir_instr *instr, void *data)
{
   if (instr->type != nir_instr_type_intrinsic)
      return false;

   nir_intrinsic_instr *io = nir_instr_as_intrinsic(instr);
   const bool provoking = *(bool *)data;
   bool colour = false;

   if (io->intrinsic == nir_intrinsic_load_input && provoking) {
      nir_intrinsic_set_base(io, nir_intrinsic_base(io) +
                                    RUBUS_PROVOKING_ATTRIBUTE);
      nir_io_semantics semantics = nir_intrinsic_io_semantics(io);

      semantics.location = VERT_ATTRIB_GENERIC0 + nir_intrinsic_base(io);
      nir_intrinsic_set_io_semantics(io, semantics);
      return true;
   }
   if (io->intrinsic != nir_intrinsic_store_output)
      return false;

   for (unsigned i = 0; i < ARRAY_SIZE(colour_slots); i++)
      colour |= colour_slots[i] == rubus_nir_io_slot(io);
   if (colour != provoking)
      nir_instr_remove(instr);
   return colour != provoking;
}

void
rubus_use_provoking_colours(nir_shader *vertex)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(vertex);
   nir_function_impl *second = nir_function_impl_clone(vertex, impl);

   nir_function_instructions_pass(impl, share_outputs,
                                  nir_metadata_control_flow, &(bool){false});
   second->function = impl->function;
   nir_function_instructions_pass(second, share_outputs,
                                  nir_metadata_control_flow, &(bool){true});

   nir_builder b = nir_builder_at(nir_after_impl(impl));

   nir_inline_function_impl(&b, second, NULL, NULL);
   nir_metadata_preserve(impl, nir_metadata_none);
   nir_index_ssa_defs(impl);
   nir_shader_gather_info(vertex, impl);
}

void
rubus_shift_depth(nir_shader *vertex)
{
   nir_builder builder, *b = &builder;
   nir_def *position = rubus_take_position(b, vertex);
   nir_def *shift =
      nir_fmul(b, rubus_load_attribute(b, RUBUS_DEPTH_SHIFT_ATTRIBUTE, 1),
               nir_channel(b, position, 3));
   nir_def *z = nir_fadd(b, nir_channel(b, position, 2), shift);

   rubus_add_output(b, nir_vector_insert_imm(b, position, z, 2),
                    VARYING_SLOT_POS, 0);
   nir_lower_vars_to_ssa(vertex);
   nir_shader_gather_info(vertex, b->impl);
}
