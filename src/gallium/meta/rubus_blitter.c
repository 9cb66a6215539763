/*
 * SPDX-License-Identifier: MIT
 */

/* Saves the application's state for Gallium's blitter, which restores it. */

#include "meta/rubus_meta.h"
#include "state/rubus_bound.h"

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
