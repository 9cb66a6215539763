/*
 * SPDX-License-Identifier: MIT
 */

/* The NIR passes, and helpers for reading their result. No pass depends on a
 * key, so they run once for each shader, and again only for a variant that is
 * specialised on the values of uniforms.
 */

#pragma once

#include "nir.h"
#include "nir/rubus_steering.h"

/* Where a value will be. Only the last costs operations and a register. */
enum rubus_nir_place {
   RUBUS_NIR_CONSTANT,
   RUBUS_NIR_UNIFORM,
   RUBUS_NIR_LANES,
};

/* Sets an instruction's pass_flags to its place, from those of its operands. */
void rubus_nir_note_place(nir_instr *instr);

/* These two need the places noted. The cost is in the QPU's operations. */
unsigned rubus_nir_alu_cost(const nir_alu_instr *alu);

static inline bool
rubus_nir_is_free(const nir_def *value)
{
   return value->parent_instr->pass_flags != RUBUS_NIR_LANES;
}

/* Dynamic indexing of local arrays becomes selects. */
bool rubus_nir_lower_indexing(nir_shader *nir);

/* Dynamic indexing of sampler arrays becomes a choice between fetches. */
bool rubus_nir_lower_sampler_arrays(nir_shader *nir);

/* Leaves at most `levels` loops and branches inside each other. */
bool rubus_nir_limit_nesting(nir_shader *nir, unsigned levels);

/* Turns short ifs into selects. */
bool rubus_nir_flatten(nir_shader *nir);

/* Moves the stores of outputs out of control flow, to the end. */
bool rubus_nir_sink_outputs(nir_shader *nir);

/* Leaves no discard inside control flow. */
bool rubus_nir_sink_discards(nir_shader *nir);

/* Needs scalar ALU instructions, and may leave unused ones. */
bool rubus_nir_opt_algebraic(nir_shader *nir);

/* The first of the words with which Mesa turns a window's Y over, or -1. They
 * are two pairs: a factor of 1 or -1, and an offset of zero or the height.
 */
int rubus_nir_y_transform(nir_shader *nir);

/* A copy of finished NIR, compiled for these values and finished again. */
nir_shader *rubus_nir_specialise(const nir_shader *nir,
                                 const struct rubus_steering *steering,
                                 const struct rubus_values *values);

/* NIR's analysis, allowing for idle lanes. Needs loop-closed SSA. */
void rubus_nir_find_divergence(nir_shader *nir);

/* From what the state tracker hands over to scalar SSA with I/O intrinsics. */
void rubus_nir_lower(nir_shader *nir);

void rubus_nir_optimize(nir_shader *nir);

/* Sets the type of each flat input of a fragment shader by how it is used.
 * Needs scalar inputs, and phis rather than registers.
 */
bool rubus_nir_type_flat_inputs(nir_shader *nir);

/* After that pass: whether an input takes two varyings, of 16 bits each. */
static inline bool
rubus_nir_is_integer_input(const nir_intrinsic_instr *load)
{
   return load->intrinsic == nir_intrinsic_load_input &&
          nir_intrinsic_dest_type(load) == nir_type_uint32;
}

/* The form that selection reads: registers in place of phis, with divergence
 * and the loops' bounds analysed, and values and blocks numbered.
 */
void rubus_nir_finish(nir_shader *nir);

/* For a shader as Mesa's linker leaves it: the most values that are live at
 * once, or UINT_MAX if it cannot tell.
 */
unsigned rubus_nir_pressure(nir_shader *nir);

static inline bool
rubus_nir_has_control_flow(nir_shader *nir)
{
   return !exec_list_is_singular(&nir_shader_get_entrypoint(nir)->body);
}

static inline bool
rubus_nir_stores(nir_intrinsic_instr *instr, gl_varying_slot slot)
{
   return instr->intrinsic == nir_intrinsic_store_output &&
          nir_intrinsic_io_semantics(instr).location == slot;
}

/* The slot of an input or an output, as gl_varying_slot or gl_frag_result. */
static inline unsigned
rubus_nir_io_slot(nir_intrinsic_instr *io)
{
   nir_src *offset = nir_get_io_offset_src(io);

   return nir_intrinsic_io_semantics(io).location +
          (nir_src_is_const(*offset) ? nir_src_as_uint(*offset) : 0);
}

/* The vertex element that a vertex shader's load_input reads. */
static inline unsigned
rubus_nir_attribute(nir_intrinsic_instr *load)
{
   return nir_intrinsic_base(load) + rubus_nir_io_slot(load) -
          nir_intrinsic_io_semantics(load).location;
}

static inline bool
rubus_is_color(unsigned slot)
{
   return slot == VARYING_SLOT_COL0 || slot == VARYING_SLOT_COL1 ||
          slot == VARYING_SLOT_BFC0 || slot == VARYING_SLOT_BFC1;
}

static inline nir_intrinsic_instr *
rubus_nir_as_output(nir_instr *instr)
{
   return instr->type == nir_instr_type_intrinsic &&
                nir_instr_as_intrinsic(instr)->intrinsic ==
                   nir_intrinsic_store_output
             ? nir_instr_as_intrinsic(instr)
             : NULL;
}

/* The word of constant buffer 0 that a value is loaded from, or -1. */
static inline int
rubus_nir_constant_word(nir_scalar value)
{
   nir_intrinsic_instr *load = nir_src_as_intrinsic(nir_src_for_ssa(value.def));

   if (!load || load->intrinsic != nir_intrinsic_load_ubo ||
       !nir_src_is_const(load->src[0]) || nir_src_as_uint(load->src[0]) != 0 ||
       !nir_src_is_const(load->src[1]))
      return -1;

   const uint64_t word = nir_src_as_uint(load->src[1]) / 4 + value.comp;
   return word <= UINT16_MAX ? (int)word : -1;
}

/* Whether an idle lane, whose inputs are arbitrary, could loop for ever. */
static inline bool
rubus_loop_is_unbounded(const nir_loop *loop)
{
   return loop->divergent_break &&
          !(loop->info && loop->info->limiting_terminator &&
            loop->info->max_trip_count <= 1024);
}
