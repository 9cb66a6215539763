/*
 * SPDX-License-Identifier: MIT
 */

/* Makes a rubus_shader: runs the NIR passes that no key affects, and records
 * which inputs, outputs and samplers the result uses.
 */

#include <stdlib.h>

#include "nir/rubus_nir.h"
#include "nir/rubus_shader.h"
#include "rubus_debug.h"
#include "rx/rubus_uniforms.h"

static void
note_input(struct rubus_shader *shader, nir_intrinsic_instr *load)
{
   unsigned slot = rubus_nir_io_slot(load);

   if (!shader->is_fragment) {
      unsigned attribute = rubus_nir_attribute(load);
      if (attribute < RUBUS_MAX_ATTRIBUTES) {
         shader->attributes_read |= 1 << attribute;
         shader->attribute_components[attribute] |=
            1 << nir_intrinsic_component(load);
      }
   } else if (slot == VARYING_SLOT_PNTC) {
      shader->reads_point_coord = true;
   } else if (slot >= VARYING_SLOT_TEX0 && slot <= VARYING_SLOT_TEX7) {
      shader->texcoords_read |= 1 << (slot - VARYING_SLOT_TEX0);
      if (nir_intrinsic_component(load) == 3)
         shader->projectors_read |= 1 << (slot - VARYING_SLOT_TEX0);
   }
}

/* `seen` has a bit for each varying's name. */
static void
count_varying(struct rubus_shader *shader, nir_intrinsic_instr *io,
              BITSET_WORD *seen)
{
   const unsigned slot = rubus_nir_io_slot(io);
   const unsigned name = slot * 4 + nir_intrinsic_component(io);

   if (slot >= ARRAY_SIZE(shader->slot_varyings) || slot == VARYING_SLOT_POS ||
       slot == VARYING_SLOT_FACE || slot == VARYING_SLOT_PNTC ||
       BITSET_TEST(seen, name))
      return;

   const unsigned count = rubus_nir_is_integer_input(io) ? 2 : 1;

   BITSET_SET(seen, name);
   shader->num_varyings += count;
   shader->slot_varyings[slot] += count;
   shader->has_flat_inputs |= io->intrinsic == nir_intrinsic_load_input;
   shader->reads_primitive_id |= slot == VARYING_SLOT_PRIMITIVE_ID;
   shader->num_back_colors +=
      slot == VARYING_SLOT_BFC0 || slot == VARYING_SLOT_BFC1;
}

static void
note_fragment_output(struct rubus_shader *shader, unsigned slot)
{
   if (slot == FRAG_RESULT_COLOR) {
      shader->broadcasts_color = true;
      shader->colors_written = UINT8_MAX;
   } else if (slot >= FRAG_RESULT_DATA0) {
      shader->colors_written |= 1 << (slot - FRAG_RESULT_DATA0);
   } else {
      shader->writes_depth |= slot == FRAG_RESULT_DEPTH;
      shader->shapes_coverage = true;
   }
}

static void
note_instruction(struct rubus_shader *shader, nir_instr *instr,
                 BITSET_WORD *seen)
{
   if (instr->type == nir_instr_type_tex) {
      const nir_tex_instr *tex = nir_instr_as_tex(instr);
      const uint16_t bit =
         tex->texture_index < RUBUS_MAX_SAMPLERS ? 1 << tex->texture_index : 0;

      shader->samplers_used |= bit;
      if (tex->op != nir_texop_txf &&
          nir_tex_instr_src_index(tex, nir_tex_src_offset) >= 0)
         shader->samplers_with_offsets |= bit;
   }
   if (instr->type != nir_instr_type_intrinsic)
      return;

   nir_intrinsic_instr *io = nir_instr_as_intrinsic(instr);
   switch (io->intrinsic) {
   case nir_intrinsic_load_input:
   case nir_intrinsic_load_interpolated_input:
      note_input(shader, io);
      if (shader->is_fragment)
         count_varying(shader, io, seen);
      break;
   case nir_intrinsic_load_vertex_id:
      shader->reads_vertex_id = true;
      break;
   case nir_intrinsic_load_front_face:
      shader->reads_face = true;
      break;
   case nir_intrinsic_load_point_coord:
      shader->reads_point_coord = true;
      break;
   case nir_intrinsic_load_output:
      shader->fetches_color = true;
      break;
   case nir_intrinsic_terminate:
   case nir_intrinsic_terminate_if:
   case nir_intrinsic_demote:
   case nir_intrinsic_demote_if:
      shader->shapes_coverage = true;
      break;
   case nir_intrinsic_store_output:
      if (shader->is_fragment) {
         note_fragment_output(shader, rubus_nir_io_slot(io));
      } else {
         shader->writes_point_size |=
            rubus_nir_io_slot(io) == VARYING_SLOT_PSIZ;
         shader->writes_edge_flag |= rubus_nir_io_slot(io) == VARYING_SLOT_EDGE;
      }
      break;
   default:
      break;
   }
}

/* If there are too few arrays, the hidden index takes one and the last
 * attributes are loaded. Positions mostly come from the first.
 */
static void
share_out_arrays(struct rubus_shader *shader, unsigned arrays)
{
   unsigned left = shader->attributes_read;

   if (util_bitcount(left) + shader->reads_vertex_id > arrays) {
      while (--arrays)
         u_bit_scan(&left);
      shader->attributes_loaded = left;
   }
   shader->reads_index = shader->reads_vertex_id || shader->attributes_loaded;
}

struct rubus_shader *
rubus_shader_allocate(struct nir_shader *nir)
{
   struct rubus_shader *shader = calloc(1, sizeof(*shader));

   if (!shader) {
      ralloc_free(nir);
      return NULL;
   }

   shader->nir = nir;
   shader->is_fragment = nir->info.stage == MESA_SHADER_FRAGMENT;
   /* Mesa's linker, as patched, marks these shaders so. */
   shader->is_es3 = nir->info.float_controls_execution_mode &
                    FLOAT_CONTROLS_INF_PRESERVE_FP32;
   return shader;
}

/* The NIR is kept for later variants, but a sweep takes time. */
static void
sweep_if_mostly_dead(nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   const unsigned values_made = impl->ssa_alloc;

   nir_index_ssa_defs(impl);
   if (values_made > 2 * impl->ssa_alloc)
      nir_sweep(nir);
}

void
rubus_shader_prepare(struct rubus_shader *shader)
{
   nir_shader *nir = shader->nir;

   rubus_nir_lower(nir);
   NIR_PASS(_, nir, rubus_nir_gather_block_words, &shader->block_words);
   /* A variant rounds in its own way, which must not move a position or a
    * depth.
    */
   if (!RUBUS_DBG(NOFOLD)) {
      rubus_steering_find(
         nir,
         shader->is_fragment &&
            !(nir->info.outputs_written & BITFIELD64_BIT(FRAG_RESULT_DEPTH)),
         &shader->steering);
   }
   if (shader->is_fragment) {
      NIR_PASS(_, nir, rubus_nir_type_flat_inputs);
   } else {
      rubus_position_program_find(nir, &shader->position_program);
      if (!RUBUS_DBG(NOALGEBRAIC))
         rubus_projectors_find(nir, &shader->projectors);
   }
   sweep_if_mostly_dead(nir);
   rubus_nir_finish(nir);

   BITSET_DECLARE(varyings, VARYING_SLOT_MAX * 4) = {0};
   bool has_unbounded_loop = false;
   nir_foreach_block(block, nir_shader_get_entrypoint(nir)) {
      nir_cf_node *parent = block->cf_node.parent;
      has_unbounded_loop |=
         parent->type == nir_cf_node_loop &&
         rubus_loop_is_unbounded(nir_cf_node_as_loop(parent));
      nir_foreach_instr(instr, block)
         note_instruction(shader, instr, varyings);
   }
   if (!shader->is_fragment) {
      shader->lacks_marker =
         has_unbounded_loop && !RUBUS_GUESS(VERTEXLOOPS, NOIDLE);
      share_out_arrays(shader, RUBUS_MAX_ARRAYS - has_unbounded_loop);
   }
   shader->num_samplers = util_last_bit(shader->samplers_used);
}

struct rubus_shader *
rubus_shader_create(struct nir_shader *nir)
{
   struct rubus_shader *shader = rubus_shader_allocate(nir);

   if (shader)
      rubus_shader_prepare(shader);
   return shader;
}

void
rubus_shader_destroy(struct rubus_shader *shader)
{
   if (shader)
      ralloc_free(shader->nir);
   free(shader);
}
