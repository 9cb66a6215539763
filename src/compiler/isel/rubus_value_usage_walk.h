/*
 * SPDX-License-Identifier: MIT
 */

/* What the parts of the demand analysis share. */

#pragma once

#include "isel/rubus_value_usage.h"
#include "rx/rubus_expr.h"

/* What rubus_value_usage_growth.c estimates of a value. */
struct rubus_growth {
   /* Its error, in SFU errors: a share of the value, and a part that is not. */
   float relative, absolute;
   float size;    /* its usual magnitude, with 1 for each uniform in it */
   bool negative; /* perhaps, as far as the shader's text shows */
   bool uniform;
   bool looped;      /* a register that is stored in a loop */
   bool has_uniform; /* so `size` holds only if that uniform is moderate */
};

struct rubus_walk {
   struct rubus_demand *demand;
   nir_shader *nir;
   const struct rubus_key *key;
   bool *compared; /* by value: it reaches a threshold, with no cancellation */
   struct rubus_growth *growth; /* by value */
   uint8_t level;               /* for need_source() */
   enum rubus_care care;        /* what the pass under way is about */
   bool has_powers;             /* or logarithms, that come from the SFU */
   bool again;
};

static inline nir_scalar
rubus_alu_source(const nir_alu_instr *alu, unsigned i)
{
   return nir_get_scalar(alu->src[i].src.ssa, alu->src[i].swizzle[0]);
}

static inline bool
rubus_tests_equality(const nir_alu_instr *alu)
{
   return alu->op == nir_op_feq || alu->op == nir_op_fneu;
}

/* Whether this asks for some exact value other than zero, which no rounding
 * makes or spoils.
 */
bool rubus_equals_fixed_value(const nir_alu_instr *alu);

/* Notes that the variant is right only while a uniform passes a check. Returns
 * false if it must be right whatever the uniform is.
 */
bool rubus_demand_assume(struct rubus_walk *walk, nir_scalar uniform,
                         enum rubus_assumption kind, float limit);

/* Refines the values whose error, from this kind of operation, would grow to
 * show. Returns whether it did, and so whether another walk is needed.
 */
bool rubus_demand_limit_growth(struct rubus_walk *walk, enum rubus_care care);

/* Where one side of a comparison is exact, makes the other so, or equal values
 * would differ. Returns the same.
 */
bool rubus_demand_match_sides(struct rubus_walk *walk);

/* Whether a result that is scaled or shifted by this could still be exact. */
bool rubus_is_round_number(float x);

/* Makes exact what is likely to tie in a comparison. No walk may follow. */
void rubus_demand_settle_ties(struct rubus_walk *walk);
