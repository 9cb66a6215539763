/*
 * SPDX-License-Identifier: MIT
 */

/* Makes a context from the lowest layer up, and destroys it from the top down.
 * So a layer may use those below it for as long as it exists.
 */

#include "draw/rubus_emitter.h"
#include "draw/rubus_position_interpreter.h"
#include "emulate/rubus_emulator.h"
#include "memory/rubus_allocator.h"
#include "meta/rubus_meta.h"
#include "profile/rubus_counters.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_submitter.h"
#include "rubus_driver.h"
#include "rubus_notes.h"
#include "transfer/rubus_transfers.h"
#include "util/u_upload_mgr.h"

#define UPLOAD_BYTES (128 * 1024)

/* For glGetError. It looks for lost jobs, but never flushes or waits. */
static enum pipe_context_error
get_error(struct pipe_context *pctx)
{
   struct rubus_context *ctx = rubus_context(pctx);

   rubus_explain_refusal(ctx);
   rubus_device_poll(ctx->screen->dev);
   enum pipe_context_error error = rubus_errors_take(ctx->errors);
   rubus_robustness_notify(ctx);

   if (error != PIPE_CONTEXT_ERROR_NONE)
      rubus_errors_deliver(ctx->errors, &pctx->debug);
   return error;
}

static void
set_debug_callback(struct pipe_context *pctx,
                   const struct util_debug_callback *callback)
{
   if (callback)
      rubus_perf_start_reporting();
   pctx->debug = callback ? *callback : (struct util_debug_callback){0};
}

static void
context_destroy(struct pipe_context *pctx)
{
   struct rubus_context *ctx = rubus_context(pctx);

   RUBUS_ROUTINE(NULL, NULL, "the context is destroyed");
   if (ctx->jobs)
      rubus_jobs_flush(ctx);

   rubus_emulator_fini(ctx);
   rubus_meta_fini(ctx);
   rubus_emitter_fini(ctx);
   rubus_bound_fini(ctx);
   if (pctx->stream_uploader)
      u_upload_destroy(pctx->stream_uploader);
   rubus_transfers_fini(ctx);
   rubus_jobs_fini(ctx);
   rubus_submitter_fini(ctx);
   rubus_allocator_fini(ctx);
   rubus_errors_fini(ctx);
   free(ctx);
}

struct tgsi_sampler *
external_vertex_sampler(struct pipe_context *pctx)
{
   return pctx->get_error == get_error
             ? rubus_interpreter_sampler(rubus_context(pctx))
             : NULL;
}

static bool
create_uploader(struct pipe_context *pctx)
{
   pctx->stream_uploader = pctx->const_uploader =
      u_upload_create(pctx, UPLOAD_BYTES,
                      PIPE_BIND_VERTEX_BUFFER | PIPE_BIND_INDEX_BUFFER |
                         PIPE_BIND_CONSTANT_BUFFER,
                      PIPE_USAGE_STREAM, RUBUS_RESOURCE_FLAG_MAY_START_EVICTED);
   return pctx->stream_uploader;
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
   pctx->get_error = get_error;
   pctx->set_debug_callback = set_debug_callback;
   ctx->screen = rubus_screen(pscreen);
   ctx->dirty = RUBUS_DIRTY_ALL;
   rubus_shaders_init(ctx);
   rubus_draw_vbo_init(ctx);
   rubus_query_init(ctx);

   /* The blitter does not check the state objects that it creates, so a flag is
    * the only sign that one has failed.
    */
   if (!rubus_errors_init(ctx) || !rubus_allocator_init(ctx) ||
       !rubus_submitter_init(ctx) || !rubus_jobs_init(ctx) ||
       !rubus_transfers_init(ctx) || !create_uploader(pctx) ||
       !rubus_bound_init(ctx) || !rubus_emitter_init(ctx) ||
       !rubus_meta_init(ctx) || !rubus_emulator_init(ctx) ||
       rubus_errors_take(ctx->errors) != PIPE_CONTEXT_ERROR_NONE) {
      context_destroy(pctx);
      return NULL;
   }

   rubus_notes_context_init(ctx);
   if (rubus_api_level(pscreen) != RUBUS_API_2)
      rubus_count(RUBUS_COUNTER_VERSION_3_CONTEXTS, 1);
   return pctx;
}
