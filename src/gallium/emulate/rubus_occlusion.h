/*
 * SPDX-License-Identifier: MIT
 */

/* Occlusion queries.
 *
 * The hardware counts quads at best, so a query's draws also go to an occlusion
 * job, where they add one to each sample that passes. The CPU sums that job's
 * tiles, in the order of submission.
 */

#pragma once

#include "emulate/rubus_counts.h"

#define RUBUS_MAX_PENDING_COUNTS 16

struct rubus_bo;
struct rubus_context;

struct rubus_occlusion_query {
   bool is_predicate;
   uint64_t samples;
   uint64_t ready_after;     /* how many counts must have been read */
   uint64_t imports_read_by; /* a job to wait for as well, or 0 */
};

/* The output of one occlusion job. */
struct rubus_pending_counts {
   struct rubus_occlusion_query *query; /* NULL once it is not wanted */
   struct rubus_bo *bo;
   uint64_t seqno;
   struct rubus_counts_layout layout;
};

struct rubus_occlusion {
   struct rubus_occlusion_query *active;

   struct rubus_pending_counts pending[RUBUS_MAX_PENDING_COUNTS];
   unsigned pending_count;
   uint32_t pending_bytes;
   uint64_t read_count;
};

void rubus_occlusion_init(struct rubus_context *ctx);
void rubus_occlusion_fini(struct rubus_occlusion *occlusion);

void rubus_occlusion_begin(struct rubus_context *ctx,
                           struct rubus_occlusion_query *query);

/* Does nothing unless the query is active. */
void rubus_occlusion_end(struct rubus_context *ctx,
                         struct rubus_occlusion_query *query);

/* Call before the query is freed. */
void rubus_occlusion_forget(struct rubus_context *ctx,
                            const struct rubus_occlusion_query *query);

/* Returns whether query->samples is final, which it always is after a wait. */
bool rubus_occlusion_result(struct rubus_context *ctx,
                            const struct rubus_occlusion_query *query,
                            bool wait);
