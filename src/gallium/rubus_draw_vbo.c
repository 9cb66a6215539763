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
#include "draw/rubus_index_cache.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_emulator.h"
#include "emulate/rubus_merge.h"
#include "memory/rubus_allocator.h"
#include "meta/rubus_legalize.h"
#include "meta/rubus_meta.h"
#include "profile/rubus_perf.h"
#include "rubus_driver.h"
#include "util/u_inlines.h"

#define MAX_NARROWED 6144

#define DIRTY_TEXTURES (RUBUS_DIRTY_VS_TEXTURES | RUBUS_DIRTY_FS_TEXTURES)
#define DIRTY_OBJECTS                                                          \
   (RUBUS_DIRTY_VS | RUBUS_DIRTY_FS | RUBUS_DIRTY_BLEND | RUBUS_DIRTY_ZSA |    \
    RUBUS_DIRTY_RASTERIZER | RUBUS_DIRTY_VERTEX_ELEMENTS)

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

/* The hardware counts vertices in 16 bits. A draw that starts beyond that may
 * be plain once its arrays start there too. Returns false if it drew nothing.
 */
static bool
draw_rebased(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   if (pass->index_size || pass->start <= RUBUS_MAX_VERTICES)
      return false;

   struct rubus_pass near = *pass;
   near.bias += pass->start;
   near.start = 0;
   return rubus_is_plain(ctx, &near) && rubus_draw_native(ctx, &near);
}

static ATTRIBUTE_NOINLINE void
draw_each(struct rubus_context *ctx, struct rubus_pass *pass, bool bias_varies,
          const struct pipe_draw_start_count_bias *ranges, unsigned count)
{
   for (unsigned drawn; count; ranges += drawn, count -= drawn) {
      pass->start = ranges->start;
      pass->count = ranges->count;
      if (bias_varies)
         pass->bias = ranges->index_bias;

      drawn = 1;
      if (rubus_should_merge(ctx, pass, count))
         drawn = rubus_draw_merged(ctx, pass, ranges, count);
      else if (rubus_is_plain(ctx, pass) ? !rubus_draw_native(ctx, pass)
                                         : !draw_rebased(ctx, pass))
         rubus_emulate(ctx, pass);
   }
}

/* Finds the indices of the vertices that a pass reads, within those that the
 * application has promised. Returns false if there are none, or a flag is set.
 */
static inline bool
find_range(struct rubus_context *ctx, const struct pipe_draw_info *info,
           struct rubus_pass *pass, struct rubus_index_range *range)
{
   if (!pass->index_size) {
      *range =
         (struct rubus_index_range){pass->start, pass->start + pass->count - 1};
      return range->min <= range->max;
   }

   if (pass->index_source == RUBUS_INDICES_IN_RESOURCE)
      pass->count = rubus_indices_held(pass);
   if (!pass->is_scanned &&
       !rubus_find_index_range(ctx, &ctx->emitter->index_cache, pass, range))
      return false;

   pass->is_scanned = true;
   pass->max_index = range->max;
   if (info->index_bounds_valid) {
      range->min = MAX2(range->min, info->min_index);
      range->max = MIN2(range->max, info->max_index);
   }
   return range->min <= range->max;
}

/* Quake's engines make hundreds of short draws from 32-bit indices. */
static inline void
narrow_indices(struct rubus_context *ctx, struct rubus_pass *pass,
               uint16_t *narrow, struct rubus_index_range *range)
{
   RUBUS_WORK(CONVERSION, ctx, NULL, RUBUS_CONVERTED, "32-bit indices",
              pass->count, "");
   if (!rubus_narrow_indices((const uint32_t *)pass->indices.heap + pass->start,
                             pass->count, narrow, range))
      return;

   pass->index_size = sizeof(*narrow);
   pass->indices.heap = narrow;
   pass->start = 0;
   pass->is_scanned = true;
   pass->max_index = range->max;
}

static inline bool
has_wide_client_indices(const struct pipe_draw_info *info)
{
   return info->index_size == 4 && info->has_user_indices &&
          !info->primitive_restart;
}

/* For arrays or 32-bit indices in the application's own memory. */
static ATTRIBUTE_NOINLINE void
draw_from_client(struct rubus_context *ctx, const struct pipe_draw_info *info,
                 const struct pipe_draw_start_count_bias *given, int32_t bias)
{
   const bool uploads = rubus_has_client_arrays(ctx->bound);
   uint16_t narrow[MAX_NARROWED];
   struct rubus_index_range range;
   struct rubus_pass pass;

   make_pass(&pass, ctx, info, given);
   pass.bias = bias;
   if (!pass.count || !pass.instance_count)
      return;
   if (has_wide_client_indices(info) && pass.count <= MAX_NARROWED)
      narrow_indices(ctx, &pass, narrow, &range);
   if (uploads && !(find_range(ctx, info, &pass, &range) &&
                    rubus_upload_client_arrays(ctx, &pass, range)))
      return;

   ctx->dirty |= uploads ? RUBUS_DIRTY_VERTEX_BUFFERS : 0;
   if (rubus_should_merge(ctx, &pass, 1)) {
      rubus_draw_merged(
         ctx, &pass,
         &(struct pipe_draw_start_count_bias){pass.start, pass.count}, 1);
   } else if (!rubus_is_plain(ctx, &pass) || !rubus_draw_native(ctx, &pass)) {
      pass.is_scanned = false;
      rubus_emulate(ctx, &pass);
   }
   ctx->dirty |= uploads ? RUBUS_DIRTY_VERTEX_BUFFERS : 0;
}

static ATTRIBUTE_NOINLINE void
draw_ranges(struct rubus_context *ctx, const struct pipe_draw_info *info,
            const struct pipe_draw_start_count_bias *ranges, unsigned count)
{
   if (!count || !prepare(ctx)) {
      /* The indices are still to be released. */
   } else if (rubus_has_client_arrays(ctx->bound) ||
              has_wide_client_indices(info)) {
      for (unsigned i = 0; i < count; i++) {
         const unsigned biased = info->index_bias_varies ? i : 0;

         draw_from_client(ctx, info, &ranges[i],
                          info->index_size ? ranges[biased].index_bias : 0);
      }
   } else {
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

void
rubus_draw_vbo_init(struct rubus_context *ctx)
{
   ctx->base.draw_vbo = draw_vbo;
}
