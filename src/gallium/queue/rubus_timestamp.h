/*
 * SPDX-License-Identifier: MIT
 */

/* Timestamps for timer queries. The GPU has no clock that a job can read, so a
 * timestamp is the time at which the kernel signalled the last job before it.
 */

#pragma once

#include "base/rubus_context.h"

/* It starts zeroed. */
struct rubus_timestamp {
   int64_t time_ns; /* by CLOCK_MONOTONIC */
   uint64_t seqno;  /* the job whose end is still to be looked up, or 0 */
   int fd;          /* its sync file, or -1 */
};

/* Follows the jobs that the context has submitted so far. */
void rubus_timestamp_write(struct rubus_context *ctx,
                           struct rubus_timestamp *stamp);

/* Returns whether time_ns is final, which it always is after a wait. */
bool rubus_timestamp_resolve(struct rubus_context *ctx,
                             struct rubus_timestamp *stamp, bool wait);

void rubus_timestamp_finish(struct rubus_timestamp *stamp);
