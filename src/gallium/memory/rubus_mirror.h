/*
 * SPDX-License-Identifier: MIT
 */

/* Cached copies of resources that the CPU reads again and again, since GPU
 * memory is write-combined and slow to read.
 *
 * A mirror equals its resource's buffer over one extent, `mirrored`. The extent
 * grows as the CPU reads or uploads, and shrinks when anything else may have
 * written. The mirror's memory lasts as long as the resource.
 */

#pragma once

#include "memory/rubus_resource.h"

/* A buffer's bytes, for the CPU to read during one draw. No job writes a
 * buffer, so it never waits. On failure it sets the memory flag.
 */
const void *rubus_buffer_contents(struct rubus_context *ctx,
                                  struct rubus_resource *rsc);

/* The same pointer, but good only from `start` to `end`. Even bytes that were
 * never written are the ones that this draw's job will read.
 */
const void *rubus_buffer_extent(struct rubus_context *ctx,
                                struct rubus_resource *rsc, uint32_t start,
                                uint32_t end);

/* The mirror, for writing bytes that an upload will take from there. On failure
 * it sets the memory flag.
 */
uint8_t *rubus_mirror_map(struct rubus_context *ctx,
                          struct rubus_resource *rsc);

/* The same, for a look at a few bytes. It returns NULL, and sets no flag, where
 * it would be cheaper to read those from GPU memory.
 */
const void *rubus_peek(struct rubus_resource *rsc, struct rubus_extent extent);

/* For a resource that is being destroyed. */
void rubus_mirror_free(struct rubus_resource *rsc);

/*
 * For these, the caller holds the resource's access lock.
 */

/* Notes that the extent is being written: with this data, or with unknown. */
void rubus_mirror_write(struct rubus_resource *rsc, struct rubus_extent extent,
                        const void *data);
void rubus_mirror_drop(struct rubus_resource *rsc, struct rubus_extent extent);

/* A new buffer that has the resource's bytes over the extent, or NULL. With the
 * pool full it fails, since a wait is cheaper than an eviction, unless the copy
 * is needed `at_any_cost`.
 */
struct rubus_bo *rubus_resource_copy_bo(struct rubus_context *ctx,
                                        struct rubus_resource *rsc,
                                        uint32_t size,
                                        struct rubus_extent extent,
                                        bool at_any_cost);
