/*
 * SPDX-License-Identifier: MIT
 */

/* What the driver counts, under the names that the HUD, the timeline and
 * rubus-run --stats share. rubus-run includes this file too.
 */

#pragma once

#include <stdint.h>

/* X(constant, name, unit). Times are in microseconds. */
/* clang-format off */
#define RUBUS_COUNTERS(X) \
   X(DRAWS, "draws", UINT64) \
   X(JOBS, "jobs", UINT64) \
   X(SUBMITTED_BYTES, "submitted_bytes", BYTES) \
   X(TILE_BYTES_LOADED, "tile_bytes_loaded", BYTES) \
   X(TILE_BYTES_STORED, "tile_bytes_stored", BYTES) \
   X(JOB_SPLITS, "job_splits", UINT64) \
   X(WAITS, "waits", UINT64) \
   X(COMPILES, "compiles", UINT64) \
   X(SLOW_PATHS, "slow_paths", UINT64) \
   X(CPU_SHADER_DRAWS, "cpu_shader_draws", UINT64) \
   X(VERSION_3_CONTEXTS, "version_3_contexts", UINT64) \
   X(EVICTIONS, "evictions", UINT64) \
   X(ERRORS, "errors", UINT64) \
   X(MEMORY_BYTES, "memory_bytes", BYTES) \
   X(WAIT_US, "wait_us", MICROSECONDS) \
   X(SUBMIT_US, "submit_us", MICROSECONDS) \
   X(COMPILE_US, "compile_us", MICROSECONDS) \
   X(SLOW_PATH_US, "slow_path_us", MICROSECONDS)
/* clang-format on */

enum rubus_counter {
#define RUBUS_X(constant, name, unit) RUBUS_COUNTER_##constant,
   RUBUS_COUNTERS(RUBUS_X)
#undef RUBUS_X
   RUBUS_COUNTER_COUNT,
   RUBUS_COUNTER_FIRST_TIME = RUBUS_COUNTER_WAIT_US,
};

static inline const char *
rubus_counter_name(enum rubus_counter counter)
{
#define RUBUS_X(constant, name, unit) name,
   static const char *const names[] = {RUBUS_COUNTERS(RUBUS_X)};
#undef RUBUS_X
   return names[counter];
}

/* Names a file of rubus-run's, to which each process adds a record for each of
 * its frames. The last is rewritten after each job, so a crash loses little.
 */
#define RUBUS_ENV_FRAME_RECORDS "RUBUS_FRAME_RECORDS"

/* Its layout is the same in 32-bit and 64-bit processes. */
struct rubus_frame_record {
   uint64_t pid, number;
   uint64_t is_whole; /* a swap ended it */
   uint64_t duration_us;
   /* Memory is the most that was seen in the frame, and the rest are sums. */
   uint64_t counts[RUBUS_COUNTER_COUNT];
};

#define RUBUS_ENV_TIMELINE "RUBUS_TIMELINE"
