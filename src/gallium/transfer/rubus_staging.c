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

/* The compiler makes these SSE2 or NEON registers where it may. */
typedef uint32_t four_pixels __attribute__((vector_size(16), aligned(1)));

struct shuffle {
   bool swaps_red_and_blue;
   uint32_t alpha;
};

static bool
find_shuffle(enum pipe_format to, enum pipe_format from,
             struct shuffle *shuffle)
{
   const struct rubus_format *dst = rubus_format_get(to);
   const struct rubus_format *src = rubus_format_get(from);

   if (!dst || dst->target != RUBUS_TARGET_8888 || !src ||
       src->target != RUBUS_TARGET_8888 ||
       util_format_is_srgb(to) != util_format_is_srgb(from))
      return false;

   shuffle->swaps_red_and_blue = dst->swizzle[0] != src->swizzle[0];
   shuffle->alpha = src->swizzle[3] == PIPE_SWIZZLE_1 ? 0xff000000 : 0;
   return true;
}

static ALWAYS_INLINE four_pixels
shuffle_pixels(four_pixels pixels, bool swaps, uint32_t alpha)
{
   four_pixels red_and_blue = pixels & 0x00ff00ff;

   if (swaps)
      pixels =
         (pixels ^ red_and_blue) | red_and_blue >> 16 | red_and_blue << 16;
   return pixels | alpha;
}

static ALWAYS_INLINE void
shuffle_row(uint8_t *to, const uint8_t *from, size_t bytes, bool swaps,
            uint32_t alpha)
{
   size_t whole = bytes & ~(size_t)15;

#pragma GCC unroll 4
   for (size_t i = 0; i < whole; i += 16)
      *(four_pixels *)(to + i) =
         shuffle_pixels(*(const four_pixels *)(from + i), swaps, alpha);

   if (whole < bytes) {
      four_pixels rest = {0};
      memcpy(&rest, from + whole, bytes - whole);
      rest = shuffle_pixels(rest, swaps, alpha);
      memcpy(to + whole, &rest, bytes - whole);
   }
}

static bool
convert_row(const struct pipe_blit_info *info, const struct shuffle *shuffle,
            uint8_t *to, const uint8_t *from)
{
   size_t width = info->dst.box.width;

   if (!shuffle)
      return util_format_translate(info->dst.format, to, 0, 0, 0,
                                   info->src.format, from, 0, 0, 0, width, 1);

   if (shuffle->swaps_red_and_blue)
      shuffle_row(to, from, width * 4, true, shuffle->alpha);
   else
      shuffle_row(to, from, width * 4, false, shuffle->alpha);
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
   struct shuffle shuffle;
   bool shuffles = find_shuffle(info->dst.format, info->src.format, &shuffle);

   const uint8_t *from =
      pctx->texture_map(pctx, info->src.resource, info->src.level,
                        PIPE_MAP_READ | RUBUS_MAP_SNAPSHOT, &box, &read);
   if (!from)
      return;

   uint8_t *to = pctx->texture_map(pctx, info->dst.resource, info->dst.level,
                                   PIPE_MAP_WRITE | PIPE_MAP_DISCARD_RANGE,
                                   &info->dst.box, &write);
   if (to) {
      bool converted = true;
      for (int z = 0; z < box.depth; z++) {
         for (size_t y = 0; y < box.height; y++) {
            size_t src_y = info->src.box.height < 0 ? box.height - 1 - y : y;
            converted &= convert_row(
               info, shuffles ? &shuffle : NULL,
               to + z * write->layer_stride + y * write->stride,
               from + z * read->layer_stride + src_y * read->stride);
         }
      }
      pctx->texture_unmap(pctx, write);
      if (!converted)
         rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a blit");
   }
   pctx->texture_unmap(pctx, read);
}

void
rubus_blit_on_cpu(struct rubus_context *ctx, const struct pipe_blit_info *info)
{
   const bool is_upload = rubus_is_staging(info->src.resource);
   struct shuffle shuffle;

   /* Reordering bytes costs no more than a plain transfer, so it is not
    * reported.
    */
   if (find_shuffle(info->dst.format, info->src.format, &shuffle)) {
      convert_box(ctx, info);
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
   if (info->mask != PIPE_MASK_RGBA || info->scissor_enable ||
       info->alpha_blend || info->swizzle_enable || src->nr_samples > 1 ||
       dst->nr_samples > 1 || util_format_is_compressed(info->src.format) ||
       from.width != to->width || from.height != to->height ||
       from.depth != to->depth || !is_inside(&from, src, info->src.level) ||
       !is_inside(to, dst, info->dst.level))
      return false;

   struct shuffle shuffle;
   return rubus_is_staging(src) || !rubus_format_get(dst->format)->target ||
          to->depth > 1 || to->width * to->height <= MAX_CONVERTED_PIXELS ||
          find_shuffle(info->dst.format, info->src.format, &shuffle);
}
