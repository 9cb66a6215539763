/*
 * SPDX-License-Identifier: MIT
 */

/* Changes how an image is stored, when it is put to a use that its storage does
 * not allow. The contents stay the same, and jobs keep the old buffer.
 */

#include "error/rubus_error.h"
#include "job/rubus_jobs.h"
#include "profile/rubus_perf.h"
#include "transfer/rubus_access.h"
#include "util/u_inlines.h"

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
                       const struct rubus_format *storage,
                       enum rubus_layout_kind kind)
{
   struct pipe_resource templ = rsc->base;
   templ.format = storage->plane_format;

   RUBUS_WORK(CONVERSION, ctx, rsc,
              storage == rsc->storage
                 ? "its new use needs another layout, so the CPU rearranges"
                 : "the GPU cannot draw to its format, so the CPU widens");
   rubus_flush_attached(ctx, rsc);

   struct pipe_resource *pnew =
      rubus_image_create_as(ctx, &templ, kind, "a converted image");
   if (!pnew)
      return false;

   /* With the original's format, the copy widens or narrows its texels. */
   struct rubus_resource *new = rubus_resource(pnew);
   pnew->format = rsc->base.format;

   bool copied = !rsc->defined || copy_contents(ctx, new, rsc);
   if (copied) {
      simple_mtx_lock(&rsc->access_lock);
      free(rsc->mirror);
      rsc->mirror = NULL;
      rsc->mirrored = (struct rubus_extent){0};
      rsc->layout = new->layout;
      rsc->storage = storage;
      rubus_resource_replace_bo(ctx, rsc, rubus_bo_ref(new->bo));
      rubus_resource_written(rsc, 0);
      simple_mtx_unlock(&rsc->access_lock);
   }
   pipe_resource_reference(&pnew, NULL);
   rubus_bo_set_owner(rsc->bo, rsc);
   return copied;
}

bool
rubus_resource_prepare_target(struct rubus_context *ctx,
                              struct rubus_resource *rsc)
{
   const struct rubus_format *storage = rsc->storage;

   rubus_resource_acquire(ctx, rsc);
   if (storage->target)
      return true;

   /* A shared image keeps its storage, and each job draws to a stand-in. */
   if (storage->widened)
      return rsc->is_handed_out || rubus_resource_is_shared(rsc) ||
             rubus_resource_convert(ctx, rsc, storage->widened,
                                    rsc->layout.kind);

   rubus_error_set(
      ctx, RUBUS_UNIT_MEMORY,
      "cannot draw to a %s image: the GPU stores only 8888 and 565 pixels",
      util_format_short_name(rsc->base.format));
   return false;
}
