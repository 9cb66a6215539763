/*
 * SPDX-License-Identifier: MIT
 */

/* Fixed function divides each texture coordinate by its q, which is nearly
 * always 1. This describes how a vertex shader makes q, so that a draw can tell
 * the fragment shader to leave the division out.
 */

#pragma once

#include <stdint.h>

struct nir_shader;

#define RUBUS_TEXCOORDS 8

enum rubus_factor_kind {
   RUBUS_FACTOR_ONE,
   RUBUS_FACTOR_UNIFORM,   /* `index` is its word */
   RUBUS_FACTOR_ATTRIBUTE, /* 4 * attribute + component */
   RUBUS_FACTOR_OTHER,
};

struct rubus_factor {
   uint16_t kind, index;
};

/* Each q is a sum of products, as a row of a texture matrix gives. */
struct rubus_projectors {
   uint8_t described;       /* a bit for each texture coordinate */
   uint32_t constant_words; /* how many the factors need */
   struct rubus_projector {
      uint8_t count;
      struct rubus_factor terms[4][2];
   } sums[RUBUS_TEXCOORDS];
};

/* The shader must be scalar, and store its outputs in its last block. */
void rubus_projectors_find(struct nir_shader *nir,
                           struct rubus_projectors *projectors);
