/*
 * SPDX-License-Identifier: MIT
 */

/* Remembers what the CPU has worked out from a range of indices: their least
 * and largest, or their conversion to what the hardware takes.
 *
 * A key holds the buffer's write serial, so an entry for old contents is never
 * found again, and nothing has to remove it.
 */

#pragma once

#include "draw/rubus_index_list.h"
#include "memory/rubus_stream.h"

#define RUBUS_INDEX_CACHE_SETS 1024
#define RUBUS_INDEX_CACHE_WAYS 4

/* 16-bit indices of the driver's own, in runs that each have their own bias. */
struct rubus_converted_indices {
   struct rubus_bo *bo; /* a reference */
   enum mesa_prim mode;
   struct rubus_joined_range {
      uint32_t start, count, mode;
   } * ranges; /* if it joins several */
   uint32_t run_count;
   struct rubus_converted_run {
      uint32_t start, count, bias, max_index;
   } runs[];
};

struct rubus_index_key {
   uint32_t serial, start, count;
   uint32_t kind;    /* never zero; for a range, it is the index size */
   uint32_t restart; /* or how many ranges are joined */
};

struct rubus_index_entry {
   struct rubus_index_key key;
   struct rubus_index_range range;
   struct rubus_converted_indices *converted;
   bool stays_apart; /* its ranges cannot be joined */
};

struct rubus_index_cache {
   struct rubus_stream stream; /* holds the converted indices */
   uint32_t bytes, next_victim;
   struct rubus_index_entry entries[RUBUS_INDEX_CACHE_SETS]
                                   [RUBUS_INDEX_CACHE_WAYS];
};

/* The cache may be NULL. */
struct rubus_index_entry *
rubus_index_cache_find(struct rubus_index_cache *cache,
                       const struct rubus_index_key *key);

/* Makes the cache on first use. Without heap memory it returns NULL. */
struct rubus_index_entry *
rubus_index_cache_add(struct rubus_index_cache **cache,
                      const struct rubus_index_key *key);

/* Frees the GPU memory of all conversions. The entries stay. */
void rubus_index_cache_drop_conversions(struct rubus_index_cache *cache);

void rubus_converted_indices_free(struct rubus_converted_indices *converted);

/* As rubus_scan_indices(), but a buffer's indices are scanned only once. */
bool rubus_find_index_range(struct rubus_context *ctx,
                            struct rubus_index_cache **cache,
                            const struct rubus_pass *pass,
                            struct rubus_index_range *range);
