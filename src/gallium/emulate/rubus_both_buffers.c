/*
 * SPDX-License-Identifier: MIT
 */

/* GL_FRONT_AND_BACK binds two colour buffers, and a job has one. So each draw
 * and clear is done for one buffer after the other.
 */

#include "base/rubus_error.h"
#include "draw/rubus_draw.h"
#include "util/u_framebuffer.h"
#include "util/u_inlines.h"

static void
bind_one(struct pipe_context *pctx, const struct pipe_framebuffer_state *all,
         unsigned index, struct pipe_surface *depth)
{
   struct pipe_framebuffer_state one = *all;

   one.nr_cbufs = 1;
   one.cbufs[0] = all->cbufs[index];
   one.zsbuf = depth;
   pctx->set_framebuffer_state(pctx, &one);
}

/* On failure it has set a flag. */
static struct pipe_surface *
copy_depth(struct rubus_context *ctx, const struct pipe_surface *depth)
{
   struct pipe_context *pctx = &ctx->base;
   struct pipe_resource templ = *depth->texture;
   struct pipe_box all;

   templ.bind = PIPE_BIND_DEPTH_STENCIL | PIPE_BIND_SAMPLER_VIEW;
   struct pipe_resource *copy =
      pctx->screen->resource_create(pctx->screen, &templ);
   if (!copy) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no memory for a copy of the depth buffer");
      return NULL;
   }

   u_box_2d(0, 0, depth->width, depth->height, &all);
   pctx->resource_copy_region(pctx, copy, 0, 0, 0, 0, depth->texture, 0, &all);

   struct pipe_surface *surface = pctx->create_surface(pctx, copy, depth);
   pipe_resource_reference(&copy, NULL);
   return surface;
}

void
rubus_draw_to_each_buffer(struct rubus_context *ctx,
                          const struct rubus_draw *draw)
{
   struct pipe_context *pctx = &ctx->base;
   struct pipe_framebuffer_state all = {0};
   const bool counts_samples = ctx->counts_samples;

   RUBUS_WORK(REPEAT, ctx, NULL,
              "the GPU draws to one colour buffer at a time, and a draw has %u",
              ctx->framebuffer.nr_cbufs);
   util_copy_framebuffer_state(&all, &ctx->framebuffer);

   /* Only the last round may count, or change depth and stencil. */
   ctx->counts_samples = false;
   for (unsigned i = 1; i < all.nr_cbufs; i++) {
      bool copies = all.zsbuf && ctx->zsa && ctx->zsa->updates;
      struct pipe_surface *copy = copies ? copy_depth(ctx, all.zsbuf) : NULL;

      bind_one(pctx, &all, i, copies ? copy : all.zsbuf);
      if (copy || !copies)
         rubus_draw_general(ctx, draw);
      pipe_surface_reference(&copy, NULL);
   }
   ctx->counts_samples = counts_samples;
   bind_one(pctx, &all, 0, all.zsbuf);
   rubus_draw_general(ctx, draw);

   pctx->set_framebuffer_state(pctx, &all);
   util_unreference_framebuffer_state(&all);
}

void
rubus_clear_each_buffer(struct rubus_context *ctx, unsigned buffers,
                        const union pipe_color_union *color, double depth,
                        unsigned stencil)
{
   struct pipe_context *pctx = &ctx->base;
   struct pipe_framebuffer_state all = {0};

   util_copy_framebuffer_state(&all, &ctx->framebuffer);
   for (unsigned i = 0; i < all.nr_cbufs; i++) {
      unsigned planes = (i ? 0 : buffers & PIPE_CLEAR_DEPTHSTENCIL) |
                        (buffers >> i & PIPE_CLEAR_COLOR0);

      bind_one(pctx, &all, i, i ? NULL : all.zsbuf);
      pctx->clear(pctx, planes, NULL, color, depth, stencil);
   }
   pctx->set_framebuffer_state(pctx, &all);
   util_unreference_framebuffer_state(&all);
}
