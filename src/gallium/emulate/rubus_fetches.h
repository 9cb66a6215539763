/*
 * SPDX-License-Identifier: MIT
 */

/* The varyings that a fragment shader fetches and interpolates itself, since
 * the hardware has no room for them. The CPU computes their values.
 */

#pragma once

#include "emulate/rubus_cpu_stages.h"

/* How many slots at most are left to the hardware. */
#define RUBUS_MAX_PASSED_SLOTS 26

struct rubus_fetches {
   uint64_t read, flat, linear;      /* the fragment shader's slots */
   uint64_t slots;                   /* those of them that it fetches */
   uint8_t sources[MAX_VARYING + 8]; /* the draw module's numbers for those */
   unsigned vectors;                 /* that each primitive takes in memory */
};

/* Chooses as few slots as leave the hardware its limit of the `components`, and
 * makes `fragment` fetch them. It is a copy of the state's fragment shader.
 */
void rubus_fetches_choose(struct rubus_fetches *fetches,
                          const struct rubus_draw_state *state,
                          struct nir_shader *fragment, int components);

void rubus_fetches_find_sources(struct rubus_fetches *fetches,
                                const struct rubus_cpu_stages *stages);

/* Writes one primitive's vectors. */
void rubus_fetches_write(const struct rubus_fetches *fetches,
                         const struct prim_header *header, unsigned vertices,
                         unsigned provoking, float (*out)[4]);
