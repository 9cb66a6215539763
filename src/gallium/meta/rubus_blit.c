/*
 * SPDX-License-Identifier: MIT
 */

/* Blits and copies: by tile loads and stores if that will do, else by a draw,
 * else on the CPU. Both images are legalized before the blitter starts.
 */

#include "error/rubus_error.h"
#include "job/rubus_jobs.h"
#include "meta/rubus_legalize.h"
#include "meta/rubus_meta.h"
#include "profile/rubus_perf.h"
#include "state/rubus_bound.h"
#include "transfer/rubus_transfers.h"
#include "util/u_inlines.h"
#include "util/u_simple_shaders.h"
#include "util/u_surface.h"

/* Below this a copy of an idle image is not worth a job. */
#define MIN_GPU_COPY_PIXELS (64 * 64)

static void blit(struct pipe_context *pctx, const struct pipe_blit_info *info);

static void
draw_layer(struct rubus_context *ctx, const struct pipe_blit_info *info)
{
   struct pipe_context *pctx = &ctx->base;
   struct pipe_resource *src = info->src.resource, *dst = info->dst.resource;
   struct pipe_surface surface_templ;
   struct pipe_sampler_view view_templ;

   util_blitter_default_dst_texture(&surface_templ, dst, info->dst.level,
                                    info->dst.box.z);
   surface_templ.format = info->dst.format;
   util_blitter_default_src_texture(ctx->meta->blitter, &view_templ, src,
                                    info->src.level);
   view_templ.format = info->src.format;

   /* A face is sampled as a 2D image, so that no direction needs rounding. */
   struct pipe_box src_box = info->src.box;
   if (src->target == PIPE_TEXTURE_CUBE) {
      view_templ.target = PIPE_TEXTURE_2D;
      view_templ.u.tex.first_layer = view_templ.u.tex.last_layer = src_box.z;
      src_box.z = 0;
   }
   if (info->swizzle_enable) {
      view_templ.swizzle_r = info->swizzle[0];
      view_templ.swizzle_g = info->swizzle[1];
      view_templ.swizzle_b = info->swizzle[2];
      view_templ.swizzle_a = info->swizzle[3];
   }

   /* The scissor keeps the job to the tiles that change. */
   const struct pipe_box *box = &info->dst.box;
   struct pipe_scissor_state scissor = {
      .minx = CLAMP(box->x, 0, UINT16_MAX),
      .miny = CLAMP(box->y, 0, UINT16_MAX),
      .maxx = CLAMP(box->x + box->width, 0, UINT16_MAX),
      .maxy = CLAMP(box->y + box->height, 0, UINT16_MAX),
   };
   if (info->scissor_enable) {
      scissor.minx = MAX2(scissor.minx, info->scissor.minx);
      scissor.miny = MAX2(scissor.miny, info->scissor.miny);
      scissor.maxx = MIN2(scissor.maxx, info->scissor.maxx);
      scissor.maxy = MIN2(scissor.maxy, info->scissor.maxy);
   }
   if (scissor.minx >= scissor.maxx || scissor.miny >= scissor.maxy)
      return;

   struct pipe_surface *surface =
      pctx->create_surface(pctx, dst, &surface_templ);
   struct pipe_sampler_view *view =
      pctx->create_sampler_view(pctx, src, &view_templ);

   /* For a colour format the blitter would take the mean of the samples. */
   const bool one_sample = info->sample0_only && src->nr_samples > 1;
   if (one_sample && !ctx->meta->first_sample_shader)
      ctx->meta->first_sample_shader = util_make_fs_blit_msaa_color(
         pctx, TGSI_TEXTURE_2D_MSAA, TGSI_RETURN_TYPE_FLOAT,
         TGSI_RETURN_TYPE_FLOAT, false, false);
   void *shader = one_sample ? ctx->meta->first_sample_shader : NULL;

   if (!surface || !view || (one_sample && !shader)) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a blit");
   } else if (rubus_resource_prepare_target(ctx, rubus_resource(dst)) &&
              rubus_legalize_view(ctx, (void *)view, true)) {
      rubus_blitter_save_for_blit(ctx);
      util_blitter_blit_generic(ctx->meta->blitter, surface, box, view,
                                &src_box, src->width0, src->height0, info->mask,
                                info->filter, &scissor, info->alpha_blend,
                                info->sample0_only, info->dst_sample, shader);
      util_blitter_restore_constant_buffer_state(ctx->meta->blitter);
   }
   pipe_surface_reference(&surface, NULL);
   pipe_sampler_view_reference(&view, NULL);
}

static void
draw_layers(struct rubus_context *ctx, const struct pipe_blit_info *info)
{
   struct pipe_blit_info layer = *info;

   /* The blitter steps through a volume's slices itself, as it may scale. */
   if (info->src.resource->target == PIPE_TEXTURE_3D) {
      draw_layer(ctx, info);
      return;
   }

   layer.src.box.depth = layer.dst.box.depth = 1;
   for (int i = 0; i < info->dst.box.depth; i++) {
      layer.src.box.z = info->src.box.z + i;
      layer.dst.box.z = info->dst.box.z + i;
      draw_layer(ctx, &layer);
   }
}

static bool
has_float_depth(struct pipe_resource *prsc)
{
   return rubus_is_float_depth(rubus_resource(prsc)->storage);
}

/* Draws the words of depth or stencil as colours. No mean of samples is any use
 * there, so a resolve takes the first.
 */
static void
draw_as_color(struct rubus_context *ctx, struct pipe_blit_info info,
              enum pipe_format format, unsigned mask)
{
   info.src.format = info.dst.format = format;
   info.mask = mask;
   info.sample0_only =
      info.src.resource->nr_samples > 1 && info.dst.resource->nr_samples <= 1;
   draw_layers(ctx, &info);
}

/* Shaders cannot write stencil, so the hardware's words are copied as colours:
 * stencil is the red byte, and depth the other three.
 */
static void
draw_depth_stencil(struct rubus_context *ctx, const struct pipe_blit_info *info)
{
   const bool from_float = has_float_depth(info->src.resource);
   const bool to_float = has_float_depth(info->dst.resource);
   struct pipe_blit_info part = *info;
   unsigned bytes = info->mask & PIPE_MASK_S ? PIPE_MASK_R : 0;

   if (info->mask & PIPE_MASK_Z) {
      if (from_float && to_float) {
         draw_as_color(ctx, part, PIPE_FORMAT_R32_FLOAT, PIPE_MASK_RGBA);
      } else if (from_float || to_float ||
                 (!bytes && info->filter == PIPE_TEX_FILTER_LINEAR)) {
         /* Bytes can be neither converted nor, for a mipmap, filtered. */
         part.mask = PIPE_MASK_Z;
         part.src.format =
            from_float ? PIPE_FORMAT_Z32_FLOAT : PIPE_FORMAT_X8Z24_UNORM;
         draw_layers(ctx, &part);
      } else {
         bytes |= PIPE_MASK_G | PIPE_MASK_B | PIPE_MASK_A;
      }
   }
   if (!bytes)
      return;

   part.filter = PIPE_TEX_FILTER_NEAREST;
   if (to_float) {
      bytes = PIPE_MASK_RGBA;
      part.swizzle_enable = true;
      memset(part.swizzle, PIPE_SWIZZLE_1, sizeof(part.swizzle));
      part.swizzle[0] = PIPE_SWIZZLE_X;
   }
   draw_as_color(ctx, part, PIPE_FORMAT_R8G8B8A8_UNORM, bytes);
}

/* A blit that only moves texels copies their planes as integers. That keeps
 * every bit, and spares the shader unpacking and packing them.
 */
static void
draw_colors(struct rubus_context *ctx, struct pipe_blit_info *info)
{
   const struct rubus_format *storage =
      rubus_resource(info->dst.resource)->storage;
   const struct pipe_box *from = &info->src.box, *to = &info->dst.box;
   const bool filters =
      info->filter == PIPE_TEX_FILTER_LINEAR &&
      (abs(from->width) != to->width || abs(from->height) != to->height ||
       abs(from->depth) != to->depth);
   const bool resolves =
      info->src.resource->nr_samples > 1 && info->dst.resource->nr_samples <= 1;

   if (storage->encoding == RUBUS_ENCODING_RAW && storage->planes <= 2 &&
       info->src.format == info->dst.format && info->mask == PIPE_MASK_RGBA &&
       !filters && !resolves && !info->swizzle_enable && !info->alpha_blend)
      info->src.format = info->dst.format =
         storage->planes == 1 ? PIPE_FORMAT_R32_UINT : PIPE_FORMAT_R32G32_UINT;
   draw_layers(ctx, info);
}

static void
halve_span(int32_t *start, int32_t *size, bool second)
{
   int32_t half = *size / 2;
   *start += second ? half : 0;
   *size = second ? *size - half : half;
}

/* A window may be larger than any texture, so it is sampled in pieces. */
static void
blit_from_large_image(struct rubus_context *ctx,
                      const struct pipe_blit_info *info)
{
   const struct pipe_box *box = &info->src.box;
   struct pipe_resource *src = info->src.resource;
   struct pipe_blit_info piece = *info;

   int x = MAX2(MIN2(box->x, box->x + box->width), 0);
   int y = MAX2(MIN2(box->y, box->y + box->height), 0);
   int width = MIN2(MAX2(box->x, box->x + box->width), (int)src->width0) - x;
   int height = MIN2(MAX2(box->y, box->y + box->height), (int)src->height0) - y;
   if (width <= 0 || height <= 0)
      return;

   if (MAX2(width, height) > RUBUS_MAX_TEXTURE_SIZE) {
      for (int second = 0; second < 2; second++) {
         piece = *info;
         if (width > height) {
            halve_span(&piece.src.box.x, &piece.src.box.width, second);
            halve_span(&piece.dst.box.x, &piece.dst.box.width, second);
         } else {
            halve_span(&piece.src.box.y, &piece.src.box.height, second);
            halve_span(&piece.dst.box.y, &piece.dst.box.height, second);
         }
         blit_from_large_image(ctx, &piece);
      }
      return;
   }

   RUBUS_WORK(
      COPY, ctx, rubus_resource(src),
      "a blit's source is larger than a texture, so the CPU copies a piece of");
   struct pipe_box from, to;
   u_box_2d(x, y, width, height, &from);
   u_box_2d(0, 0, width, height, &to);

   piece.src.resource =
      rubus_scratch_image(ctx, src->format, width, height, "a blit's source");
   piece.src.box.x -= x;
   piece.src.box.y -= y;
   if (piece.src.resource &&
       rubus_image_copy_on_cpu(ctx, rubus_resource(piece.src.resource), 0, &to,
                               rubus_resource(src), 0, &from))
      blit(&ctx->base, &piece);
   pipe_resource_reference(&piece.src.resource, NULL);
}

/* For a format that the GPU cannot draw to, such as luminance: the GPU blits to
 * RGBA, and the CPU converts that.
 */
static void
blit_through_rgba(struct rubus_context *ctx, const struct pipe_blit_info *info)
{
   struct pipe_context *pctx = &ctx->base;
   const struct pipe_box *box = &info->dst.box;
   struct pipe_blit_info to_rgba = *info;

   if (info->scissor_enable || info->alpha_blend || box->depth != 1 ||
       util_format_is_compressed(info->dst.format)) {
      rubus_error_set(ctx, RUBUS_UNIT_SUBMIT, "cannot blit %s to %s",
                      util_format_short_name(info->src.format),
                      util_format_short_name(info->dst.resource->format));
      return;
   }

   RUBUS_WORK(FALLBACK, ctx, rubus_resource(info->dst.resource),
              "the GPU cannot draw to its format, so the CPU blits to");
   to_rgba.dst.format = rubus_resource(info->dst.resource)->storage->encoding ==
                              RUBUS_ENCODING_UNORM8
                           ? PIPE_FORMAT_R8G8B8A8_UNORM
                           : PIPE_FORMAT_R32G32B32A32_FLOAT;
   to_rgba.dst.level = 0;
   u_box_2d(0, 0, box->width, box->height, &to_rgba.dst.box);
   to_rgba.dst.resource = rubus_scratch_image(
      ctx, to_rgba.dst.format, box->width, box->height, "a blit");
   if (!to_rgba.dst.resource)
      return;
   blit(pctx, &to_rgba);

   struct pipe_blit_info from_rgba = *info;
   from_rgba.src = to_rgba.dst;
   rubus_blit_on_cpu(ctx, &from_rgba);
   pipe_resource_reference(&to_rgba.dst.resource, NULL);
}

static void
blit(struct pipe_context *pctx, const struct pipe_blit_info *whole)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct pipe_resource *src = whole->src.resource;
   struct pipe_blit_info info = *whole;

   if (info.render_condition_enable && ctx->bound->condition_fails)
      return;

   if (rubus_is_blit_for_cpu(&info)) {
      rubus_blit_on_cpu(ctx, &info);
      return;
   }

   if (!rubus_format_drawn(rubus_resource(info.dst.resource)->storage)
           ->target) {
      if (!util_try_blit_via_copy_region(pctx, &info, false))
         blit_through_rgba(ctx, &info);
      return;
   }

   info.mask &= util_format_is_depth_or_stencil(info.dst.format)
                   ? util_format_get_mask(info.dst.format) &
                        util_format_get_mask(info.src.format)
                   : PIPE_MASK_RGBA;
   if (info.mask)
      info.mask &= ~rubus_job_blit_tiles(ctx, &info, false);
   if (!info.mask)
      return;

   if (src->nr_samples <= 1 &&
       MAX2(src->width0, src->height0) > RUBUS_MAX_TEXTURE_SIZE)
      blit_from_large_image(ctx, &info);
   else if (info.mask & PIPE_MASK_ZS)
      draw_depth_stencil(ctx, &info);
   else
      draw_colors(ctx, &info);
}

static bool
copies_better_on_gpu(struct rubus_context *ctx, struct rubus_resource *dst,
                     struct rubus_resource *src, const struct pipe_box *box)
{
   const struct rubus_format *format = dst->storage;

   if (!format || util_format_linear(dst->base.format) !=
                     util_format_linear(src->base.format))
      return false;
   if (dst->base.nr_samples > 1 || src->base.nr_samples > 1)
      return true;
   if (!format->target || dst == src || src->base.target == PIPE_TEXTURE_3D)
      return false;
   return box->width * box->height >= MIN_GPU_COPY_PIXELS ||
          rubus_jobs_write(ctx, src) || rubus_jobs_write(ctx, dst);
}

static void
copy_region(struct pipe_context *pctx, struct pipe_resource *dst,
            unsigned dst_level, unsigned x, unsigned y, unsigned z,
            struct pipe_resource *src, unsigned src_level,
            const struct pipe_box *box)
{
   if (!copies_better_on_gpu(rubus_context(pctx), rubus_resource(dst),
                             rubus_resource(src), box)) {
      RUBUS_WORK(COPY, rubus_context(pctx), rubus_resource(src),
                 "the GPU is no help for this copy, so the CPU copies from");
      util_resource_copy_region(pctx, dst, dst_level, x, y, z, src, src_level,
                                box);
      return;
   }

   enum pipe_format format = util_format_linear(dst->format);
   struct pipe_blit_info info = {
      .src = {.resource = src, .level = src_level, .box = *box},
      .dst = {.resource = dst, .level = dst_level},
      .mask = util_format_get_mask(format),
   };
   info.src.format = info.dst.format = format;
   u_box_3d(x, y, z, box->width, box->height, box->depth, &info.dst.box);
   blit(pctx, &info);
}

void
rubus_blit_init(struct rubus_context *ctx)
{
   ctx->base.blit = ctx->transfers->blit = blit;
   ctx->base.resource_copy_region = copy_region;
}
