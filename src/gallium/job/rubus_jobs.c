/*
 * SPDX-License-Identifier: MIT
 */

/* Opens, submits and closes groups, and keeps the open ones independent.
 *
 * Before a group reads a resource, the group that writes it is submitted.
 * Before a group first writes one, all others that use it are.
 */

#include "job/rubus_jobs.h"

#include "base/rubus_dirty.h"
#include "error/rubus_error.h"
#include "job/rubus_patches.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_depth_replay.h"
#include "rubus_debug.h"

static uint32_t
group_bit(const struct rubus_jobs *jobs, const struct rubus_job_group *group)
{
   return 1u << (group - jobs->groups);
}

/* Two imports of one buffer are two resources, so this compares buffers. */
static bool
lies_in(const struct rubus_target *target, const struct rubus_bo *bo)
{
   return target->rsc && target->rsc->bo == bo;
}

static bool
writes(const struct rubus_job *job, const struct rubus_bo *bo)
{
   const struct rubus_job_frame *frame = &job->frame;

   return (lies_in(&frame->color, bo) && frame->store & RUBUS_ASPECT_COLOR) ||
          (lies_in(&frame->zs, bo) && frame->store & RUBUS_ASPECTS_ZS) ||
          lies_in(&frame->resolve, bo);
}

static bool
attaches(const struct rubus_job *job, const struct rubus_bo *bo)
{
   const struct rubus_job_frame *frame = &job->frame;

   return lies_in(&frame->color, bo) || lies_in(&frame->zs, bo) ||
          lies_in(&frame->source, bo) || lies_in(&frame->resolve, bo);
}

static bool
uses(const struct rubus_job *job, const struct rubus_bo *bo)
{
   uint32_t index;
   return attaches(job, bo) || rubus_job_find_bo(job, bo, &index);
}

static bool
reads_shared(const struct rubus_job *job, const struct rubus_bo *bo)
{
   return job->frame.reads_shared;
}

/* The open groups in which some job passes the test. */
static ALWAYS_INLINE uint32_t
groups_where(const struct rubus_jobs *jobs,
             bool (*test)(const struct rubus_job *, const struct rubus_bo *),
             const struct rubus_bo *bo)
{
   uint32_t groups = 0;

   u_foreach_bit(i, jobs->open) {
      rubus_foreach_job(job, &jobs->groups[i]) {
         if (test(job, bo))
            groups |= 1u << i;
      }
   }
   return groups;
}

/*
 * Submitting
 */

void
rubus_jobs_leave_group(struct rubus_context *ctx)
{
   ctx->jobs->current = NULL;
   ctx->dirty = RUBUS_DIRTY_ALL;
}

void
rubus_jobs_select_layer(struct rubus_context *ctx, unsigned layer)
{
   if (ctx->jobs->layer != layer)
      rubus_jobs_leave_group(ctx);
   ctx->jobs->layer = layer;
}

static void
submit_groups(struct rubus_context *ctx, uint32_t groups)
{
   /* Submitting a group also submits its late copies, so skip closed ones. */
   while ((groups &= ctx->jobs->open))
      rubus_group_submit(ctx, &ctx->jobs->groups[u_bit_scan(&groups)]);
}

static void
submit_late_copies(struct rubus_context *ctx, struct rubus_job *job)
{
   struct rubus_jobs *jobs = ctx->jobs;
   uint32_t copies = 0, index;

   u_foreach_bit(i, jobs->late_copies & ~group_bit(jobs, job->group)) {
      const struct rubus_job_frame *copy = &jobs->groups[i].members->frame;
      const struct rubus_resource *to = copy->color.rsc ?: copy->zs.rsc;

      if (rubus_job_find_bo(job, to->bo, &index))
         copies |= 1u << i;
   }

   RUBUS_ROUTINE(ctx, NULL, "a job samples the copy that it makes");
   submit_groups(ctx, copies);

   /* The binner may read a copy, if a vertex shader reads images. Every such
    * job is unrepeatable.
    */
   if (copies && job->frame.unrepeatable)
      job->frame.binner_needs =
         MAX2(job->frame.binner_needs, ctx->submitter->last_seqno);
}

/* The aspects that another context may have filled since the job opened. */
static uint8_t
aspects_from_others(const struct rubus_target *target)
{
   return target->rsc && target->rsc->has_several_users ? target->rsc->defined
                                                        : 0;
}

/* Returns false if work was lost. A job that stores nothing is not sent. */
static bool
send_job(struct rubus_context *ctx, struct rubus_job *job)
{
   struct rubus_job_frame *frame = &job->frame;

   submit_late_copies(ctx, job);
   rubus_bounds_cut(&frame->bounds, &frame->damage);
   frame->load |= frame->undefined &
                  ((aspects_from_others(&frame->color) & RUBUS_ASPECT_COLOR) |
                   (aspects_from_others(&frame->zs) & RUBUS_ASPECTS_ZS));

   /* Tiles that no draw reaches need their depth bits set too. */
   if (unlikely(frame->zs.plane) &&
       frame->store & frame->undefined & PIPE_CLEAR_STENCIL)
      frame->bounds = (struct rubus_bounds){0, 0, frame->width, frame->height};
   if (unlikely(frame->patches.count))
      frame->load &= ~rubus_patched_aspects(frame);

   if ((!frame->store && !frame->resolve.rsc) ||
       rubus_bounds_are_empty(&frame->bounds) ||
       rubus_job_send_or_split(ctx, job))
      return true;

   ctx->screen->queue->failed_jobs++;
   return false;
}

static void
close_job(struct rubus_context *ctx, struct rubus_job *job)
{
   static const struct rubus_target none;

   if (ctx->jobs->current == job->group)
      rubus_jobs_leave_group(ctx);

   rubus_job_release_bos(job, 0);
   rubus_target_set(&job->frame.color, &none);
   rubus_target_set(&job->frame.zs, &none);
   rubus_target_set(&job->frame.source, &none);
   rubus_target_set(&job->frame.resolve, &none);
}

void
rubus_group_submit_occlusion_job(struct rubus_context *ctx,
                                 struct rubus_job_group *group)
{
   if (group->first != group->members) {
      send_job(ctx, group->first);
      close_job(ctx, group->first++);
   }
}

/* The other members will read the final depths, even of an invalidated buffer.
 * With a strict test they also take over the marks in the hardware's depth, and
 * the last stores it again with none left.
 */
static void
hand_over_depth(struct rubus_job_group *group)
{
   struct rubus_job_frame *depth = &group->end[-1].frame;
   struct rubus_job_frame *last = &group->end[-2].frame;

   depth->store |= RUBUS_ASPECT_COLOR;
   if (!depth->zs_draws)
      return;

   depth->store |= PIPE_CLEAR_STENCIL;
   for (struct rubus_job *job = group->members; job < group->end - 1; job++)
      job->frame.load |= PIPE_CLEAR_STENCIL;
   last->storable |= RUBUS_ASPECTS_ZS;
   last->store |= rubus_target_aspects(&last->zs);
}

void
rubus_group_submit(struct rubus_context *ctx, struct rubus_job_group *group)
{
   struct rubus_jobs *jobs = ctx->jobs;
   struct rubus_job *end = group->end;
   bool whole = true;

   if (unlikely(end - group->first > 1)) {
      const uint32_t incident = ++ctx->screen->queue->last_incident;

      rubus_foreach_job(job, group)
         job->frame.incident = incident;
   }
   rubus_group_submit_occlusion_job(ctx, group);

   if (unlikely(group->depth_first) && end[-1].frame.draws) {
      hand_over_depth(group);
      whole = send_job(ctx, --end);
   }

   /* Once a member has failed the picture is spoiled, and the others would only
    * report the same incident again.
    */
   for (struct rubus_job *job = group->members; whole && job < end; job++)
      whole = send_job(ctx, job);

   jobs->open &= ~group_bit(jobs, group);
   jobs->late_copies &= jobs->open;
   rubus_foreach_member(job, group)
      close_job(ctx, job);
}

void
rubus_group_submit_because(struct rubus_context *ctx,
                           struct rubus_job_group *group, const char *cause)
{
   RUBUS_BECAUSE(ctx, NULL, cause);
   rubus_group_submit(ctx, group);
}

void
rubus_flush_occlusion_jobs(struct rubus_context *ctx)
{
   /* A late copy may close on the way, but it never has an occlusion job. */
   u_foreach_bit(i, ctx->jobs->open)
      rubus_group_submit_occlusion_job(ctx, &ctx->jobs->groups[i]);
}

void
rubus_jobs_flush(struct rubus_context *ctx)
{
   submit_groups(ctx, ctx->jobs->open);
   rubus_memory_flushed(ctx);
}

void
rubus_jobs_flush_because(struct rubus_context *ctx,
                         const struct rubus_resource *rsc, const char *cause)
{
   RUBUS_BECAUSE(ctx, rsc, cause);
   rubus_jobs_flush(ctx);
}

/*
 * Ordering
 */

/* Submits the groups that must come before a use of the resource. */
static void
order_groups(struct rubus_context *ctx, uint32_t groups,
             const struct rubus_resource *rsc, const char *cause)
{
   if (unlikely(groups)) {
      RUBUS_ROUTINE(ctx, rsc, cause);
      submit_groups(ctx, groups);
   }
}

static inline void
need_contents(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   if (unlikely(rubus_can_replay_depth(rsc)))
      rubus_depth_needed(ctx, rsc);
}

void
rubus_flush_writers(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   need_contents(ctx, rsc);
   order_groups(
      ctx, groups_where(ctx->jobs, writes, rsc->bo) & ~ctx->jobs->late_copies,
      rsc, "a later job reads");
}

void
rubus_flush_attached(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   if (!rubus_may_be_target(rsc))
      return;

   need_contents(ctx, rsc);
   order_groups(ctx, groups_where(ctx->jobs, attaches, rsc->bo), rsc,
                "something else changes");
}

void
rubus_flush_users(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   need_contents(ctx, rsc);
   order_groups(ctx, groups_where(ctx->jobs, uses, rsc->bo), rsc,
                "a later job writes to");
   rubus_depth_input_changes(ctx, rsc);
}

void
rubus_flush_bo_users(struct rubus_context *ctx, struct rubus_bo *bo)
{
   submit_groups(ctx, groups_where(ctx->jobs, uses, bo));
}

bool
rubus_flush_import_readers(struct rubus_context *ctx)
{
   const uint32_t groups =
      ctx->jobs->late_copies | groups_where(ctx->jobs, reads_shared, NULL);

   submit_groups(ctx, groups);
   return groups;
}

bool
rubus_jobs_write(struct rubus_context *ctx, const struct rubus_resource *rsc)
{
   return groups_where(ctx->jobs, writes, rsc->bo);
}

bool
rubus_jobs_use(struct rubus_context *ctx, const struct rubus_resource *rsc)
{
   return groups_where(ctx->jobs, uses, rsc->bo) || rubus_is_depth_input(rsc);
}

void
rubus_jobs_copy_late(struct rubus_context *ctx,
                     const struct rubus_resource *copy)
{
   ctx->jobs->late_copies |= groups_where(ctx->jobs, writes, copy->bo);
}

static void
become_writer(struct rubus_context *ctx, const struct rubus_job *job,
              struct rubus_resource *rsc, uint32_t aspects)
{
   order_groups(ctx,
                groups_where(ctx->jobs, uses, rsc->bo) &
                   ~group_bit(ctx->jobs, job->group),
                rsc, "a later job draws to");
   rubus_resource_written(rsc, aspects);
}

void
rubus_job_start_storing(struct rubus_context *ctx, struct rubus_job *job,
                        uint32_t aspects)
{
   struct rubus_job_frame *frame = &job->frame;

   frame->store |= aspects;
   if (aspects & RUBUS_ASPECT_COLOR && frame->color.rsc)
      become_writer(ctx, job, frame->color.rsc,
                    rubus_target_aspects(&frame->color));
   if (aspects & RUBUS_ASPECTS_ZS)
      become_writer(ctx, job, frame->zs.rsc, aspects & RUBUS_ASPECTS_ZS);
}

/*
 * Opening
 */

/* For a job whose lists are empty. */
static void
start_lists(struct rubus_context *ctx, struct rubus_job *job)
{
   struct rubus_job_frame *frame = &job->frame;
   const uint32_t tile = rubus_tile_size(frame->msaa);
   const uint32_t columns = DIV_ROUND_UP(frame->width, tile);
   const uint32_t rows = DIV_ROUND_UP(frame->height, tile);

   if (unlikely(ctx->jobs->on_start))
      ctx->jobs->on_start(ctx, job);
   frame->serial = ++ctx->jobs->serial;
   frame->used = frame->patches.count = 0;
   frame->draws = frame->zs_draws = frame->records = 0;
   frame->binner = rubus_binner_load_start(
      columns * rows, ctx->screen->info.overruns_binner_slot,
      !ctx->jobs->jobs_until_light);
   frame->window = RUBUS_NOWHERE;
   memset(frame->rasterizer, 0, sizeof(frame->rasterizer));
   frame->streamed_at_start = ctx->allocator->streamed_bytes;
   frame->index_buffer = UINT32_MAX;
   frame->config = 0;
   frame->full = frame->unrepeatable = frame->needs_images = false;

   RUBUS_EMIT(job->bin.next, binning_mode, .width_tiles = columns,
              .height_tiles = rows, .multisample = frame->msaa);
   RUBUS_EMIT(job->bin.next, start_tile_binning, 0);
   /* A tile's list would otherwise start in the format that the last one
    * ended in.
    */
   RUBUS_EMIT(job->bin.next, primitive_list_format,
              .prim = RUBUS_LIST_PRIM_TRIANGLES,
              .data = RUBUS_LIST_DATA_INDEX16);
}

void
rubus_group_drop_draws(struct rubus_context *ctx, struct rubus_job_group *group)
{
   rubus_foreach_member(job, group) {
      rubus_job_empty_lists(job);
      start_lists(ctx, job);
   }
   ctx->dirty = RUBUS_DIRTY_ALL;
}

static bool
allocate_lists(struct rubus_context *ctx, struct rubus_job_group *group,
               struct rubus_job *jobs, unsigned count)
{
   for (struct rubus_job *job = jobs; job < jobs + count; job++) {
      job->group = group;
      job->index = (group - ctx->jobs->groups) * ARRAY_SIZE(group->jobs) +
                   (job - group->jobs);
      if (!rubus_job_empty_lists(job)) {
         rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                         "no heap memory for a new job");
         return false;
      }
   }
   return true;
}

static uint32_t
aspects_with_data(const struct rubus_target *target)
{
   const struct rubus_resource *rsc = target->rsc;

   /* Another process may have drawn to a shared buffer at any time. */
   return rsc ? (rubus_resource_is_shared(rsc) ? ~0u : rsc->defined) &
                   rubus_target_aspects(target)
              : 0;
}

/* The least width that suits the colour image and, if it can, the depth image.
 */
static uint32_t
choose_stride_width(const struct rubus_job_shape *shape,
                    const struct rubus_target *color)
{
   uint32_t width = MAX2(shape->width, shape->least_stride_width);

   if (color->rsc)
      width = MAX2(width, rubus_target_least_width(color));
   if (shape->zs.rsc) {
      const uint32_t both = MAX2(width, rubus_target_least_width(&shape->zs));
      if (!color->rsc || rubus_target_fits(color, both))
         width = both;
   }
   return width;
}

static void
open_job(struct rubus_context *ctx, struct rubus_job *job,
         const struct rubus_job_shape *shape, const struct rubus_target *color)
{
   const struct rubus_resource *image = color->rsc;
   struct rubus_job_frame *frame = &job->frame;

   *frame = (struct rubus_job_frame){
      .width = shape->width,
      .height = shape->height,
      .stride_width = choose_stride_width(shape, color),
      .msaa = shape->msaa,
      .bounds = RUBUS_NOWHERE,
      .damage = image && image->has_damage ? image->damage : RUBUS_EVERYWHERE,
      /* A blit may draw to a depth buffer as colour. */
      .load = (aspects_with_data(color) ? RUBUS_ASPECT_COLOR : 0) |
              aspects_with_data(&shape->zs),
      .storable = RUBUS_ASPECT_COLOR,
      .clear_depth = 0xffffff,
   };
   frame->undefined =
      ((image ? RUBUS_ASPECT_COLOR : 0) | rubus_target_aspects(&shape->zs)) &
      ~frame->load;
   rubus_target_set(&frame->color, color);
   rubus_target_set(&frame->zs, &shape->zs);
   start_lists(ctx, job);
}

static void
make_room_for_group(struct rubus_context *ctx)
{
   struct rubus_jobs *jobs = ctx->jobs;

   if (jobs->open != BITFIELD_MASK(RUBUS_MAX_GROUPS))
      return;

   /* A copy that runs early costs less than a frame that is split. */
   if (jobs->late_copies) {
      RUBUS_ROUTINE(ctx, NULL, "many images are being copied");
      rubus_group_submit(ctx, &jobs->groups[ffs((int)jobs->late_copies) - 1]);
   } else {
      rubus_group_submit_because(
         ctx, &jobs->groups[jobs->next_victim++ % RUBUS_MAX_GROUPS],
         "the program draws to too many framebuffers at once");
   }
}

struct rubus_job_group *
rubus_group_open(struct rubus_context *ctx, const struct rubus_job_shape *shape)
{
   struct rubus_jobs *jobs = ctx->jobs;
   struct rubus_resource *zs = shape->zs.rsc;

   for (unsigned i = 0; i < shape->count; i++) {
      if (shape->colors[i].rsc)
         rubus_flush_writers(ctx, shape->colors[i].rsc);
   }
   /* This is no read yet: a clear may come first, and spare a depth replay. */
   if (zs)
      order_groups(ctx, groups_where(jobs, writes, zs->bo), zs,
                   "a later job draws with");
   make_room_for_group(ctx);

   struct rubus_job_group *group = &jobs->groups[ffs((int)~jobs->open) - 1];
   group->first = group->members = &group->jobs[1];
   group->end = group->members + shape->count;
   group->depth_first = 0;
   if (!allocate_lists(ctx, group, group->members, shape->count))
      return NULL;

   for (unsigned i = 0; i < shape->count; i++)
      open_job(ctx, &group->members[i], shape, &shape->colors[i]);
   if (zs)
      group->end[-1].frame.storable |= RUBUS_ASPECTS_ZS;
   jobs->open |= group_bit(jobs, group);
   return group;
}

bool
rubus_group_open_occlusion_job(struct rubus_context *ctx,
                               struct rubus_job_group *group)
{
   const struct rubus_job_frame *member = &group->members->frame;
   const struct rubus_job_shape shape = {
      .zs = member->zs,
      .width = member->width,
      .height = member->height,
      .msaa = member->msaa,
   };

   if (!allocate_lists(ctx, group, group->jobs, 1))
      return false;
   open_job(ctx, --group->first, &shape, shape.colors);

   struct rubus_job_frame *frame = &group->first->frame;
   frame->is_occlusion = true;
   frame->output.key.key.count_samples = true;
   frame->output.key.key.msaa = frame->msaa;
   frame->output.is_special = member->output.is_special;
   frame->output.key.key.sample_depths = member->output.key.key.sample_depths;
   if (frame->zs.plane)
      frame->output.key.key.float_depth = RUBUS_FLOAT_DEPTH_IN_MEMORY;
   frame->load = member->load & RUBUS_ASPECTS_ZS;
   frame->undefined = member->undefined & RUBUS_ASPECTS_ZS;
   frame->clear_depth = member->clear_depth;
   frame->clear_stencil = member->clear_stencil;
   return true;
}
