/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_stream.h"

#include <errno.h>

#include "rubus_context.h"
#include "rubus_error.h"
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

   uint8_t *map = rubus_bo_map(bo);
   if (!map) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "cannot map %u bytes for indices and uniform arrays: %s",
                      bo->size, strerror(errno));
      rubus_bo_unref(bo);
      return false;
   }

   rubus_bo_unref(stream->bo);
   *stream = (struct rubus_stream){.bo = bo, .map = map, .size = bo->size};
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
   ctx->streamed_bytes += size;
   return stream->map + *offset;
}

void
rubus_stream_finish(struct rubus_stream *stream)
{
   rubus_bo_unref(stream->bo);
   *stream = (struct rubus_stream){0};
}
