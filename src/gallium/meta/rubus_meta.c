/*
 * SPDX-License-Identifier: MIT
 */

/* Makes and destroys the blitter, and the shaders of the driver's own draws. */

#include "meta/rubus_meta.h"

#include "util/u_framebuffer.h"
#include "util/u_inlines.h"

bool
rubus_meta_init(struct rubus_context *ctx)
{
   ctx->meta = calloc(1, sizeof(*ctx->meta));
   if (!ctx->meta)
      return false;

   rubus_blit_init(ctx);
   rubus_clear_init(ctx);
   ctx->meta->blitter = util_blitter_create(&ctx->base);
   return ctx->meta->blitter;
}

/* A blitter call restores only what it has changed, so the blitter may still
 * hold references to the rest of what was saved.
 */
static void
destroy_blitter(struct blitter_context *blitter)
{
   /* With nothing saved, this count is the blitter's mark for "none". */
   blitter->saved_fb_state.nr_cbufs = 1;
   util_unreference_framebuffer_state(&blitter->saved_fb_state);
   for (unsigned i = 0; i < ARRAY_SIZE(blitter->saved_sampler_views); i++)
      pipe_sampler_view_reference(&blitter->saved_sampler_views[i], NULL);
   pipe_resource_reference(&blitter->saved_fs_constant_buffer.buffer, NULL);
   util_blitter_destroy(blitter);
}

void
rubus_meta_fini(struct rubus_context *ctx)
{
   struct pipe_context *pctx = &ctx->base;
   struct rubus_meta *meta = ctx->meta;
   if (!meta)
      return;

   pctx->delete_vs_state(pctx, meta->vertex_shader);
   pctx->delete_fs_state(pctx, meta->first_sample_shader);
   for (size_t i = 0; i < ARRAY_SIZE(meta->retile_shaders); i++)
      pctx->delete_fs_state(pctx, meta->retile_shaders[i]);
   if (meta->blitter)
      destroy_blitter(meta->blitter);
   free(meta);
}
