/*
 * SPDX-License-Identifier: MIT
 */

/* Creates resources, and chooses their layouts. A resource that cannot be
 * created leaves its cause behind, for rubus_explain_refusal() to report.
 */

#include "memory/rubus_resource.h"

#include <errno.h>

#include "drm-uapi/drm_fourcc.h"
#include "error/rubus_error.h"
#include "memory/rubus_mirror.h"
#include "renderonly/renderonly.h"
#include "rubus_debug.h"
#include "util/format/u_format.h"
#include "util/u_drm.h"
#include "util/u_inlines.h"
#include "util/u_thread.h"

#define MAX_BUFFER_BYTES (1u << 30)
#define MAX_TARGET_WIDTH 4096

#define FLAG_PRIVATE      (PIPE_RESOURCE_FLAG_DRV_PRIV << 1)
#define BIND_PIXEL_BUFFER (PIPE_BIND_SAMPLER_VIEW | PIPE_BIND_RENDER_TARGET)
#define BIND_EXTERNAL     (PIPE_BIND_SCANOUT | PIPE_BIND_SHARED)

/* The last resource that this thread could not create. The screen's hooks have
 * no context to report to, so it waits here.
 */
static __THREAD_INITIAL_EXEC struct refusal {
   uint32_t bytes;
   int cause; /* an errno, or 0 if there is none */
   bool is_upload;
} refusal;

bool
rubus_is_staging(const struct pipe_resource *prsc)
{
   return prsc->usage == PIPE_USAGE_STAGING && prsc->target != PIPE_BUFFER &&
          !(prsc->bind & ~(PIPE_BIND_SAMPLER_VIEW | PIPE_BIND_RENDER_TARGET |
                           PIPE_BIND_DEPTH_STENCIL)) &&
          !prsc->last_level && prsc->nr_samples <= 1 && !RUBUS_DBG(NOSTAGING);
}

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
   if (templ->target != PIPE_BUFFER)
      rsc->storage = rubus_is_staging(templ)
                        ? rubus_format_for_staging(templ->format)
                        : rubus_format_get(templ->format);
   rubus_resource_written(rsc, 0);
   rsc->written_texels_serial = rsc->write_serial;
   return rsc;
}

static void
destroy_resource(struct pipe_screen *pscreen, struct pipe_resource *prsc)
{
   struct rubus_screen *screen = rubus_screen(pscreen);
   struct rubus_resource *rsc = rubus_resource(prsc);

   screen->memory->resource_destroyed(rsc);
   if (rsc->scanout)
      renderonly_scanout_destroy(rsc->scanout, screen->renderonly);
   rubus_bo_set_owner(rsc->bo, NULL);
   rubus_bo_unref(rsc->first_users_bo);
   rubus_memory_free_resource(screen, rsc->bo);
   rubus_memory_refund(screen->memory, rsc->charged_bytes);
   simple_mtx_destroy(&rsc->access_lock);
   rubus_mirror_free(rsc);
   free(rsc->reads);
   free(rsc->upload_log);
   free(rsc->written_texels);
   free(rsc);
}

bool
rubus_resource_lay_out(struct rubus_resource *rsc, enum rubus_layout_kind kind)
{
   const struct pipe_resource *prsc = &rsc->base;
   enum pipe_format format = prsc->format;

   if (prsc->target == PIPE_BUFFER) {
      rsc->layout = (struct rubus_layout){
         .kind = RUBUS_LAYOUT_LINEAR,
         .cpp = 1,
         .size = prsc->width0,
      };
      return prsc->width0 <= MAX_BUFFER_BYTES;
   }

   if (!rsc->storage)
      return false;

   const struct rubus_layout_request request = {
      .kind = kind,
      .cpp = kind == RUBUS_LAYOUT_MULTISAMPLE ? 16 : rsc->storage->cpp,
      .width = util_format_get_nblocksx(format, prsc->width0),
      .height = util_format_get_nblocksy(format, prsc->height0),
      .levels = prsc->last_level + 1,
      .layers = util_num_layers(prsc, 0),
      .planes = rsc->storage->planes,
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

   /* A fetch's base address cannot vary by pixel, so shaders read arrays by
    * loads. With one layer the TMU can fetch after all.
    */
   if (templ->target != PIPE_TEXTURE_CUBE && templ->array_size > 1)
      return RUBUS_LAYOUT_ARRAY;
   if (templ->target == PIPE_BUFFER || rubus_is_staging(templ) ||
       (templ->bind & (PIPE_BIND_LINEAR | PIPE_BIND_CURSOR)))
      return RUBUS_LAYOUT_LINEAR;

   /* Another vendor's display controller cannot read tiles. */
   if (screen->renderonly && (templ->bind & PIPE_BIND_SCANOUT))
      return RUBUS_LAYOUT_LINEAR;

   /* No modifier names LT tiling, so a small shared image is linear. */
   enum pipe_format format = templ->format;
   if (external &&
       rubus_tiling_for_size(
          MAX2(util_format_get_blocksize(format), 1),
          util_format_get_nblocksx(format, templ->width0),
          util_format_get_nblocksy(format, templ->height0)) == RUBUS_TILING_LT)
      return RUBUS_LAYOUT_LINEAR;

   return RUBUS_LAYOUT_TILED;
}

/* The budget limits what the program holds. The images and buffers that a draw
 * or a transfer needs on its way are exempt, or granted resources could fail.
 */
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

   /* Depth and samples often never leave the tile buffer, and the CPU converts
    * most staging images, so these get GPU memory only once a job needs it.
    */
   if (rsc->base.nr_samples > 1 || rubus_is_depth_renderbuffer(rsc) ||
       rubus_is_staging(&rsc->base))
      return rubus_bo_create_outside(dev, size, false);

   /* Pixel buffers and uniform blocks are mostly read by the CPU, which is
    * quick only outside the pool.
    */
   if (rsc->base.target == PIPE_BUFFER &&
       (rsc->base.bind == BIND_PIXEL_BUFFER ||
        rsc->base.bind == PIPE_BIND_CONSTANT_BUFFER))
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
   if (!rubus_memory_charge(rsc->screen->memory, rsc->charged_bytes))
      return false;

   rsc->bo = create_bo(rsc);
   if (rsc->bo)
      rubus_bo_set_owner(rsc->bo, rsc);
   else
      rubus_memory_refund(rsc->screen->memory, rsc->charged_bytes);
   return rsc->bo;
}

/* An upload buffer's refusal sets a flag, so no other may replace it. */
static void
note_refusal(uint32_t bytes, int cause)
{
   if (!refusal.is_upload)
      refusal = (struct refusal){bytes, cause};
}

static ATTRIBUTE_NOINLINE void
report_refusal(struct rubus_context *ctx)
{
   rubus_errors_report(
      ctx->errors, refusal.is_upload, RUBUS_UNIT_MEMORY,
      "no memory for a resource of %u bytes, after waiting and evicting: %s",
      refusal.bytes, strerror(refusal.cause));
   refusal = (struct refusal){0};
   rubus_errors_deliver(ctx->errors, &ctx->base.debug);
}

void
rubus_explain_refusal(struct rubus_context *ctx)
{
   if (unlikely(refusal.cause))
      report_refusal(ctx);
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

   /* After a refusal Mesa flushes and asks again. If that works, nothing
    * failed.
    */
   if (refusal.bytes == rsc->layout.size)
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
   refusal.is_upload |= upload && !prsc;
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

struct pipe_resource *
rubus_image_create_as(struct rubus_context *ctx,
                      const struct pipe_resource *templ,
                      enum rubus_layout_kind kind, const char *purpose)
{
   struct pipe_resource own = *templ;

   own.flags |= FLAG_PRIVATE;
   own.next = NULL;
   struct pipe_resource *prsc =
      create_with_layout(ctx->base.screen, &own, kind);
   if (!prsc) {
      int cause = refusal.cause;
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
   return rubus_image_create_as(
      ctx, templ, preferred_layout(ctx->screen, templ, false), purpose);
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

bool
rubus_resource_needs_stand_in(const struct rubus_resource *rsc, uint32_t cpp)
{
   const struct rubus_level *level = &rsc->layout.levels[0];

   if (rsc->layout.cpp < cpp && rsc->storage->widened)
      return true;
   return rubus_resource_is_shared(rsc) &&
          (level->offset % 16 || level->stride % 16 ||
           level->stride / rsc->layout.cpp > MAX_TARGET_WIDTH ||
           level->offset + level->stride * level->padded_height >
              rsc->bo->size);
}

void
rubus_resource_screen_init(struct rubus_screen *screen)
{
   screen->base.resource_create = create_resource;
   screen->base.resource_create_with_modifiers = create_with_modifiers;
   screen->base.resource_destroy = destroy_resource;
}
