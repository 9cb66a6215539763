/*
 * SPDX-License-Identifier: MIT
 */

/* Decides which operands of a comparison must be exact.
 *
 * Most thresholds are never met exactly, and may be a little off. But in
 * x / y >= 1.0, or an alpha test against 0.2, a tie is to be expected and the
 * last bit decides. So the few operations just before such a comparison become
 * exact, and nothing before them.
 */

#include <math.h>

#include "isel/rubus_value_usage_walk.h"
#include "nir/rubus_nir.h"

#define MAX_ARITHMETIC 2
#define MAX_DEPTH      5

struct search {
   struct rubus_usage_walk *walk;
   bool skipped_texel;
};

bool
rubus_is_round_number(float x)
{
   return !(fui(x) & 0xff) || x == rintf(x) || rx_inverse_of_whole(x) != 0;
}

bool
rubus_equals_fixed_value(const nir_alu_instr *alu)
{
   for (unsigned i = 0; i < 2 && rubus_tests_equality(alu); i++) {
      nir_scalar operand = rubus_alu_source(alu, i);

      if (nir_scalar_is_const(operand))
         return nir_scalar_as_float(operand) != 0;
      if (nir_scalar_is_intrinsic(operand) &&
          nir_scalar_intrinsic_op(operand) == nir_intrinsic_load_ubo)
         return true;
   }
   return false;
}

static nir_alu_instr *
as_comparison(const struct rubus_usage_walk *walk, nir_instr *instr)
{
   if (instr->type != nir_instr_type_alu)
      return NULL;

   nir_alu_instr *alu = nir_instr_as_alu(instr);
   const bool compares = alu->op == nir_op_flt || alu->op == nir_op_fge ||
                         rubus_tests_equality(alu);

   return compares && walk->usage->values[alu->def.index] ? alu : NULL;
}

static bool
is_exact(const struct rubus_usage_walk *walk, nir_scalar value)
{
   return walk->usage->values[value.def->index] >= RX_ROUNDED &&
          !walk->growth[value.def->index].uniform;
}

static bool
make_exact(struct rubus_usage_walk *walk, const nir_def *value)
{
   uint8_t *level = &walk->usage->values[value->index];

   *level = MAX2(*level, RX_ROUNDED);
   return true;
}

/* Makes the last few operations that give `value` exact, and returns whether
 * any was inexact. `bytes` says that the tie may be with some n / 255.
 */
static bool
make_operands_exact(struct search *search, nir_scalar value,
                    unsigned arithmetic, unsigned depth, bool bytes)
{
   struct rubus_usage_walk *walk = search->walk;

   if (walk->growth[value.def->index].uniform || depth == MAX_DEPTH)
      return false;
   if (!nir_scalar_is_alu(value)) {
      search->skipped_texel |=
         !bytes && value.def->parent_instr->type == nir_instr_type_tex;
      return bytes && make_exact(walk, value.def);
   }

   const nir_alu_instr *alu = nir_instr_as_alu(value.def->parent_instr);
   bool found = false;

   switch (alu->op) {
   case nir_op_fdiv:
   case nir_op_frcp:
   case nir_op_frsq:
   case nir_op_fsqrt:
      return make_exact(walk, value.def);
   case nir_op_fpow:
      return walk->usage->values[value.def->index] >= RX_PRECISE &&
             make_exact(walk, value.def);
   case nir_op_fadd:
   case nir_op_fmul:
      if (!arithmetic--)
         return false;
      for (unsigned i = 0; i < 2; i++) {
         nir_scalar operand = rubus_alu_source(alu, i);

         if (!nir_scalar_is_const(operand))
            continue;

         const float x = (float)nir_scalar_as_float(operand);

         if (!rubus_is_round_number(x))
            return false;
         found = alu->op == nir_op_fmul && rx_is_unorm_scale(x);
         bytes |= found;
      }
      break;
   case nir_op_mov:
   case nir_op_fneg:
   case nir_op_fabs:
   case nir_op_fsat:
   case nir_op_fmin:
   case nir_op_fmax:
   case nir_op_bcsel:
      break;
   default:
      return false;
   }

   for (unsigned i = alu->op == nir_op_bcsel;
        i < nir_op_infos[alu->op].num_inputs; i++) {
      found |= make_operands_exact(search, rubus_alu_source(alu, i), arithmetic,
                                   depth + 1, bytes);
   }
   return found && make_exact(walk, value.def);
}

static bool
find_tie_on_side(struct rubus_usage_walk *walk, nir_scalar value,
                 nir_scalar other)
{
   struct search search = {.walk = walk};

   if (nir_scalar_is_const(other)) {
      const float x = (float)nir_scalar_as_float(other);
      const bool bytes = rubus_evaluate(RX_IS_BYTE, fui(x), 0, 0);

      /* An inexact product or quotient still has the right sign. */
      if (x == 0 && !(nir_scalar_is_alu(value) &&
                      nir_scalar_alu_op(value) == nir_op_fadd))
         return false;
      return (bytes || rubus_is_round_number(x)) &&
             make_operands_exact(&search, value, MAX_ARITHMETIC, 0, bytes);
   }

   /* A texel must still tie with itself where the other side has it exact. */
   if (!walk->growth[other.def->index].uniform) {
      return make_operands_exact(&search, value, MAX_ARITHMETIC, 0,
                                 other.def->parent_instr->type !=
                                       nir_instr_type_tex &&
                                    is_exact(walk, other));
   }

   const bool found =
      make_operands_exact(&search, value, MAX_ARITHMETIC, 0, false);

   if (!search.skipped_texel ||
       rubus_usage_assume(walk, other, RUBUS_ASSUME_NO_BYTE, 0))
      return found;
   return make_operands_exact(&search, value, MAX_ARITHMETIC, 0, true);
}

/* An unpacked texel is one ulp short and a varying is not, so the two tie only
 * if both are exact.
 */
static bool
needs_match(const struct rubus_usage_walk *walk, const nir_alu_instr *alu,
            unsigned i)
{
   const nir_scalar value = rubus_alu_source(alu, i),
                    other = rubus_alu_source(alu, !i);
   const nir_instr_type types[2] = {value.def->parent_instr->type,
                                    other.def->parent_instr->type};

   if (is_exact(walk, value) || walk->growth[value.def->index].uniform)
      return false;
   return is_exact(walk, other) ||
          (rubus_tests_equality(alu) && types[0] != types[1] &&
           (types[0] == nir_instr_type_tex || types[1] == nir_instr_type_tex) &&
           types[0] != nir_instr_type_alu && types[1] != nir_instr_type_alu &&
           !walk->growth[other.def->index].uniform);
}

bool
rubus_usage_match_sides(struct rubus_usage_walk *walk)
{
   bool raised = false;

   nir_foreach_block_reverse(block, nir_shader_get_entrypoint(walk->nir)) {
      nir_foreach_instr_reverse(instr, block) {
         const nir_alu_instr *alu = as_comparison(walk, instr);

         for (unsigned i = 0; alu && i < 2; i++) {
            if (needs_match(walk, alu, i))
               raised = make_exact(walk, alu->src[i].src.ssa);
         }
      }
   }
   return raised;
}

/* The comparison's own level says whether it takes texels exact. */
static void
find_tie(struct rubus_usage_walk *walk, nir_alu_instr *alu)
{
   const nir_scalar x = rubus_alu_source(alu, 0), y = rubus_alu_source(alu, 1);
   uint8_t *level = &walk->usage->values[alu->def.index];

   if (*level == RX_POSITION || alu->exact)
      return;

   bool exact =
      rubus_equals_fixed_value(alu) || (is_exact(walk, x) && is_exact(walk, y));

   exact |= find_tie_on_side(walk, x, y);
   exact |= find_tie_on_side(walk, y, x);
   *level = exact ? RX_ROUNDED : RX_PRECISE;
}

void
rubus_usage_find_ties(struct rubus_usage_walk *walk)
{
   walk->care = RUBUS_CARE_CHEAP;
   nir_foreach_block(block, nir_shader_get_entrypoint(walk->nir)) {
      nir_foreach_instr(instr, block) {
         nir_alu_instr *alu = as_comparison(walk, instr);

         if (alu)
            find_tie(walk, alu);
      }
   }
}
