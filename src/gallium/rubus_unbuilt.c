/*
 * SPDX-License-Identifier: MIT
 */

/* Hooks that the caps of version 3 promise and no layer supplies yet. Using one
 * sets the compiler flag.
 */

#include "error/rubus_error.h"
#include "rubus_driver.h"

static struct pipe_stream_output_target *
create_stream_output_target(struct pipe_context *pctx,
                            struct pipe_resource *buffer, unsigned offset,
                            unsigned size)
{
   rubus_error_set(rubus_context(pctx), RUBUS_UNIT_COMPILER,
                   "transform feedback is not supported");
   return NULL;
}

static void
set_stream_output_targets(struct pipe_context *pctx, unsigned count,
                          struct pipe_stream_output_target **targets,
                          const unsigned *offsets, enum mesa_prim prim)
{
}

static void
render_condition(struct pipe_context *pctx, struct pipe_query *query,
                 bool condition, enum pipe_render_cond_flag mode)
{
   if (query)
      rubus_error_set(rubus_context(pctx), RUBUS_UNIT_COMPILER,
                      "conditional rendering is not supported");
}

void
rubus_unbuilt_init(struct rubus_context *ctx)
{
   struct pipe_context *pctx = &ctx->base;

   if (!pctx->set_stream_output_targets) {
      pctx->create_stream_output_target = create_stream_output_target;
      pctx->set_stream_output_targets = set_stream_output_targets;
   }
   if (!pctx->render_condition)
      pctx->render_condition = render_condition;
}
