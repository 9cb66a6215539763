/*
 * SPDX-License-Identifier: MIT
 */

/* How much of the binner's pool a job has left for its tile lists. Draws charge
 * it by sampling; see draw/rubus_binner_estimate.h.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "util/macros.h"

/* The pool is 16 MiB. A job that Linux retries after a reset takes its share
 * again, and each queued job holds 512 KiB.
 */
#define RUBUS_BINNER_LIMIT (6400 << 10)
/* A job with less than this is queued without regard to the others. */
#define RUBUS_BINNER_LARGE (1536 << 10)
/* Some kernels let tile lists overwrite other memory after the first 1 MiB. */
#define RUBUS_BINNER_SLOT_LIMIT (768 << 10)

/* A stratum is this share of the room that is left, so samples come closer as
 * a job fills. Whatever the draws, the chance that they take 2.5 times the
 * limit is then about one in a million.
 */
#define RUBUS_STRATA_IN_ROOM 12

/* A job that weighs no more than this is light. While all are, each has a first
 * stratum of this size. Two may be queued: even at twice their weight, as when
 * all is clipped, they and a retry fit in the pool.
 */
#define RUBUS_LIGHT_WEIGHT (RUBUS_BINNER_LIMIT / 8 * 3)

/* A tile's state, its first block, and the unused half of its last. */
#define RUBUS_TILE_BYTES (48 + 32 + 64)
/* Every state packet that a tile's list can hold. */
#define RUBUS_TILE_STATE_BYTES 48

struct rubus_binner_load {
   int32_t limit, room; /* in bytes */

   /* These count weight: the bytes that primitives would take if each filled
    * the clip window.
    */
   int64_t until_sample, all_strata;
   uint32_t first_stratum, stratum, after_sample;
   uint32_t random;
};

/* The first stratum is paid for in full, so a small job needs no sample. */
static inline struct rubus_binner_load
rubus_binner_load_start(uint32_t tiles, bool kernel_overruns_slot,
                        bool likely_light)
{
   const int32_t limit =
      kernel_overruns_slot ? RUBUS_BINNER_SLOT_LIMIT : RUBUS_BINNER_LIMIT;
   const int32_t first = likely_light && !kernel_overruns_slot
                            ? RUBUS_LIGHT_WEIGHT
                            : limit / RUBUS_STRATA_IN_ROOM;

   return (struct rubus_binner_load){
      .limit = limit,
      .room = limit - first - (int32_t)tiles * RUBUS_TILE_BYTES,
      .until_sample = first,
      .all_strata = first,
      .first_stratum = first,
   };
}

static inline int64_t
rubus_binner_weight(const struct rubus_binner_load *load)
{
   return load->all_strata - load->after_sample - load->until_sample;
}

/* What a finished job is taken to hold. No sample has shown how much of its
 * first stratum is clipped, and that takes more than its weight.
 */
static inline int32_t
rubus_binner_bytes(const struct rubus_binner_load *load)
{
   const int32_t unsampled =
      (int32_t)MIN2(rubus_binner_weight(load), load->first_stratum);

   return load->limit - load->room - (int32_t)load->first_stratum + unsampled +
          unsampled / 3;
}

/* Charges a job for the primitives that another has just been charged for. */
static inline void
rubus_binner_load_follow(struct rubus_binner_load *load,
                         const struct rubus_binner_load *leader, int32_t bytes)
{
   load->room -= bytes;
   load->all_strata += rubus_binner_weight(leader) - rubus_binner_weight(load);
}
