/*
 * SPDX-License-Identifier: MIT
 */

/* A stream fills one chunk at a time. Jobs keep the full chunks alive. */

#include "memory/rubus_stream.h"

#include "memory/rubus_allocator.h"
#include "util/u_math.h"

#define CHUNK_BYTES (32 * 1024)

static bool
start_chunk(struct rubus_context *ctx, struct rubus_stream *stream,
            uint32_t size)
{
   struct rubus_bo *bo = rubus_memory_alloc(ctx, MAX2(size, CHUNK_BYTES),
                                            "indices and uniform arrays");
   if (!bo)
      return false;

   rubus_stream_finish(stream);
   stream->map = rubus_own_map_begin(ctx, &stream->own, bo);
   if (!stream->map) {
      rubus_bo_unref(bo);
      return false;
   }

   stream->bo = bo;
   stream->size = bo->size;
   return true;
}

void *
rubus_stream_alloc(struct rubus_context *ctx, struct rubus_stream *stream,
                   uint32_t size, uint32_t *offset)
{
   size = align(size, 4);
   if (unlikely(size > stream->size - stream->used) &&
       !start_chunk(ctx, stream, size))
      return NULL;

   *offset = stream->used;
   stream->used += size;
   ctx->allocator->streamed_bytes += size;
   return stream->map + *offset;
}

void
rubus_stream_finish(struct rubus_stream *stream)
{
   if (stream->bo)
      rubus_own_map_end(&stream->own);
   rubus_bo_unref(stream->bo);
   *stream = (struct rubus_stream){0};
}
