/*
 * SPDX-License-Identifier: MIT
 */

/* What the three parts of the value usage analysis share. Each part only raises
 * a value's accuracy, apart from the comparisons' own, so the walks end.
 */

#pragma once

#include "isel/rubus_value_usage.h"
#include "rx/rubus_expr.h"

/* What rubus_value_usage_growth.c estimates of a value. */
struct rubus_error_estimate {
   /* The error, in units of the SFU's: one part in proportion to the value, and
    * one not.
    */
   float relative, absolute;
   float size;    /* its usual magnitude, with 1 for each uniform in it */
   bool negative; /* perhaps, as far as the shader's text shows */
   bool uniform;
   bool from_bytes;  /* it is computed from texels of 8 bits a channel */
   bool looped;      /* a register that is stored in a loop */
   bool has_uniform; /* so `size` holds only if that uniform is moderate */
};

struct rubus_usage_walk {
   struct rubus_value_usage *usage;
   nir_shader *nir;
   const struct rubus_key *key;
   bool *compared; /* by value: it reaches a threshold, with no cancellation */
   struct rubus_error_estimate *growth; /* by value */
   uint8_t level;                       /* for need_source() */
   enum rubus_care care;                /* what the pass under way is about */
   bool has_powers; /* or logarithms, that come from the SFU */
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

/* Whether this tests for equality with a uniform or a constant other than zero.
 * Rounding neither makes nor spoils a zero.
 */
bool rubus_equals_fixed_value(const nir_alu_instr *alu);

/* Notes that the variant is right only while a uniform passes a check. Returns
 * false if it must be right whatever the uniform is.
 */
bool rubus_usage_assume(struct rubus_usage_walk *walk, nir_scalar uniform,
                        enum rubus_assumption kind, float limit);

/* Refines the values whose error, from this kind of operation, would grow to
 * show. Returns whether it did, and so whether another walk is needed.
 */
bool rubus_usage_limit_growth(struct rubus_usage_walk *walk,
                              enum rubus_care care);

/* Where one side of a comparison is exact, makes the other exact too, or equal
 * values would differ. Returns whether another walk is needed.
 */
bool rubus_usage_match_sides(struct rubus_usage_walk *walk);

/* Whether a result that is scaled or shifted by this could still be exact. */
bool rubus_is_round_number(float x);

/* Makes exact what is likely to tie in a comparison. No walk may follow. */
void rubus_usage_find_ties(struct rubus_usage_walk *walk);
