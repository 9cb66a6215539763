/*
 * SPDX-License-Identifier: MIT
 */

/* Maps and uploads. Callers see rows in the resource's own format, whatever
 * the tiling, the stored format and the number of samples.
 */

#include <stdlib.h>
#include <string.h>

#include "rubus_context.h"
#include "rubus_error.h"
#include "rubus_storage.h"
#include "util/u_inlines.h"
#include "util/u_transfer.h"

#define DISCARDS (PIPE_MAP_DISCARD_RANGE | PIPE_MAP_DISCARD_WHOLE_RESOURCE)

struct rubus_transfer {
   struct pipe_transfer base;
   /* The rows that the caller sees, if they are a copy. */
   uint8_t *rows;
   /* The single-sampled stand-in for a multisampled image. */
   struct pipe_resource *resolved;
   /* The map is of an evicted resource's copy. */
   bool of_evicted;
   /* No thread had used the resource before. */
   bool unowned;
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

/* Between R8 or RG8 and the RGBX that they are widened to. */
static void
copy_channels(uint8_t *to, unsigned to_cpp, ptrdiff_t to_stride,
              const uint8_t *from, unsigned from_cpp, ptrdiff_t from_stride,
              const struct rubus_rect *rect)
{
   for (uint32_t y = 0; y < rect->height; y++) {
      for (uint32_t x = 0; x < rect->width; x++) {
         for (unsigned c = 0; c < to_cpp; c++)
            to[x * to_cpp + c] = c < from_cpp ? from[x * from_cpp + c] : 0;
      }
      to += to_stride;
      from += from_stride;
   }
}

/* Copies a box between an image and rows, in either direction. The rows have
 * the resource's format or its stored format.
 */
static bool
copy_box(struct rubus_context *ctx, struct rubus_resource *rsc, unsigned level,
         unsigned usage, const struct pipe_box *pixels, enum pipe_format format,
         uint8_t *rows, ptrdiff_t stride, size_t layer_stride)
{
   const struct pipe_box box = in_blocks(pixels, rsc->base.format);
   const struct rubus_rect rect = {box.x, box.y, box.width, box.height};
   const struct rubus_level *shape = &rsc->layout.levels[level];
   const uint32_t cpp = rsc->layout.cpp, wide_stride = box.width * cpp;

   uint8_t *bytes = rubus_resource_access(ctx, rsc, level, &box, usage);
   if (!bytes)
      return false;

   uint8_t *wide_rows = NULL;
   unsigned channels = 0;
   if (format != rsc->stored_format) {
      channels = util_format_get_blocksize(format);
      wide_rows = heap_alloc(ctx, (size_t)wide_stride * box.height);
      if (!wide_rows)
         return false;
   }

   for (int z = 0; z < box.depth; z++, rows += layer_stride) {
      uint8_t *image =
         bytes + rubus_layout_offset(&rsc->layout, level, box.z + z);
      uint8_t *near = wide_rows ? wide_rows : rows;
      ptrdiff_t near_stride = wide_rows ? wide_stride : stride;

      if (usage & PIPE_MAP_WRITE) {
         if (wide_rows)
            copy_channels(wide_rows, 4, wide_stride, rows, channels, stride,
                          &rect);
         rubus_store_rect(image, shape->tiling, cpp, shape->stride, &rect, near,
                          near_stride);
      } else {
         rubus_load_rect(image, shape->tiling, cpp, shape->stride, &rect, near,
                         near_stride);
         if (wide_rows)
            copy_channels(rows, channels, stride, wide_rows, 4, wide_stride,
                          &rect);
      }
   }
   free(wide_rows);
   return true;
}

static bool
write_box(struct rubus_context *ctx, struct rubus_resource *rsc, unsigned level,
          unsigned usage, const struct pipe_box *box, const void *rows,
          ptrdiff_t stride, size_t layer_stride)
{
   usage &= PIPE_MAP_DISCARD_WHOLE_RESOURCE | PIPE_MAP_UNSYNCHRONIZED;
   return copy_box(ctx, rsc, level,
                   usage | PIPE_MAP_WRITE | PIPE_MAP_DISCARD_RANGE, box,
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
      copy_box(ctx, src, src_level, PIPE_MAP_READ, src_box, format, rows,
               stride, layer_stride) &&
      write_box(ctx, dst, dst_level, 0, dst_box, rows, stride, layer_stride);
   free(rows);
   return copied;
}

static struct rubus_transfer *
begin_transfer(struct rubus_context *ctx, struct pipe_resource *prsc,
               unsigned level, unsigned usage, const struct pipe_box *box)
{
   struct rubus_transfer *transfer = heap_alloc(ctx, sizeof(*transfer));
   if (transfer) {
      *transfer = (struct rubus_transfer){
         .base = {.level = level, .usage = usage, .box = *box},
         .unowned = !rubus_resource(prsc)->thread && prsc->nr_samples <= 1 &&
                    !(usage & PIPE_MAP_PERSISTENT),
      };
      pipe_resource_reference(&transfer->base.resource, prsc);
   }
   return transfer;
}

static void
end_transfer(struct rubus_transfer *transfer)
{
   if (transfer->unowned)
      rubus_resource_disown(rubus_resource(transfer->base.resource));
   pipe_resource_reference(&transfer->resolved, NULL);
   pipe_resource_reference(&transfer->base.resource, NULL);
   free(transfer->rows);
   free(transfer);
}

static void *
map_in_place(struct rubus_context *ctx, struct rubus_transfer *transfer)
{
   struct pipe_transfer *base = &transfer->base;
   struct rubus_resource *rsc = rubus_resource(base->resource);
   const struct rubus_level *shape = &rsc->layout.levels[base->level];
   const struct pipe_box box = in_blocks(&base->box, rsc->base.format);

   uint8_t *bytes =
      rubus_resource_access(ctx, rsc, base->level, &box, base->usage);
   if (!bytes)
      return NULL;

   if (rsc->mirror && (base->usage & PIPE_MAP_WRITE)) {
      free(rsc->mirror);
      rsc->mirror = NULL;
   }

   rsc->map_count++;
   transfer->of_evicted = bytes == rsc->evicted;
   if (transfer->of_evicted)
      rubus_resource_begin_evicted_map(rsc, base->usage & PIPE_MAP_PERSISTENT);

   base->stride = shape->stride;
   base->layer_stride = shape->layer_stride;
   return bytes + rubus_layout_offset(&rsc->layout, base->level, box.z) +
          box.y * shape->stride + box.x * rsc->layout.cpp;
}

static struct pipe_box
at_origin(const struct pipe_box *box)
{
   struct pipe_box moved;
   u_box_2d(0, 0, box->width, box->height, &moved);
   return moved;
}

static void
blit_samples(struct rubus_context *ctx, struct rubus_transfer *transfer,
             bool resolve)
{
   struct pipe_resource *prsc = transfer->base.resource;
   const struct pipe_box box = transfer->base.box, moved = at_origin(&box);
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

   ctx->base.blit(&ctx->base, &info);
}

static void *
map_copy(struct rubus_context *ctx, struct rubus_transfer *transfer)
{
   struct pipe_transfer *base = &transfer->base;
   struct pipe_resource *prsc = base->resource;
   struct pipe_box box = base->box;

   if (base->usage & PIPE_MAP_DIRECTLY)
      return NULL;

   base->stride = util_format_get_stride(prsc->format, box.width);
   base->layer_stride =
      util_format_get_2d_size(prsc->format, base->stride, box.height);
   transfer->rows = heap_alloc(ctx, base->layer_stride * box.depth);
   if (!transfer->rows)
      return NULL;

   bool needs_contents = !(base->usage & DISCARDS);
   if (prsc->nr_samples > 1) {
      prsc = transfer->resolved = rubus_scratch_image(
         ctx, prsc->format, box.width, box.height, "a resolve");
      if (!prsc)
         return NULL;
      if (needs_contents)
         blit_samples(ctx, transfer, true);
      box = at_origin(&box);
   }

   /* Without contents to fetch, a failure must still show now. */
   unsigned usage =
      PIPE_MAP_READ |
      (base->usage & (PIPE_MAP_UNSYNCHRONIZED | PIPE_MAP_DONTBLOCK));
   bool ready = needs_contents
                   ? copy_box(ctx, rubus_resource(prsc), base->level, usage,
                              &box, prsc->format, transfer->rows, base->stride,
                              base->layer_stride)
                   : rubus_resource_bytes(ctx, rubus_resource(prsc)) != NULL;
   return ready ? transfer->rows : NULL;
}

static bool
maps_in_place(struct rubus_resource *rsc, unsigned usage)
{
   rubus_resource_claim(rsc);

   /* Readers convert pixel by pixel, which is slow in write-combined memory. */
   if (rsc->base.target != PIPE_BUFFER && !rsc->evicted &&
       !(usage & (PIPE_MAP_WRITE | PIPE_MAP_DIRECTLY | PIPE_MAP_PERSISTENT)))
      return false;

   return (rsc->layout.kind == RUBUS_LAYOUT_LINEAR ||
           rsc->layout.kind == RUBUS_LAYOUT_VOLUME) &&
          rsc->stored_format == rsc->base.format;
}

static void *
map_resource(struct pipe_context *pctx, struct pipe_resource *prsc,
             unsigned level, unsigned usage, const struct pipe_box *box,
             struct pipe_transfer **out)
{
   struct rubus_context *ctx = rubus_context(pctx);

   *out = NULL;
   struct rubus_transfer *transfer =
      begin_transfer(ctx, prsc, level, usage, box);
   if (!transfer)
      return NULL;

   void *map = maps_in_place(rubus_resource(prsc), usage)
                  ? map_in_place(ctx, transfer)
                  : map_copy(ctx, transfer);
   if (map)
      *out = &transfer->base;
   else
      end_transfer(transfer);
   return map;
}

/* Draws may have looked at the buffer since it was mapped. */
static void
flush_region(struct pipe_context *pctx, struct pipe_transfer *base,
             const struct pipe_box *box)
{
   if (base->resource->target == PIPE_BUFFER)
      rubus_resource_written(rubus_resource(base->resource), 0);
}

static void
unmap_resource(struct pipe_context *pctx, struct pipe_transfer *base)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_transfer *transfer = (struct rubus_transfer *)base;
   struct rubus_resource *rsc = rubus_resource(base->resource);
   bool wrote = base->usage & PIPE_MAP_WRITE;

   if (!transfer->rows) {
      if (wrote)
         flush_region(pctx, base, NULL);
      if (transfer->of_evicted)
         rubus_resource_end_evicted_map(rsc);
      rsc->map_count--;
   } else if (wrote && transfer->resolved) {
      const struct pipe_box box = at_origin(&base->box);
      if (write_box(ctx, rubus_resource(transfer->resolved), 0, 0, &box,
                    transfer->rows, base->stride, 0))
         blit_samples(ctx, transfer, false);
   } else if (wrote) {
      write_box(ctx, rsc, base->level, base->usage, &base->box, transfer->rows,
                base->stride, base->layer_stride);
   }
   end_transfer(transfer);
}

static void
buffer_subdata(struct pipe_context *pctx, struct pipe_resource *prsc,
               unsigned usage, unsigned offset, unsigned size, const void *data)
{
   struct rubus_resource *rsc = rubus_resource(prsc);
   bool unowned = !rsc->thread, unwritten = !rsc->defined;
   struct pipe_box box;
   u_box_1d(offset, size, &box);

   rubus_begin_command();
   uint8_t *bytes =
      rubus_resource_access(rubus_context(pctx), rsc, 0, &box,
                            usage | PIPE_MAP_WRITE | PIPE_MAP_DISCARD_RANGE);
   if (bytes) {
      memcpy(bytes + offset, data, size);
      if (unwritten && prsc->bind == PIPE_BIND_INDEX_BUFFER)
         rsc->mirror = calloc(1, prsc->width0);
      if (rsc->mirror)
         memcpy(rsc->mirror + offset, data, size);
   }
   if (unowned)
      rubus_resource_disown(rsc);
}

static void
texture_subdata(struct pipe_context *pctx, struct pipe_resource *prsc,
                unsigned level, unsigned usage, const struct pipe_box *box,
                const void *data, unsigned stride, uintptr_t layer_stride)
{
   bool unowned = !rubus_resource(prsc)->thread;

   rubus_begin_command();
   if (prsc->nr_samples > 1) {
      u_default_texture_subdata(pctx, prsc, level, usage, box, data, stride,
                                layer_stride);
      return;
   }

   write_box(rubus_context(pctx), rubus_resource(prsc), level, usage, box, data,
             (int)stride, layer_stride);
   if (unowned)
      rubus_resource_disown(rubus_resource(prsc));
}

void
rubus_transfer_context_init(struct rubus_context *ctx)
{
   ctx->base.buffer_map = ctx->base.texture_map = map_resource;
   ctx->base.buffer_unmap = ctx->base.texture_unmap = unmap_resource;
   ctx->base.transfer_flush_region = flush_region;
   ctx->base.buffer_subdata = buffer_subdata;
   ctx->base.texture_subdata = texture_subdata;
}
