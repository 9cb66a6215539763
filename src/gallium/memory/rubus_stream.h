/*
 * SPDX-License-Identifier: MIT
 */

/* GPU memory for what the driver itself makes at a draw: indices, and arrays
 * of uniforms. A stream is only ever appended to, so writing it never waits.
 */

#pragma once

#include "rubus_winsys.h"

struct rubus_context;
struct rubus_memory;

/* A lasting map that only one context writes through, and only in its own
 * thread: its upload buffer, immediate-mode vertices and streams. That context
 * can therefore move the buffer out of the pool while the map lasts.
 */
struct rubus_own_map {
   struct list_head link;
   struct rubus_memory *memory;
   struct rubus_bo *bo;
   bool in_pool;
};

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
