/*
 * SPDX-License-Identifier: MIT
 */

/* The counts behind `rubus-run --stats`. Every process under one rubus-run maps
 * the same block and adds to it as it goes, so a crash loses nothing.
 */

#pragma once

#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>

#include "rubus_regs.h"

#define SHIM_STATS_VERSION 1

/* clang-format off */
#define SHIM_STATS(X) \
   X(processes) \
   X(ioctls) \
   X(jobs) \
   X(empty_jobs) \
   X(refused_jobs) \
   X(refused_shaders) \
   X(waits) \
   X(resets) \
   X(faults_injected) \
   X(buffers_created) \
   X(buffers_purged) \
   X(failed_allocations) \
   X(peak_cma_bytes) \
   X(peak_binner_bytes) \
   X(binner_overflows) \
   X(submitted_bytes) \
   X(cycles) \
   X(qpu_cycles) \
   X(qpu_instructions) \
   X(coordinate_instructions) \
   X(vertex_instructions) \
   X(fragment_instructions) \
   X(coordinate_batches) \
   X(vertex_batches) \
   X(fragment_batches) \
   X(threaded_fragment_batches) \
   X(tile_bytes_loaded) \
   X(tile_bytes_stored) \
   X(tile_list_bytes) \
   X(broken_rules)
/* clang-format on */

#define SHIM_STATS_MAX_RULES 128

struct shim_stats {
#define SHIM_X(name) _Atomic uint64_t name;
   SHIM_STATS(SHIM_X)
#undef SHIM_X
   _Atomic uint64_t events[RUBUS_PERF_EVENT_COUNT];

   struct shim_stats_rule {
      _Atomic uint64_t name_hash; /* 0 while the row is free */
      _Atomic uint64_t count;
      char name[64];
   } rules[SHIM_STATS_MAX_RULES];
};

void shim_stats_raise_peak(_Atomic uint64_t *peak, uint64_t value);
void shim_stats_count_rule(struct shim_stats *stats, const char *name,
                           uint64_t count);

/* Writes members of a JSON object, each after a comma. */
void shim_stats_write_json(struct shim_stats *stats, FILE *file);
