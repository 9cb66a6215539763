/*
 * SPDX-License-Identifier: MIT
 */

/* A set-associative cache of a fixed size, so that a lookup is a few
 * comparisons and no program can make it grow.
 */

#include "draw/rubus_index_cache.h"

#include "rubus_debug.h"

#define SETS RUBUS_INDEX_CACHE_SETS
#define WAYS RUBUS_INDEX_CACHE_WAYS

void
rubus_converted_indices_free(struct rubus_converted_indices *converted)
{
   if (converted) {
      rubus_bo_unref(converted->bo);
      free(converted->ranges);
   }
   free(converted);
}

void
rubus_index_cache_drop_conversions(struct rubus_index_cache *cache)
{
   for (unsigned i = 0; cache->bytes && i < SETS * WAYS; i++) {
      struct rubus_index_entry *entry = &cache->entries[i / WAYS][i % WAYS];
      rubus_converted_indices_free(entry->converted);
      entry->converted = NULL;
   }
   rubus_stream_finish(&cache->stream);
   cache->bytes = 0;
}

static inline struct rubus_index_entry *
find_set(struct rubus_index_cache *cache, const struct rubus_index_key *key)
{
   uint32_t hash = (key->serial * 0x85ebca6bu + key->start) * 0x9e3779b1u +
                   key->count * 0xc2b2ae35u;
   return cache->entries[hash / (UINT32_MAX / SETS + 1)];
}

struct rubus_index_entry *
rubus_index_cache_find(struct rubus_index_cache *cache,
                       const struct rubus_index_key *key)
{
   for (unsigned way = 0; cache && way < WAYS; way++) {
      struct rubus_index_entry *entry = &find_set(cache, key)[way];
      if (memcmp(&entry->key, key, sizeof(*key)) == 0)
         return entry;
   }
   return NULL;
}

struct rubus_index_entry *
rubus_index_cache_add(struct rubus_index_cache **cache,
                      const struct rubus_index_key *key)
{
   if (!*cache && !RUBUS_DBG(NOINDEXCACHE))
      *cache = calloc(1, sizeof(**cache));
   if (!*cache)
      return NULL;

   struct rubus_index_entry *set = find_set(*cache, key);
   unsigned way = 0;
   while (way < WAYS && set[way].key.kind)
      way++;
   if (way == WAYS)
      way = (*cache)->next_victim++ % WAYS;

   rubus_converted_indices_free(set[way].converted);
   set[way] = (struct rubus_index_entry){*key};
   return &set[way];
}

bool
rubus_find_index_range(struct rubus_context *ctx,
                       struct rubus_index_cache **cache,
                       const struct rubus_pass *pass,
                       struct rubus_index_range *range)
{
   if (pass->index_source == RUBUS_INDICES_IN_HEAP)
      return rubus_scan_indices(ctx, pass, range);

   const struct rubus_index_key key = {
      .serial = rubus_buffer_serial(rubus_resource(pass->indices.resource)),
      .start = pass->start,
      .count = pass->count,
      .kind = pass->index_size | pass->restarts << 7,
      .restart = pass->restarts ? pass->restart_index : 0,
   };
   struct rubus_index_entry *entry = rubus_index_cache_find(*cache, &key);

   if (likely(entry))
      *range = entry->range;
   else if (!rubus_scan_indices(ctx, pass, range))
      return false;
   else if ((entry = rubus_index_cache_add(cache, &key)))
      entry->range = *range;
   return true;
}
