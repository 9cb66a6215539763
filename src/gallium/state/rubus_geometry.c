/*
 * SPDX-License-Identifier: MIT
 */

/* The hooks for geometry shaders and for transform feedback's targets. Only the
 * CPU uses either, so binding one just makes the next draw ask again whether it
 * is plain.
 */

#include "compiler/nir/nir.h"
#include "error/rubus_error.h"
#include "state/rubus_bound.h"
#include "tgsi/tgsi_parse.h"
#include "tgsi/tgsi_scan.h"
#include "util/u_inlines.h"

static void
free_code(const struct rubus_geometry_shader *gs)
{
   ralloc_free(gs->nir);
   tgsi_free_tokens(gs->tokens);
}

static void *
create_gs_state(struct pipe_context *pctx, const struct pipe_shader_state *cso)
{
   static atomic_uint serial;
   struct rubus_geometry_shader made = {.serial = ++serial};

   if (cso->type == PIPE_SHADER_IR_NIR) {
      made.nir = cso->ir.nir;
      made.output_mode = made.nir->info.gs.output_primitive;
   } else {
      struct tgsi_shader_info info;

      tgsi_scan_shader(cso->tokens, &info);
      made.tokens = tgsi_dup_tokens(cso->tokens);
      made.output_mode = info.properties[TGSI_PROPERTY_GS_OUTPUT_PRIM];
   }

   struct rubus_geometry_shader *gs =
      made.nir || made.tokens ? malloc(sizeof(*gs)) : NULL;
   if (gs) {
      *gs = made;
   } else {
      free_code(&made);
      rubus_error_set(rubus_context(pctx), RUBUS_UNIT_MEMORY,
                      "no heap memory for a geometry shader");
   }
   return gs;
}

static void
bind_gs_state(struct pipe_context *pctx, void *gs)
{
   rubus_context(pctx)->bound->geometry_shader = gs;
   rubus_context(pctx)->dirty |= RUBUS_DIRTY_RASTERIZER;
}

static void
delete_gs_state(struct pipe_context *pctx, void *object)
{
   if (object)
      free_code(object);
   free(object);
}

static struct pipe_stream_output_target *
create_target(struct pipe_context *pctx, struct pipe_resource *buffer,
              unsigned offset, unsigned size)
{
   struct rubus_feedback_target *target = rubus_calloc(
      rubus_context(pctx), sizeof(*target), "a transform feedback target");
   if (!target)
      return NULL;

   pipe_reference_init(&target->base.reference, 1);
   pipe_resource_reference(&target->base.buffer, buffer);
   target->base.context = pctx;
   target->base.buffer_offset = MIN2(offset, buffer->width0);
   target->base.buffer_size =
      MIN2(size, buffer->width0 - target->base.buffer_offset);
   return &target->base;
}

static void
destroy_target(struct pipe_context *pctx,
               struct pipe_stream_output_target *target)
{
   pipe_resource_reference(&target->buffer, NULL);
   free(target);
}

/* An offset of ~0 goes on from where the target was left. */
static void
set_targets(struct pipe_context *pctx, unsigned count,
            struct pipe_stream_output_target **targets, const unsigned *offsets,
            enum mesa_prim mode)
{
   struct rubus_bound *bound = rubus_context(pctx)->bound;

   for (unsigned i = 0; i < MAX2(count, bound->num_targets); i++) {
      struct pipe_stream_output_target *target = (void *)bound->targets[i];

      pipe_so_target_reference(&target, i < count ? targets[i] : NULL);
      bound->targets[i] = (struct rubus_feedback_target *)target;
      if (target && offsets[i] != ~0u)
         bound->targets[i]->filled = offsets[i];
   }
   bound->num_targets = count;
   rubus_context(pctx)->dirty |= RUBUS_DIRTY_RASTERIZER;
}

void
rubus_geometry_hooks_init(struct rubus_context *ctx)
{
   ctx->base.create_gs_state = create_gs_state;
   ctx->base.bind_gs_state = bind_gs_state;
   ctx->base.delete_gs_state = delete_gs_state;
   ctx->base.create_stream_output_target = create_target;
   ctx->base.stream_output_target_destroy = destroy_target;
   ctx->base.set_stream_output_targets = set_targets;
}
