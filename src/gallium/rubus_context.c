/*
 * SPDX-License-Identifier: MIT
 */

#include "base/rubus_context.h"
#include "base/rubus_error.h"

#include "draw/rubus_draw.h"
#include "emulate/rubus_query.h"
#include "rubus_notes.h"
#include "shader/rubus_shader_state.h"
#include "util/u_blitter.h"
#include "util/u_framebuffer.h"
#include "util/u_inlines.h"
#include "util/u_upload_mgr.h"

#define UPLOAD_BYTES (128 * 1024)

static void
release_stage(struct rubus_stage_state *stage)
{
   for (unsigned i = 0; i < stage->num_views; i++)
      pipe_sampler_view_reference(&stage->views[i], NULL);
   for (unsigned i = 0; i < ARRAY_SIZE(stage->constants); i++)
      pipe_resource_reference(&stage->constants[i].buffer, NULL);
   rubus_program_unref(stage->program);
   free(stage->padded_constants);
}

/* A blitter call gives back only what it has changed. */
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

static void
context_destroy(struct pipe_context *pctx)
{
   struct rubus_context *ctx = rubus_context(pctx);

   RUBUS_ROUTINELY(NULL, NULL, "the context is destroyed");
   rubus_jobs_flush(ctx);

   rubus_blit_context_finish(ctx);
   rubus_cpu_vertices_finish(ctx);
   rubus_cpu_positions_finish(ctx);
   rubus_index_cache_finish(ctx);
   rubus_query_finish(ctx);
   rubus_stream_finish(&ctx->stream);
   rubus_jobs_finish(ctx);

   release_stage(&ctx->stages[RUBUS_VS]);
   release_stage(&ctx->stages[RUBUS_FS]);
   pctx->set_vertex_buffers(pctx, 0, NULL);
   util_unreference_framebuffer_state(&ctx->framebuffer);

   if (ctx->blitter)
      destroy_blitter(ctx->blitter);
   if (pctx->stream_uploader)
      u_upload_destroy(pctx->stream_uploader);

   rubus_resource_context_fini(ctx);
   free(ctx);
}

struct pipe_context *
rubus_context_create(struct pipe_screen *pscreen, void *priv, unsigned flags)
{
   struct rubus_context *ctx = calloc(1, sizeof(*ctx));
   if (!ctx)
      return NULL;

   struct pipe_context *pctx = &ctx->base;
   pctx->screen = pscreen;
   pctx->priv = priv;
   pctx->destroy = context_destroy;
   ctx->screen = rubus_screen(pscreen);
   ctx->dirty = RUBUS_DIRTY_ALL;

   rubus_state_init(ctx);
   rubus_framebuffer_init(ctx);
   rubus_sampler_init(ctx);
   rubus_shader_init(ctx);
   rubus_jobs_init(ctx);
   rubus_draw_init(ctx);

   if (rubus_resource_context_init(ctx) && rubus_query_init(ctx)) {
      pctx->stream_uploader = pctx->const_uploader = u_upload_create(
         pctx, UPLOAD_BYTES,
         PIPE_BIND_VERTEX_BUFFER | PIPE_BIND_INDEX_BUFFER |
            PIPE_BIND_CONSTANT_BUFFER,
         PIPE_USAGE_STREAM, RUBUS_RESOURCE_FLAG_MAY_START_EVICTED);
   }
   if (pctx->stream_uploader)
      ctx->blitter = util_blitter_create(pctx);

   /* The blitter does not check the state objects that it creates. */
   if (!ctx->blitter ||
       rubus_errors_take(ctx->errors) != PIPE_CONTEXT_ERROR_NONE) {
      context_destroy(pctx);
      return NULL;
   }

   rubus_clear_init(ctx);
   rubus_notes_context_init(ctx);
   return pctx;
}
