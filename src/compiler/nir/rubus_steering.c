/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the steering uniforms, and what each would save. A value's cost is
 * shared equally among its uses, so dropping a use saves that use's share of
 * all the work behind it.
 */

#include "nir/rubus_steering.h"

#include <math.h>

#include "nir/rubus_nir.h"

/* A wrong guess costs a compile. So a word must save this many operations, and
 * all of them together this many hundredths of the shader. A weight needs more
 * than a switch, as any colour or coordinate may pass through 0 and 1.
 */
#define MIN_SWITCH_SAVING 3
#define MIN_WEIGHT_SAVING 6
#define MIN_GAIN          5

#define MAX_CANDIDATES 96
#define MAX_DEPTH      6

#define FETCH_COST 8
#define INPUT_COST 2
#define FIXED_COST 8 /* of packing a colour, and ending */

struct candidate {
   uint16_t word;
   float savings[RUBUS_NUM_GAINS];
};

struct search {
   struct candidate candidates[MAX_CANDIDATES];
   unsigned count, capacity;
   float *shares; /* by value */
};

static void
credit(struct search *search, int word, enum rubus_gain when, float saving)
{
   unsigned i = 0;

   while (i < search->count && search->candidates[i].word != word)
      i++;
   if (i == search->capacity)
      return;
   if (i == search->count)
      search->candidates[search->count++] = (struct candidate){word};
   search->candidates[i].savings[when] += saving;
}

/* Lists the words that a value which is the same in all lanes comes from. */
static void
list_words(struct search *search, nir_scalar value)
{
   nir_instr *instr = value.def->parent_instr;
   const int word = rubus_nir_constant_word(value);

   if (word >= 0) {
      credit(search, word, RUBUS_GAIN_ALWAYS, INFINITY);
      return;
   }
   if (instr->pass_flags & 1 << value.comp)
      return;
   instr->pass_flags |= 1 << value.comp;

   if (instr->type == nir_instr_type_phi) {
      nir_foreach_phi_src(source, nir_instr_as_phi(instr))
         list_words(search, nir_get_scalar(source->src.ssa, value.comp));
   } else if (instr->type == nir_instr_type_alu) {
      nir_op op = nir_scalar_alu_op(value);
      for (unsigned i = 0; i < nir_op_infos[op].num_inputs; i++) {
         /* packHalf2x16() takes a vector, which no branch is specialised on. */
         if (!nir_op_is_vec(op) && nir_op_infos[op].input_sizes[i] <= 1)
            list_words(search, nir_scalar_chase_alu_src(value, i));
      }
   }
}

static bool
leaves_loop(nir_if *branch)
{
   return nir_block_ends_in_break(nir_if_last_then_block(branch)) ||
          nir_block_ends_in_break(nir_if_last_else_block(branch));
}

static void
find_branch_words(struct search *search, nir_shader *nir)
{
   nir_divergence_analysis(nir);
   nir_shader_clear_pass_flags(nir);

   /* The conditions of loops come first, as loops hold the most values. */
   for (unsigned pass = 0; pass < 2; pass++) {
      nir_foreach_block(block, nir_shader_get_entrypoint(nir)) {
         nir_if *branch = nir_block_get_following_if(block);
         if (branch && !nir_src_is_divergent(&branch->condition) &&
             (pass || leaves_loop(branch)))
            list_words(search, nir_get_scalar(branch->condition.ssa, 0));
      }
   }
}

static bool
is_scalar_op(nir_scalar value)
{
   return nir_scalar_is_alu(value) && value.def->num_components == 1 &&
          !nir_op_infos[nir_scalar_alu_op(value)].input_sizes[0];
}

static void
credit_switch(struct search *search, nir_scalar condition, float saving,
              unsigned depth)
{
   const int word = rubus_nir_constant_word(condition);

   if (word >= 0) {
      credit(search, word, RUBUS_GAIN_ALWAYS, saving);
   } else if (is_scalar_op(condition) && depth < MAX_DEPTH) {
      const nir_op op = nir_scalar_alu_op(condition);

      for (unsigned i = 0; i < nir_op_infos[op].num_inputs; i++)
         credit_switch(search, nir_scalar_chase_alu_src(condition, i), saving,
                       depth + 1);
   }
}

/* Credits the words that can alone make a uniform value equal `wanted`. */
static void
credit_weight(struct search *search, nir_scalar value, float wanted,
              float saving, unsigned depth)
{
   const int word = rubus_nir_constant_word(value);

   if (word >= 0 && (wanted == 0 || wanted == 1))
      credit(search, word, wanted ? RUBUS_GAIN_AT_ONE : RUBUS_GAIN_AT_ZERO,
             saving);
   if (!is_scalar_op(value) || depth == MAX_DEPTH)
      return;

   const nir_op op = nir_scalar_alu_op(value);
   const nir_scalar x = nir_scalar_chase_alu_src(value, 0);

   if (op == nir_op_b2f32) {
      credit_switch(search, x, saving / 2, depth + 1);
   } else if (op == nir_op_fneg) {
      credit_weight(search, x, -wanted, saving, depth + 1);
   } else if (op == nir_op_fabs || op == nir_op_fsat ||
              (op == nir_op_frcp && wanted) || (op == nir_op_fdiv && !wanted)) {
      credit_weight(search, x, wanted, saving, depth + 1);
   } else if (op == nir_op_fadd || (op == nir_op_fmul && !wanted)) {
      const nir_scalar in[2] = {x, nir_scalar_chase_alu_src(value, 1)};

      for (unsigned i = 0; i < 2; i++) {
         if (op == nir_op_fmul)
            credit_weight(search, in[i], 0, saving, depth + 1);
         else if (nir_scalar_is_const(in[!i]))
            credit_weight(search, in[i],
                          wanted - (float)nir_scalar_as_float(in[!i]), saving,
                          depth + 1);
      }
   }
}

static float
share_of(const struct search *search, const nir_alu_instr *alu, unsigned i)
{
   return search->shares[alu->src[i].src.ssa->index];
}

static void
credit_operand(struct search *search, nir_alu_instr *alu, unsigned i)
{
   const nir_scalar operand =
      nir_get_scalar(alu->src[i].src.ssa, alu->src[i].swizzle[0]);

   if (alu->op == nir_op_bcsel && i == 0) {
      credit_switch(
         search, operand,
         1 + (share_of(search, alu, 1) + share_of(search, alu, 2)) / 2, 0);
   } else if (operand.def->bit_size == 1 &&
              (alu->op == nir_op_iand || alu->op == nir_op_ior)) {
      credit_switch(search, operand, 1 + share_of(search, alu, !i) / 2, 0);
   } else if (alu->op == nir_op_fmul) {
      credit_weight(search, operand, 0, 2 + share_of(search, alu, !i), 0);
   } else if (alu->op == nir_op_fpow && i == 1) {
      credit_weight(search, operand, 1, (float)rubus_nir_alu_cost(alu), 0);
   }
}

struct tally {
   const float *shares;
   float cost;
};

static bool
add_share(nir_src *source, void *data)
{
   struct tally *tally = data;

   tally->cost += tally->shares[source->ssa->index];
   return true;
}

/* Returns the instruction's own cost. */
static unsigned
weigh(struct search *search, nir_instr *instr)
{
   nir_def *def = nir_instr_def(instr);
   unsigned own = instr->type == nir_instr_type_tex         ? FETCH_COST
                  : instr->type == nir_instr_type_intrinsic ? INPUT_COST
                                                            : 0;

   rubus_nir_note_place(instr);
   if (!def || rubus_nir_is_free(def))
      return 0;

   if (instr->type == nir_instr_type_alu) {
      nir_alu_instr *alu = nir_instr_as_alu(instr);

      own = rubus_nir_alu_cost(alu);
      for (unsigned i = 0; i < MIN2(nir_op_infos[alu->op].num_inputs, 2); i++) {
         if (alu->src[i].src.ssa->parent_instr->pass_flags == RUBUS_NIR_UNIFORM)
            credit_operand(search, alu, i);
      }
   }

   struct tally tally = {search->shares, (float)own};
   const unsigned uses = list_length(&def->uses);

   nir_foreach_src(instr, add_share, &tally);
   search->shares[def->index] = tally.cost / (float)MAX2(uses, 1);
   return own;
}

/* Returns the cost of the whole shader. */
static float
find_switches_and_weights(struct search *search, nir_shader *nir)
{
   nir_function_impl *impl = nir_shader_get_entrypoint(nir);
   unsigned total = FIXED_COST;

   search->shares = calloc(impl->ssa_alloc + 1, sizeof(*search->shares));
   if (search->shares) {
      nir_foreach_block(block, impl) {
         nir_foreach_instr(instr, block)
            total += weigh(search, instr);
      }
   }
   free(search->shares);
   return (float)total;
}

static void
keep_if_useful(struct rubus_steering *steering,
               const struct candidate *candidate, float total)
{
   uint8_t *gains = steering->gains[steering->count];
   bool useful = false;

   for (unsigned when = 0; when < RUBUS_NUM_GAINS; when++) {
      const float saving = candidate->savings[when];

      if (saving >=
          (when == RUBUS_GAIN_ALWAYS ? MIN_SWITCH_SAVING : MIN_WEIGHT_SAVING))
         gains[when] = (uint8_t)MIN2(roundf(100 * saving / total), 100);
      useful |= gains[when];
   }
   if (useful) {
      steering->words[steering->count++] = candidate->word;
      steering->extent = MAX2(steering->extent, candidate->word + 1u);
   }
}

void
rubus_steering_find(nir_shader *nir, bool may_guess,
                    struct rubus_steering *steering)
{
   struct search search;
   float total = 1;

   search.count = 0;
   search.capacity = RUBUS_MAX_BRANCH_WORDS;
   if (rubus_nir_has_control_flow(nir))
      find_branch_words(&search, nir);
   steering->num_branch_words = search.count;

   search.capacity = MAX_CANDIDATES;
   if (may_guess && nir->info.num_ubos)
      total = find_switches_and_weights(&search, nir);

   for (unsigned i = 0;
        i < search.count && steering->count < RUBUS_MAX_STEERING; i++)
      keep_if_useful(steering, &search.candidates[i], total);
   steering->may_guess = may_guess && steering->count;
}

static void
take_values(const struct rubus_steering *steering, const uint32_t *constants,
            uint32_t known, struct rubus_values *values)
{
   *values = (struct rubus_values){.known = known};
   u_foreach_bit(i, known)
      values->at[i] = constants[steering->words[i]];
}

void
rubus_values_to_fit(const struct rubus_steering *steering,
                    const uint32_t *constants, struct rubus_values *values)
{
   take_values(steering, constants, BITFIELD_MASK(steering->num_branch_words),
               values);
   values->to_fit = true;
}

void
rubus_values_guess(const struct rubus_steering *steering,
                   const uint32_t *constants, uint32_t allowed,
                   struct rubus_values *values)
{
   uint32_t known = 0;
   unsigned total = 0;

   u_foreach_bit(i, allowed & BITFIELD_MASK(steering->count)) {
      const uint32_t value = constants[steering->words[i]];
      const uint8_t *gains = steering->gains[i];
      const unsigned gain = gains[RUBUS_GAIN_ALWAYS] +
                            (value == 0           ? gains[RUBUS_GAIN_AT_ZERO]
                             : value == fui(1.0f) ? gains[RUBUS_GAIN_AT_ONE]
                                                  : 0);

      known |= gain ? 1u << i : 0;
      total += gain;
   }
   take_values(steering, constants, total >= MIN_GAIN ? known : 0, values);
}
