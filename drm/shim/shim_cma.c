/*
 * SPDX-License-Identifier: MIT
 */

/* A bitmap of the pages of GPU memory, with one bit set for each that is taken.
 */

#include "shim_cma.h"

#include <stdlib.h>

bool
shim_cma_init(struct shim_cma *cma, uint32_t page_count, uint32_t max_alignment)
{
   *cma = (struct shim_cma){
      .taken = calloc(page_count / 64 + 1, sizeof(uint64_t)),
      .page_count = page_count,
      .max_alignment = max_alignment,
   };
   return cma->taken;
}

void
shim_cma_finish(struct shim_cma *cma)
{
   free(cma->taken);
}

/* The first page from `page` on that is taken, or free; else `end`. */
static uint32_t
find(const struct shim_cma *cma, uint32_t page, uint32_t end, bool taken)
{
   while (page < end) {
      uint64_t word = cma->taken[page / 64];
      word = (taken ? word : ~word) >> page % 64;
      if (word) {
         page += __builtin_ctzll(word);
         break;
      }
      page = (page | 63) + 1;
   }
   return page < end ? page : end;
}

static void
flip(struct shim_cma *cma, uint32_t page, uint32_t count)
{
   while (count) {
      uint32_t run = count < 64 - page % 64 ? count : 64 - page % 64;
      cma->taken[page / 64] ^= UINT64_MAX >> (64 - run) << page % 64;
      page += run;
      count -= run;
   }
}

bool
shim_cma_take(struct shim_cma *cma, uint32_t count, uint32_t *first)
{
   uint32_t alignment = 1;
   while (alignment < count && alignment < cma->max_alignment)
      alignment *= 2;

   uint32_t page = find(cma, cma->first_free, cma->page_count, false);
   cma->first_free = page;
   for (;;) {
      page = (page + alignment - 1) & ~(alignment - 1);
      if ((uint64_t)page + count > cma->page_count)
         return false;
      uint32_t obstacle = find(cma, page, page + count, true);
      if (obstacle == page + count)
         break;
      page = find(cma, obstacle, cma->page_count, false);
   }

   flip(cma, page, count);
   cma->pages_in_use += count;
   *first = page;
   return true;
}

void
shim_cma_give_back(struct shim_cma *cma, uint32_t first, uint32_t count)
{
   flip(cma, first, count);
   cma->pages_in_use -= count;
   if (first < cma->first_free)
      cma->first_free = first;
}
