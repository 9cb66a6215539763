/*
 * SPDX-License-Identifier: MIT
 */

/* The fragments of pixel rectangles and bitmaps. They take their other values
 * from the raster position, and are then treated like any fragment: textured,
 * fogged, shaded and tested (GL 2.1, 3.6.4 and 3.7).
 */

#include "pixels_transfer.h"

#include "compiler/nir/nir_builder.h"
#include "main/framebuffer.h"
#include "main/macros.h"
#include "main/state.h"
#include "program/prog_parameter.h"
#include "state_tracker/st_atom.h"
#include "state_tracker/st_atom_constbuf.h"
#include "state_tracker/st_context.h"

bool
rubus_fragments_are_plain(const struct gl_context *ctx)
{
   return ctx->FragmentProgram._Current ==
             ctx->FragmentProgram._TexEnvProgram &&
          !ctx->Texture._EnabledCoordUnits && !ctx->Fog.Enabled &&
          !_mesa_need_secondary_color(ctx);
}

enum compare_func
rubus_shader_alpha_test(const struct gl_context *ctx)
{
   if (!ctx->st->lower_alpha_test || !_mesa_is_alpha_test_enabled(ctx))
      return COMPARE_FUNC_ALWAYS;

   return ctx->Color.AlphaFunc - GL_NEVER;
}

/* The current attribute that stands in for an input, or -1. */
static int
attribute_for(unsigned slot)
{
   if (slot >= VARYING_SLOT_TEX0 && slot <= VARYING_SLOT_TEX7)
      return VERT_ATTRIB_TEX(slot - VARYING_SLOT_TEX0);

   return slot == VARYING_SLOT_FOGC   ? VERT_ATTRIB_FOG
          : slot == VARYING_SLOT_COL1 ? VERT_ATTRIB_COLOR1
                                      : -1;
}

static nir_def *
load_attribute(nir_builder *b, struct gl_program_parameter_list *parameters,
               int attribute)
{
   gl_state_index16 tokens[STATE_LENGTH] = {STATE_CURRENT_ATTRIB, attribute};
   nir_variable *variable = nir_find_state_variable(b->shader, tokens);

   if (!variable) {
      _mesa_add_state_reference(parameters, tokens);
      variable = nir_state_variable_create(b->shader, glsl_vec4_type(),
                                           "gl_RasterAttribute", tokens);
   }
   return nir_load_var(b, variable);
}

static bool
lower_input(nir_builder *b, nir_intrinsic_instr *load, void *parameters)
{
   if (load->intrinsic != nir_intrinsic_load_input &&
       load->intrinsic != nir_intrinsic_load_interpolated_input)
      return false;

   nir_io_semantics input = nir_intrinsic_io_semantics(load);
   if (attribute_for(input.location) < 0 || load->def.bit_size != 32)
      return false;

   b->cursor = nir_before_instr(&load->instr);
   nir_def *offset = nir_get_io_offset_src(load)->ssa;
   nir_def *value =
      load_attribute(b, parameters, attribute_for(input.location));
   for (unsigned i = 1; i < input.num_slots; i++) {
      value = nir_bcsel(
         b, nir_ieq_imm(b, offset, i),
         load_attribute(b, parameters, attribute_for(input.location + i)),
         value);
   }

   nir_def_replace(&load->def,
                   nir_channels(b, value,
                                BITFIELD_RANGE(nir_intrinsic_component(load),
                                               load->def.num_components)));
   return true;
}

bool
rubus_lower_raster_inputs(nir_shader *shader,
                          struct gl_program_parameter_list *parameters)
{
   return nir_shader_intrinsics_pass(shader, lower_input,
                                     nir_metadata_control_flow, parameters);
}

void
rubus_upload_raster_constants(struct gl_context *ctx,
                              struct gl_program *program,
                              const GLfloat color[4])
{
   struct gl_current_attrib *current = &ctx->Current;
   GLfloat saved[VERT_ATTRIB_TEX7 + 1][ARRAY_SIZE(current->Attrib[0])];

   memcpy(saved, current->Attrib, sizeof(saved));
   COPY_4V(current->Attrib[VERT_ATTRIB_COLOR0], color);
   COPY_4V(current->Attrib[VERT_ATTRIB_COLOR1], current->RasterSecondaryColor);
   current->Attrib[VERT_ATTRIB_FOG][0] = current->RasterDistance;
   for (unsigned i = 0; i < MAX_TEXTURE_COORD_UNITS; i++)
      COPY_4V(current->Attrib[VERT_ATTRIB_TEX(i)], current->RasterTexCoords[i]);

   st_upload_constants(ctx->st, program, MESA_SHADER_FRAGMENT);
   memcpy(current->Attrib, saved, sizeof(saved));
   ctx->NewDriverState |= ST_NEW_FS_CONSTANTS;
}

nir_def *
pixels_load_varying(nir_builder *b, gl_varying_slot slot)
{
   return nir_load_interpolated_input(
      b, 4, 32,
      nir_load_barycentric_pixel(b, 32, .interp_mode = INTERP_MODE_SMOOTH),
      nir_imm_int(b, 0), .io_semantics.location = slot);
}

nir_def *
pixels_sample_image(nir_builder *b, unsigned sampler)
{
   nir_variable *image = nir_variable_create(
      b->shader, nir_var_uniform,
      glsl_sampler_type(GLSL_SAMPLER_DIM_2D, false, false, GLSL_TYPE_FLOAT),
      "image");
   image->data.binding = sampler;
   image->data.explicit_binding = true;
   image->data.how_declared = nir_var_hidden;

   nir_deref_instr *deref = nir_build_deref_var(b, image);
   nir_def *at = pixels_load_varying(b, VARYING_SLOT_TEX0);
   return nir_tex_deref(b, deref, deref, nir_trim_vector(b, at, 2));
}

bool
rubus_lower_image_depth(nir_shader *shader, unsigned sampler)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(shader);
   if (shader->info.outputs_written & BITFIELD64_BIT(FRAG_RESULT_DEPTH)) {
      nir_metadata_preserve(impl, nir_metadata_all);
      return false;
   }

   nir_builder b = nir_builder_at(nir_after_impl(impl));
   nir_def *depth = nir_channel(&b, pixels_sample_image(&b, sampler), 0);
   nir_store_output(&b, depth, nir_imm_int(&b, 0),
                    .io_semantics.location = FRAG_RESULT_DEPTH);

   nir_metadata_preserve(impl, nir_metadata_control_flow);
   return true;
}
