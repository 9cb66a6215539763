/*
 * SPDX-License-Identifier: MIT
 */

/* Creating resources, and choosing their layouts. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/rubus_context.h"
#include "base/rubus_error.h"
#include "drm-uapi/drm_fourcc.h"
#include "job/rubus_job.h"
#include "memory/rubus_storage.h"
#include "renderonly/renderonly.h"
#include "rubus_debug.h"
#include "util/u_drm.h"
#include "util/u_inlines.h"

#define MAX_BUFFER_BYTES (1u << 30)
#define MAX_TARGET_WIDTH 4096

#define FLAG_PRIVATE  (PIPE_RESOURCE_FLAG_DRV_PRIV << 1)
#define BIND_EXTERNAL (PIPE_BIND_SCANOUT | PIPE_BIND_SHARED)

__THREAD_INITIAL_EXEC struct rubus_thread rubus_this_thread;

struct rubus_resource *
rubus_resource_new(struct pipe_screen *pscreen,
                   const struct pipe_resource *templ)
{
   struct rubus_resource *rsc = calloc(1, sizeof(*rsc));
   if (!rsc)
      return NULL;

   rsc->base = *templ;
   rsc->base.screen = pscreen;
   rsc->screen = rubus_screen(pscreen);
   pipe_reference_init(&rsc->base.reference, 1);
   simple_mtx_init(&rsc->access_lock, mtx_plain);
   rsc->stored_format = templ->format;
   rubus_resource_written(rsc, 0);
   rsc->written_texels_serial = rsc->write_serial;
   return rsc;
}

static void
destroy_resource(struct pipe_screen *pscreen, struct pipe_resource *prsc)
{
   struct rubus_screen *screen = rubus_screen(pscreen);
   struct rubus_resource *rsc = rubus_resource(prsc);

   rubus_depth_dropped(rsc);
   if (rsc->scanout)
      renderonly_scanout_destroy(rsc->scanout, screen->renderonly);
   rubus_bo_set_owner(rsc->bo, NULL);
   rubus_bo_unref(rsc->first_users_bo);
   rubus_memory_free_resource(screen, rsc->bo);
   rubus_memory_refund(screen, rsc->charged_bytes);
   simple_mtx_destroy(&rsc->access_lock);
   free(rsc->mirror);
   free(rsc->reads);
   free(rsc->written_texels);
   free(rsc);
}

bool
rubus_resource_lay_out(struct rubus_resource *rsc, enum rubus_layout_kind kind)
{
   const struct pipe_resource *prsc = &rsc->base;
   enum pipe_format format = rsc->stored_format;

   if (prsc->target == PIPE_BUFFER) {
      rsc->layout = (struct rubus_layout){
         .kind = RUBUS_LAYOUT_LINEAR,
         .cpp = 1,
         .size = prsc->width0,
      };
      return prsc->width0 <= MAX_BUFFER_BYTES;
   }

   uint32_t cpp = util_format_get_blocksize(format);
   if (!util_is_power_of_two_nonzero(cpp) || cpp > 8)
      return false;

   const struct rubus_layout_request request = {
      .kind = kind,
      .cpp = kind == RUBUS_LAYOUT_MULTISAMPLE ? 16 : cpp,
      .width = util_format_get_nblocksx(format, prsc->width0),
      .height = util_format_get_nblocksy(format, prsc->height0),
      .levels = prsc->last_level + 1,
      .layers = util_num_layers(prsc, 0),
   };
   return rubus_layout_init(&rsc->layout, &request);
}

static enum rubus_layout_kind
preferred_layout(const struct rubus_screen *screen,
                 const struct pipe_resource *templ, bool external)
{
   if (templ->nr_samples > 1)
      return RUBUS_LAYOUT_MULTISAMPLE;
   if (templ->target == PIPE_TEXTURE_3D)
      return RUBUS_LAYOUT_VOLUME;
   if (templ->target == PIPE_BUFFER || rubus_is_staging(templ) ||
       (templ->bind & (PIPE_BIND_LINEAR | PIPE_BIND_CURSOR)))
      return RUBUS_LAYOUT_LINEAR;

   /* Another vendor's display controller knows no tiles. */
   if (screen->renderonly && (templ->bind & PIPE_BIND_SCANOUT))
      return RUBUS_LAYOUT_LINEAR;

   /* No modifier names LT. */
   enum pipe_format format = templ->format;
   if (external &&
       rubus_tiling_for_size(
          MAX2(util_format_get_blocksize(format), 1),
          util_format_get_nblocksx(format, templ->width0),
          util_format_get_nblocksy(format, templ->height0)) == RUBUS_TILING_LT)
      return RUBUS_LAYOUT_LINEAR;

   return RUBUS_LAYOUT_TILED;
}

/* Depth and samples often live and die in the tile buffer. */
static bool
may_never_need_memory(const struct rubus_resource *rsc)
{
   return rsc->base.nr_samples > 1 || rubus_is_depth_renderbuffer(rsc);
}

/* What a draw needs on its way is not refused for what the program holds. */
static bool
is_budgeted(const struct pipe_resource *prsc)
{
   return !(prsc->flags &
            (FLAG_PRIVATE | RUBUS_RESOURCE_FLAG_MAY_START_EVICTED)) &&
          !rubus_is_staging(prsc);
}

static struct rubus_bo *
create_bo(const struct rubus_resource *rsc)
{
   struct rubus_device *dev = rsc->screen->dev;
   const uint32_t size = rsc->layout.size;

   if (may_never_need_memory(rsc) || rubus_is_staging(&rsc->base))
      return rubus_bo_create_outside(dev, size, false);

   struct rubus_bo *bo =
      rubus_memory_try_alloc(rsc->screen, size, is_budgeted(&rsc->base));
   if (!bo && rsc->base.flags & RUBUS_RESOURCE_FLAG_MAY_START_EVICTED)
      bo = rubus_bo_create_outside(dev, size, true);
   return bo;
}

static bool
give_memory(struct rubus_resource *rsc)
{
   rsc->charged_bytes = is_budgeted(&rsc->base) ? rsc->layout.size : 0;
   if (!rubus_memory_charge(rsc->screen, rsc->charged_bytes))
      return false;

   rsc->bo = create_bo(rsc);
   if (rsc->bo)
      rubus_bo_set_owner(rsc->bo, rsc);
   else
      rubus_memory_refund(rsc->screen, rsc->charged_bytes);
   return rsc->bo;
}

static void
note_refusal(uint32_t bytes, int cause)
{
   if (rubus_this_thread.upload_refused)
      return;

   rubus_this_thread.refused_bytes = bytes;
   rubus_this_thread.refusal_cause = cause;
}

void
rubus_explain_refusal(struct rubus_context *ctx)
{
   (rubus_this_thread.upload_refused ? rubus_errors_raise : rubus_errors_note)(
      ctx->errors, RUBUS_UNIT_MEMORY,
      "no memory for a resource of %u bytes, after waiting and evicting: %s",
      rubus_this_thread.refused_bytes,
      strerror(rubus_this_thread.refusal_cause));
   rubus_this_thread.upload_refused = false;
   note_refusal(0, 0);
   rubus_errors_deliver(ctx->errors, &ctx->base.debug);
}

static struct pipe_resource *
create_with_layout(struct pipe_screen *pscreen,
                   const struct pipe_resource *templ,
                   enum rubus_layout_kind kind)
{
   struct rubus_resource *rsc = rubus_resource_new(pscreen, templ);
   if (!rsc) {
      note_refusal(sizeof(*rsc), ENOMEM);
      return NULL;
   }

   bool valid = rubus_resource_lay_out(rsc, kind);
   if (!valid || !give_memory(rsc)) {
      note_refusal(valid ? rsc->layout.size : templ->width0,
                   valid ? errno : EFBIG);
      free(rsc);
      return NULL;
   }

   /* Mesa has asked again, after a flush. */
   if (rubus_this_thread.refused_bytes == rsc->layout.size)
      note_refusal(0, 0);

   return &rsc->base;
}

static struct pipe_resource *
create_resource(struct pipe_screen *pscreen, const struct pipe_resource *templ)
{
   bool upload = templ->flags & RUBUS_RESOURCE_FLAG_MAY_START_EVICTED;
   struct pipe_resource *prsc =
      create_with_layout(pscreen, templ,
                         preferred_layout(rubus_screen(pscreen), templ,
                                          templ->bind & BIND_EXTERNAL));
   rubus_this_thread.upload_refused |= upload && !prsc;
   return prsc;
}

static struct pipe_resource *
create_with_modifiers(struct pipe_screen *pscreen,
                      const struct pipe_resource *templ,
                      const uint64_t *modifiers, int count)
{
   enum rubus_layout_kind kind =
      preferred_layout(rubus_screen(pscreen), templ, true);
   bool any = drm_find_modifier(DRM_FORMAT_MOD_INVALID, modifiers, count);
   bool tiled =
      drm_find_modifier(DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED, modifiers, count);
   bool linear = drm_find_modifier(DRM_FORMAT_MOD_LINEAR, modifiers, count);

   if (kind != RUBUS_LAYOUT_TILED && kind != RUBUS_LAYOUT_LINEAR)
      return any ? create_with_layout(pscreen, templ, kind) : NULL;

   if (any || (kind == RUBUS_LAYOUT_TILED && tiled))
      return create_with_layout(pscreen, templ, kind);
   if (linear)
      return create_with_layout(pscreen, templ, RUBUS_LAYOUT_LINEAR);
   if (tiled && !(templ->bind & (PIPE_BIND_LINEAR | PIPE_BIND_CURSOR)))
      return create_with_layout(pscreen, templ, RUBUS_LAYOUT_T);
   return NULL;
}

static struct pipe_resource *
create_private(struct rubus_context *ctx, const struct pipe_resource *templ,
               enum rubus_layout_kind kind, const char *purpose)
{
   struct pipe_resource own = *templ;

   own.flags |= FLAG_PRIVATE;
   own.next = NULL;
   struct pipe_resource *prsc =
      create_with_layout(ctx->base.screen, &own, kind);
   if (!prsc) {
      int cause = rubus_this_thread.refusal_cause;
      note_refusal(0, 0);
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no memory for %s, %ux%u %s: %s",
                      purpose, templ->width0, templ->height0,
                      util_format_short_name(templ->format), strerror(cause));
   }
   return prsc;
}

struct pipe_resource *
rubus_image_create(struct rubus_context *ctx, const struct pipe_resource *templ,
                   const char *purpose)
{
   return create_private(ctx, templ,
                         preferred_layout(ctx->screen, templ, false), purpose);
}

struct pipe_resource *
rubus_scratch_image(struct rubus_context *ctx, enum pipe_format format,
                    uint32_t width, uint32_t height, const char *purpose)
{
   const struct pipe_resource templ = {
      .target = PIPE_TEXTURE_2D,
      .format = format,
      .width0 = width,
      .height0 = height,
      .depth0 = 1,
      .array_size = 1,
      .bind = PIPE_BIND_SAMPLER_VIEW | PIPE_BIND_RENDER_TARGET,
   };
   return rubus_image_create(ctx, &templ, purpose);
}

static bool
copy_contents(struct rubus_context *ctx, struct rubus_resource *dst,
              struct rubus_resource *src)
{
   const struct pipe_resource *prsc = &src->base;

   for (unsigned level = 0; level <= prsc->last_level; level++) {
      struct pipe_box box;
      u_box_3d(0, 0, 0, u_minify(prsc->width0, level),
               u_minify(prsc->height0, level), util_num_layers(prsc, level),
               &box);
      if (!rubus_image_copy_on_cpu(ctx, dst, level, &box, src, level, &box))
         return false;
   }
   return true;
}

bool
rubus_resource_convert(struct rubus_context *ctx, struct rubus_resource *rsc,
                       enum pipe_format format, enum rubus_layout_kind kind)
{
   struct pipe_resource templ = rsc->base;
   templ.format = format;

   RUBUS_WORK(CONVERSION, ctx, rsc,
              format == rsc->stored_format
                 ? "its new use needs another layout, so the CPU rearranges"
                 : "the GPU cannot draw to its format, so the CPU widens");
   rubus_flush_attached(ctx, rsc);

   struct pipe_resource *pnew =
      create_private(ctx, &templ, kind, "a converted image");
   if (!pnew)
      return false;

   struct rubus_resource *new = rubus_resource(pnew);
   pnew->format = rsc->base.format;

   bool copied = !rsc->defined || copy_contents(ctx, new, rsc);
   if (copied) {
      simple_mtx_lock(&rsc->access_lock);
      free(rsc->mirror);
      rsc->mirror = NULL;
      rsc->mirrored = (struct rubus_extent){0};
      rsc->layout = new->layout;
      rsc->stored_format = format;
      rubus_resource_replace_bo(ctx, rsc, rubus_bo_ref(new->bo));
      rubus_resource_written(rsc, 0);
      simple_mtx_unlock(&rsc->access_lock);
   }
   pipe_resource_reference(&pnew, NULL);
   rubus_bo_set_owner(rsc->bo, rsc);
   return copied;
}

struct pipe_resource *
rubus_resource_clone(struct rubus_context *ctx, struct rubus_resource *rsc,
                     bool with_contents)
{
   struct pipe_resource *clone =
      create_private(ctx, &rsc->base, rsc->layout.kind, "a copy of an image");

   if (clone && with_contents) {
      RUBUS_WORK(COPY, ctx, rsc,
                 "a job must not change the original, so the CPU copies");
      struct rubus_bo *bo = rubus_resource_acquire(ctx, rsc);

      rubus_depth_needed(ctx, rsc);
      rubus_wait_bo(ctx, bo, false);
      if (!rubus_bo_copy(rubus_resource(clone)->bo, bo, 0,
                         MIN2(rubus_resource(clone)->layout.size, bo->size))) {
         rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "cannot copy an image: %s",
                         strerror(errno));
         pipe_resource_reference(&clone, NULL);
      }
   }
   return clone;
}

bool
rubus_resource_needs_stand_in(const struct rubus_resource *rsc, uint32_t cpp)
{
   const struct rubus_level *level = &rsc->layout.levels[0];

   if (rsc->layout.cpp < cpp && rubus_format_get(rsc->stored_format)->drawn_as)
      return true;
   return rubus_resource_is_shared(rsc) &&
          (level->offset % 16 || level->stride % 16 ||
           level->stride / rsc->layout.cpp > MAX_TARGET_WIDTH ||
           level->offset + level->stride * level->padded_height >
              rsc->bo->size);
}

bool
rubus_resource_prepare_target(struct rubus_context *ctx,
                              struct rubus_resource *rsc)
{
   const struct rubus_format *format = rubus_format_get(rsc->stored_format);

   rubus_resource_acquire(ctx, rsc);
   if (format && format->target)
      return true;
   if (format && format->drawn_as)
      return rsc->is_handed_out || rubus_resource_is_shared(rsc) ||
             rubus_resource_convert(ctx, rsc, format->drawn_as,
                                    rsc->layout.kind);

   rubus_error_set(
      ctx, RUBUS_UNIT_MEMORY,
      "cannot draw to a %s image: the GPU stores only 8888 and 565 "
      "pixels",
      util_format_short_name(rsc->stored_format));
   return false;
}

void
rubus_resource_screen_init(struct rubus_screen *screen)
{
   screen->base.resource_create = create_resource;
   screen->base.resource_create_with_modifiers = create_with_modifiers;
   screen->base.resource_destroy = destroy_resource;
   rubus_share_screen_init(screen);
}

bool
rubus_resource_context_init(struct rubus_context *ctx)
{
   rubus_memory_context_init(ctx);
   rubus_transfer_context_init(ctx);
   rubus_blit_context_init(ctx);
   rubus_robustness_context_init(ctx);
   return rubus_queue_context_init(ctx) && rubus_error_context_init(ctx);
}

void
rubus_resource_context_fini(struct rubus_context *ctx)
{
   rubus_memory_flushed(ctx);
   rubus_queue_context_finish(ctx);
   rubus_error_context_finish(ctx);
}
