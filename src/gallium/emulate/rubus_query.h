/*
 * SPDX-License-Identifier: MIT
 */

/* Occlusion queries.
 *
 * The hardware counts quads at best, so a query's draws are made twice. The
 * first time, in a job of their own, they add one to each sample that passes.
 * The CPU sums that job's tiles.
 */

#pragma once

#include "rubus_tiling.h"

struct rubus_bo;
struct rubus_context;

bool rubus_query_init(struct rubus_context *ctx);
void rubus_query_finish(struct rubus_context *ctx);

/* Gives the active query the output of a job that has just been submitted:
 * rows of 32-bit counts or, if multisampled, rows of tiles.
 */
void rubus_query_add_counts(struct rubus_context *ctx, struct rubus_bo *bo,
                            uint32_t stride, bool multisampled,
                            const struct rubus_rect *rect);
