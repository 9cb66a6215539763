/*
 * SPDX-License-Identifier: MIT
 */

/* Folding: maths on uniforms alone is taken out of the shader, and runs on the
 * CPU at each draw. This is the form in which a variant stores those steps, and
 * the checks and copies that go with them. A step reads only the results of
 * earlier steps.
 */

#pragma once

#include <stdint.h>

/* An operand names a word: an enum rubus_uniform_source and an index. A step's
 * literals follow the steps, and its result is the folded word of its number.
 */
#define RUBUS_FOLD_INDEX_BITS 30
#define RUBUS_FOLD_MAX_INDEX  ((1u << RUBUS_FOLD_INDEX_BITS) - 1)
#define RUBUS_FOLD_MAX_STEPS  (1 << 20)

/* A step's operation is an enum rx_op, or this: a * b + c, rounded twice. */
#define RUBUS_FOLD_MULTIPLY_ADD 0x7f

struct rubus_fold_step {
   uint32_t op;
   uint32_t operands[3];
};

/* A word, named as an operand is, whose magnitude must not pass a limit. */
struct rubus_check {
   uint32_t operand;
   uint32_t care; /* the enum rubus_care that it calls for if it does */
   float limit;
};

/* One word to copy into the uniform stream. */
struct rubus_patch {
   uint32_t to, from;
};
