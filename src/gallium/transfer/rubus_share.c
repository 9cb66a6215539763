/*
 * SPDX-License-Identifier: MIT
 */

/* Images that other processes and devices see: import, export and damage. An
 * exported image has a layout that a modifier names, and an imported one is
 * checked against its buffer, so no job can reach beyond that.
 */

#include <errno.h>
#include <inttypes.h>

#include "drm-uapi/drm_fourcc.h"
#include "frontend/winsys_handle.h"
#include "job/rubus_jobs.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_depth_replay.h"
#include "renderonly/renderonly.h"
#include "rubus_debug.h"
#include "transfer/rubus_access.h"
#include "util/log.h"
#include "util/u_inlines.h"
#include "util/u_resource.h"

/* EGL and GBM pass the failure on, but have no room for its cause. */
#define explain(format, ...)                                                   \
   do {                                                                        \
      if (RUBUS_DBG(ERRORS))                                                   \
         mesa_loge("rubus memory: " format, __VA_ARGS__);                      \
   } while (0)

static uint64_t
modifier_of(const struct rubus_resource *rsc)
{
   enum rubus_tiling tiling = rsc->layout.levels[0].tiling;

   if (tiling == RUBUS_TILING_LT || rsc->base.nr_samples > 1 ||
       !rubus_resource_is_plain(rsc))
      return DRM_FORMAT_MOD_INVALID;
   return tiling == RUBUS_TILING_T ? DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED
                                   : DRM_FORMAT_MOD_LINEAR;
}

/* Mesa calls this before it hands an image out. The image then gets a storage
 * and a layout that a format and a modifier describe.
 */
void
rubus_flush_resource(struct pipe_context *pctx, struct pipe_resource *prsc)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_resource *rsc = rubus_resource(prsc);

   /* The damage ends with the frame, but Mesa resets only the next buffer's. */
   rsc->has_damage = false;

   const struct rubus_format *storage = rubus_format_get(prsc->format);
   if (prsc->nr_samples > 1 || prsc->last_level || prsc->array_size > 1 ||
       !rubus_format_is_plain(storage, prsc->format))
      return;

   rsc->is_handed_out = true;
   if (rubus_resource_is_widened(rsc) &&
       !rubus_resource_convert(ctx, rsc, storage, rsc->layout.kind))
      return;
   if (modifier_of(rsc) == DRM_FORMAT_MOD_INVALID)
      rubus_resource_convert(ctx, rsc, storage, RUBUS_LAYOUT_LINEAR);
}

static int
export_to_display(struct rubus_resource *rsc, struct renderonly *renderonly,
                  struct winsys_handle *whandle)
{
   if (!rsc->scanout)
      rsc->scanout = renderonly_create_gpu_import_for_resource(
         &rsc->base, renderonly, NULL);
   return renderonly_get_handle(rsc->scanout, whandle) ? 0 : -EIO;
}

static int
export_buffer(struct rubus_resource *rsc, struct winsys_handle *whandle)
{
   struct renderonly *renderonly = rsc->screen->renderonly;
   const bool was_shared = rubus_resource_is_shared(rsc);
   int fd = -1;

   if (!rubus_depth_needed(NULL, rsc) || !rubus_depth_input_changes(NULL, rsc))
      return -EIO;

   int result = rubus_bo_share(rsc->bo);

   /* Importers and displays that are given no modifier ask the kernel for it.
    */
   if (!result && !was_shared && whandle->modifier != DRM_FORMAT_MOD_LINEAR)
      result = rubus_bo_set_modifier(rsc->bo, whandle->modifier);
   if (result)
      return result;

   rubus_resource_written(rsc, RUBUS_ALL_ASPECTS);

   switch (whandle->type) {
   case WINSYS_HANDLE_TYPE_FD:
      result = rubus_bo_export_dmabuf(rsc->bo, &fd);
      whandle->handle = fd;
      return result;
   case WINSYS_HANDLE_TYPE_KMS:
      if (renderonly)
         return export_to_display(rsc, renderonly, whandle);
      whandle->handle = rsc->bo->handle;
      return 0;
   case WINSYS_HANDLE_TYPE_SHARED:
      return renderonly ? -EOPNOTSUPP
                        : rubus_bo_export_name(rsc->bo, &whandle->handle);
   default:
      return -EOPNOTSUPP;
   }
}

static bool
get_handle(struct pipe_screen *pscreen, struct pipe_context *pctx,
           struct pipe_resource *prsc, struct winsys_handle *whandle,
           unsigned usage)
{
   struct pipe_resource *plane = util_resource_at_index(prsc, whandle->plane);
   struct rubus_resource *rsc = rubus_resource(plane ? plane : prsc);

   if (pctx)
      rubus_flush_resource(pctx, &rsc->base);

   whandle->stride = rsc->layout.levels[0].stride;
   whandle->offset = rsc->layout.levels[0].offset;
   whandle->modifier = modifier_of(rsc);

   int result = whandle->modifier == DRM_FORMAT_MOD_INVALID
                   ? -EOPNOTSUPP
                   : export_buffer(rsc, whandle);
   if (result) {
      explain("cannot export a %ux%u %s image: %s", prsc->width0, prsc->height0,
              util_format_short_name(prsc->format), strerror(-result));
      return false;
   }

   /* Xorg sends a pixmap's buffer before it flushes its own copy into it, and a
    * late copy would overwrite what the client draws.
    */
   RUBUS_BECAUSE(rubus_context(pctx), rsc, "the program exports");
   if (pctx)
      rubus_flush_bo_users(rubus_context(pctx), rsc->bo);
   return true;
}

static bool
get_param(struct pipe_screen *pscreen, struct pipe_context *pctx,
          struct pipe_resource *prsc, unsigned plane, unsigned layer,
          unsigned level, enum pipe_resource_param param, unsigned usage,
          uint64_t *value)
{
   struct rubus_resource *rsc =
      rubus_resource(util_resource_at_index(prsc, plane));
   if (!rsc || level > rsc->base.last_level)
      return false;

   switch (param) {
   case PIPE_RESOURCE_PARAM_MODIFIER:
      *value = modifier_of(rsc);
      return true;
   case PIPE_RESOURCE_PARAM_NPLANES:
      *value = util_resource_num(prsc);
      return true;
   case PIPE_RESOURCE_PARAM_OFFSET:
      *value = rubus_layout_offset(&rsc->layout, level, layer);
      return true;
   case PIPE_RESOURCE_PARAM_STRIDE:
      *value = rsc->layout.levels[level].stride;
      return true;
   default:
      return false;
   }
}

/* Mesa makes EGL's error from errno: EGL_BAD_ACCESS for ERANGE, and
 * EGL_BAD_MATCH for EOPNOTSUPP.
 */
static const char *
refuse(int cause, const char *fault)
{
   errno = cause;
   return fault;
}

/* Returns what is wrong with the exporter's description, or NULL. */
static const char *
lay_out_import(struct rubus_resource *rsc, const struct winsys_handle *whandle)
{
   const struct pipe_resource *prsc = &rsc->base;
   uint64_t modifier = whandle->modifier;

   if (modifier == DRM_FORMAT_MOD_INVALID &&
       rubus_bo_get_modifier(rsc->bo, &modifier))
      return "the kernel does not give its tiling";

   bool tiled = modifier == DRM_FORMAT_MOD_BROADCOM_VC4_T_TILED;
   if (!tiled && modifier != DRM_FORMAT_MOD_LINEAR)
      return refuse(EOPNOTSUPP, "the modifier is unknown");
   if (prsc->target == PIPE_BUFFER || prsc->last_level ||
       prsc->nr_samples > 1 || util_num_layers(prsc, 0) > 1 ||
       !rubus_resource_lay_out(rsc,
                               tiled ? RUBUS_LAYOUT_T : RUBUS_LAYOUT_LINEAR))
      return refuse(EOPNOTSUPP, "the GPU has no such image");

   /* A larger window can still be drawn to, but a video plane has no use. */
   if (MAX2(prsc->width0, prsc->height0) > RUBUS_MAX_TEXTURE_SIZE &&
       !rsc->storage->target)
      return refuse(EOPNOTSUPP, "the GPU samples at most 2048 pixels a side");

   struct rubus_level *level = &rsc->layout.levels[0];
   uint32_t cpp = rsc->layout.cpp, stride = whandle->stride;
   uint32_t row_bytes = tiled
                           ? level->stride
                           : util_format_get_stride(prsc->format, prsc->width0);

   if (stride < row_bytes || stride / cpp > UINT16_MAX)
      return refuse(ERANGE, "the stride does not suit the width");
   if (tiled && (stride % (8 * rubus_utile_width(cpp) * cpp) ||
                 whandle->offset % RUBUS_PAGE_BYTES))
      return refuse(ERANGE, "the stride or the offset is not whole tiles");

   uint64_t end = (uint64_t)whandle->offset +
                  (uint64_t)stride * (level->padded_height - 1) +
                  (tiled ? stride : row_bytes);
   if (end > rsc->bo->size)
      return refuse(ERANGE, "the image does not fit its buffer");

   level->offset = whandle->offset;
   level->stride = stride;
   level->padded_width = stride / cpp;
   rsc->layout.size = end;
   return NULL;
}

static struct pipe_resource *
from_handle(struct pipe_screen *pscreen, const struct pipe_resource *templ,
            struct winsys_handle *whandle, unsigned usage)
{
   struct rubus_device *dev = rubus_screen(pscreen)->dev;
   struct rubus_resource *rsc = rubus_resource_new(pscreen, templ);
   if (!rsc)
      return NULL;

   errno = EOPNOTSUPP;
   if (whandle->type == WINSYS_HANDLE_TYPE_FD)
      rsc->bo = rubus_bo_import_dmabuf(dev, whandle->handle);
   else if (whandle->type == WINSYS_HANDLE_TYPE_SHARED)
      rsc->bo = rubus_bo_import_name(dev, whandle->handle);

   const char *fault = rsc->bo ? lay_out_import(rsc, whandle) : strerror(errno);
   if (fault) {
      const int cause = errno;

      explain("cannot import a %ux%u %s image (offset %u, stride %u, modifier "
              "%#" PRIx64 "): %s",
              templ->width0, templ->height0,
              util_format_short_name(templ->format), whandle->offset,
              whandle->stride, whandle->modifier, fault);
      rubus_bo_unref(rsc->bo);
      free(rsc);
      errno = cause;
      return NULL;
   }

   rubus_resource_written(rsc, RUBUS_ALL_ASPECTS);
   return &rsc->base;
}

static void
resource_changed(struct pipe_screen *pscreen, struct pipe_resource *prsc)
{
   for (; prsc; prsc = prsc->next)
      rubus_resource_written(rubus_resource(prsc), 0);
}

/* A job visits one rectangle of tiles, so only the region's extent matters. */
static void
set_damage_region(struct pipe_screen *pscreen, struct pipe_resource *prsc,
                  unsigned count, const struct pipe_box *rects)
{
   /* A multisampled image gets no flush_resource, so its damage would never
    * end.
    */
   if (!prsc || prsc->nr_samples > 1 || RUBUS_DBG(NODAMAGE))
      return;

   struct rubus_resource *rsc = rubus_resource(prsc);
   const int width = prsc->width0, height = prsc->height0;

   rsc->has_damage = count > 0;
   rsc->damage = RUBUS_NOWHERE;
   for (unsigned i = 0; i < count; i++) {
      /* EGL counts rows from the bottom; a window's top row comes first. */
      const struct pipe_box *rect = &rects[i];
      const struct rubus_bounds bounds = {
         CLAMP(rect->x, 0, width),
         CLAMP(height - rect->y - rect->height, 0, height),
         CLAMP(rect->x + rect->width, 0, width),
         CLAMP(height - rect->y, 0, height),
      };
      if (!rubus_bounds_are_empty(&bounds))
         rubus_bounds_add(&rsc->damage, &bounds);
   }
}

void
rubus_transfers_screen_init(struct rubus_screen *screen)
{
   screen->base.resource_changed = resource_changed;
   screen->base.resource_from_handle = from_handle;
   screen->base.resource_get_handle = get_handle;
   screen->base.resource_get_param = get_param;
   screen->base.set_damage_region = set_damage_region;
}
