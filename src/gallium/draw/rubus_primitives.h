/*
 * SPDX-License-Identifier: MIT
 */

/* Index arithmetic, with no context: any primitive as a plain list, and that
 * list in pieces that 16 bits can index.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "compiler/shader_enums.h"

/* A list needs at most this many indices for each of the original's. */
#define RUBUS_LIST_GROWTH 3

/* Writes `count` vertices' worth of `mode` as points, lines or triangles, each
 * with its provoking vertex last and its winding kept. Returns how many indices
 * that took.
 */
uint32_t rubus_decompose(enum mesa_prim mode, bool provoke_first,
                         const uint32_t *in, uint32_t count, uint32_t *out);

/* The same for several primitives, separated by `restart`. */
uint32_t rubus_decompose_restarted(enum mesa_prim mode, bool provoke_first,
                                   uint32_t restart, const uint32_t *in,
                                   uint32_t count, uint32_t *out);

struct rubus_index_span {
   uint32_t count, min, max;
};

/* The longest start of a list, in whole groups of `group` indices, whose
 * largest and least differ by less than 65535. It may be empty.
 */
struct rubus_index_span rubus_narrow_span(const uint32_t *list, uint32_t count,
                                          uint32_t group);
