/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps a job's tile lists within its share of the binner's pool.
 *
 * Only the binner learns where every primitive lands. So each draw has a
 * weight, the bytes that it would take if all its primitives filled the clip
 * window. The job's total weight is cut into strata. The CPU places one
 * primitive at random in each, and charges the stratum in proportion.
 */

#pragma once

#include "draw/rubus_emitter.h"
#include "draw/rubus_run.h"

/* A primitive's entry in one tile's list, with its share of the links. */
#define RUBUS_TILE_ENTRY_BYTES 8
/* The new vertices of a clipped triangle. */
#define RUBUS_CLIPPED_BYTES 256

/* The draw's shader state weighs as one more primitive. */
static inline int64_t
rubus_run_weight(const struct rubus_emitter *emitter,
                 const struct rubus_run *run)
{
   return ((int64_t)rubus_run_primitives(run) + 1) *
          (emitter->window_tiles * RUBUS_TILE_ENTRY_BYTES +
           RUBUS_CLIPPED_BYTES);
}

/* Charges the emitter's job for as many of the run's first primitives as it has
 * room for, at least one, and returns how many. The run's state must have been
 * emitted. A vertex shader's textures may make it submit that job.
 */
uint32_t rubus_admit_primitives(struct rubus_context *ctx,
                                const struct rubus_pass *pass,
                                const struct rubus_run *run);
