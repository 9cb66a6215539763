/*
 * SPDX-License-Identifier: MIT
 */

/* Clears. Tiles start cleared at no cost, so a clear is free until a draw has
 * used its aspects. After that it is a quad in the same jobs. So is a clear
 * with a scissor, whose jobs visit only the tiles in it.
 */

#include "job/rubus_jobs.h"
#include "job/rubus_patches.h"
#include "meta/rubus_legalize.h"
#include "meta/rubus_meta.h"
#include "state/rubus_bound.h"
#include "transfer/rubus_transfers.h"
#include "util/u_framebuffer.h"
#include "util/u_surface.h"

static void
draw_quad(struct rubus_context *ctx, const struct rubus_bounds *window,
          unsigned buffers, const union pipe_color_union *color, double depth,
          unsigned stencil)
{
   const struct pipe_framebuffer_state *fb = &ctx->bound->framebuffer;

   /* The blitter sets and restores the viewport, which makes the window dirty.
    */
   ctx->bound->state.window = window;
   rubus_blitter_save_for_draw(ctx);
   util_blitter_clear(ctx->meta->blitter, fb->width, fb->height, 1, buffers,
                      color, depth, stencil,
                      util_framebuffer_get_num_samples(fb) > 1);
   ctx->bound->state.window = NULL;
}

/* `window` is NULL for the whole framebuffer. */
static void
clear_layer(struct rubus_context *ctx, const struct rubus_bounds *window,
            unsigned buffers, const union pipe_color_union *color, double depth,
            unsigned stencil)
{
   const struct pipe_framebuffer_state *fb = &ctx->bound->framebuffer;
   struct rubus_job_group *group = rubus_group_for_framebuffer(ctx, fb, false);
   if (!group)
      return;

   if (!window) {
      buffers = rubus_group_clear(ctx, group, buffers, color, depth, stencil);
      if (buffers)
         draw_quad(ctx, NULL, buffers, color, depth, stencil);
      return;
   }

   const struct rubus_job_frame *frame = &group->members->frame;
   const uint32_t serial = frame->serial, draws = frame->draws;
   const bool only_patches = rubus_patches_hold_all_draws(frame);

   draw_quad(ctx, window, buffers, color, depth, stencil);
   if (only_patches && ctx->jobs->current == group && frame->serial == serial &&
       frame->draws > draws)
      rubus_group_add_patch(group, buffers, window);
}

static void
clear(struct pipe_context *pctx, unsigned buffers,
      const struct pipe_scissor_state *scissor,
      const union pipe_color_union *color, double depth, unsigned stencil)
{
   struct rubus_context *ctx = rubus_context(pctx);
   const struct pipe_framebuffer_state *fb = &ctx->bound->framebuffer;
   const struct rubus_bounds whole = {0, 0, fb->width, fb->height};
   const struct rubus_bounds window =
      scissor ? (struct rubus_bounds){scissor->minx, scissor->miny,
                                      scissor->maxx, scissor->maxy}
              : whole;

   if (ctx->bound->condition_fails ||
       (!ctx->jobs->current && !rubus_legalize_targets(ctx)))
      return;

   for (unsigned n = MAX2(util_framebuffer_get_num_layers(fb), 1); n-- > 0;) {
      rubus_jobs_select_layer(ctx, n);
      clear_layer(ctx, rubus_bounds_hold(&window, &whole) ? NULL : &window,
                  buffers, color, depth, stencil);
   }
}

static unsigned
count_layers(const struct pipe_surface *surface)
{
   return surface->u.tex.last_layer - surface->u.tex.first_layer + 1;
}

static void
clear_render_target(struct pipe_context *pctx, struct pipe_surface *surface,
                    const union pipe_color_union *color, unsigned x, unsigned y,
                    unsigned width, unsigned height, bool conditional)
{
   struct rubus_context *ctx = rubus_context(pctx);

   /* The blitter sends the colour as a float varying, which would change it. */
   if (util_format_is_pure_integer(surface->format)) {
      util_clear_render_target(pctx, surface, color, x, y, width, height);
      return;
   }

   if (!rubus_resource_prepare_target(ctx, rubus_resource(surface->texture)))
      return;

   for (unsigned n = count_layers(surface); n-- > 0;) {
      rubus_jobs_select_layer(ctx, n);
      rubus_blitter_save_for_target(ctx);
      util_blitter_clear_render_target(ctx->meta->blitter, surface, color, x, y,
                                       width, height);
   }
}

static void
clear_depth_stencil(struct pipe_context *pctx, struct pipe_surface *surface,
                    unsigned buffers, double depth, unsigned stencil,
                    unsigned x, unsigned y, unsigned width, unsigned height,
                    bool conditional)
{
   struct rubus_context *ctx = rubus_context(pctx);

   for (unsigned n = count_layers(surface); n-- > 0;) {
      rubus_jobs_select_layer(ctx, n);
      rubus_blitter_save_for_target(ctx);
      util_blitter_clear_depth_stencil(ctx->meta->blitter, surface, buffers,
                                       depth, stencil, x, y, width, height);
   }
}

void
rubus_clear_init(struct rubus_context *ctx)
{
   ctx->base.clear = clear;
   ctx->base.clear_render_target = clear_render_target;
   ctx->base.clear_depth_stencil = clear_depth_stencil;
}
