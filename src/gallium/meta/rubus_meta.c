/*
 * SPDX-License-Identifier: MIT
 */

/* The blitter's life, and saving the application's state for it to restore. */

#include "meta/rubus_meta.h"

#include "state/rubus_bound.h"
#include "util/u_framebuffer.h"
#include "util/u_inlines.h"

void
rubus_blitter_save_for_draw(struct rubus_context *ctx)
{
   struct blitter_context *blitter = ctx->meta->blitter;
   struct rubus_bound *bound = ctx->bound;
   struct rubus_draw_state *state = &bound->state;

   util_blitter_save_vertex_buffers(blitter, bound->vertex_buffers,
                                    state->num_vertex_buffers);
   util_blitter_save_vertex_elements(blitter, (void *)state->elements);
   util_blitter_save_vertex_shader(blitter, state->shaders[RUBUS_VS]);
   util_blitter_save_rasterizer(blitter, (void *)state->rasterizer);
   util_blitter_save_viewport(blitter, &state->viewport);
   util_blitter_save_scissor(blitter, &bound->scissor);
   util_blitter_save_fragment_shader(blitter, state->shaders[RUBUS_FS]);
   util_blitter_save_fragment_constant_buffer_slot(
      blitter, bound->stages[RUBUS_FS].constants);
   util_blitter_save_blend(blitter, (void *)bound->blend);
   util_blitter_save_depth_stencil_alpha(blitter, (void *)state->zsa);
   util_blitter_save_stencil_ref(blitter, &state->stencil_ref);
   util_blitter_save_sample_mask(blitter, bound->sample_mask, 0);
}

void
rubus_blitter_save_for_target(struct rubus_context *ctx)
{
   rubus_blitter_save_for_draw(ctx);
   util_blitter_save_framebuffer(ctx->meta->blitter, &ctx->bound->framebuffer);
}

void
rubus_blitter_save_for_blit(struct rubus_context *ctx)
{
   struct blitter_context *blitter = ctx->meta->blitter;
   struct rubus_bound_stage *fs = &ctx->bound->stages[RUBUS_FS];

   rubus_blitter_save_for_target(ctx);
   util_blitter_save_fragment_sampler_states(blitter, fs->num_samplers,
                                             (void **)fs->samplers);
   util_blitter_save_fragment_sampler_views(blitter, fs->num_views, fs->views);
}

bool
rubus_meta_init(struct rubus_context *ctx)
{
   ctx->meta = calloc(1, sizeof(*ctx->meta));
   if (!ctx->meta)
      return false;

   rubus_blit_init(ctx);
   rubus_clear_init(ctx);

   /* With the caps of version 2, the blitter draws alike in every context. */
   struct pipe_screen *own = ctx->base.screen;
   ctx->base.screen = &ctx->screen->base;
   ctx->meta->blitter = util_blitter_create(&ctx->base);
   ctx->base.screen = own;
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
