/*
 * SPDX-License-Identifier: MIT
 */

/* The uniforms that steer a shader: those that decide its branches, loops and
 * selects, and the weights that turn a part of it off when they are 0 or 1.
 *
 * A variant may be compiled for their values. That is done for a shader that
 * does not otherwise fit the registers, and as a guess for a fragment shader
 * that gains by it, since most such uniforms are settings that seldom change.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "util/bitscan.h"

struct nir_shader;

#define RUBUS_MAX_STEERING     32
#define RUBUS_MAX_BRANCH_WORDS 16

enum rubus_gain {
   RUBUS_GAIN_AT_ZERO,
   RUBUS_GAIN_AT_ONE,
   RUBUS_GAIN_ALWAYS,
   RUBUS_NUM_GAINS,
};

/* It holds no pointer, so that it can be cached. */
struct rubus_steering {
   uint8_t count;
   uint8_t num_branch_words; /* those that control flow depends on come first */
   bool may_guess;
   uint32_t extent;                    /* the highest word, plus one */
   uint16_t words[RUBUS_MAX_STEERING]; /* of constant buffer 0 */

   /* What knowing each would save, in hundredths of the shader's work. */
   uint8_t gains[RUBUS_MAX_STEERING][RUBUS_NUM_GAINS];
};

/* What a variant is compiled for. It is compared as bytes. */
struct rubus_values {
   uint32_t known;  /* a bit for each steering word; zero for a plain variant */
   uint32_t to_fit; /* not a guess, so even long loops are unrolled */
   uint32_t at[RUBUS_MAX_STEERING]; /* zero where not known */
};

/* Fills in a zeroed `steering`. Needs scalar SSA, with phis. */
void rubus_steering_find(struct nir_shader *nir, bool may_guess,
                         struct rubus_steering *steering);

/* In these, `constants` holds at least the steering's extent. */

/* The values that may let a shader fit. */
void rubus_values_to_fit(const struct rubus_steering *steering,
                         const uint32_t *constants,
                         struct rubus_values *values);

/* The values of those words among `allowed` that repay a variant; often none.
 */
void rubus_values_guess(const struct rubus_steering *steering,
                        const uint32_t *constants, uint32_t allowed,
                        struct rubus_values *values);

/* A mask of the known words that now have other values. */
static inline uint32_t
rubus_values_changed(const struct rubus_steering *steering,
                     const uint32_t *constants,
                     const struct rubus_values *values)
{
   uint32_t changed = 0;

   u_foreach_bit(i, values->known) {
      if (unlikely(constants[steering->words[i]] != values->at[i]))
         changed |= 1u << i;
   }
   return changed;
}
