/*
 * SPDX-License-Identifier: MIT
 */

/* Adds to the counts behind --stats, and writes them as JSON. Several processes
 * share one block of counts, so every update is atomic.
 */

#include "rubus_shim_stats.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "shim_hash.h"

void
shim_stats_raise_peak(_Atomic uint64_t *peak, uint64_t value)
{
   uint64_t seen = *peak;
   while (seen < value && !atomic_compare_exchange_weak(peak, &seen, value))
      continue;
}

void
shim_stats_count_rule(struct shim_stats *stats, const char *name,
                      uint64_t count)
{
   uint64_t hash = shim_hash(0, name, strlen(name)) | 1;

   stats->broken_rules += count;
   for (unsigned i = 0; i < SHIM_STATS_MAX_RULES; i++) {
      struct shim_stats_rule *rule = &stats->rules[i];
      uint64_t owner = 0;
      if (atomic_compare_exchange_strong(&rule->name_hash, &owner, hash))
         snprintf(rule->name, sizeof(rule->name), "%s", name);
      else if (owner != hash)
         continue;
      rule->count += count;
      return;
   }
}

static int
compare_rules(const void *a, const void *b)
{
   return strcmp(((const struct shim_stats_rule *)a)->name,
                 ((const struct shim_stats_rule *)b)->name);
}

static void
write_rules(struct shim_stats *stats, FILE *file)
{
   struct shim_stats_rule rules[SHIM_STATS_MAX_RULES];
   memcpy(rules, stats->rules, sizeof(rules));
   size_t count = 0;
   while (count < SHIM_STATS_MAX_RULES && rules[count].name_hash)
      count++;
   qsort(rules, count, sizeof(rules[0]), compare_rules);

   fputs("  \"broken_rule_counts\": {", file);
   for (size_t i = 0; i < count; i++) {
      fprintf(file, "%s\n    \"%.63s\": %" PRIu64, i ? "," : "", rules[i].name,
              (uint64_t)rules[i].count);
   }
   fputs(count ? "\n  },\n" : "},\n", file);
}

static void
write_events(struct shim_stats *stats, FILE *file)
{
#define SHIM_X(name) #name,
   static const char *const names[] = {RUBUS_PERF_EVENTS(SHIM_X)};
#undef SHIM_X

   fputs("  \"counters\": {", file);
   for (unsigned i = 0; i < RUBUS_PERF_EVENT_COUNT; i++) {
      fprintf(file, "%s\n    \"", i ? "," : "");
      for (const char *letter = names[i]; *letter; letter++)
         fputc(tolower(*letter), file);
      fprintf(file, "\": %" PRIu64, (uint64_t)stats->events[i]);
   }
   fputs("\n  }", file);
}

void
shim_stats_write_json(struct shim_stats *stats, FILE *file)
{
   fputs(",\n", file);
#define SHIM_X(name)                                                           \
   fprintf(file, "  \"%s\": %" PRIu64 ",\n", #name, (uint64_t)stats->name);
   SHIM_STATS(SHIM_X)
#undef SHIM_X
   write_rules(stats, file);
   write_events(stats, file);
}
