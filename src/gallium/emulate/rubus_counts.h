/*
 * SPDX-License-Identifier: MIT
 */

/* Sums the counts that an occlusion query's job has stored. They are in memory
 * that is not cached, so they are copied out in bulk.
 */

#pragma once

#include "rubus_tiling.h"

/* Rows of 32-bit counts or, if multisampled, rows of tiles. The tiles that
 * `rect` touches are zero outside it.
 */
struct rubus_counts_layout {
   uint32_t stride;
   bool multisampled;
   struct rubus_rect rect;
};

/* With `any` it stops at the first span that is not zero. */
uint64_t rubus_sum_counts(const uint8_t *map,
                          const struct rubus_counts_layout *layout, bool any);
