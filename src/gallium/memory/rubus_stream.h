/*
 * SPDX-License-Identifier: MIT
 */

/* GPU memory for what the driver itself makes at a draw: indices, and arrays
 * of uniforms. It is only ever appended to, so it needs no waits.
 */

#pragma once

#include "memory/rubus_memory.h"

struct rubus_stream {
   struct rubus_bo *bo;
   struct rubus_own_map own;
   uint8_t *map;
   uint32_t used, size;
};

/* Returns room for `size` bytes at *offset in stream->bo, which the next call
 * may replace. It never flushes. On failure it sets the memory flag.
 */
void *rubus_stream_alloc(struct rubus_context *ctx, struct rubus_stream *stream,
                         uint32_t size, uint32_t *offset);

void rubus_stream_finish(struct rubus_stream *stream);
