/*
 * SPDX-License-Identifier: MIT
 */

/* Fills mirrors from GPU memory, reading no byte that they already have. */

#include "memory/rubus_mirror.h"

#include "error/rubus_error.h"
#include "memory/rubus_upload_log.h"
#include "profile/rubus_perf.h"

/* A mirror pays only from the second copy on, so the first makes none. */
#define COPIES_BEFORE_MIRROR 1

/* Draws look at a few vertices in every frame, so static ones are mirrored as
 * they are uploaded, up to this many in a process.
 */
#define STATIC_VERTEX_BYTES (8u << 20)

/* A buffer is short-lived if no more than this many writes to any resource
 * follow its own.
 */
#define SHORT_LIFE_WRITES 256

/* After a look at a young, small buffer, this many more are mirrored as they
 * are uploaded: the next frame will have a new one in its place.
 */
#define SMALL_MIRRORS_AFTER_PEEK 16

static bool
is_young(const struct rubus_resource *rsc)
{
   return rsc->screen->memory->write_serial - rsc->write_serial <
          SHORT_LIFE_WRITES;
}

static bool
alloc_mirror(struct rubus_resource *rsc)
{
   if (!rsc->mirror)
      rsc->mirror = calloc(1, MAX2(rsc->layout.size, 1));
   return rsc->mirror;
}

static void
fetch_extent(struct rubus_resource *rsc, const uint8_t *bytes, uint32_t start,
             uint32_t end)
{
   if (start < end)
      rubus_copy_uncached(rsc->mirror + start, bytes + start, end - start);
}

/* Makes the mirror good over the extent. On failure it sets only errno. */
static bool
refresh(struct rubus_resource *rsc, struct rubus_extent extent)
{
   struct rubus_extent old = rsc->mirrored;

   if (!alloc_mirror(rsc))
      return false;
   if (extent.start >= extent.end ||
       (extent.start >= old.start && extent.end <= old.end))
      return true;

   /* Eviction drops a buffer that was never written. The mirror must go on
    * matching even its undefined bytes, so this pin counts as a write.
    */
   const uint8_t *bytes = rubus_bo_pin(rsc->bo, RUBUS_PIN_WRITE);
   if (!bytes)
      return false;

   if (old.start >= old.end)
      old.start = old.end = extent.start;
   fetch_extent(rsc, bytes, extent.start, old.start);
   fetch_extent(rsc, bytes, old.end, extent.end);
   rubus_bo_unpin(rsc->bo, RUBUS_PIN_WRITE);

   /* A map can change the buffer at any time, so this copy is good only now. */
   if (!rsc->write_maps)
      rubus_extent_add(&rsc->mirrored, extent);
   return true;
}

void
rubus_mirror_drop(struct rubus_resource *rsc, struct rubus_extent extent)
{
   struct rubus_extent *old = &rsc->mirrored;

   if (!rubus_extents_overlap(*old, extent))
      return;

   const int64_t below = (int64_t)extent.start - old->start;
   const int64_t above = (int64_t)old->end - extent.end;
   if (below <= 0 && above <= 0)
      *old = (struct rubus_extent){0};
   else if (below > above)
      old->end = extent.start;
   else
      old->start = extent.end;
}

static bool
is_static_vertex_buffer(const struct rubus_resource *rsc)
{
   return rsc->base.bind == PIPE_BIND_VERTEX_BUFFER &&
          rsc->base.usage == PIPE_USAGE_DEFAULT;
}

static void
mirror_static_vertices(struct rubus_resource *rsc)
{
   struct rubus_memory *memory = rsc->screen->memory;
   atomic_uint *total = &memory->mirrored_vertex_bytes;
   const uint32_t size = rsc->layout.size;

   if (size <= RUBUS_PAGE_BYTES) {
      if (memory->small_mirrors_wanted > 0 && alloc_mirror(rsc))
         memory->small_mirrors_wanted--;
   } else if (!memory->vertex_mirrors_are_wasted &&
              size <= STATIC_VERTEX_BYTES - MIN2(*total, STATIC_VERTEX_BYTES) &&
              alloc_mirror(rsc)) {
      rsc->mirrors_static_vertices = true;
      *total += size;
   }
}

void
rubus_mirror_free(struct rubus_resource *rsc)
{
   struct rubus_memory *memory = rsc->screen->memory;

   if (rsc->mirrors_static_vertices) {
      memory->mirrored_vertex_bytes -= rsc->layout.size;

      /* Some programs call a buffer static, and keep it for one frame. */
      if (!rsc->was_peeked_at && is_young(rsc))
         memory->vertex_mirrors_are_wasted = true;
   }
   free(rsc->mirror);
}

void
rubus_mirror_write(struct rubus_resource *rsc, struct rubus_extent extent,
                   const void *data)
{
   struct rubus_extent *old = &rsc->mirrored;

   /* Draws scan index buffers, so those are mirrored from their first upload.
    */
   if (rsc->base.bind == PIPE_BIND_INDEX_BUFFER)
      alloc_mirror(rsc);
   else if (!rsc->mirror && is_static_vertex_buffer(rsc))
      mirror_static_vertices(rsc);
   if (!rsc->mirror)
      return;

   if (data != rsc->mirror + extent.start)
      memcpy(rsc->mirror + extent.start, data, extent.end - extent.start);
   if (!rsc->write_maps &&
       (old->start == old->end ||
        (extent.start <= old->end && extent.end >= old->start)))
      rubus_extent_add(old, extent);
}

static bool
copy_extent(struct rubus_context *ctx, struct rubus_resource *rsc,
            struct rubus_bo *bo, struct rubus_extent extent)
{
   const uint32_t bytes = extent.end - extent.start;
   const bool mirrors = rsc->mirror || rsc->copies++ >= COPIES_BEFORE_MIRROR;

   /* A report may run the application's callback, so the pin is a lasting one.
    */
   const unsigned pin = RUBUS_PIN_WRITE | RUBUS_PIN_LASTING;
   uint8_t *to = mirrors && refresh(rsc, extent) ? rubus_bo_pin(bo, pin) : NULL;
   bool copied = to;

   if (!to || !rubus_upload_log_catch_up(rsc, bo, to)) {
      RUBUS_WORK(COPY, ctx, rsc,
                 "the program rewrites a part that jobs still read, so the CPU "
                 "copies %u bytes of",
                 bytes);
      if (to)
         memcpy(to + extent.start, rsc->mirror + extent.start, bytes);
      else
         copied = rubus_bo_copy(bo, rsc->bo, extent.start, bytes);
   }
   if (to)
      rubus_bo_unpin(bo, pin);
   return copied;
}

struct rubus_bo *
rubus_resource_copy_bo(struct rubus_context *ctx, struct rubus_resource *rsc,
                       uint32_t size, struct rubus_extent extent,
                       bool at_any_cost)
{
   struct rubus_bo *bo = rubus_bo_create(ctx->screen->dev, size);

   if (!bo && at_any_cost)
      bo = rubus_bo_create_outside(ctx->screen->dev, size, true);
   if (!bo || extent.start == extent.end || copy_extent(ctx, rsc, bo, extent))
      return bo;

   rubus_bo_unref(bo);
   return NULL;
}

static const uint8_t *
read_extent(struct rubus_context *ctx, struct rubus_resource *rsc,
            struct rubus_extent extent)
{
   if (refresh(rsc, extent))
      return rsc->mirror;

   rubus_errors_raise(ctx->errors, RUBUS_UNIT_MEMORY,
                      "no memory to read a buffer of %u bytes",
                      rsc->layout.size);
   return NULL;
}

uint8_t *
rubus_mirror_map(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   simple_mtx_lock(&rsc->access_lock);
   const bool has_mirror = read_extent(ctx, rsc, (struct rubus_extent){0});
   simple_mtx_unlock(&rsc->access_lock);
   return has_mirror ? rsc->mirror : NULL;
}

/* Immediate mode then writes to the mirror, in this buffer and the next. */
static void
note_read(struct rubus_context *ctx, const struct rubus_resource *rsc)
{
   if (rsc->is_immediate)
      ctx->allocator->mirrored_immediates = 2;
}

const void *
rubus_buffer_extent(struct rubus_context *ctx, struct rubus_resource *rsc,
                    uint32_t start, uint32_t end)
{
   const struct rubus_extent extent = {MIN2(start, rsc->layout.size),
                                       MIN2(end, rsc->layout.size)};

   note_read(ctx, rsc);
   simple_mtx_lock(&rsc->access_lock);
   /* Undefined or not, a job may now depend on these bytes as they are. */
   rubus_extent_add(&rsc->written, extent);
   const uint8_t *bytes = read_extent(ctx, rsc, extent);
   simple_mtx_unlock(&rsc->access_lock);
   return bytes;
}

const void *
rubus_peek(struct rubus_resource *rsc, struct rubus_extent extent)
{
   simple_mtx_lock(&rsc->access_lock);
   bool is_cached =
      extent.start >= rsc->mirrored.start && extent.end <= rsc->mirrored.end;

   /* A small buffer's later uploads then cost little to mirror too. */
   if (!is_cached && rsc->layout.size <= RUBUS_PAGE_BYTES && !rsc->write_maps &&
       extent.start >= rsc->written.start && extent.end <= rsc->written.end)
      is_cached = refresh(rsc, extent);
   if (!is_cached && is_static_vertex_buffer(rsc))
      rsc->screen->memory->vertex_mirrors_are_wasted = false;
   if (!rsc->was_peeked_at && rsc->layout.size <= RUBUS_PAGE_BYTES &&
       is_young(rsc))
      rsc->screen->memory->small_mirrors_wanted = SMALL_MIRRORS_AFTER_PEEK;
   rsc->was_peeked_at = true;
   simple_mtx_unlock(&rsc->access_lock);
   return is_cached ? rsc->mirror : NULL;
}

const void *
rubus_buffer_contents(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   const uint8_t *bytes;

   note_read(ctx, rsc);
   simple_mtx_lock(&rsc->access_lock);
   if (rsc->write_maps) {
      /* A mirror of a mapped buffer would be copied again at each draw. The map
       * keeps the buffer's address, so the pointer outlasts this pin.
       */
      bytes = rubus_memory_pin(ctx, rsc->bo, 0);
      if (bytes)
         rubus_bo_unpin(rsc->bo, 0);
   } else {
      bytes = read_extent(ctx, rsc, rsc->written);
   }
   simple_mtx_unlock(&rsc->access_lock);
   return bytes;
}
