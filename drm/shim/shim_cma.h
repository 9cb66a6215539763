/*
 * SPDX-License-Identifier: MIT
 */

/* Hands out runs of pages as Linux's contiguous allocator does: the first that
 * fits, aligned to its size, and never moved. So it fragments as CMA does.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

struct shim_cma {
   uint64_t *taken;
   uint32_t page_count, max_alignment;
   uint32_t pages_in_use;
   /* No page below this is free. */
   uint32_t first_free;
};

bool shim_cma_init(struct shim_cma *cma, uint32_t page_count,
                   uint32_t max_alignment);
void shim_cma_finish(struct shim_cma *cma);

bool shim_cma_take(struct shim_cma *cma, uint32_t count, uint32_t *first);
void shim_cma_give_back(struct shim_cma *cma, uint32_t first, uint32_t count);
