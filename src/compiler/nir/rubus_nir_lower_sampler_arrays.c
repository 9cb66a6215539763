/*
 * SPDX-License-Identifier: MIT
 */

/* Turns a dynamically indexed sampler array into a fetch from each element and
 * a choice between the results. A fetch's texture is named in the uniform
 * stream, where the kernel checks it, so the shader cannot compute it.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"

/* The number of samplers from `first` to the end of its array. */
static unsigned
samplers_from(nir_shader *nir, unsigned first)
{
   nir_foreach_variable_with_modes(var, nir, nir_var_uniform) {
      unsigned end = var->data.binding + glsl_type_get_sampler_count(var->type);
      if (var->data.binding <= first && first < end)
         return end - first;
   }
   return 1;
}

static void
remove_source(nir_tex_instr *tex, nir_tex_src_type type)
{
   int i = nir_tex_instr_src_index(tex, type);
   if (i >= 0)
      nir_tex_instr_remove_src(tex, i);
}

static bool
lower_fetch(nir_builder *b, nir_instr *instr, void *data)
{
   if (instr->type != nir_instr_type_tex)
      return false;

   nir_tex_instr *tex = nir_instr_as_tex(instr);
   int source = nir_tex_instr_src_index(tex, nir_tex_src_texture_offset);
   if (source < 0)
      return false;

   nir_def *index = tex->src[source].src.ssa, *result = NULL;
   remove_source(tex, nir_tex_src_texture_offset);
   remove_source(tex, nir_tex_src_sampler_offset);

   b->cursor = nir_before_instr(instr);
   for (unsigned i = 0; i < samplers_from(b->shader, tex->texture_index); i++) {
      nir_tex_instr *copy = nir_instr_as_tex(nir_instr_clone(b->shader, instr));
      copy->texture_index += i;
      copy->sampler_index += i;
      nir_builder_instr_insert(b, &copy->instr);
      result = i ? nir_bcsel(b, nir_ieq_imm(b, index, i), &copy->def, result)
                 : &copy->def;
   }
   nir_def_replace(&tex->def, result);
   return true;
}

bool
rubus_nir_lower_sampler_arrays(nir_shader *nir)
{
   return nir_shader_instructions_pass(nir, lower_fetch,
                                       nir_metadata_control_flow, NULL);
}
