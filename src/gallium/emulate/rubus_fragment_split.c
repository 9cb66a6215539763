/*
 * SPDX-License-Identifier: MIT
 */

/* Replaces each fragment input by an attribute and each output by a word, and
 * builds the shader that loads those words.
 */

#include "emulate/rubus_fragment_split.h"

#include "compiler/nir/nir_builder.h"
#include "nir/rubus_nir.h"
#include "rubus_compiler.h"

/* The word that says whether a pixel is discarded goes by this location. */
#define DISCARDED FRAG_RESULT_MAX

struct splitter {
   struct rubus_fragment_split *split;
   bool overflows;
   struct output {
      nir_io_semantics semantics;
      unsigned component;
      nir_alu_type type;
      nir_variable *value;
   } outputs[RUBUS_SPLIT_OUTPUTS];
};

/* Reads `count` components, from input.component on. */
static nir_def *
read_input(nir_builder *b, struct splitter *s, struct rubus_split_input input,
           unsigned count)
{
   struct rubus_fragment_split *split = s->split;
   nir_def *components[4];

   for (unsigned i = 0; i < count; i++, input.component++) {
      unsigned n = 0;

      while (n < split->input_count &&
             memcmp(&split->inputs[n], &input, sizeof(input)) != 0)
         n++;
      s->overflows |= n == RUBUS_SPLIT_INPUTS;
      n %= RUBUS_SPLIT_INPUTS;
      split->inputs[n] = input;
      split->input_count = MAX2(split->input_count, n + 1);

      components[i] =
         nir_load_input(b, 1, 32, nir_imm_int(b, 0), .base = (int)n / 4,
                        .component = n % 4, .dest_type = nir_type_float32,
                        .io_semantics = {.location = n / 4, .num_slots = 1});
   }
   return nir_vec(b, components, count);
}

static nir_variable *
find_output(nir_builder *b, struct splitter *s, struct output wanted)
{
   struct output *output = s->outputs;
   const struct output *end = output + s->split->output_count;

   while (output < end &&
          (output->semantics.location != wanted.semantics.location ||
           output->semantics.dual_source_blend_index !=
              wanted.semantics.dual_source_blend_index ||
           output->component != wanted.component))
      output++;
   if (output < end)
      return output->value;

   assert(s->split->output_count < RUBUS_SPLIT_OUTPUTS);
   s->split->output_count++;
   *output = wanted;
   output->value = nir_local_variable_create(b->impl, glsl_uint_type(), NULL);

   nir_builder start = nir_builder_at(nir_before_impl(b->impl));
   nir_store_var(&start, output->value, nir_imm_int(&start, 0), 1);
   return output->value;
}

static void
write_output(nir_builder *b, struct splitter *s, nir_intrinsic_instr *store)
{
   struct output output = {nir_intrinsic_io_semantics(store),
                           .type = nir_intrinsic_src_type(store)};

   output.semantics.location = rubus_nir_io_slot(store);
   output.semantics.num_slots = 1;
   u_foreach_bit(i, nir_intrinsic_write_mask(store)) {
      output.component = nir_intrinsic_component(store) + i;
      nir_store_var(b, find_output(b, s, output),
                    nir_channel(b, store->src[0].ssa, i), 1);
   }
}

/* The pixel runs on, so that its neighbours still get their derivatives. */
static void
discard_if(nir_builder *b, struct splitter *s, nir_def *condition)
{
   nir_variable *discarded =
      find_output(b, s, (struct output){.semantics.location = DISCARDED});

   nir_store_var(
      b, discarded,
      nir_ior(b, nir_load_var(b, discarded), nir_b2i32(b, condition)), 1);
}

static struct rubus_split_input
describe_input(nir_intrinsic_instr *load)
{
   switch (load->intrinsic) {
   case nir_intrinsic_load_frag_coord:
      return (struct rubus_split_input){VARYING_SLOT_POS};
   case nir_intrinsic_load_point_coord:
      return (struct rubus_split_input){VARYING_SLOT_PNTC};
   case nir_intrinsic_load_front_face:
      return (struct rubus_split_input){VARYING_SLOT_FACE};
   default:
      break;
   }

   struct rubus_split_input input = {
      rubus_nir_io_slot(load), nir_intrinsic_component(load), INTERP_MODE_FLAT};

   if (load->intrinsic == nir_intrinsic_load_output) {
      input.is_fetch = true;
      input.slot = MAX2(input.slot, FRAG_RESULT_DATA0) - FRAG_RESULT_DATA0;
   } else if (load->intrinsic == nir_intrinsic_load_interpolated_input) {
      nir_intrinsic_instr *place = nir_src_as_intrinsic(load->src[0]);

      input.mode = nir_intrinsic_interp_mode(place);
      input.centroid =
         place->intrinsic == nir_intrinsic_load_barycentric_centroid;
   }
   return input;
}

static void
replace_input(nir_builder *b, struct splitter *s, nir_intrinsic_instr *load)
{
   const struct rubus_split_input input = describe_input(load);
   nir_def *value = read_input(b, s, input, load->def.num_components);

   /* The face comes as 1 or -1, and the shader may want a Boolean. */
   if (!input.is_fetch && input.slot == VARYING_SLOT_FACE &&
       (!nir_intrinsic_has_dest_type(load) ||
        nir_intrinsic_dest_type(load) != nir_type_float32))
      value = nir_b2bN(b, nir_fgt_imm(b, value, 0), load->def.bit_size);
   nir_def_rewrite_uses(&load->def, value);
}

static bool
replace_io(nir_builder *b, nir_intrinsic_instr *io, void *s)
{
   b->cursor = nir_before_instr(&io->instr);

   switch (io->intrinsic) {
   case nir_intrinsic_load_frag_coord:
   case nir_intrinsic_load_point_coord:
   case nir_intrinsic_load_front_face:
   case nir_intrinsic_load_input:
   case nir_intrinsic_load_interpolated_input:
   case nir_intrinsic_load_output:
      replace_input(b, s, io);
      break;
   case nir_intrinsic_store_output:
      write_output(b, s, io);
      break;
   case nir_intrinsic_terminate:
   case nir_intrinsic_demote:
      discard_if(b, s, nir_imm_true(b));
      break;
   case nir_intrinsic_terminate_if:
   case nir_intrinsic_demote_if:
      discard_if(b, s, io->src[0].ssa);
      break;
   default:
      return false;
   }
   nir_instr_remove(&io->instr);
   return true;
}

/* The CPU's sampler finds the level of detail from gradients, and a bias only
 * scales those.
 */
static bool
add_gradients(nir_builder *b, nir_instr *instr, void *unused)
{
   nir_tex_instr *tex =
      instr->type == nir_instr_type_tex ? nir_instr_as_tex(instr) : NULL;
   if (!tex || (tex->op != nir_texop_tex && tex->op != nir_texop_txb))
      return false;

   b->cursor = nir_before_instr(instr);
   nir_def *bias = nir_steal_tex_src(tex, nir_tex_src_bias);
   nir_def *scale = bias ? nir_fexp2(b, bias) : nir_imm_float(b, 1);
   nir_def *coord = nir_trim_vector(
      b, tex->src[nir_tex_instr_src_index(tex, nir_tex_src_coord)].src.ssa,
      tex->coord_components - tex->is_array);

   tex->op = nir_texop_txd;
   nir_tex_instr_add_src(tex, nir_tex_src_ddx,
                         nir_fmul(b, nir_ddx(b, coord), scale));
   nir_tex_instr_add_src(tex, nir_tex_src_ddy,
                         nir_fmul(b, nir_ddy(b, coord), scale));
   return true;
}

static nir_shader *
build_lookup(const struct splitter *s)
{
   nir_builder builder = nir_builder_init_simple_shader(
      MESA_SHADER_FRAGMENT, rubus_nir_options(), "the CPU's fragments");
   nir_builder *b = &builder;
   const unsigned count = s->split->output_count;
   nir_def *buffer = nir_imm_int(b, RUBUS_EXTRA_UBO), *zero = nir_imm_int(b, 0);
   nir_def *header =
      nir_load_ubo(b, 2, 32, buffer, zero, .align_mul = 4, .range = ~0u);
   nir_def *pixel = nir_f2i32(b, nir_trim_vector(b, nir_load_frag_coord(b), 2));
   nir_def *row =
      nir_amul(b, nir_channel(b, pixel, 1), nir_channel(b, header, 1));
   nir_def *first =
      nir_iadd(b, nir_iadd(b, nir_channel(b, header, 0), row),
               nir_amul_imm(b, nir_channel(b, pixel, 0), 4 * (uint64_t)count));

   for (unsigned n = 0; n < count; n++) {
      const struct output *output = &s->outputs[n];
      nir_def *word =
         nir_load_ubo(b, 1, 32, buffer, nir_iadd_imm(b, first, 4 * (uint64_t)n),
                      .align_mul = 4, .range = ~0u);

      if (output->semantics.location == DISCARDED)
         nir_terminate_if(b, nir_i2b(b, word));
      else
         nir_store_output(b, word, zero, .component = output->component,
                          .src_type = output->type,
                          .io_semantics = output->semantics);
   }

   b->shader->info.io_lowered = true;
   nir_shader_gather_info(b->shader, b->impl);
   return b->shader;
}

nir_shader *
rubus_split_fragment_shader(nir_shader *nir, struct rubus_fragment_split *split)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   struct splitter s = {.split = split};

   memset(split, 0, sizeof(*split));
   nir_lower_tex(nir, &(nir_lower_tex_options){.lower_txp = ~0u});
   nir_shader_instructions_pass(nir, add_gradients, nir_metadata_control_flow,
                                NULL);
   nir_shader_intrinsics_pass(nir, replace_io, nir_metadata_control_flow, &s);

   nir_builder b = nir_builder_at(nir_after_impl(impl));
   for (unsigned n = 0; n < split->output_count; n++) {
      nir_store_output(&b, nir_load_var(&b, s.outputs[n].value),
                       nir_imm_int(&b, 0), .base = (int)n / 4,
                       .component = n % 4, .src_type = nir_type_float32,
                       .io_semantics = {.location = VARYING_SLOT_VAR0 + n / 4,
                                        .num_slots = 1});
   }

   nir->info.stage = MESA_SHADER_VERTEX;
   memset(&nir->info.fs, 0, sizeof(nir->info.fs));
   nir_lower_vars_to_ssa(nir);
   nir_opt_dce(nir);
   nir_shader_gather_info(nir, impl);
   return s.overflows ? NULL : build_lookup(&s);
}
