/*
 * SPDX-License-Identifier: MIT
 */

/* Splits a fragment shader that the GPU cannot hold in two. The CPU's part
 * turns a pixel's inputs into words. The GPU's part loads those words at its
 * own pixel, and gives them out as the original would have.
 */

#pragma once

#include "compiler/nir/nir.h"
#include "pipe/p_state.h"

#define RUBUS_SPLIT_INPUTS  (4 * PIPE_MAX_ATTRIBS)
#define RUBUS_SPLIT_OUTPUTS (4 * PIPE_MAX_COLOR_BUFS + 8)

/* One component that the CPU's part reads. */
struct rubus_split_input {
   uint8_t slot; /* a gl_varying_slot, or with `is_fetch` a colour buffer */
   uint8_t component;
   uint8_t mode; /* enum glsl_interp_mode */
   bool centroid, is_fetch;
};

struct rubus_fragment_split {
   /* Input n is component n % 4 of attribute n / 4, and outputs likewise. */
   unsigned input_count, output_count;
   struct rubus_split_input inputs[RUBUS_SPLIT_INPUTS];
};

/* The start of the fragment stage's extra buffer. Each pixel's outputs follow,
 * at first_B + y * stride_B + x * 4 * output_count.
 */
struct rubus_split_header {
   uint32_t first_B, stride_B;
};

/* Turns `nir` into the CPU's part, which has the form of a vertex shader whose
 * four lanes are a quad. Returns the GPU's part, or NULL if there are too many
 * inputs.
 */
nir_shader *rubus_split_fragment_shader(nir_shader *nir,
                                        struct rubus_fragment_split *split);
