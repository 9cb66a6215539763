/*
 * SPDX-License-Identifier: MIT
 */

/* Opens and closes jobs, and keeps open ones from depending on each other.
 *
 * Before a job reads a resource, the job that writes it is submitted. Before a
 * job first writes one, all others that use it are.
 */

#include "base/rubus_context.h"
#include "base/rubus_error.h"
#include "rubus_notes.h"
#include "util/format/u_format.h"
#include "util/u_inlines.h"

#define FIRST_LIST_BYTES 4096

bool
rubus_list_grow(struct rubus_list *list, uint32_t bytes)
{
   size_t used = rubus_list_size(list);
   size_t size = MAX2(2 * (used + bytes + RUBUS_JOB_CLOSING_BYTES),
                      (size_t)FIRST_LIST_BYTES);
   uint8_t *start = realloc(list->start, size);
   if (!start)
      return false;

   list->start = start;
   list->next = start + used;
   list->limit = start + size - RUBUS_JOB_CLOSING_BYTES;
   return true;
}

static bool
reserve_bos(struct rubus_job *job)
{
   if (job->bo_count + RUBUS_JOB_CLOSING_BOS < job->bo_capacity)
      return true;

   uint32_t capacity = MAX2(2 * job->bo_capacity, 64);
   struct rubus_bo **bos =
      realloc(job->bos, capacity * sizeof(struct rubus_bo *));
   if (!bos)
      return false;
   job->bos = bos;

   uint32_t *handles = realloc(job->handles, capacity * sizeof(*handles));
   if (!handles)
      return false;
   job->handles = handles;
   job->bo_capacity = capacity;
   return true;
}

static bool
reserve_id(struct rubus_job *job, uint32_t id)
{
   if (id < job->id_limit)
      return true;

   uint32_t limit = 2 * id + 64;
   uint32_t *table = realloc(job->index_of_id, limit * sizeof(*table));
   if (!table)
      return false;

   memset(table + job->id_limit, 0, (limit - job->id_limit) * sizeof(*table));
   job->index_of_id = table;
   job->id_limit = limit;
   return true;
}

static uint32_t
append_bo(struct rubus_job *job, struct rubus_bo *bo)
{
   job->bos[job->bo_count] = rubus_bo_ref(bo);
   return job->bo_count++;
}

uint32_t
rubus_job_add_new_bo(struct rubus_job *job, struct rubus_bo *bo)
{
   if (!reserve_bos(job) || !reserve_id(job, bo->id)) {
      job->frame.out_of_memory = true;
      return 0;
   }
   job->frame.reads_shared |= bo->shared;
   return job->index_of_id[bo->id] = append_bo(job, bo);
}

bool
rubus_job_replace_bo(struct rubus_job *job, struct rubus_bo *old,
                     struct rubus_bo *bo)
{
   uint32_t index;
   if (!rubus_job_find_bo(job, old, &index) || !reserve_id(job, bo->id))
      return false;

   job->index_of_id[bo->id] = index;
   job->bos[index] = rubus_bo_ref(bo);
   rubus_bo_unref(old);
   return true;
}

uint32_t
rubus_job_add_closing_bo(struct rubus_job *job, struct rubus_bo *bo)
{
   uint32_t index;
   if (rubus_job_find_bo(job, bo, &index))
      return index;

   /* Closing buffers are the last few, and are not in the table. */
   index = job->bo_count - MIN2(job->bo_count, RUBUS_JOB_CLOSING_BOS);
   for (; index < job->bo_count; index++) {
      if (job->bos[index] == bo)
         return index;
   }
   return append_bo(job, bo);
}

uint32_t
rubus_resource_planes(const struct rubus_resource *rsc)
{
   const struct util_format_description *desc =
      util_format_description(rsc->base.format);
   uint32_t planes = (util_format_has_depth(desc) ? PIPE_CLEAR_DEPTH : 0) |
                     (util_format_has_stencil(desc) ? PIPE_CLEAR_STENCIL : 0);
   return planes ? planes : RUBUS_PLANE_COLOR;
}

/* The widths that give an image's stride are the `step` up to `most`. */
static void
fitting_widths(const struct rubus_target *target, uint32_t *most,
               uint32_t *step)
{
   const struct rubus_layout *layout = &target->rsc->layout;
   const struct rubus_level *level = &layout->levels[target->level];

   if (rubus_resource_needs_stand_in(target->rsc, target->cpp)) {
      *most = 0;
      *step = 1;
      return;
   }
   if (layout->kind == RUBUS_LAYOUT_MULTISAMPLE) {
      *step = rubus_tile_size(true);
      *most = align(level->padded_width, *step);
      return;
   }

   *step = rubus_padded_width(level->tiling, target->cpp, 1);
   if (level->tiling == RUBUS_TILING_LINEAR) {
      *most = level->stride / target->cpp;
   } else {
      /* A blit may draw with another pixel size, but utiles stay utiles. */
      *most = level->padded_width / rubus_utile_width(layout->cpp) *
              rubus_utile_width(target->cpp);
   }
}

bool
rubus_target_fits(const struct rubus_target *target, uint32_t width)
{
   uint32_t most, step;
   fitting_widths(target, &most, &step);
   return align(width, step) == most;
}

uint32_t
rubus_target_least_width(const struct rubus_target *target)
{
   uint32_t most, step;
   fitting_widths(target, &most, &step);
   return most - MIN2(step - 1, most);
}

void
rubus_target_set(struct rubus_target *target, const struct rubus_target *from)
{
   struct pipe_resource *prsc = target->rsc ? &target->rsc->base : NULL;
   pipe_resource_reference(&prsc, from->rsc ? &from->rsc->base : NULL);
   *target = *from;
}

static bool
same_target(const struct rubus_target *a, const struct rubus_target *b)
{
   return a->rsc == b->rsc && a->level == b->level && a->layer == b->layer &&
          a->cpp == b->cpp;
}

static uint32_t
job_bit(const struct rubus_context *ctx, const struct rubus_job *job)
{
   return 1u << (job - ctx->jobs);
}

static void
release_bos(struct rubus_job *job)
{
   for (uint32_t i = 0; i < job->bo_count; i++)
      rubus_bo_unref(job->bos[i]);
   job->bo_count = 0;
}

bool
rubus_job_empty_lists(struct rubus_job *job)
{
   release_bos(job);
   job->bin.next = job->bin.start;
   job->records.next = job->records.start;
   job->uniforms.next = job->uniforms.start;
   return reserve_bos(job) && rubus_list_reserve(&job->bin, 64) &&
          rubus_list_reserve(&job->records, 1) &&
          rubus_list_reserve(&job->uniforms, 1);
}

void
rubus_job_free_lists(struct rubus_job *job)
{
   release_bos(job);
   free(job->bin.start);
   free(job->records.start);
   free(job->uniforms.start);
   free(job->bos);
   free(job->handles);
   free(job->index_of_id);
}

/* For empty lists. */
static void
start_lists(struct rubus_context *ctx, struct rubus_job *job)
{
   struct rubus_job_frame *frame = &job->frame;
   uint32_t tile = rubus_tile_size(frame->msaa);

   if (unlikely(ctx->notes))
      rubus_notes_start_job(ctx, job);
   frame->serial = ++ctx->job_serial;
   frame->touched = 0;
   frame->draws = frame->zs_draws = frame->records = 0;
   frame->binner = rubus_binner_load_start(
      DIV_ROUND_UP(frame->width, tile) * DIV_ROUND_UP(frame->height, tile),
      ctx->screen->info.overruns_binner_slot);
   frame->window = RUBUS_NOWHERE;
   memset(frame->rasterizer, 0, sizeof(frame->rasterizer));
   frame->streamed_at_start = ctx->streamed_bytes;
   frame->index_buffer = UINT32_MAX;
   frame->config = 0;
   frame->full = frame->unrepeatable = false;

   RUBUS_EMIT(job->bin.next, binning_mode,
              .width_tiles = DIV_ROUND_UP(frame->width, tile),
              .height_tiles = DIV_ROUND_UP(frame->height, tile),
              .multisample = frame->msaa);
   RUBUS_EMIT(job->bin.next, start_tile_binning, 0);
   /* A tile's list would otherwise start in the format that the last one
    * ended in.
    */
   RUBUS_EMIT(job->bin.next, primitive_list_format,
              .prim = RUBUS_LIST_PRIM_TRIANGLES,
              .data = RUBUS_LIST_DATA_INDEX16);
}

static uint32_t
planes_with_data(const struct rubus_resource *rsc)
{
   /* Another process may have drawn to a shared buffer at any time. */
   uint32_t defined = rubus_resource_is_shared(rsc) ? ~0u : rsc->defined;
   return defined & rubus_resource_planes(rsc);
}

void
rubus_job_submit_because(struct rubus_context *ctx, struct rubus_job *job,
                         const char *cause)
{
   RUBUS_BECAUSE(ctx, NULL, cause);
   rubus_job_submit(ctx, job);
}

static void
make_room_for_job(struct rubus_context *ctx, const struct rubus_job *spared)
{
   if (ctx->open_jobs != BITFIELD_MASK(RUBUS_MAX_JOBS))
      return;

   /* A copy that runs early costs less than a frame that is split. */
   if (ctx->late_copies) {
      RUBUS_ROUTINELY(ctx, NULL, "many images are being copied");
      rubus_job_submit(ctx, &ctx->jobs[ffs((int)ctx->late_copies) - 1]);
      return;
   }

   struct rubus_job *job;
   do {
      job = &ctx->jobs[ctx->next_victim++ % RUBUS_MAX_JOBS];
   } while (job == spared);
   rubus_job_submit_because(
      ctx, job, "the program draws to too many framebuffers at once");
}

/* Two imports of one buffer are two resources, so these go by the buffer. */
static bool
lies_in(const struct rubus_target *target, const struct rubus_bo *bo)
{
   return target->rsc && target->rsc->bo == bo;
}

static uint32_t
jobs_writing(const struct rubus_context *ctx, const struct rubus_bo *bo)
{
   uint32_t jobs = 0;
   u_foreach_bit(i, ctx->open_jobs) {
      const struct rubus_job_frame *frame = &ctx->jobs[i].frame;
      if ((lies_in(&frame->color, bo) && frame->written & RUBUS_PLANE_COLOR) ||
          (lies_in(&frame->zs, bo) && frame->written & RUBUS_PLANES_ZS) ||
          lies_in(&frame->resolve, bo))
         jobs |= 1u << i;
   }
   return jobs;
}

static uint32_t
jobs_attached(const struct rubus_context *ctx, const struct rubus_bo *bo)
{
   uint32_t jobs = 0;
   u_foreach_bit(i, ctx->open_jobs) {
      const struct rubus_job_frame *frame = &ctx->jobs[i].frame;
      if (lies_in(&frame->color, bo) || lies_in(&frame->zs, bo) ||
          lies_in(&frame->source, bo) || lies_in(&frame->resolve, bo))
         jobs |= 1u << i;
   }
   return jobs;
}

static uint32_t
jobs_using(const struct rubus_context *ctx, const struct rubus_bo *bo)
{
   uint32_t jobs = jobs_attached(ctx, bo), index;
   u_foreach_bit(i, ctx->open_jobs) {
      if (rubus_job_find_bo(&ctx->jobs[i], bo, &index))
         jobs |= 1u << i;
   }
   return jobs;
}

static void
submit_jobs(struct rubus_context *ctx, uint32_t jobs)
{
   /* A job takes its counter with it. */
   while ((jobs &= ctx->open_jobs))
      rubus_job_submit(ctx, &ctx->jobs[u_bit_scan(&jobs)]);
}

/* Submits the jobs that must come before a use of the resource. */
static void
order_jobs(struct rubus_context *ctx, uint32_t jobs,
           const struct rubus_resource *rsc, const char *cause)
{
   if (unlikely(jobs)) {
      RUBUS_ROUTINELY(ctx, rsc, cause);
      submit_jobs(ctx, jobs);
   }
}

struct rubus_job *
rubus_job_open(struct rubus_context *ctx, const struct rubus_job_frame *like)
{
   struct rubus_resource *color = like->color.rsc, *zs = like->zs.rsc;

   if (color)
      rubus_flush_writers(ctx, color);
   /* Only at submission is it known whether the job needs the old depths. */
   if (zs && !like->counted)
      order_jobs(ctx, jobs_writing(ctx, zs->bo), zs, "a later job draws with");
   make_room_for_job(ctx, like->counted);

   struct rubus_job *job = &ctx->jobs[ffs((int)~ctx->open_jobs) - 1];
   if (!rubus_job_empty_lists(job)) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a new job");
      return NULL;
   }

   struct rubus_job_frame *frame = &job->frame;
   *frame = (struct rubus_job_frame){
      .width = like->width,
      .height = like->height,
      .stride_width = like->stride_width,
      .msaa = like->msaa,
      .bounds = RUBUS_NOWHERE,
      .damage = color && color->has_damage ? color->damage : RUBUS_EVERYWHERE,
      .clear_depth = 0xffffff,
      .counted = like->counted,
   };
   rubus_target_set(&frame->color, &like->color);
   rubus_target_set(&frame->zs, &like->zs);
   /* A blit may draw to a depth buffer as colour. */
   if (color && planes_with_data(color))
      frame->kept |= RUBUS_PLANE_COLOR;
   if (zs)
      frame->kept |= planes_with_data(zs);
   frame->undefined =
      ((color ? RUBUS_PLANE_COLOR : 0) | (zs ? RUBUS_PLANES_ZS : 0)) &
      ~frame->kept;

   start_lists(ctx, job);
   ctx->open_jobs |= job_bit(ctx, job);
   return job;
}

struct rubus_job *
rubus_job_get(struct rubus_context *ctx, const struct rubus_job_frame *like)
{
   u_foreach_bit(i, ctx->open_jobs) {
      struct rubus_job *job = &ctx->jobs[i];
      const struct rubus_job_frame *frame = &job->frame;

      if (same_target(&frame->color, &like->color) &&
          same_target(&frame->zs, &like->zs) && frame->width == like->width &&
          frame->height == like->height && frame->msaa == like->msaa &&
          !frame->counted) {
         /* Later draws must not show in a resolve. */
         if (!frame->resolve.rsc)
            return job;
         rubus_job_submit_because(ctx, job,
                                  "a draw follows a multisample resolve");
         break;
      }
   }
   return rubus_job_open(ctx, like);
}

static void
leave_job(struct rubus_context *ctx, const struct rubus_job *job)
{
   if (ctx->job == job) {
      ctx->job = NULL;
      ctx->dirty = RUBUS_DIRTY_ALL;
   }
}

void
rubus_job_drop_draws(struct rubus_context *ctx, struct rubus_job *job)
{
   /* It has had its room already. */
   rubus_job_empty_lists(job);
   start_lists(ctx, job);
   ctx->dirty = RUBUS_DIRTY_ALL;
}

void
rubus_job_close(struct rubus_context *ctx, struct rubus_job *job)
{
   static const struct rubus_target none;
   struct rubus_job_frame *frame = &job->frame;

   ctx->open_jobs &= ~job_bit(ctx, job);
   ctx->late_copies &= ctx->open_jobs;
   leave_job(ctx, job);
   if (frame->counted)
      frame->counted->frame.counter = NULL;

   release_bos(job);
   rubus_target_set(&frame->color, &none);
   rubus_target_set(&frame->zs, &none);
   rubus_target_set(&frame->source, &none);
   rubus_target_set(&frame->resolve, &none);
}

void
rubus_jobs_flush(struct rubus_context *ctx)
{
   submit_jobs(ctx, ctx->open_jobs);
   rubus_memory_flushed(ctx);
}

void
rubus_jobs_flush_because(struct rubus_context *ctx,
                         const struct rubus_resource *rsc, const char *cause)
{
   RUBUS_BECAUSE(ctx, rsc, cause);
   rubus_jobs_flush(ctx);
}

bool
rubus_jobs_write(struct rubus_context *ctx, const struct rubus_resource *rsc)
{
   return jobs_writing(ctx, rsc->bo);
}

bool
rubus_jobs_use(struct rubus_context *ctx, const struct rubus_resource *rsc)
{
   return jobs_using(ctx, rsc->bo) ||
          (rsc->base.target == PIPE_BUFFER && rsc->bo->kept_by_jobs);
}

static inline void
need_contents(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   if (unlikely(rubus_is_depth_renderbuffer(rsc)))
      rubus_depth_needed(ctx, rsc);
}

void
rubus_flush_writers(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   need_contents(ctx, rsc);
   order_jobs(ctx, jobs_writing(ctx, rsc->bo) & ~ctx->late_copies, rsc,
              "a later job reads");
}

void
rubus_flush_attached(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   need_contents(ctx, rsc);
   order_jobs(ctx, jobs_attached(ctx, rsc->bo), rsc, "something else changes");
}

void
rubus_flush_users(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   need_contents(ctx, rsc);
   order_jobs(ctx, jobs_using(ctx, rsc->bo), rsc, "a later job writes to");
   if (rsc->base.target == PIPE_BUFFER)
      rubus_postpone_release_bo(ctx, rsc->bo);
}

void
rubus_flush_bo_users(struct rubus_context *ctx, struct rubus_bo *bo)
{
   submit_jobs(ctx, jobs_using(ctx, bo));
}

bool
rubus_jobs_copy_late(struct rubus_context *ctx,
                     const struct rubus_resource *copy)
{
   const uint32_t jobs = jobs_writing(ctx, copy->bo);

   ctx->late_copies |= jobs;
   return jobs;
}

static uint32_t
late_copies_of(const struct rubus_context *ctx, const struct rubus_job *job)
{
   uint32_t copies = 0, index;

   u_foreach_bit(i, ctx->late_copies & ~job_bit(ctx, job)) {
      const struct rubus_job_frame *copy = &ctx->jobs[i].frame;
      const struct rubus_target *to =
         copy->color.rsc ? &copy->color : &copy->zs;

      if (rubus_job_find_bo(job, to->rsc->bo, &index))
         copies |= 1u << i;
   }
   return copies;
}

void
rubus_job_submit_late_copies(struct rubus_context *ctx, struct rubus_job *job)
{
   const uint32_t copies = late_copies_of(ctx, job);

   RUBUS_ROUTINELY(ctx, NULL, "a job samples the copy that it makes");
   submit_jobs(ctx, copies);
   /* A job whose vertex shaders read images is one of these. */
   if (copies && job->frame.unrepeatable)
      job->frame.binner_needs = MAX2(job->frame.binner_needs, ctx->last_seqno);
}

bool
rubus_flush_import_readers(struct rubus_context *ctx)
{
   uint32_t jobs = ctx->late_copies;

   u_foreach_bit(i, ctx->open_jobs)
      jobs |= (uint32_t)ctx->jobs[i].frame.reads_shared << i;
   submit_jobs(ctx, jobs);
   return jobs;
}

static void
claim(struct rubus_context *ctx, const struct rubus_job *job,
      struct rubus_resource *rsc, uint32_t planes)
{
   uint32_t own = job_bit(ctx, job);
   if (job->frame.counter)
      own |= job_bit(ctx, job->frame.counter);

   order_jobs(ctx, jobs_using(ctx, rsc->bo) & ~own, rsc,
              "a later job draws to");
   rubus_resource_written(rsc, planes);
}

void
rubus_job_will_write(struct rubus_context *ctx, struct rubus_job *job,
                     uint32_t planes)
{
   struct rubus_job_frame *frame = &job->frame;

   planes &= ~frame->written;
   frame->written |= planes;
   if (planes & RUBUS_PLANE_COLOR && frame->color.rsc)
      claim(ctx, job, frame->color.rsc,
            rubus_resource_planes(frame->color.rsc));
   if (planes & RUBUS_PLANES_ZS)
      claim(ctx, job, frame->zs.rsc, planes & RUBUS_PLANES_ZS);
}

void
rubus_storage_replaced(struct rubus_context *ctx,
                       const struct rubus_resource *rsc)
{
   uint32_t dirty = rsc->base.target == PIPE_BUFFER
                       ? RUBUS_DIRTY_VERTEX_BUFFERS
                       : RUBUS_DIRTY_VS_TEXTURES | RUBUS_DIRTY_FS_TEXTURES;

   /* A conversion can come in the middle of a draw. */
   ctx->dirty |= dirty;
   ctx->dirty_next_draw |= dirty;
}

static void
invalidate_resource(struct pipe_context *pctx, struct pipe_resource *prsc)
{
   struct rubus_context *ctx = rubus_context(pctx);
   struct rubus_resource *rsc = rubus_resource(prsc);

   if (prsc->target == PIPE_BUFFER || RUBUS_DBG(NODISCARD))
      return;

   bool still_loaded = false;

   rsc->defined = 0;
   u_foreach_bit(i, ctx->open_jobs) {
      struct rubus_job_frame *frame = &ctx->jobs[i].frame;
      uint32_t planes = (frame->color.rsc == rsc ? RUBUS_PLANE_COLOR : 0) |
                        (frame->zs.rsc == rsc ? RUBUS_PLANES_ZS : 0);

      /* What earlier draws or a resolve read must still be loaded. */
      frame->written &= ~planes;
      if (!frame->resolve.rsc)
         frame->kept &= ~planes | frame->touched;
      still_loaded |= frame->kept & planes;
   }
   if (!still_loaded)
      rubus_depth_dropped(rsc);

   /* The next draw notes its writes again. */
   ctx->dirty |= RUBUS_DIRTY_ZSA;
}

/* The TMU's cache is cleared only between jobs. */
static void
texture_barrier(struct pipe_context *pctx, unsigned flags)
{
   struct rubus_context *ctx = rubus_context(pctx);

   /* Shaders read the tile buffer in order anyway. */
   if (flags != PIPE_TEXTURE_BARRIER_FRAMEBUFFER)
      rubus_jobs_flush_because(ctx, NULL, "the program calls glTextureBarrier");
}

void
rubus_jobs_init(struct rubus_context *ctx)
{
   ctx->base.invalidate_resource = invalidate_resource;
   ctx->base.texture_barrier = texture_barrier;
}

void
rubus_jobs_finish(struct rubus_context *ctx)
{
   for (unsigned i = 0; i < RUBUS_MAX_JOBS; i++)
      rubus_job_free_lists(&ctx->jobs[i]);
}
