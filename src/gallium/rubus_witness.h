/*
 * SPDX-License-Identifier: MIT
 */

/* Linux retires a job that it killed as a success. A witness is some bits of
 * memory that the job changes when it stores its last tile.
 */

#pragma once

#include "rubus_guard_draw.h"

struct rubus_resource;

/* The hindex of a load or a store that a job does not make. */
#define RUBUS_NO_SURFACE (~0u)

struct rubus_witness {
   struct rubus_bo *bo; /* NULL if the job has no witness */
   const volatile uint32_t *word;
   uint32_t mask, before;
};

/* A job as the kernel will get it. bos[i] is the buffer of handle i. Its lists
 * have room for a guard draw.
 */
struct rubus_submission {
   struct drm_vc4_submit_cl *args;
   struct rubus_bo **bos;
   /* The resources whose buffers args loads or stores; any may be NULL. */
   const struct rubus_resource *color, *resolve, *zs;
   bool needs_witness; /* whatever that costs */
};

/* Stretches the job over its target's guard row, where it inverts `bit`. No
 * other job in flight may have the same bit. Returns false, with the job
 * unchanged, if it cannot or if that would cost much.
 */
bool rubus_witness_add_guard(struct rubus_witness *witness,
                             struct rubus_submission *job,
                             struct rubus_guard_program *program,
                             struct rubus_device *dev, uint32_t bit);

/* Stores every tile once more, to a scratch buffer. `seed` is a word that the
 * job is unlikely to draw. Returns false if there is no memory for it.
 */
bool rubus_witness_add_store(struct rubus_witness *witness,
                             struct rubus_submission *job,
                             struct rubus_device *dev, uint32_t seed);

/* Whether the job already stores so much that one more store hardly counts. */
bool rubus_witness_store_is_cheap(const struct rubus_submission *job);

static inline bool
rubus_witness_unchanged(const struct rubus_witness *witness)
{
   return (*witness->word & witness->mask) == witness->before;
}
