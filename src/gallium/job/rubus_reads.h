/*
 * SPDX-License-Identifier: MIT
 */

/* Which bytes of a buffer the draws of an open job read.
 *
 * Programs often write a little of a large buffer between two draws. Giving the
 * buffer new memory each time would copy all the rest. So a write that misses
 * what the job reads goes straight in, and for one that hits, the job gets a
 * copy of only what it reads.
 */

#pragma once

#include "memory/rubus_resource.h"

/* Makes it safe to write the extent in place, if one open job is all that uses
 * the buffer and it takes no more than `max_copied_bytes` of copying.
 */
bool rubus_reads_make_way(struct rubus_context *ctx, struct rubus_resource *rsc,
                          struct rubus_extent extent,
                          uint32_t max_copied_bytes);

/* The buffer has new memory, which no draw has read. */
void rubus_reads_restart(struct rubus_context *ctx, struct rubus_resource *rsc);
