/*
 * SPDX-License-Identifier: MIT
 */

/* Maps and uploads. A linear resource is mapped in place. For any other, the
 * caller gets a copy in rows, which the unmap writes back.
 */

#include "error/rubus_error.h"
#include "memory/rubus_mirror.h"
#include "rubus_debug.h"
#include "transfer/rubus_access.h"
#include "util/detect_arch.h"
#include "util/u_inlines.h"
#include "util/u_transfer.h"

/* The height of a utile of 32-bit pixels. */
#define STRIP_ROWS 4

#if DETECT_ARCH_ARM || DETECT_ARCH_AARCH64
#define IS_ARM true
#else
#define IS_ARM false
#endif

struct rubus_transfer {
   struct pipe_transfer base;
   /* The rows that the caller sees, if they are a copy. */
   uint8_t *rows;
   /* The single-sampled stand-in for a multisampled image. */
   struct pipe_resource *resolved;
   struct pipe_box box; /* of the rows, in that or else in the image itself */
   /* For a map in place. */
   struct rubus_bo *bo;
   struct rubus_own_map own;
};

static void *
heap_alloc(struct rubus_context *ctx, size_t bytes)
{
   void *memory = malloc(MAX2(bytes, 1));
   if (!memory)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory for a transfer of %zu bytes", bytes);
   return memory;
}

static struct pipe_box
in_blocks(const struct pipe_box *box, enum pipe_format format)
{
   struct pipe_box blocks = *box;
   if (format == PIPE_FORMAT_ETC1_RGB8)
      u_box_pixels_to_blocks(&blocks, box, format);
   return blocks;
}

/* One layer of a box, on its way between rows and an image's planes. */
struct layer_copy {
   struct rubus_resource *rsc;
   const struct rubus_level *level;
   uint8_t *bytes; /* the resource's */
   bool store;
   enum pipe_format format; /* of the rows */
   uint32_t *strip;         /* NULL if the rows need no packing */
};

static void
copy_rect(const struct layer_copy *copy, uint32_t offset,
          const struct rubus_rect *rect, void *rows, ptrdiff_t stride)
{
   const struct rubus_resource *rsc = copy->rsc;
   const struct rubus_level *level = copy->level;
   const uint32_t cpp = rsc->layout.cpp;

   if (!copy->store) {
      rubus_load_rect(copy->bytes + offset, level->tiling, cpp, level->stride,
                      rect, rows, stride);
      return;
   }

   rubus_store_rect(copy->bytes + offset, level->tiling, cpp, level->stride,
                    rect, rows, stride);
   if (rsc->mirrored.end)
      rubus_store_rect(rsc->mirror + offset, level->tiling, cpp, level->stride,
                       rect, rows, stride);
}

/* Packs or unpacks a strip of whole utiles at a time, so that its words stay in
 * the cache.
 */
static void
copy_planes(const struct layer_copy *copy, uint32_t offset,
            const struct rubus_rect *rect, uint8_t *rows, ptrdiff_t stride)
{
   const struct rubus_format *storage = copy->rsc->storage;
   const size_t width = rect->width;
   struct rubus_rect strip = *rect;

   for (uint32_t left = rect->height; left; left -= strip.height) {
      strip.height = MIN2(STRIP_ROWS - strip.y % STRIP_ROWS, left);

      for (unsigned plane = 0; plane < storage->planes; plane++) {
         for (ptrdiff_t y = 0; copy->store && y < strip.height; y++)
            rubus_plane_pack(storage, copy->format, plane,
                             copy->strip + y * width, rows + y * stride, width);
         copy_rect(copy, offset + plane * copy->rsc->layout.plane_stride,
                   &strip, copy->strip, (ptrdiff_t)width * 4);
         for (ptrdiff_t y = 0; !copy->store && y < strip.height; y++)
            rubus_plane_unpack(storage, copy->format, plane, rows + y * stride,
                               copy->strip + y * width, width);
      }
      strip.y += strip.height;
      rows += (ptrdiff_t)strip.height * stride;
   }
}

bool
rubus_copy_box(struct rubus_context *ctx, struct rubus_resource *rsc,
               unsigned level, unsigned usage, const struct pipe_box *pixels,
               enum pipe_format format, uint8_t *rows, ptrdiff_t stride,
               size_t layer_stride)
{
   const struct pipe_box box = in_blocks(pixels, rsc->base.format);
   const struct rubus_rect rect = {box.x, box.y, box.width, box.height};
   struct layer_copy copy = {
      .rsc = rsc,
      .level = &rsc->layout.levels[level],
      .store = usage & PIPE_MAP_WRITE,
      .format = format,
   };

   if (!rubus_format_is_plain(rsc->storage, format)) {
      copy.strip = heap_alloc(ctx, (size_t)box.width * 4 * STRIP_ROWS);
      if (!copy.strip)
         return false;
   }

   const unsigned pin = copy.store ? RUBUS_PIN_WRITE : 0;
   struct rubus_bo *bo =
      rubus_resource_begin_access(ctx, rsc, level, &box, usage);
   copy.bytes = bo ? rubus_memory_pin(ctx, bo, pin) : NULL;

   for (int z = 0; copy.bytes && z < box.depth; z++, rows += layer_stride) {
      const uint32_t offset =
         rubus_layout_offset(&rsc->layout, level, box.z + z);

      if (copy.strip)
         copy_planes(&copy, offset, &rect, rows, stride);
      else
         copy_rect(&copy, offset, &rect, rows, stride);
   }

   if (copy.bytes)
      rubus_bo_unpin(bo, pin);
   if (bo)
      rubus_resource_end_access(ctx, rsc, bo, usage);
   free(copy.strip);
   return copy.bytes;
}

static bool
write_box(struct rubus_context *ctx, struct rubus_resource *rsc, unsigned level,
          unsigned usage, const struct pipe_box *box, const void *rows,
          ptrdiff_t stride, size_t layer_stride)
{
   usage &= PIPE_MAP_DISCARD_WHOLE_RESOURCE | PIPE_MAP_UNSYNCHRONIZED;
   return rubus_copy_box(
      ctx, rsc, level, usage | PIPE_MAP_WRITE | PIPE_MAP_DISCARD_RANGE, box,
      rsc->base.format, (uint8_t *)rows, stride, layer_stride);
}

bool
rubus_image_copy_on_cpu(struct rubus_context *ctx, struct rubus_resource *dst,
                        unsigned dst_level, const struct pipe_box *dst_box,
                        struct rubus_resource *src, unsigned src_level,
                        const struct pipe_box *src_box)
{
   enum pipe_format format = dst->base.format;
   uint32_t stride = util_format_get_stride(format, src_box->width);
   size_t layer_stride =
      util_format_get_2d_size(format, stride, src_box->height);

   uint8_t *rows = heap_alloc(ctx, layer_stride * src_box->depth);
   bool copied =
      rows &&
      rubus_copy_box(ctx, src, src_level, PIPE_MAP_READ, src_box, format, rows,
                     stride, layer_stride) &&
      write_box(ctx, dst, dst_level, 0, dst_box, rows, stride, layer_stride);
   free(rows);
   return copied;
}

static void
end_transfer(struct rubus_transfer *transfer)
{
   pipe_resource_reference(&transfer->resolved, NULL);
   pipe_resource_reference(&transfer->base.resource, NULL);
   free(transfer->rows);
   free(transfer);
}

/* Whether the map is Mesa's uploader or its buffer of immediate-mode vertices.
 * The second is known by its flags: GL forbids an unsynchronised map for
 * reading.
 */
static bool
is_own_map(const struct pipe_transfer *base)
{
   const unsigned vertices = PIPE_MAP_READ | PIPE_MAP_UNSYNCHRONIZED;

   return base->usage & PIPE_MAP_PERSISTENT &&
          (base->resource->flags & RUBUS_RESOURCE_FLAG_MAY_START_EVICTED ||
           (base->usage & vertices) == vertices);
}

/* A map that lasts through draws, or through an export, is best in the pool.
 * But there it cannot move, so while memory is short a buffer is mapped
 * outside.
 */
static uint8_t *
pin_for_map(struct rubus_context *ctx, struct rubus_transfer *transfer)
{
   const struct pipe_transfer *base = &transfer->base;
   const bool persistent = base->usage & PIPE_MAP_PERSISTENT;
   unsigned flags =
      RUBUS_PIN_LASTING | (base->usage & PIPE_MAP_WRITE ? RUBUS_PIN_WRITE : 0);

   if (is_own_map(base))
      return rubus_own_map_begin(ctx, &transfer->own, transfer->bo);

   if (persistent && base->resource->target == PIPE_BUFFER &&
       rubus_device_is_short(ctx->screen->dev))
      rubus_bo_unfix(transfer->bo, 0);
   else if (persistent ||
            base->resource->bind & (PIPE_BIND_SHARED | PIPE_BIND_SCANOUT))
      flags |= RUBUS_PIN_IN_POOL;
   return rubus_memory_pin(ctx, transfer->bo, flags);
}

static void *
map_in_place(struct rubus_context *ctx, struct rubus_transfer *transfer)
{
   struct pipe_transfer *base = &transfer->base;
   struct rubus_resource *rsc = rubus_resource(base->resource);
   const struct rubus_level *shape = &rsc->layout.levels[base->level];
   const struct pipe_box box = in_blocks(&base->box, rsc->base.format);

   transfer->bo =
      rubus_resource_begin_access(ctx, rsc, base->level, &box, base->usage);
   if (!transfer->bo)
      return NULL;

   uint8_t *bytes = pin_for_map(ctx, transfer);
   if (!bytes) {
      rubus_resource_end_access(ctx, rsc, transfer->bo, base->usage);
      return NULL;
   }

   if (base->usage & PIPE_MAP_WRITE) {
      simple_mtx_lock(&rsc->access_lock);
      rsc->write_maps++;
      rubus_mirror_drop(rsc,
                        rsc->base.target == PIPE_BUFFER
                           ? (struct rubus_extent){box.x, box.x + box.width}
                           : rsc->mirrored);
      simple_mtx_unlock(&rsc->access_lock);
   }

   base->stride = shape->stride;
   base->layer_stride = shape->layer_stride;
   return bytes + rubus_layout_offset(&rsc->layout, base->level, box.z) +
          box.y * shape->stride + box.x * rsc->layout.cpp;
}

static void
blit_samples(struct rubus_context *ctx, struct rubus_transfer *transfer,
             bool resolve)
{
   struct pipe_resource *prsc = transfer->base.resource;
   const struct pipe_box box = transfer->base.box, moved = transfer->box;
   const enum pipe_format format = util_format_linear(prsc->format);
   const struct pipe_blit_info info = {
      .src.resource = resolve ? prsc : transfer->resolved,
      .src.box = resolve ? box : moved,
      .src.format = format,
      .dst.resource = resolve ? transfer->resolved : prsc,
      .dst.box = resolve ? moved : box,
      .dst.format = format,
      .mask = util_format_get_mask(format),
   };

   ctx->transfers->blit(&ctx->base, &info);
}

static bool
can_be_pinned(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   simple_mtx_lock(&rsc->access_lock);
   const bool pinned = rubus_memory_pin(ctx, rsc->bo, 0);
   if (pinned)
      rubus_bo_unpin(rsc->bo, 0);
   simple_mtx_unlock(&rsc->access_lock);
   return pinned;
}

static void *
map_copy(struct rubus_context *ctx, struct rubus_transfer *transfer)
{
   struct pipe_transfer *base = &transfer->base;
   struct pipe_resource *prsc = base->resource;
   const struct pipe_box box = transfer->box = base->box;

   if (base->usage & PIPE_MAP_DIRECTLY)
      return NULL;

   base->stride = util_format_get_stride(prsc->format, box.width);
   base->layer_stride =
      util_format_get_2d_size(prsc->format, base->stride, box.height);
   transfer->rows = heap_alloc(ctx, base->layer_stride * box.depth);
   if (!transfer->rows)
      return NULL;

   bool needs_contents = !(base->usage & RUBUS_MAP_DISCARDS);
   if (prsc->nr_samples > 1) {
      prsc = transfer->resolved = rubus_scratch_image(
         ctx, prsc->format, box.width, box.height, "a resolve");
      if (!prsc)
         return NULL;
      u_box_origin_2d(box.width, box.height, &transfer->box);
      if (needs_contents)
         blit_samples(ctx, transfer, true);
   }

   /* An unmap cannot fail, so a map that reads nothing still checks that the
    * buffer can be pinned.
    */
   unsigned usage =
      PIPE_MAP_READ |
      (base->usage & (PIPE_MAP_UNSYNCHRONIZED | PIPE_MAP_DONTBLOCK));
   bool ready =
      needs_contents
         ? rubus_copy_box(ctx, rubus_resource(prsc), base->level, usage,
                          &transfer->box, prsc->format, transfer->rows,
                          base->stride, base->layer_stride)
         : can_be_pinned(ctx, rubus_resource(prsc));
   return ready ? transfer->rows : NULL;
}

static bool
maps_in_place(struct rubus_resource *rsc, unsigned usage)
{
   /* A shader on the CPU finds single samples in the stored tiles. */
   if (rsc->layout.kind == RUBUS_LAYOUT_MULTISAMPLE)
      return usage & PIPE_MAP_DIRECTLY;

   /* Readers of an image convert it pixel by pixel, which is slow in
    * write-combined memory, so they get a copy. The exception is a shared
    * image: a program may keep that map, and expect it to show later draws.
    * Mesa reads a staging image by memcpy(), which only Arm can improve on.
    */
   const bool is_copied_well = rubus_is_staging(&rsc->base) && !IS_ARM;
   const bool may_be_kept =
      rubus_resource_is_shared(rsc) && !(usage & RUBUS_MAP_SNAPSHOT);
   if (rsc->base.target != PIPE_BUFFER && !is_copied_well && !may_be_kept &&
       !(usage & (PIPE_MAP_WRITE | PIPE_MAP_DIRECTLY | PIPE_MAP_PERSISTENT)))
      return false;

   return (rsc->layout.kind == RUBUS_LAYOUT_LINEAR ||
           rubus_layout_is_stacked(rsc->layout.kind)) &&
          rubus_resource_is_plain(rsc);
}

/* Only Mesa's immediate mode can ask for DONTBLOCK. */
static bool
is_immediate_map(const struct pipe_transfer *base)
{
   return base->usage & PIPE_MAP_DONTBLOCK &&
          base->usage & PIPE_MAP_UNSYNCHRONIZED &&
          base->resource->target == PIPE_BUFFER;
}

static bool
maps_mirror(const struct pipe_transfer *base)
{
   return is_immediate_map(base) && base->usage & PIPE_MAP_FLUSH_EXPLICIT;
}

static void *
map_immediates(struct rubus_context *ctx, struct rubus_transfer *transfer)
{
   struct rubus_resource *rsc = rubus_resource(transfer->base.resource);

   if (!rsc->is_immediate && ctx->allocator->mirrored_immediates)
      ctx->allocator->mirrored_immediates--;
   rsc->is_immediate = true;
   if (!maps_mirror(&transfer->base))
      return map_in_place(ctx, transfer);

   uint8_t *mirror = rubus_mirror_map(ctx, rsc);
   return mirror ? mirror + transfer->base.box.x : NULL;
}

static void *
map_resource(struct pipe_context *pctx, struct pipe_resource *prsc,
             unsigned level, unsigned usage, const struct pipe_box *box,
             struct pipe_transfer **out)
{
   struct rubus_context *ctx = rubus_context(pctx);

   *out = NULL;
   struct rubus_transfer *transfer = heap_alloc(ctx, sizeof(*transfer));
   if (!transfer)
      return NULL;

   *transfer = (struct rubus_transfer){
      .base = {.level = level, .usage = usage, .box = *box},
   };
   pipe_resource_reference(&transfer->base.resource, prsc);

   void *map = is_immediate_map(&transfer->base) ? map_immediates(ctx, transfer)
               : maps_in_place(rubus_resource(prsc), usage)
                  ? map_in_place(ctx, transfer)
                  : map_copy(ctx, transfer);
   if (map)
      *out = &transfer->base;
   else
      end_transfer(transfer);
   return map;
}

/* Draws may have cached the contents since the map, so the serial changes. */
static void
flush_region(struct pipe_context *pctx, struct pipe_transfer *base,
             const struct pipe_box *box)
{
   struct rubus_resource *rsc = rubus_resource(base->resource);

   if (maps_mirror(base)) {
      const uint32_t offset = base->box.x + box->x;

      pctx->buffer_subdata(pctx, base->resource,
                           PIPE_MAP_UNSYNCHRONIZED | PIPE_MAP_DONTBLOCK, offset,
                           box->width, rsc->mirror + offset);
   } else if (base->resource->target == PIPE_BUFFER) {
      rubus_resource_written(rsc, 0);
   }
}

static void
unmap_resource(struct pipe_context *pctx, struct pipe_transfer *base)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_transfer *transfer = (struct rubus_transfer *)base;
   struct rubus_resource *rsc = rubus_resource(base->resource);
   bool wrote = base->usage & PIPE_MAP_WRITE;

   if (transfer->bo) {
      if (wrote) {
         flush_region(pctx, base, &base->box);
         rsc->write_maps--;
      }
      if (is_own_map(base))
         rubus_own_map_end(&transfer->own);
      else
         rubus_bo_unpin(transfer->bo, RUBUS_PIN_LASTING);
      rubus_resource_end_access(ctx, rsc, transfer->bo, base->usage);
   } else if (wrote && transfer->rows &&
              write_box(ctx,
                        rubus_resource(transfer->resolved ?: base->resource),
                        base->level, transfer->resolved ? 0 : base->usage,
                        &transfer->box, transfer->rows, base->stride,
                        base->layer_stride) &&
              transfer->resolved) {
      blit_samples(ctx, transfer, false);
   }
   end_transfer(transfer);
}

static void
buffer_subdata(struct pipe_context *pctx, struct pipe_resource *prsc,
               unsigned usage, unsigned offset, unsigned size, const void *data)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_resource *rsc = rubus_resource(prsc);
   struct pipe_box box;
   u_box_1d(offset, size, &box);

   usage |= PIPE_MAP_WRITE | PIPE_MAP_DISCARD_RANGE;
   struct rubus_bo *bo = rubus_resource_begin_access(ctx, rsc, 0, &box, usage);
   if (!bo)
      return;

   uint8_t *bytes = rubus_memory_pin(ctx, bo, RUBUS_PIN_WRITE);
   if (bytes) {
      memcpy(bytes + offset, data, size);
      rubus_bo_unpin(bo, RUBUS_PIN_WRITE);

      simple_mtx_lock(&rsc->access_lock);
      rubus_mirror_write(rsc, (struct rubus_extent){offset, offset + size},
                         data);
      simple_mtx_unlock(&rsc->access_lock);
   }
   rubus_resource_end_access(ctx, rsc, bo, usage);
}

static void
texture_subdata(struct pipe_context *pctx, struct pipe_resource *prsc,
                unsigned level, unsigned usage, const struct pipe_box *box,
                const void *data, unsigned stride, uintptr_t layer_stride)
{
   if (prsc->nr_samples > 1) {
      u_default_texture_subdata(pctx, prsc, level, usage, box, data, stride,
                                layer_stride);
      return;
   }

   write_box(rubus_context(pctx), rubus_resource(prsc), level, usage, box, data,
             (int)stride, layer_stride);
}

bool
vc4_external_reads_vertices(struct pipe_context *pctx)
{
   return pctx->buffer_map == map_resource &&
          rubus_context(pctx)->allocator->mirrored_immediates;
}

bool
vc4_external_upload(struct pipe_context *pctx, struct pipe_resource *prsc,
                    unsigned level, const struct pipe_box *box,
                    enum pipe_format format, const void *data, int stride,
                    intptr_t layer_stride)
{
   struct rubus_resource *rsc = rubus_resource(prsc);

   if (pctx->texture_subdata != texture_subdata || RUBUS_DBG(NOSTAGING) ||
       !rubus_format_can_reorder(rsc->storage, format))
      return false;

   rubus_copy_box(rubus_context(pctx), rsc, level,
                  PIPE_MAP_WRITE | PIPE_MAP_DISCARD_RANGE, box, format,
                  (uint8_t *)data, stride, layer_stride);
   return true;
}

bool
vc4_external_download(struct pipe_context *pctx, struct pipe_resource *prsc,
                      unsigned level, const struct pipe_box *box,
                      enum pipe_format format, void *data, int stride)
{
   struct rubus_resource *rsc = rubus_resource(prsc);

   if (pctx->texture_subdata != texture_subdata || RUBUS_DBG(NOSTAGING) ||
       prsc->nr_samples > 1 || prsc->target == PIPE_TEXTURE_1D_ARRAY ||
       util_format_get_blocksize(format) != 4 ||
       !rubus_format_can_reorder(rsc->storage, format))
      return false;

   rubus_copy_box(rubus_context(pctx), rsc, level, PIPE_MAP_READ, box, format,
                  data, stride, 0);
   return true;
}

bool
rubus_transfers_init(struct rubus_context *ctx)
{
   ctx->base.buffer_map = ctx->base.texture_map = map_resource;
   ctx->base.buffer_unmap = ctx->base.texture_unmap = unmap_resource;
   ctx->base.transfer_flush_region = flush_region;
   ctx->base.buffer_subdata = buffer_subdata;
   ctx->base.texture_subdata = texture_subdata;
   ctx->base.flush_resource = rubus_flush_resource;
   ctx->base.generate_mipmap = rubus_generate_mipmap;
   ctx->transfers = calloc(1, sizeof(*ctx->transfers));
   return ctx->transfers;
}

void
rubus_transfers_fini(struct rubus_context *ctx)
{
   free(ctx->transfers);
}
