/*
 * SPDX-License-Identifier: MIT
 */

/* Clears. The tile buffer starts cleared for nothing, so a clear is free until
 * a draw has touched its planes. After that it is a quad in the same job.
 */

#include "draw/rubus_draw.h"
#include "util/format_srgb.h"
#include "util/u_blitter.h"
#include "util/u_framebuffer.h"

/* What every blitter call changes. */
static void
save_draw_state(struct rubus_context *ctx)
{
   struct blitter_context *blitter = ctx->blitter;
   struct rubus_stage_state *fs = &ctx->stages[RUBUS_FS];

   util_blitter_save_vertex_buffers(blitter, ctx->vertex_buffers,
                                    ctx->num_vertex_buffers);
   util_blitter_save_vertex_elements(blitter, (void *)ctx->vertex_elements);
   util_blitter_save_vertex_shader(blitter, ctx->stages[RUBUS_VS].shader);
   util_blitter_save_rasterizer(blitter, (void *)ctx->rasterizer);
   util_blitter_save_viewport(blitter, &ctx->viewport);
   util_blitter_save_scissor(blitter, &ctx->scissor);
   util_blitter_save_fragment_shader(blitter, fs->shader);
   util_blitter_save_fragment_constant_buffer_slot(blitter, fs->constants);
   util_blitter_save_blend(blitter, (void *)ctx->blend);
   util_blitter_save_depth_stencil_alpha(blitter, (void *)ctx->zsa);
   util_blitter_save_stencil_ref(blitter, &ctx->stencil_ref);
   util_blitter_save_sample_mask(blitter, fs->words.sample_mask, 0);
}

void
rubus_blitter_save(struct rubus_context *ctx)
{
   struct rubus_stage_state *fs = &ctx->stages[RUBUS_FS];

   save_draw_state(ctx);
   util_blitter_save_framebuffer(ctx->blitter, &ctx->framebuffer);
   util_blitter_save_fragment_sampler_states(ctx->blitter, fs->num_samplers,
                                             (void **)fs->samplers);
   util_blitter_save_fragment_sampler_views(ctx->blitter, fs->num_views,
                                            fs->views);
}

/* The planes that the tile buffer itself can still clear. */
static uint32_t
free_planes(const struct rubus_job_frame *frame, uint32_t planes)
{
   planes &= ~(frame->touched | (frame->kept & frame->overhanging));

   /* Depth and stencil are loaded together, or not at all. */
   if (frame->kept & RUBUS_PLANES_ZS & ~planes)
      planes &= ~RUBUS_PLANES_ZS;
   return planes;
}

static uint32_t
pack_clear_color(const struct rubus_color_target *target,
                 const union pipe_color_union *color)
{
   float rgba[4];

   memcpy(rgba, color->f, sizeof(rgba));
   for (unsigned i = 0; target->key.key.target_srgb && i < 3; i++)
      rgba[i] = util_format_linear_to_srgb_float(rgba[i]);
   return rubus_pack_tile_color(target, rgba);
}

/* Cut short, as a shader's depth is, so that the two compare equal. */
static uint32_t
pack_clear_depth(double depth)
{
   return (uint32_t)((double)(float)SATURATE(depth) * 0xffffff);
}

static void
clear(struct pipe_context *pctx, unsigned buffers,
      const struct pipe_scissor_state *scissor,
      const union pipe_color_union *color, double depth, unsigned stencil)
{
   struct rubus_context *ctx = rubus_context(pctx);

   if (unlikely(ctx->framebuffer.nr_cbufs > 1)) {
      rubus_clear_each_buffer(ctx, buffers, color, depth, stencil);
      return;
   }

   struct rubus_job *job = ctx->job ? ctx->job : rubus_job_for_framebuffer(ctx);
   if (!job)
      return;

   struct rubus_job_frame *frame = &job->frame;
   uint32_t present =
      (frame->color.rsc ? RUBUS_PLANE_COLOR : 0) |
      (frame->zs.rsc ? rubus_resource_planes(frame->zs.rsc) : 0);
   uint32_t planes = buffers & present;

   /* A query's job starts as this one did, which is about to change. */
   if (frame->counter)
      rubus_job_submit_because(ctx, frame->counter,
                               "a clear comes during the query");

   /* Nothing is left of the earlier draws, unless in a plane that an earlier
    * clear alone has written.
    */
   if (frame->draws && !(frame->written & frame->touched & present & ~planes) &&
       !RUBUS_DBG(NODISCARD))
      rubus_job_drop_draws(ctx, job);

   uint32_t by_tiles = free_planes(frame, planes);
   if (by_tiles & RUBUS_PLANE_COLOR)
      frame->clear_color = pack_clear_color(&ctx->color_target, color);
   if (by_tiles & PIPE_CLEAR_DEPTH)
      frame->clear_depth = pack_clear_depth(depth);
   if (by_tiles & PIPE_CLEAR_STENCIL)
      frame->clear_stencil = stencil;

   /* A reset would not show on a depth and stencil of zero, so the tiles start
    * otherwise and a quad clears them.
    */
   uint32_t by_quad = planes & ~by_tiles;
   if (!frame->clear_depth && !frame->clear_stencil) {
      if (by_tiles & PIPE_CLEAR_DEPTH) {
         frame->clear_depth = 0xffffff;
         by_quad |= PIPE_CLEAR_DEPTH;
      } else {
         frame->clear_stencil = 1;
         by_quad |= PIPE_CLEAR_STENCIL;
      }
   }

   if (by_tiles) {
      frame->kept &= ~by_tiles;
      frame->undefined &= ~by_tiles;
      frame->bounds = (struct rubus_bounds){0, 0, frame->width, frame->height};
      rubus_job_will_write(ctx, job, by_tiles);
   }
   if (by_tiles & RUBUS_PLANES_ZS &&
       frame->width == frame->zs.rsc->base.width0 &&
       frame->height == frame->zs.rsc->base.height0)
      rubus_depth_dropped(frame->zs.rsc);

   if (by_quad) {
      save_draw_state(ctx);
      util_blitter_clear(ctx->blitter, frame->width, frame->height, 1, by_quad,
                         color, depth, stencil, frame->msaa);
   }
}

static void
clear_render_target(struct pipe_context *pctx, struct pipe_surface *surface,
                    const union pipe_color_union *color, unsigned x, unsigned y,
                    unsigned width, unsigned height, bool conditional)
{
   struct rubus_context *ctx = rubus_context(pctx);

   save_draw_state(ctx);
   util_blitter_save_framebuffer(ctx->blitter, &ctx->framebuffer);
   util_blitter_clear_render_target(ctx->blitter, surface, color, x, y, width,
                                    height);
}

static void
clear_depth_stencil(struct pipe_context *pctx, struct pipe_surface *surface,
                    unsigned buffers, double depth, unsigned stencil,
                    unsigned x, unsigned y, unsigned width, unsigned height,
                    bool conditional)
{
   struct rubus_context *ctx = rubus_context(pctx);

   save_draw_state(ctx);
   util_blitter_save_framebuffer(ctx->blitter, &ctx->framebuffer);
   util_blitter_clear_depth_stencil(ctx->blitter, surface, buffers, depth,
                                    stencil, x, y, width, height);
}

void
rubus_clear_init(struct rubus_context *ctx)
{
   ctx->base.clear = clear;
   ctx->base.clear_render_target = clear_render_target;
   ctx->base.clear_depth_stencil = clear_depth_stencil;
}
