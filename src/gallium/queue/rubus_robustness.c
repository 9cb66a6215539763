/*
 * SPDX-License-Identifier: MIT
 */

/* Reset notification, for the contexts that ask for it. A context hears of one
 * reset at most, as Mesa then shuts it.
 */

#include "base/rubus_screen.h"
#include "queue/rubus_submitter.h"

/* Gallium cannot see share groups, so a loss anywhere on the screen counts. The
 * lost job may have been a bystander, so nobody is called guilty.
 */
static enum pipe_reset_status
take_reset(struct rubus_context *ctx)
{
   struct rubus_submitter *submitter = ctx->submitter;

   if (submitter->reset_reported ||
       ctx->screen->queue->lost_jobs == submitter->losses_at_creation)
      return PIPE_NO_RESET;

   submitter->reset_reported = true;
   return PIPE_UNKNOWN_CONTEXT_RESET;
}

void
rubus_robustness_notify(struct rubus_context *ctx)
{
   const struct pipe_device_reset_callback *hook = &ctx->submitter->on_reset;

   if (hook->reset && take_reset(ctx) != PIPE_NO_RESET)
      hook->reset(hook->data, PIPE_UNKNOWN_CONTEXT_RESET);
}

static enum pipe_reset_status
get_reset_status(struct pipe_context *pctx)
{
   struct rubus_context *ctx = rubus_context(pctx);

   rubus_device_poll(ctx->screen->dev);
   return take_reset(ctx);
}

static void
set_reset_callback(struct pipe_context *pctx,
                   const struct pipe_device_reset_callback *callback)
{
   rubus_context(pctx)->submitter->on_reset =
      callback ? *callback : (struct pipe_device_reset_callback){0};
}

void
rubus_robustness_init(struct rubus_context *ctx)
{
   ctx->submitter->losses_at_creation = ctx->screen->queue->lost_jobs;
   ctx->base.get_device_reset_status = get_reset_status;
   ctx->base.set_device_reset_callback = set_reset_callback;
}
