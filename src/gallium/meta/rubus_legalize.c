/*
 * SPDX-License-Identifier: MIT
 */

/* Converts targets, and finds or makes what the TMU samples for each view. A
 * view's copy is remade whenever its resource may have changed.
 */

#include "meta/rubus_legalize.h"

#include "error/rubus_error.h"
#include "job/rubus_jobs.h"
#include "memory/rubus_allocator.h"
#include "meta/rubus_meta.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_submitter.h"
#include "rubus_debug.h"
#include "state/rubus_bound.h"
#include "transfer/rubus_transfers.h"
#include "util/u_inlines.h"

/* The image that the TMU must see for a view. */
static struct pipe_resource
view_shape(const struct pipe_sampler_view *view)
{
   const struct rubus_resource *rsc = rubus_resource(view->texture);
   unsigned first = view->u.tex.first_level;
   bool cube = view->target == PIPE_TEXTURE_CUBE;

   return (struct pipe_resource){
      .target = cube ? PIPE_TEXTURE_CUBE : PIPE_TEXTURE_2D,
      .format = rsc->storage->plane_format,
      .width0 = u_minify(rsc->base.width0, first),
      .height0 = u_minify(rsc->base.height0, first),
      .depth0 = 1,
      .array_size = cube ? 6 : 1,
      .last_level = MIN2(view->u.tex.last_level, rsc->base.last_level) - first,
      .bind = PIPE_BIND_SAMPLER_VIEW | PIPE_BIND_RENDER_TARGET,
   };
}

/* Whether the levels from first on lie as the TMU expects of that shape. */
static bool
tmu_can_address(const struct rubus_resource *rsc, unsigned first,
                const struct pipe_resource *shape)
{
   const struct rubus_level *actual = &rsc->layout.levels[first];
   if (rsc->layout.kind == RUBUS_LAYOUT_TILED && first == 0)
      return true;

   const struct rubus_layout_request request = {
      .kind = RUBUS_LAYOUT_TILED,
      .cpp = rsc->layout.cpp,
      .width = util_format_get_nblocksx(shape->format, shape->width0),
      .height = util_format_get_nblocksy(shape->format, shape->height0),
      .levels = shape->last_level + 1,
      .layers = 1,
   };
   struct rubus_layout layout;
   if (actual->offset % RUBUS_PAGE_BYTES ||
       !rubus_layout_init(&layout, &request))
      return false;

   const struct rubus_level *expected = layout.levels;
   for (unsigned i = 0; i < request.levels; i++) {
      if (actual[i].tiling != expected[i].tiling ||
          actual[i].stride != expected[i].stride ||
          actual[0].offset - actual[i].offset !=
             expected[0].offset - expected[i].offset)
         return false;
   }
   return true;
}

static bool
copy_level(struct rubus_context *ctx, struct pipe_resource *dst,
           unsigned dst_level, unsigned dst_layer,
           const struct pipe_sampler_view *view, bool late)
{
   struct pipe_resource *src = view->texture;
   unsigned level = view->u.tex.first_level + dst_level;
   struct pipe_blit_info info = {
      .src = {.resource = src, .level = level, .format = dst->format},
      .dst = {.resource = dst, .level = dst_level, .format = dst->format},
      .mask = util_format_get_mask(dst->format),
   };

   u_box_2d_zslice(0, 0, dst_layer, u_minify(src->width0, level),
                   u_minify(src->height0, level), &info.dst.box);
   info.src.box = info.dst.box;
   info.src.box.z += view->u.tex.first_layer;

   return rubus_job_blit_tiles(ctx, &info, late) == info.mask ||
          rubus_image_copy_on_cpu(ctx, rubus_resource(dst), dst_level,
                                  &info.dst.box, rubus_resource(src), level,
                                  &info.src.box);
}

/* Rows that the tile buffer cannot load, such as video planes, are read by a
 * shader. The CPU would be slow to read them, and would have to wait.
 */
static bool
needs_shader(const struct rubus_resource *rsc)
{
   const struct rubus_level *level = &rsc->layout.levels[0];
   uint32_t cpp = rsc->layout.cpp;
   bool loadable =
      rsc->storage->target && !rubus_resource_needs_stand_in(rsc, cpp) &&
      level->stride ==
         rubus_padded_width(RUBUS_TILING_LINEAR, cpp, rsc->base.width0) * cpp;

   return rsc->layout.kind == RUBUS_LAYOUT_LINEAR && !loadable &&
          !rsc->base.last_level && rsc->base.array_size == 1 && cpp <= 4;
}

static bool
refresh_copy(struct rubus_context *ctx, struct rubus_texture *tex,
             const struct pipe_sampler_view *view, struct pipe_resource shape)
{
   struct rubus_resource *rsc = rubus_resource(view->texture);
   bool by_shader = needs_shader(rsc);

   rsc->is_copied = true;
   if (by_shader) {
      uint32_t cpp = rsc->layout.cpp;
      shape.format = PIPE_FORMAT_R8G8B8A8_UNORM;
      shape.width0 = DIV_ROUND_UP(shape.width0, rubus_utile_width(cpp)) * 4;
      shape.height0 = DIV_ROUND_UP(shape.height0, rubus_utile_height(cpp)) * 4;
   }

   /* Open jobs that sample the old copy keep it, and need no flush. */
   const bool in_use =
      tex->copy && rubus_jobs_use(ctx, rubus_resource(tex->copy));
   if (in_use) {
      rubus_limit_orphans(ctx, rsc);
      ctx->allocator->orphaned_bytes += rubus_resource(tex->copy)->layout.size;
   }
   if (in_use || (tex->copy && (tex->copy->format != shape.format ||
                                tex->copy->width0 != shape.width0 ||
                                tex->copy->height0 != shape.height0)))
      pipe_resource_reference(&tex->copy, NULL);
   if (!tex->copy)
      tex->copy = rubus_image_create(ctx, &shape, "a texture's tiled copy");
   if (!tex->copy)
      return false;

   RUBUS_WORK(COPY, ctx, rsc, "the TMU cannot read %s of",
              view->u.tex.first_level ? "from the base level" : "the layout");

   /* Other processes may write to a shared image at any time before the draws
    * that sample it are submitted, so it is copied only then.
    */
   const bool late = rubus_resource_is_shared(rsc) && !RUBUS_DBG(RECOPY);
   bool copied = !by_shader || rubus_retile(ctx, tex->copy, rsc);

   for (unsigned layer = 0; !by_shader && layer < shape.array_size; layer++) {
      for (unsigned level = 0; level <= shape.last_level; level++)
         copied &= copy_level(ctx, tex->copy, level, layer, view, late);
   }
   if (late)
      rubus_jobs_copy_late(ctx, rubus_resource(tex->copy));
   return copied;
}

/* Points the view at what shaders are to read of an image. */
static bool
find_source(struct rubus_context *ctx, struct rubus_texture *tex,
            const struct pipe_sampler_view *view, bool for_blit)
{
   struct rubus_resource *rsc = rubus_resource(view->texture);
   const struct rubus_format *storage = rubus_view_storage(rsc, view->format);
   const struct pipe_resource shape = view_shape(view);
   const unsigned first = view->u.tex.first_level;
   const bool by_loads = rubus_layout_is_stacked(rsc->layout.kind) ||
                         rsc->layout.kind == RUBUS_LAYOUT_MULTISAMPLE;

   if (!storage || (!by_loads && MAX2(shape.width0, shape.height0) >
                                    RUBUS_MAX_TEXTURE_SIZE)) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "cannot sample a %ux%u %s image: the GPU lacks that size "
                      "or format",
                      shape.width0, shape.height0,
                      util_format_short_name(view->format));
      return false;
   }

   /* A shader can add the base level to an explicit one, but the TMU then
    * always minifies. That does no harm where both filters are the same: in a
    * blit, and for the formats that the shader filters.
    */
   const bool can_rebase = rsc->layout.kind == RUBUS_LAYOUT_TILED &&
                           (storage->encoding == RUBUS_ENCODING_RAW ||
                            (for_blit && !shape.last_level));

   tex->width = shape.width0;
   tex->height = shape.height0;
   tex->last_level = shape.last_level;
   tex->base_level = 0;

   if (!by_loads && tmu_can_address(rsc, first, &shape)) {
      tex->source = rsc;
      tex->offset =
         rubus_layout_offset(&rsc->layout, first, view->u.tex.first_layer);
   } else if (by_loads || can_rebase) {
      tex->source = rsc;
      tex->offset =
         rubus_layout_offset(&rsc->layout, 0, view->u.tex.first_layer);
      tex->base_level = first;
   } else if (refresh_copy(ctx, tex, view, shape)) {
      tex->source = rubus_resource(tex->copy);
      tex->offset = rubus_layout_offset(&tex->source->layout, 0, 0);
   }
   return tex->source;
}

bool
rubus_legalize_view(struct rubus_context *ctx, struct rubus_sampler_view *own,
                    bool for_blit)
{
   const struct pipe_sampler_view *view = &own->base;
   struct rubus_texture *tex = &own->texture;
   struct rubus_resource *rsc = rubus_resource(view->texture);

   rubus_resource_acquire(ctx, rsc);

   /* Any job that has failed since may be the one that made the copy. */
   const uint32_t failed_jobs = ctx->screen->queue->failed_jobs;
   if (tex->source && tex->write_serial == rsc->write_serial &&
       tex->failed_jobs == failed_jobs &&
       (!rubus_resource_is_shared(rsc) || rubus_jobs_write(ctx, tex->source)))
      return true;

   /* New texels alone change nothing about an image that is read in place. */
   if (tex->source != rsc || !rsc->storage || tex->storage != rsc->storage ||
       tex->kind != rsc->layout.kind) {
      tex->source = view->target == PIPE_BUFFER ? rsc : NULL;
      if (!tex->source && !find_source(ctx, tex, view, for_blit))
         return false;

      tex->storage = rsc->storage;
      tex->kind = rsc->layout.kind;
      rubus_view_describe(own);
   }
   tex->write_serial = rsc->write_serial;
   tex->failed_jobs = failed_jobs;
   return true;
}

bool
rubus_legalize_targets(struct rubus_context *ctx)
{
   const struct pipe_framebuffer_state *fb = &ctx->bound->framebuffer;

   for (unsigned i = 0; i < fb->nr_cbufs; i++) {
      if (fb->cbufs[i] && !rubus_resource_prepare_target(
                             ctx, rubus_resource(fb->cbufs[i]->texture)))
         return false;
   }
   return true;
}

bool
rubus_legalize(struct rubus_context *ctx)
{
   const struct rubus_bound *bound = ctx->bound;

   if (rubus_meta_is_drawing(ctx))
      return true;

   /* Converting a target changes its layout, and it may be sampled too. */
   if (!ctx->jobs->current && !rubus_legalize_targets(ctx))
      return false;

   for (enum rubus_api_stage id = RUBUS_VS; id <= RUBUS_FS; id++) {
      if (!(ctx->dirty & RUBUS_DIRTY_VS_TEXTURES << id))
         continue;

      u_foreach_bit(unit, bound->state.shaders[id]->info.samplers_used) {
         struct rubus_sampler_view *view =
            (void *)bound->stages[id].views[unit];

         if (view && !rubus_texture_is_current(&view->texture, &view->base) &&
             !rubus_legalize_view(ctx, view, false))
            return false;
      }
   }
   return true;
}
