/*
 * SPDX-License-Identifier: MIT
 */

/* Ordering the CPU's access to a resource against jobs.
 *
 * On a tiler a flush in mid-frame costs a store and a load of every tile, and
 * a wait idles the CPU. So a write to a resource that jobs still read goes,
 * where it can, to a part that they cannot depend on, or to a new buffer.
 */

#include <stdlib.h>
#include <string.h>

#include "rubus_context.h"
#include "rubus_debug.h"
#include "rubus_error.h"
#include "rubus_job.h"
#include "rubus_storage.h"
#include "rubus_texture.h"
#include "util/u_inlines.h"

/* Between two flushes: the bytes that the CPU copies to keep the rest of a
 * busy resource, and the bytes of old buffers that open jobs keep alive.
 */
#define COPY_BUDGET_BYTES   (2u << 20)
#define ORPHAN_BUDGET_BYTES (8u << 20)

#define DISCARDS (PIPE_MAP_DISCARD_RANGE | PIPE_MAP_DISCARD_WHOLE_RESOURCE)

static bool
covers_level(const struct rubus_resource *rsc, unsigned level,
             const struct pipe_box *box)
{
   const struct pipe_resource *prsc = &rsc->base;
   enum pipe_format format = prsc->format;

   return box->width ==
             util_format_get_nblocksx(format, u_minify(prsc->width0, level)) &&
          box->height ==
             util_format_get_nblocksy(format, u_minify(prsc->height0, level)) &&
          box->depth == util_num_layers(prsc, level);
}

/* Marks texels of level 0, and returns whether all were unmarked. */
static bool
mark_texels(struct rubus_resource *rsc, const struct pipe_box *box)
{
   const uint32_t words_per_row = DIV_ROUND_UP(rsc->base.width0, 32);
   const uint32_t start = box->x, end = box->x + box->width;
   uint32_t seen = 0;

   for (uint32_t x = start, next; x < end; x = next) {
      next = MIN2((x | 31) + 1, end);
      uint32_t mask = BITFIELD_RANGE(x % 32, next - x);
      uint32_t *word = rsc->written_texels + box->y * words_per_row + x / 32;

      for (int rows = box->height; rows > 0; rows--, word += words_per_row) {
         seen |= *word & mask;
         *word |= mask;
      }
   }
   return !seen;
}

/* These two record a write, and return whether it is the first to the box. */
static bool
note_image_write(struct rubus_resource *rsc, unsigned level,
                 const struct pipe_box *box)
{
   const struct pipe_resource *prsc = &rsc->base;
   bool tracked = rsc->written_texels_serial == rsc->write_serial;

   rubus_resource_written(rsc, RUBUS_ALL_PLANES);
   if (!tracked && !rsc->written_texels)
      return false;

   if (tracked && level == 0 && util_num_layers(prsc, 0) == 1 &&
       !covers_level(rsc, 0, box)) {
      if (!rsc->written_texels)
         rsc->written_texels =
            calloc(DIV_ROUND_UP(prsc->width0, 32) * prsc->height0, 4);
      if (rsc->written_texels) {
         rsc->written_texels_serial = rsc->write_serial;
         return mark_texels(rsc, box);
      }
   }

   bool first = tracked && !rsc->written_texels;
   free(rsc->written_texels);
   rsc->written_texels = NULL;
   return first;
}

static bool
note_buffer_write(struct rubus_resource *rsc, const struct pipe_box *box)
{
   uint32_t start = box->x, end = box->x + box->width;
   bool first = start >= rsc->written_end || end <= rsc->written_start;

   rsc->written_start =
      rsc->written_end ? MIN2(rsc->written_start, start) : start;
   rsc->written_end = MAX2(rsc->written_end, end);
   rubus_resource_written(rsc, RUBUS_ALL_PLANES);
   return first;
}

static bool
is_busy(struct rubus_context *ctx, struct rubus_resource *rsc, bool for_write)
{
   if (for_write ? rubus_jobs_use(ctx, rsc) : rubus_jobs_write(ctx, rsc))
      return true;
   return rsc->bo && rubus_bo_wait(rsc->bo, for_write, 0);
}

/* Gives the resource a new buffer, with bytes start to end of the old one. */
static bool
replace_buffer(struct rubus_context *ctx, struct rubus_resource *rsc,
               uint32_t start, uint32_t end)
{
   struct rubus_queue *queue = &ctx->queue;

   if (queue->copied_bytes + (end - start) > COPY_BUDGET_BYTES)
      return false;

   /* The old contents must be final before they are copied. */
   if (start < end && is_busy(ctx, rsc, false))
      return false;

   if (queue->orphaned_bytes > ORPHAN_BUDGET_BYTES) {
      rubus_jobs_flush_because(
         ctx, rsc,
         "it holds too many old copies of what the program rewrites, such as");
      queue->orphaned_bytes = 0;
   }

   /* With memory short, a wait is cheaper than an eviction. */
   struct rubus_bo *bo = rubus_bo_create(ctx->screen->dev, rsc->layout.size);
   uint8_t *to = bo ? rubus_bo_map(bo) : NULL;
   const uint8_t *from = start < end ? rubus_bo_map(rsc->bo) : to;
   if (!to || !from) {
      rubus_bo_unref(bo);
      return false;
   }

   if (start < end) {
      RUBUS_WORK(COPY, ctx, rsc,
                 "the program rewrites a part that jobs still read, so the CPU "
                 "copies %u bytes of",
                 end - start);
      memcpy(to + start, from + start, end - start);
   }
   queue->copied_bytes += end - start;
   if (rsc->bo->references > 1)
      queue->orphaned_bytes += bo->size;

   rubus_bo_unref(rsc->bo);
   rsc->bo = bo;
   rubus_storage_replaced(ctx, rsc);
   return true;
}

static bool
synchronise(struct rubus_context *ctx, struct rubus_resource *rsc,
            unsigned usage)
{
   bool for_write = usage & PIPE_MAP_WRITE;

   if (usage & PIPE_MAP_DONTBLOCK)
      return !is_busy(ctx, rsc, for_write);

   RUBUS_BECAUSE(ctx, rsc, for_write ? "the CPU writes to" : "the CPU reads");
   if (for_write)
      rubus_flush_users(ctx, rsc);
   else
      rubus_flush_writers(ctx, rsc);

   /* Who has seen a picture knows that its textures are free to be changed. */
   if (rsc->base.target != PIPE_BUFFER)
      rubus_expire_shared_copies(ctx);

   if (!ctx->open_jobs)
      ctx->queue.copied_bytes = ctx->queue.orphaned_bytes = 0;

   /* After a failed wait the flag is set, and the memory is there even so. */
   if (rsc->bo)
      rubus_wait_bo(ctx, rsc->bo, for_write);
   return true;
}

/* The program orders such writes by fences, which do not wait for a job that is
 * kept to run again.
 */
static void
allow_unordered_writes(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   if (!rsc->bo || rsc->bo->changes_unordered)
      return;

   RUBUS_BECAUSE(ctx, rsc, "the program maps, with no synchronisation,");
   rubus_postpone_release_bo(ctx, rsc->bo);
   if (rsc->bo->rerun_seqno)
      rubus_wait_seqno(ctx, rsc->bo->rerun_seqno, RUBUS_WAIT_LIMIT);
   rsc->bo->changes_unordered = true;
}

static bool
prepare_write(struct rubus_context *ctx, struct rubus_resource *rsc,
              unsigned level, const struct pipe_box *box, unsigned usage)
{
   bool is_buffer = rsc->base.target == PIPE_BUFFER;
   bool discards_all = (usage & PIPE_MAP_DISCARD_WHOLE_RESOURCE) ||
                       ((usage & PIPE_MAP_DISCARD_RANGE) &&
                        !rsc->base.last_level && covers_level(rsc, level, box));
   uint32_t keep_start = is_buffer ? rsc->written_start : 0;
   uint32_t keep_end = is_buffer ? rsc->written_end : rsc->layout.size;

   if (is_buffer && (usage & DISCARDS) && box->x <= keep_start &&
       box->x + box->width >= keep_end)
      discards_all = true;

   /* A job looks up its targets' memory only when it is submitted. */
   if (!is_buffer &&
       !(usage & (PIPE_MAP_UNSYNCHRONIZED | PIPE_MAP_DONTBLOCK))) {
      RUBUS_BECAUSE(ctx, rsc, "the CPU writes to");
      rubus_flush_attached(ctx, rsc);
   }

   if (rsc->is_copied)
      rubus_storage_replaced(ctx, rsc);

   bool first = is_buffer ? note_buffer_write(rsc, box)
                          : note_image_write(rsc, level, box);

   /* Programs that pass both mean to orphan the buffer. */
   if ((usage & PIPE_MAP_UNSYNCHRONIZED) &&
       !(usage & PIPE_MAP_DISCARD_WHOLE_RESOURCE)) {
      if (is_buffer && !first)
         allow_unordered_writes(ctx, rsc);
      return true;
   }
   if (rubus_resource_is_shared(rsc) || RUBUS_DBG(NORENAME))
      return synchronise(ctx, rsc, usage);
   if (first && !discards_all)
      return true;

   bool idle = !is_busy(ctx, rsc, true);
   if (discards_all)
      keep_start = keep_end = 0;

   if (idle || (rsc->bo && !rsc->map_count &&
                replace_buffer(ctx, rsc, keep_start, keep_end))) {
      if (is_buffer && discards_all && !rsc->map_count) {
         rsc->written_start = box->x;
         rsc->written_end = box->x + box->width;
      }
      return true;
   }

   return synchronise(ctx, rsc, usage);
}

uint8_t *
rubus_resource_access(struct rubus_context *ctx, struct rubus_resource *rsc,
                      unsigned level, const struct pipe_box *box,
                      unsigned usage)
{
   rubus_resource_claim(rsc);

   /* Draws go on while such a map lasts, so it must be of the GPU's memory. An
    * upload buffer is only ever appended to.
    */
   bool lasting = (usage & PIPE_MAP_PERSISTENT) &&
                  !(rsc->base.flags & RUBUS_RESOURCE_FLAG_MAY_START_EVICTED);
   if (lasting && !rubus_resource_acquire(ctx, rsc))
      return NULL;

   bool ready = true;
   if (usage & PIPE_MAP_WRITE)
      ready = prepare_write(ctx, rsc, level, box, usage);
   else if (!(usage & PIPE_MAP_UNSYNCHRONIZED))
      ready = synchronise(ctx, rsc, usage);
   if (lasting && (usage & PIPE_MAP_WRITE))
      allow_unordered_writes(ctx, rsc);

   return ready ? rubus_resource_bytes(ctx, rsc) : NULL;
}
