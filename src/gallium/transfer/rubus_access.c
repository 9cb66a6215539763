/*
 * SPDX-License-Identifier: MIT
 */

/* Orders the CPU's access to a resource against jobs.
 *
 * On a tiler a flush in mid-frame costs a store and a load of every tile, and
 * a wait idles the CPU. So a write to a resource that jobs still read goes,
 * where it can, to a part that they cannot depend on, or to a new buffer.
 */

#include "transfer/rubus_access.h"

#include "job/rubus_jobs.h"
#include "job/rubus_reads.h"
#include "memory/rubus_mirror.h"
#include "memory/rubus_upload_log.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_depth_replay.h"
#include "queue/rubus_submitter.h"
#include "rubus_debug.h"
#include "util/u_inlines.h"

/* Between two flushes, the CPU copies at most this much to keep the rest of
 * busy resources. Beyond that, a split frame is cheaper.
 */
#define COPY_BUDGET_BYTES (2u << 20)

static bool
is_whole_level(const struct rubus_resource *rsc, unsigned level,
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

      for (size_t z = box->z; z < box->z + box->depth; z++) {
         uint32_t *word = rsc->written_texels + x / 32 +
                          (z * rsc->base.height0 + box->y) * words_per_row;

         for (int rows = box->height; rows > 0; rows--, word += words_per_row) {
            seen |= *word & mask;
            *word |= mask;
         }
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

   if (rsc->mirror_serial != rsc->write_serial) {
      rsc->mirrored = (struct rubus_extent){0};
      free(rsc->upload_log);
      rsc->upload_log = NULL;
   }
   rubus_resource_written(rsc, RUBUS_ALL_ASPECTS);
   rsc->mirror_serial = rsc->write_serial;
   if (!tracked && !rsc->written_texels)
      return false;

   if (tracked && level == 0 && prsc->depth0 == 1 &&
       prsc->target != PIPE_TEXTURE_CUBE && !is_whole_level(rsc, 0, box)) {
      if (!rsc->written_texels)
         rsc->written_texels = calloc((size_t)DIV_ROUND_UP(prsc->width0, 32) *
                                         prsc->height0 * prsc->array_size,
                                      4);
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
note_buffer_write(struct rubus_resource *rsc, struct rubus_extent extent)
{
   bool first = !rubus_extents_overlap(extent, rsc->written);

   rubus_extent_add(&rsc->written, extent);
   rubus_resource_written(rsc, RUBUS_ALL_ASPECTS);
   return first;
}

/* This context cannot see another's open jobs, but each holds a reference. */
static bool
others_may_read(const struct rubus_resource *rsc)
{
   return rsc->has_several_users && rsc->bo->references > 1 + rsc->map_count;
}

static bool
is_busy(struct rubus_context *ctx, struct rubus_resource *rsc, bool for_write)
{
   if (for_write ? rubus_jobs_use(ctx, rsc) || others_may_read(rsc)
                 : rubus_jobs_write(ctx, rsc))
      return true;
   return rubus_bo_wait(rsc->bo, for_write, 0);
}

static uint32_t
copy_budget(const struct rubus_context *ctx)
{
   return COPY_BUDGET_BYTES -
          MIN2(ctx->allocator->copied_bytes, COPY_BUDGET_BYTES);
}

/* Gives the resource a new buffer, with an extent of the old one's bytes. */
static bool
replace_buffer(struct rubus_context *ctx, struct rubus_resource *rsc,
               struct rubus_extent kept)
{
   const uint32_t kept_bytes = kept.end - kept.start;

   /* Another context's open job may use this index buffer, and states its
    * largest index. Waiting cannot help, as this context cannot submit that
    * job, so the job must keep the old indices whatever the copy costs.
    */
   const bool at_any_cost =
      rsc->base.target == PIPE_BUFFER && rsc->mirror && others_may_read(rsc);
   if (kept_bytes > copy_budget(ctx) && !at_any_cost)
      return false;

   /* The old contents must be final before they are copied. */
   if (kept_bytes && is_busy(ctx, rsc, false))
      return false;

   /* Two copies of an image let the CPU work one frame ahead of the GPU. More
    * are worth their memory only to keep a job open.
    */
   const uint64_t retired =
      kept_bytes ? rubus_upload_log_retired_seqno(rsc) : 0;
   if (retired && !rubus_jobs_use(ctx, rsc)) {
      RUBUS_BECAUSE(ctx, rsc, "jobs still read two copies of");
      rubus_wait_seqno(ctx, retired, RUBUS_WAIT_LIMIT);
   }

   rubus_limit_orphans(ctx, rsc);
   struct rubus_bo *bo =
      rubus_resource_copy_bo(ctx, rsc, rsc->layout.size, kept, at_any_cost);
   if (!bo)
      return false;

   ctx->allocator->copied_bytes += MIN2(kept_bytes, COPY_BUDGET_BYTES);
   if (rsc->bo->references > 1)
      ctx->allocator->orphaned_bytes += bo->size;

   rubus_mirror_drop(rsc, (struct rubus_extent){0, kept.start});
   rubus_mirror_drop(rsc, (struct rubus_extent){kept.end, UINT32_MAX});
   if (kept_bytes && rsc->base.target != PIPE_BUFFER)
      rubus_upload_log_retire(rsc);
   rubus_resource_replace_bo(ctx, rsc, bo);
   rubus_reads_restart(ctx, rsc);
   return true;
}

/* Tries to make a small write safe in place, while an open job reads the
 * buffer. A write that discards all the old contents could take a new buffer
 * with no copy, so for that this pays only if the write is much smaller still.
 */
static bool
write_beside_draws(struct rubus_context *ctx, struct rubus_resource *rsc,
                   struct rubus_extent extent, bool discards_all)
{
   const uint32_t size = rsc->layout.size;

   if (size <= RUBUS_PAGE_BYTES || rsc->has_several_users || rsc->is_sampled ||
       extent.end - extent.start > size / (discards_all ? 16 : 2) ||
       !rubus_reads_make_way(ctx, rsc, extent, copy_budget(ctx)))
      return false;

   rubus_limit_orphans(ctx, rsc);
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

   if (!ctx->jobs->open)
      rubus_memory_reset_budgets(ctx);

   /* A failed wait sets a flag. The memory is still there, so the access goes
    * on.
    */
   rubus_wait_bo(ctx, rsc->bo, for_write);
   return true;
}

/* A program orders unsynchronised writes by fences, and a fence does not wait
 * for a job that is kept for depth replay. So those jobs run now, and no more
 * are kept with this buffer.
 */
static void
allow_unordered_writes(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   if (rsc->bo->changes_unordered)
      return;

   RUBUS_BECAUSE(ctx, rsc, "the program maps, with no synchronisation,");
   rubus_depth_input_changes(ctx, rsc);
   if (rsc->bo->rerun_seqno)
      rubus_wait_seqno(ctx, rsc->bo->rerun_seqno, RUBUS_WAIT_LIMIT);
   rsc->bo->changes_unordered = true;
}

/* Mesa's upload buffers and its buffer for immediate mode are only appended to,
 * so their writes cannot harm a kept job. No program can ask for DONTBLOCK.
 */
static bool
only_appends(const struct rubus_resource *rsc, unsigned usage)
{
   return rsc->base.flags & RUBUS_RESOURCE_FLAG_MAY_START_EVICTED ||
          (usage & PIPE_MAP_DONTBLOCK && usage & PIPE_MAP_UNSYNCHRONIZED);
}

static bool
prepare_write(struct rubus_context *ctx, struct rubus_resource *rsc,
              unsigned level, const struct pipe_box *box, unsigned usage)
{
   bool is_buffer = rsc->base.target == PIPE_BUFFER;
   bool discards_all =
      (usage & PIPE_MAP_DISCARD_WHOLE_RESOURCE) ||
      ((usage & PIPE_MAP_DISCARD_RANGE) && !rsc->base.last_level &&
       is_whole_level(rsc, level, box));
   const struct rubus_extent extent = {box->x, box->x + box->width};
   struct rubus_extent kept =
      is_buffer ? rsc->written : (struct rubus_extent){0, rsc->layout.size};

   if (is_buffer && (usage & RUBUS_MAP_DISCARDS) &&
       extent.start <= kept.start && extent.end >= kept.end)
      discards_all = true;

   rubus_resource_note_writer(ctx, rsc);

   /* A job looks up its targets' buffers only when it is submitted, so it would
    * see this write even in a new buffer.
    */
   if (!is_buffer &&
       !(usage & (PIPE_MAP_UNSYNCHRONIZED | PIPE_MAP_DONTBLOCK))) {
      RUBUS_BECAUSE(ctx, rsc, "the CPU writes to");
      rubus_flush_attached(ctx, rsc);
   }

   if (rsc->is_copied)
      rubus_storage_replaced(ctx, rsc);

   bool first = is_buffer ? note_buffer_write(rsc, extent)
                          : note_image_write(rsc, level, box);

   /* A program that also discards the whole buffer wants a new one, below. */
   if ((usage & PIPE_MAP_UNSYNCHRONIZED) &&
       !(usage & PIPE_MAP_DISCARD_WHOLE_RESOURCE)) {
      if (is_buffer && !first && !only_appends(rsc, usage))
         allow_unordered_writes(ctx, rsc);
      return true;
   }
   if (rubus_resource_is_shared(rsc) || RUBUS_DBG(NORENAME))
      return synchronise(ctx, rsc, usage);
   if (first && !discards_all)
      return true;

   /* Keeping the job would cost a copy of the texture in every frame. A replay
    * makes the driver stop keeping it.
    */
   if (!is_buffer && !discards_all && rubus_is_depth_input(rsc))
      rubus_depth_input_changes(ctx, rsc);

   bool idle = !is_busy(ctx, rsc, true);
   if (!idle && is_buffer && !(usage & PIPE_MAP_DISCARD_WHOLE_RESOURCE) &&
       write_beside_draws(ctx, rsc, extent, discards_all))
      return true;

   if (discards_all)
      kept = (struct rubus_extent){0};
   if (idle || (!rsc->map_count && replace_buffer(ctx, rsc, kept))) {
      if (is_buffer && discards_all && !rsc->map_count)
         rsc->written = extent;
      return true;
   }

   return synchronise(ctx, rsc, usage);
}

struct rubus_bo *
rubus_resource_begin_access(struct rubus_context *ctx,
                            struct rubus_resource *rsc, unsigned level,
                            const struct pipe_box *box, unsigned usage)
{
   bool ready = true;

   simple_mtx_lock(&rsc->access_lock);
   if (usage & PIPE_MAP_WRITE) {
      ready = prepare_write(ctx, rsc, level, box, usage);
      rubus_upload_log_note(rsc, level, box);
   } else if (!(usage & PIPE_MAP_UNSYNCHRONIZED)) {
      ready = synchronise(ctx, rsc, usage);
   }

   /* A persistent map allows writes between draws. */
   if ((usage & PIPE_MAP_PERSISTENT) && (usage & PIPE_MAP_WRITE) &&
       !only_appends(rsc, usage))
      allow_unordered_writes(ctx, rsc);

   struct rubus_bo *bo = ready ? rubus_bo_ref(rsc->bo) : NULL;
   if (bo)
      rsc->map_count++;
   simple_mtx_unlock(&rsc->access_lock);
   return bo;
}

/* Another context may have cached the contents while they were changing, so the
 * finished write gets a new serial.
 */
static void
announce_write(struct rubus_resource *rsc)
{
   simple_mtx_lock(&rsc->access_lock);
   const uint32_t serial = rsc->write_serial;

   rubus_resource_written(rsc, 0);
   if (rsc->written_texels_serial == serial)
      rsc->written_texels_serial = rsc->write_serial;
   if (rsc->mirror_serial == serial)
      rsc->mirror_serial = rsc->write_serial;
   simple_mtx_unlock(&rsc->access_lock);
}

void
rubus_resource_end_access(struct rubus_context *ctx, struct rubus_resource *rsc,
                          struct rubus_bo *bo, unsigned usage)
{
   if (usage & PIPE_MAP_WRITE) {
      rubus_resource_note_writer(ctx, rsc);
      if (rsc->has_several_users)
         announce_write(rsc);
   }
   rubus_bo_unref(bo);
   rsc->map_count--;
}
