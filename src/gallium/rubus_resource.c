/*
 * SPDX-License-Identifier: MIT
 */

/* Creating resources, and choosing their layouts. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "drm-uapi/drm_fourcc.h"
#include "renderonly/renderonly.h"
#include "rubus_context.h"
#include "rubus_debug.h"
#include "rubus_error.h"
#include "rubus_job.h"
#include "rubus_storage.h"
#include "util/u_drm.h"
#include "util/u_inlines.h"

#define MAX_BUFFER_BYTES (1u << 30)
#define MAX_TARGET_WIDTH 4096

#define BIND_EXTERNAL (PIPE_BIND_SCANOUT | PIPE_BIND_SHARED)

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
   rsc->stored_format = templ->format;
   rubus_resource_written(rsc, 0);
   rsc->written_texels_serial = rsc->write_serial;
   return rsc;
}

void
rubus_resource_publish(struct rubus_resource *rsc)
{
   struct rubus_screen *screen = rsc->screen;

   /* So that it is not the first to be evicted. */
   rsc->last_command = rubus_this_thread.command;

   simple_mtx_lock(&screen->resources_lock);
   list_addtail(&rsc->link, &screen->resources);
   simple_mtx_unlock(&screen->resources_lock);
}

static void
destroy_resource(struct pipe_screen *pscreen, struct pipe_resource *prsc)
{
   struct rubus_screen *screen = rubus_screen(pscreen);
   struct rubus_resource *rsc = rubus_resource(prsc);

   rubus_depth_dropped(rsc);
   simple_mtx_lock(&screen->resources_lock);
   list_del(&rsc->link);
   simple_mtx_unlock(&screen->resources_lock);

   if (rsc->scanout)
      renderonly_scanout_destroy(rsc->scanout, screen->renderonly);
   rubus_bo_unref(rsc->bo);
   free(rsc->evicted);
   free(rsc->mirror);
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

static bool
give_memory(struct rubus_resource *rsc)
{
   if (may_never_need_memory(rsc))
      return true;
   if (rubus_is_staging(&rsc->base)) {
      rsc->evicted = rubus_host_alloc(rsc->layout.size);
      return rsc->evicted;
   }

   rsc->bo = rubus_memory_try_alloc(rsc->screen, rsc->layout.size);
   if (rsc->bo)
      return true;

   if (rsc->base.flags & RUBUS_RESOURCE_FLAG_MAY_START_EVICTED) {
      rsc->evicted = rubus_host_alloc(rsc->layout.size);
      return rsc->evicted;
   }

   /* With no context there is no flush, but the first use can make one. Mesa
    * itself flushes and asks again for a texture.
    */
   return !(rsc->base.bind & (PIPE_BIND_SAMPLER_VIEW | BIND_EXTERNAL)) &&
          rsc->layout.size < rubus_memory_held_by_jobs(rsc->screen);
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

   rubus_resource_publish(rsc);
   return &rsc->base;
}

static struct pipe_resource *
create_resource(struct pipe_screen *pscreen, const struct pipe_resource *templ)
{
   /* Only an upload buffer is created while a draw is being prepared. */
   bool upload = templ->flags & RUBUS_RESOURCE_FLAG_MAY_START_EVICTED;
   if (!upload)
      rubus_begin_command();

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

   rubus_begin_command();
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
   struct pipe_resource *prsc =
      create_with_layout(ctx->base.screen, templ, kind);
   if (!prsc) {
      rubus_jobs_flush_because(ctx, NULL,
                               "GPU memory is short for a copy of an image");
      prsc = create_with_layout(ctx->base.screen, templ, kind);
   }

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
   templ.next = NULL;

   RUBUS_WORK(CONVERSION, ctx, rsc,
              format == rsc->stored_format
                 ? "its new use needs another layout, so the CPU rearranges"
                 : "the GPU cannot draw to its format, so the CPU widens");
   rubus_resource_claim(rsc);
   rubus_flush_attached(ctx, rsc);

   struct pipe_resource *pnew =
      create_private(ctx, &templ, kind, "a converted image");
   if (!pnew)
      return false;

   struct rubus_resource *new = rubus_resource(pnew);
   rubus_resource_claim(new);
   pnew->format = rsc->base.format;

   bool copied = !rsc->defined || copy_contents(ctx, new, rsc);
   if (copied) {
      rubus_bo_unref(rsc->bo);
      free(rsc->evicted);
      rsc->bo = new->bo;
      rsc->evicted = new->evicted;
      new->bo = new->evicted = NULL;
      rsc->layout = new->layout;
      rsc->stored_format = format;
      rubus_resource_written(rsc, 0);
      rubus_storage_replaced(ctx, rsc);
   }
   pipe_resource_reference(&pnew, NULL);
   return copied;
}

static bool
tile_buffer_can_address(const struct rubus_resource *rsc)
{
   const struct rubus_level *level = &rsc->layout.levels[0];

   return level->offset % 16 == 0 && level->stride % 16 == 0 &&
          level->stride / rsc->layout.cpp <= MAX_TARGET_WIDTH &&
          level->offset + level->stride * level->padded_height <= rsc->bo->size;
}

bool
rubus_resource_prepare_target(struct rubus_context *ctx,
                              struct rubus_resource *rsc)
{
   const struct rubus_format *format = rubus_format_get(rsc->stored_format);

   rubus_resource_claim(rsc);
   bool shared = rubus_resource_is_shared(rsc);

   if (format && format->target && (!shared || tile_buffer_can_address(rsc)))
      return true;
   if (format && format->drawn_as && !shared)
      return rubus_resource_convert(ctx, rsc, format->drawn_as,
                                    rsc->layout.kind);

   rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                   "cannot draw to a%s %s image at offset %u with stride %u: "
                   "the GPU stores 8888 and 565 pixels, in whole 16-byte units",
                   shared ? " shared" : "",
                   util_format_short_name(rsc->stored_format),
                   rsc->layout.levels[0].offset, rsc->layout.levels[0].stride);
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
   rubus_transfer_context_init(ctx);
   rubus_blit_context_init(ctx);
   rubus_robustness_context_init(ctx);
   return rubus_queue_context_init(ctx) && rubus_error_context_init(ctx);
}

void
rubus_resource_context_fini(struct rubus_context *ctx)
{
   rubus_queue_context_finish(ctx);
   rubus_error_context_finish(ctx);
}
