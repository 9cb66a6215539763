/*
 * SPDX-License-Identifier: MIT
 */

/* Draws from the application's own memory. One scan of the indices narrows
 * them, and finds which vertices to upload.
 */

#include "draw/rubus_draw.h"
#include "draw/rubus_index_cache.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_merge.h"
#include "profile/rubus_perf.h"

#define MAX_NARROWED 6144

/* Finds the indices of the vertices that a pass reads, within those that the
 * application has promised. Returns false if there are none, or a flag is set.
 */
static inline bool
find_range(struct rubus_context *ctx, struct rubus_pass *pass,
           struct rubus_index_range promised, struct rubus_index_range *range)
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
   range->min = MAX2(range->min, promised.min);
   range->max = MIN2(range->max, promised.max);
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

void
rubus_draw_from_client(struct rubus_context *ctx, struct rubus_pass *pass,
                       struct rubus_index_range promised)
{
   const bool uploads = rubus_has_client_arrays(ctx->bound);
   const uint32_t replaced = uploads ? RUBUS_DIRTY_VERTEX_BUFFERS : 0;
   uint16_t narrow[MAX_NARROWED];
   struct rubus_index_range range;

   if (pass->index_size == 4 && pass->index_source == RUBUS_INDICES_IN_HEAP &&
       !pass->restarts && pass->count <= MAX_NARROWED)
      narrow_indices(ctx, pass, narrow, &range);
   if (uploads && !(find_range(ctx, pass, promised, &range) &&
                    rubus_upload_client_arrays(ctx, pass, range)))
      return;

   ctx->dirty |= replaced;
   if (rubus_should_merge(ctx, pass, 1)) {
      rubus_draw_merged(
         ctx, pass,
         &(struct pipe_draw_start_count_bias){pass->start, pass->count}, 1);
   } else if (!rubus_is_plain(ctx, pass) || !rubus_draw_native(ctx, pass)) {
      pass->is_scanned = false;
      rubus_emulate(ctx, pass);
   }
   ctx->dirty |= replaced;
}
