/*
 * SPDX-License-Identifier: MIT
 */

/* Where every draw starts. It goes down the layers once, in this order:
 *
 *    meta/      legalizes the bound images, which may take draws of its own
 *    emulate/   turns a pass that is not plain into simpler ones
 *    draw/      writes each pass into the framebuffer's jobs
 */

#include "draw/rubus_draw.h"
#include "emulate/rubus_emulator.h"
#include "emulate/rubus_merge.h"
#include "memory/rubus_allocator.h"
#include "meta/rubus_legalize.h"
#include "meta/rubus_meta.h"
#include "rubus_driver.h"
#include "util/u_inlines.h"

#define DIRTY_TEXTURES (RUBUS_DIRTY_VS_TEXTURES | RUBUS_DIRTY_FS_TEXTURES)
#define DIRTY_OBJECTS                                                          \
   (RUBUS_DIRTY_VS | RUBUS_DIRTY_FS | RUBUS_DIRTY_BLEND | RUBUS_DIRTY_ZSA |    \
    RUBUS_DIRTY_RASTERIZER | RUBUS_DIRTY_VERTEX_ELEMENTS)

/* Modes whose ranges draw for less as one list. Strips do not. */
#define POLYGON_MODES BITFIELD_RANGE(MESA_PRIM_TRIANGLE_FAN, 4)
#define JOINED_MODES  (POLYGON_MODES | BITFIELD_BIT(MESA_PRIM_LINE_LOOP))
#define MIXED_MODES   (POLYGON_MODES | BITFIELD_BIT(MESA_PRIM_TRIANGLES))

static ALWAYS_INLINE void
make_pass(struct rubus_pass *pass, const struct rubus_context *ctx,
          const struct pipe_draw_info *info,
          const struct pipe_draw_start_count_bias *range)
{
   *pass = (struct rubus_pass){
      .state = &ctx->bound->state,
      .mode = info->mode,
      .index_size = info->index_size,
      .start = range->start,
      .count = range->count,
      .instance_count = info->instance_count,
      .base_instance = info->start_instance,
   };

   if (info->index_size) {
      pass->index_source = info->has_user_indices ? RUBUS_INDICES_IN_HEAP
                                                  : RUBUS_INDICES_IN_RESOURCE;
      pass->indices.heap = info->index.user;
      pass->restarts = info->primitive_restart;
      pass->restart_index = info->restart_index;
      pass->bias = range->index_bias;
   }
}

static bool
has_all_objects(struct rubus_context *ctx)
{
   const struct rubus_draw_state *state = &ctx->bound->state;

   if (likely(ctx->bound->blend && state->rasterizer && state->zsa &&
              state->elements && state->shaders[RUBUS_VS] &&
              state->shaders[RUBUS_FS]))
      return true;

   rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                   "a draw was skipped, as there was no memory for its state");
   return false;
}

/* Does all that must come before a pass is made. Returns false if the render
 * condition drops the draw, or if a flag is set.
 */
static inline bool
prepare(struct rubus_context *ctx)
{
   /* Acting on a notice may submit the job that a blit has just chosen. */
   if (unlikely(rubus_memory_has_notices(ctx)) && !rubus_meta_is_drawing(ctx))
      rubus_take_notices(ctx);

   if (!(ctx->dirty & (DIRTY_OBJECTS | DIRTY_TEXTURES)) &&
       !(ctx->dirty & RUBUS_DIRTY_PLAIN_MODES))
      return true;
   if (unlikely(ctx->bound->condition_fails) && !rubus_meta_is_drawing(ctx))
      return false;
   if ((ctx->dirty & DIRTY_OBJECTS && !has_all_objects(ctx)) ||
       (ctx->dirty & DIRTY_TEXTURES && !rubus_legalize(ctx)))
      return false;
   if (ctx->dirty & RUBUS_DIRTY_PLAIN_MODES)
      rubus_update_plain_modes(ctx);
   return true;
}

static ATTRIBUTE_NOINLINE void
draw_each(struct rubus_context *ctx, struct rubus_pass *pass, bool bias_varies,
          const struct pipe_draw_start_count_bias *ranges, unsigned count)
{
   const uint8_t mode = pass->mode;

   if (count > 1 && !bias_varies && JOINED_MODES >> mode & 1 &&
       rubus_can_join(ctx, pass) &&
       rubus_draw_joined(ctx, pass,
                         &(struct rubus_ranges){ranges, count, &mode}))
      return;

   for (unsigned drawn; count; ranges += drawn, count -= drawn) {
      pass->start = ranges->start;
      pass->count = ranges->count;
      if (bias_varies)
         pass->bias = ranges->index_bias;

      drawn = 1;
      if (rubus_should_merge(ctx, pass, count))
         drawn = rubus_draw_merged(ctx, pass, ranges, count);
      else if (!rubus_is_plain(ctx, pass) || !rubus_draw_native(ctx, pass))
         rubus_emulate(ctx, pass);
   }
}

static ATTRIBUTE_NOINLINE void
draw_each_from_client(struct rubus_context *ctx,
                      const struct pipe_draw_info *info,
                      const struct pipe_draw_start_count_bias *ranges,
                      unsigned count)
{
   const struct rubus_index_range promised =
      info->index_size && info->index_bounds_valid
         ? (struct rubus_index_range){info->min_index, info->max_index}
         : (struct rubus_index_range){0, UINT32_MAX};

   for (unsigned i = 0; i < count; i++) {
      struct rubus_pass pass;

      make_pass(&pass, ctx, info, &ranges[i]);
      if (info->index_size && !info->index_bias_varies)
         pass.bias = ranges->index_bias;
      if (pass.count && pass.instance_count)
         rubus_draw_from_client(ctx, &pass, promised);
   }
}

static ATTRIBUTE_NOINLINE void
draw_ranges(struct rubus_context *ctx, const struct pipe_draw_info *info,
            const struct pipe_draw_start_count_bias *ranges, unsigned count)
{
   const bool is_ready = count && prepare(ctx);

   if (is_ready && (rubus_has_client_arrays(ctx->bound) ||
                    (info->index_size == 4 && info->has_user_indices))) {
      draw_each_from_client(ctx, info, ranges, count);
   } else if (is_ready) {
      struct rubus_pass pass;

      make_pass(&pass, ctx, info, ranges);
      if (count > 1 || !rubus_is_plain(ctx, &pass))
         draw_each(ctx, &pass, info->index_size && info->index_bias_varies,
                   ranges, count);
      else if (!rubus_draw_native(ctx, &pass))
         rubus_emulate(ctx, &pass);
   }

   if (info->index_size && info->take_index_buffer_ownership) {
      struct pipe_resource *indices = info->index.resource;
      pipe_resource_reference(&indices, NULL);
   }
}

/* For glDrawTransformFeedback, the only indirect draw that is offered. */
static ATTRIBUTE_NOINLINE void
draw_feedback(struct rubus_context *ctx, const struct pipe_draw_info *info,
              const struct pipe_draw_indirect_info *indirect)
{
   const struct rubus_feedback_target *target =
      (void *)indirect->count_from_stream_output;
   const struct pipe_draw_start_count_bias range = {
      .count = target && target->stride ? target->filled / target->stride : 0};

   draw_ranges(ctx, info, &range, 1);
}

static void
draw_vbo(struct pipe_context *pctx, const struct pipe_draw_info *info,
         unsigned drawid_offset, const struct pipe_draw_indirect_info *indirect,
         const struct pipe_draw_start_count_bias *ranges, unsigned count)
{
   struct rubus_context *ctx = rubus_context(pctx);

   if (unlikely(indirect)) {
      draw_feedback(ctx, info, indirect);
      return;
   }

   /* With nothing to prepare, a plain array draw is one packet. */
   if (!ctx->dirty && count == 1 && !info->index_size &&
       !rubus_memory_has_notices(ctx)) {
      struct rubus_pass pass;

      make_pass(&pass, ctx, info, ranges);
      if (rubus_is_plain(ctx, &pass) &&
          rubus_draw_with_same_state(ctx->emitter, &pass))
         return;
   }
   draw_ranges(ctx, info, ranges, count);
}

/* Returns false, having drawn nothing, if each mode needs its own draw. */
static bool
draw_mixed(struct rubus_context *ctx, const struct pipe_draw_info *info,
           const struct rubus_ranges *ranges)
{
   struct rubus_pass pass;

   if (!prepare(ctx))
      return true;

   make_pass(&pass, ctx, info, ranges->at);
   pass.mode = MESA_PRIM_TRIANGLES;
   return !rubus_has_client_arrays(ctx->bound) && rubus_can_join(ctx, &pass) &&
          rubus_draw_joined(ctx, &pass, ranges);
}

bool
vc4_external_draw_modes(struct pipe_context *pctx, struct pipe_draw_info *info,
                        const struct pipe_draw_start_count_bias *ranges,
                        const uint8_t *modes, unsigned count)
{
   if (pctx->draw_vbo != draw_vbo || pctx->vbuf || !info->index_size ||
       info->index_bias_varies || info->take_index_buffer_ownership)
      return false;

   for (unsigned first = 0, tried = 0, end; first < count; first = end) {
      for (end = first + 1; end < count && modes[end] == modes[first];)
         end++;

      if (first >= tried) {
         for (tried = first; tried < count && MIXED_MODES >> modes[tried] & 1;)
            tried++;

         const struct rubus_ranges mixed = {ranges + first, tried - first,
                                            modes + first, true};
         if (tried > end && draw_mixed(rubus_context(pctx), info, &mixed)) {
            end = tried;
            continue;
         }
      }
      info->mode = modes[first];
      draw_vbo(pctx, info, 0, NULL, ranges + first, end - first);
   }
   return true;
}

void
rubus_draw_vbo_init(struct rubus_context *ctx)
{
   ctx->base.draw_vbo = draw_vbo;
}
