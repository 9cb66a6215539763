/*
 * SPDX-License-Identifier: MIT
 */

/* The words of uniform blocks that a shader reads at fixed offsets.
 *
 * The shader finds them in its constants, after those of constant buffer 0, and
 * the driver copies them there. So they cost what plain uniforms cost, and the
 * maths on them is folded likewise. Only indexed reads load from a block.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

struct nir_shader;

#define RUBUS_MAX_BLOCK_RUNS 24

struct rubus_block_run {
   uint16_t buffer; /* the constant buffer: from 1 */
   uint16_t first, count;
};

/* It holds no pointer, so that it can be cached. All is counted in words. */
struct rubus_block_words {
   uint32_t start, end; /* of the runs in the constants; zero with no run */
   uint32_t num_runs;
   struct rubus_block_run runs[RUBUS_MAX_BLOCK_RUNS];
};

/* Turns the reads into reads of buffer 0, and fills in a zeroed `words`. */
bool rubus_nir_gather_block_words(struct nir_shader *nir,
                                  struct rubus_block_words *words);
