/*
 * SPDX-License-Identifier: MIT
 */

/* Blits to and from staging images, with which Mesa converts the format of an
 * upload or a readback. Those images are rows in ordinary memory. The CPU does
 * most such blits, as a draw would split the frame and take GPU memory.
 */

#include <string.h>

#include "error/rubus_error.h"
#include "profile/rubus_perf.h"
#include "transfer/rubus_access.h"
#include "util/u_inlines.h"

/* A larger readback goes to the GPU, unless only bytes change places. */
#define MAX_CONVERTED_PIXELS (128 * 128)

#define PIXELS_AT_ONCE 64

/* util_format_translate() passes through bytes if either format fits in them,
 * which would round a 5-bit channel twice, and it refuses to mix signed and
 * unsigned integers. This passes through 32 bits a channel.
 */
static void
convert_exactly(enum pipe_format to_format, uint8_t *to,
                enum pipe_format from_format, const uint8_t *from, size_t width)
{
   const bool to_signed = util_format_is_pure_sint(to_format);
   const bool clamps = to_signed != util_format_is_pure_sint(from_format);
   uint32_t channels[4 * PIXELS_AT_ONCE];

   for (size_t x = 0; x < width; x += PIXELS_AT_ONCE) {
      const size_t count = MIN2(width - x, PIXELS_AT_ONCE);

      util_format_unpack_rgba(from_format, channels,
                              from + x * util_format_get_blocksize(from_format),
                              count);
      for (size_t i = 0; clamps && i < 4 * count; i++) {
         if (channels[i] > INT32_MAX)
            channels[i] = to_signed ? INT32_MAX : 0;
      }
      util_format_pack_rgba(to_format,
                            to + x * util_format_get_blocksize(to_format),
                            channels, count);
   }
}

static bool
fits_bytes(enum pipe_format format)
{
   const struct rubus_format *storage = rubus_format_get(format);

   return storage && storage->encoding == RUBUS_ENCODING_UNORM8;
}

static bool
is_z24(enum pipe_format format)
{
   return format == PIPE_FORMAT_S8_UINT_Z24_UNORM ||
          format == PIPE_FORMAT_X8Z24_UNORM;
}

static bool
convert_row(const struct pipe_blit_info *info, uint8_t *to, const uint8_t *from)
{
   size_t width = info->dst.box.width;

   if (is_z24(info->dst.format) && is_z24(info->src.format))
      memcpy(to, from, width * 4); /* a float between would lose a bit */
   else if (!util_format_is_depth_or_stencil(info->dst.format) &&
            !(fits_bytes(info->dst.format) && fits_bytes(info->src.format)))
      convert_exactly(info->dst.format, to, info->src.format, from, width);
   else
      return util_format_translate(info->dst.format, to, 0, 0, 0,
                                   info->src.format, from, 0, 0, 0, width, 1);
   return true;
}

/* Windows are upside down, so a source may have a negative height. */
static struct pipe_box
upright(struct pipe_box box)
{
   if (box.height < 0) {
      box.y += box.height;
      box.height = -box.height;
   }
   return box;
}

static void
convert_box(struct rubus_context *ctx, const struct pipe_blit_info *info)
{
   struct pipe_context *pctx = &ctx->base;
   const struct pipe_box box = upright(info->src.box);
   struct pipe_transfer *read, *write;

   const uint8_t *from =
      pctx->texture_map(pctx, info->src.resource, info->src.level,
                        PIPE_MAP_READ | RUBUS_MAP_SNAPSHOT, &box, &read);
   if (!from)
      return;

   /* A blit of depth alone must keep the stencil. */
   const bool keeps_some =
      util_format_get_mask(info->dst.format) & PIPE_MASK_ZS & ~info->mask;
   uint8_t *to = pctx->texture_map(
      pctx, info->dst.resource, info->dst.level,
      PIPE_MAP_WRITE | (keeps_some ? PIPE_MAP_READ : PIPE_MAP_DISCARD_RANGE),
      &info->dst.box, &write);
   if (to) {
      bool converted = true;
      for (int z = 0; z < box.depth; z++) {
         for (size_t y = 0; y < box.height; y++) {
            size_t src_y = info->src.box.height < 0 ? box.height - 1 - y : y;
            converted &= convert_row(
               info, to + z * write->layer_stride + y * write->stride,
               from + z * read->layer_stride + src_y * read->stride);
         }
      }
      pctx->texture_unmap(pctx, write);
      if (!converted)
         rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a blit");
   }
   pctx->texture_unmap(pctx, read);
}

/* Whether the blit is a readback that only reorders bytes. */
static bool
is_reordered_readback(const struct pipe_blit_info *info)
{
   struct pipe_resource *src = info->src.resource;

   return rubus_is_staging(info->dst.resource) && src->nr_samples <= 1 &&
          info->src.format == util_format_linear(src->format) &&
          !util_format_is_srgb(info->dst.format) &&
          rubus_format_can_reorder(rubus_resource(src)->storage,
                                   info->dst.format);
}

static void
read_reordered(struct rubus_context *ctx, const struct pipe_blit_info *info)
{
   const struct pipe_box box = upright(info->src.box);
   struct pipe_transfer *write;
   uint8_t *to = ctx->base.texture_map(&ctx->base, info->dst.resource, 0,
                                       PIPE_MAP_WRITE | PIPE_MAP_DISCARD_RANGE,
                                       &info->dst.box, &write);
   if (!to)
      return;

   const bool flips = info->src.box.height < 0;
   const ptrdiff_t stride = write->stride;
   rubus_copy_box(ctx, rubus_resource(info->src.resource), info->src.level,
                  PIPE_MAP_READ, &box, info->dst.format,
                  flips ? to + (box.height - 1) * stride : to,
                  flips ? -stride : stride, write->layer_stride);
   ctx->base.texture_unmap(&ctx->base, write);
}

void
rubus_blit_on_cpu(struct rubus_context *ctx, const struct pipe_blit_info *info)
{
   const bool is_upload = rubus_is_staging(info->src.resource);

   /* This costs no more than a plain transfer, so it is not reported. */
   if (is_reordered_readback(info)) {
      read_reordered(ctx, info);
      return;
   }

   RUBUS_WORK(
      CONVERSION, ctx,
      rubus_resource(is_upload ? info->dst.resource : info->src.resource),
      "the format differs, so the CPU converts %dx%d pixels %s %s for",
      info->dst.box.width, info->dst.box.height, is_upload ? "from" : "to",
      util_format_short_name(is_upload ? info->src.format : info->dst.format));
   convert_box(ctx, info);
}

static bool
is_inside(const struct pipe_box *box, const struct pipe_resource *prsc,
          unsigned level)
{
   return box->x >= 0 && box->y >= 0 &&
          box->x + box->width <= u_minify(prsc->width0, level) &&
          box->y + box->height <= u_minify(prsc->height0, level);
}

bool
rubus_is_blit_for_cpu(const struct pipe_blit_info *info)
{
   const struct pipe_resource *src = info->src.resource;
   const struct pipe_resource *dst = info->dst.resource;
   const struct pipe_box from = upright(info->src.box), *to = &info->dst.box;

   if (!rubus_is_staging(src) && !rubus_is_staging(dst))
      return false;

   /* Only the CPU can use such an image; see rubus_format_for_staging(). */
   const struct rubus_resource *staging = rubus_resource(
      rubus_is_staging(src) ? info->src.resource : info->dst.resource);
   if (staging->storage->plane_format == PIPE_FORMAT_NONE)
      return true;

   if (info->mask != PIPE_MASK_RGBA || info->scissor_enable ||
       info->alpha_blend || info->swizzle_enable || src->nr_samples > 1 ||
       dst->nr_samples > 1 || util_format_is_compressed(info->src.format) ||
       from.width != to->width || from.height != to->height ||
       from.depth != to->depth || !is_inside(&from, src, info->src.level) ||
       !is_inside(to, dst, info->dst.level))
      return false;

   return rubus_is_staging(src) || !rubus_format_get(dst->format)->target ||
          to->depth > 1 || to->width * to->height <= MAX_CONVERTED_PIXELS ||
          is_reordered_readback(info);
}
