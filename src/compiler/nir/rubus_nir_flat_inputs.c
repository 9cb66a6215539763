/*
 * SPDX-License-Identifier: MIT
 */

/* Finds which flat inputs of a fragment shader are integers.
 *
 * Even a flat varying goes through float arithmetic, which spoils an integer's
 * bits, so an integer travels as two varyings. Mesa's linker packs integers and
 * floats together and forgets their types. The uses of each input decide here.
 */

#include "nir/rubus_nir.h"
#include "nir_builder.h"

static bool
is_float(nir_alu_type type)
{
   return nir_alu_type_get_base_type(type) == nir_type_float;
}

static bool
mark(BITSET_WORD *as_bits, const nir_def *value)
{
   const bool is_new = !BITSET_TEST(as_bits, value->index);

   BITSET_SET(as_bits, value->index);
   return is_new;
}

/* As isnan() and isinf() do. A float varying turns the one into the other. */
static bool
tells_nan_from_infinity(const nir_alu_instr *alu, unsigned source)
{
   if (alu->op != nir_op_feq && alu->op != nir_op_fneu)
      return false;

   const nir_alu_src *other = &alu->src[!source];
   return nir_alu_srcs_equal(alu, alu, 0, 1) ||
          (nir_src_is_const(other->src) &&
           isinf(nir_src_comp_as_float(other->src, other->swizzle[0])));
}

/* Whether an instruction takes this source as a float. One that only passes it
 * on does so unless its own result is taken as bits.
 */
static bool
takes_float(nir_instr *instr, unsigned source, const BITSET_WORD *as_bits)
{
   switch (instr->type) {
   case nir_instr_type_alu: {
      const nir_alu_instr *alu = nir_instr_as_alu(instr);

      if (nir_op_is_vec_or_mov(alu->op) || alu->op == nir_op_fabs ||
          (alu->op == nir_op_bcsel && source))
         return !BITSET_TEST(as_bits, alu->def.index);
      /* A float varying also loses the sign of zero. */
      if (tells_nan_from_infinity(alu, source) ||
          alu->op == nir_op_pack_half_2x16)
         return false;
      return is_float(nir_op_infos[alu->op].input_types[source]);
   }
   case nir_instr_type_phi:
      return !BITSET_TEST(as_bits, nir_instr_def(instr)->index);
   case nir_instr_type_tex:
      return is_float(nir_tex_instr_src_type(nir_instr_as_tex(instr), source));
   default: {
      nir_intrinsic_instr *intrinsic = nir_instr_as_intrinsic(instr);

      if (intrinsic->intrinsic == nir_intrinsic_store_output)
         return is_float(nir_intrinsic_src_type(intrinsic));
      return intrinsic->intrinsic != nir_intrinsic_load_ubo;
   }
   }
}

struct search {
   BITSET_WORD *as_bits;
   nir_instr *instr;
   unsigned source;
   bool again;
};

static bool
visit_source(nir_src *source, void *data)
{
   struct search *search = data;

   /* Only a phi can mark a value that the backward walk has passed. */
   if (!takes_float(search->instr, search->source++, search->as_bits) &&
       mark(search->as_bits, source->ssa))
      search->again |= search->instr->type == nir_instr_type_phi;
   return true;
}

static BITSET_WORD *
find_uses_as_bits(nir_function_impl *impl)
{
   struct search search = {
      .as_bits =
         rzalloc_array(impl, BITSET_WORD, BITSET_WORDS(impl->ssa_alloc)),
      .again = true,
   };

   while (search.as_bits && search.again) {
      search.again = false;
      nir_foreach_block_reverse(block, impl) {
         nir_foreach_instr_reverse(instr, block) {
            search.instr = instr;
            search.source = 0;
            nir_foreach_src(instr, visit_source, &search);
         }
      }
   }
   return search.as_bits;
}

static bool
type_input(nir_builder *b, nir_intrinsic_instr *load, void *data)
{
   BITSET_WORD **as_bits = data;

   if (load->intrinsic != nir_intrinsic_load_input ||
       rubus_nir_io_slot(load) == VARYING_SLOT_FACE || load->def.bit_size != 32)
      return false;

   if (!*as_bits)
      *as_bits = find_uses_as_bits(b->impl);

   /* Two halves are right for a float too. */
   const bool integer = !*as_bits || BITSET_TEST(*as_bits, load->def.index);
   nir_intrinsic_set_dest_type(load,
                               integer ? nir_type_uint32 : nir_type_float32);
   return true;
}

bool
rubus_nir_type_flat_inputs(nir_shader *nir)
{
   BITSET_WORD *as_bits = NULL;
   const bool progress = nir_shader_intrinsics_pass(
      nir, type_input, nir_metadata_control_flow, &as_bits);

   ralloc_free(as_bits);
   return progress;
}
