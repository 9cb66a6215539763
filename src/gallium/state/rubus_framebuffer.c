/*
 * SPDX-License-Identifier: MIT
 */

/* Surfaces, the bound framebuffer, and the job that draws to it. */

#include "base/rubus_error.h"
#include "draw/rubus_draw.h"
#include "util/format/u_format.h"
#include "util/format_srgb.h"
#include "util/u_framebuffer.h"
#include "util/u_inlines.h"

static struct pipe_surface *
create_surface(struct pipe_context *pctx, struct pipe_resource *prsc,
               const struct pipe_surface *templ)
{
   struct pipe_surface *surface = calloc(1, sizeof(*surface));
   if (!surface) {
      rubus_error_set(rubus_context(pctx), RUBUS_UNIT_MEMORY,
                      "no heap memory for a surface");
      return NULL;
   }

   pipe_reference_init(&surface->reference, 1);
   pipe_resource_reference(&surface->texture, prsc);
   surface->context = pctx;
   surface->format = templ->format;
   surface->width = u_minify(prsc->width0, templ->u.tex.level);
   surface->height = u_minify(prsc->height0, templ->u.tex.level);
   surface->u = templ->u;
   return surface;
}

static void
surface_destroy(struct pipe_context *pctx, struct pipe_surface *surface)
{
   pipe_resource_reference(&surface->texture, NULL);
   free(surface);
}

static void
set_framebuffer_state(struct pipe_context *pctx,
                      const struct pipe_framebuffer_state *state)
{
   struct rubus_context *ctx = rubus_context(pctx);

   util_copy_framebuffer_state(&ctx->framebuffer, state);
   rubus_update_direct_modes(ctx);
   ctx->job = NULL;
   ctx->dirty = RUBUS_DIRTY_ALL;
}

static bool
is_own_format(const struct rubus_resource *rsc, enum pipe_format format)
{
   return format == rsc->base.format ||
          util_format_linear(format) == util_format_linear(rsc->base.format);
}

enum pipe_format
rubus_stored_format(const struct rubus_resource *rsc, enum pipe_format format)
{
   return is_own_format(rsc, format) ? rsc->stored_format : format;
}

uint32_t
rubus_pack_tile_color(const struct rubus_color_target *target,
                      const float rgba[4])
{
   uint32_t word = 0;
   for (unsigned byte = 0; byte < 4; byte++) {
      unsigned channel = target->key.key.target_swizzle[byte];
      uint32_t value = channel <= PIPE_SWIZZLE_W ? float_to_ubyte(rgba[channel])
                       : channel == PIPE_SWIZZLE_1 ? 0xff
                                                   : 0;
      word |= value << 8 * byte;
   }
   return word;
}

static void
describe_color(struct rubus_color_target *target, enum pipe_format drawn,
               const struct rubus_format *stored)
{
   uint8_t *swizzle = target->key.key.target_swizzle;

   target->channels = util_format_colormask(util_format_description(drawn));
   target->key.key.target_srgb = util_format_is_srgb(drawn);

   memset(swizzle, PIPE_SWIZZLE_1, 4);
   for (int channel = 3; channel >= 0; channel--) {
      unsigned byte = stored->swizzle[channel];
      if (byte > PIPE_SWIZZLE_W)
         continue;
      swizzle[byte] = target->channels & 1 << channel ? channel
                      : channel == 3                  ? PIPE_SWIZZLE_1
                                                      : PIPE_SWIZZLE_0;
   }
}

static bool
find_target(struct rubus_context *ctx, const struct pipe_surface *surface,
            struct rubus_target *target, struct rubus_color_target *color)
{
   struct rubus_resource *rsc = rubus_resource(surface->texture);

   if (is_own_format(rsc, surface->format) &&
       !rubus_resource_prepare_target(ctx, rsc))
      return false;

   const struct rubus_format *format =
      rubus_format_get(rubus_stored_format(rsc, surface->format));

   /* A shared R8 or RG8 image stays as it is, and has a wider stand-in. */
   if (format && format->drawn_as)
      format = rubus_format_get(format->drawn_as);
   if (!format || format->target == RUBUS_TARGET_NONE) {
      rubus_error_set(ctx, RUBUS_UNIT_SUBMIT, "cannot draw to the format %s",
                      util_format_short_name(surface->format));
      return false;
   }

   *target = (struct rubus_target){
      .rsc = rsc,
      .level = surface->u.tex.level,
      .layer = surface->u.tex.first_layer,
      .cpp = format->target == RUBUS_TARGET_565 ? 2 : 4,
   };
   if (color)
      describe_color(color, surface->format, format);
   return true;
}

static uint32_t
choose_stride_width(const struct rubus_job_frame *frame)
{
   uint32_t width = frame->width;

   if (frame->color.rsc)
      width = MAX2(width, rubus_target_least_width(&frame->color));
   if (frame->zs.rsc) {
      uint32_t both = MAX2(width, rubus_target_least_width(&frame->zs));
      if (!frame->color.rsc || rubus_target_fits(&frame->color, both))
         width = both;
   }
   return width;
}

/* Whether the stores of a job's last tiles reach pixels beyond its frame. */
static bool
overhangs(const struct rubus_job_frame *frame,
          const struct rubus_target *target)
{
   if (!target->rsc)
      return false;

   const struct pipe_resource *prsc = &target->rsc->base;
   const struct rubus_level *level = &target->rsc->layout.levels[target->level];
   const uint32_t tile = rubus_tile_size(frame->msaa);
   const bool wider = frame->width % tile &&
                      u_minify(prsc->width0, target->level) > frame->width;

   if (frame->msaa)
      return wider || (frame->height % tile && prsc->height0 > frame->height);
   if (frame->stride_width == frame->width ||
       !rubus_target_fits(target, frame->stride_width))
      return false;

   /* No allocator pads rows by a whole tile, so those are another image's. */
   return wider ||
          (frame->width % tile && level->tiling == RUBUS_TILING_LINEAR &&
           level->stride / target->cpp >= frame->width + tile);
}

/* The job that counts the samples of the framebuffer's next draw. */
static struct rubus_job *
counter_for(struct rubus_context *ctx, struct rubus_job_frame *like,
            struct rubus_job *job)
{
   const struct rubus_job *counter = job->frame.counter;

   /* It must see the depth and stencil that the draw itself will. */
   if (job->frame.zs_draws != (counter ? counter->frame.zs_draws : 0)) {
      rubus_job_submit_because(
         ctx, job, "an occlusion query needs the depths that it has drawn");
      job = rubus_job_open(ctx, like);
      if (!job)
         return NULL;
   }
   if (job->frame.counter)
      return job->frame.counter;

   like->color = (struct rubus_target){0};
   like->stride_width = choose_stride_width(like);
   like->counted = job;
   job->frame.counter = rubus_job_open(ctx, like);
   if (job->frame.counter) {
      struct rubus_job_frame *frame = &job->frame.counter->frame;
      frame->kept = job->frame.kept & RUBUS_PLANES_ZS;
      frame->clear_depth = job->frame.clear_depth;
      frame->clear_stencil = job->frame.clear_stencil;
   }
   return job->frame.counter;
}

struct rubus_job *
rubus_job_for_framebuffer(struct rubus_context *ctx)
{
   const struct pipe_framebuffer_state *fb = &ctx->framebuffer;
   const struct pipe_surface *cbuf = fb->nr_cbufs ? fb->cbufs[0] : NULL;
   struct rubus_job_frame like = {
      .width = fb->width,
      .height = fb->height,
      .msaa = util_framebuffer_get_num_samples(fb) > 1,
   };
   struct rubus_color_target color = {0};

   if (!fb->width || !fb->height ||
       (cbuf && !find_target(ctx, cbuf, &like.color, &color)) ||
       (fb->zsbuf && !find_target(ctx, fb->zsbuf, &like.zs, NULL)))
      return NULL;
   like.stride_width = choose_stride_width(&like);

   struct rubus_job *job = rubus_job_get(ctx, &like);
   if (job) {
      job->frame.overhanging =
         (overhangs(&like, &like.color) ? RUBUS_PLANE_COLOR : 0) |
         (overhangs(&like, &like.zs) ? RUBUS_PLANES_ZS : 0);
   }
   if (job && ctx->counting) {
      job = counter_for(ctx, &like, job);
      color = (struct rubus_color_target){.key.key.count_samples = true};
   }

   color.key.key.msaa = like.msaa;
   ctx->color_target = color;
   ctx->job = job;
   ctx->dirty = RUBUS_DIRTY_ALL;
   return job;
}

void
rubus_framebuffer_init(struct rubus_context *ctx)
{
   ctx->base.create_surface = create_surface;
   ctx->base.surface_destroy = surface_destroy;
   ctx->base.set_framebuffer_state = set_framebuffer_state;
}
