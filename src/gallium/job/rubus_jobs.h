/*
 * SPDX-License-Identifier: MIT
 */

/* A context's open jobs, in groups.
 *
 * A job has one colour image, so a framebuffer has a group of jobs: a member
 * for each plane of each colour buffer, one more for the floats of a 32-bit
 * depth buffer, and during a query an occlusion job before them all. They
 * get the same draws, and they open, clear, submit and fail together. All start
 * from the same depth and stencil, which only the last stores.
 *
 * Open groups do not depend on each other, so they can go in any order. The one
 * exception is a late copy, which goes just before the group that samples it.
 */

#pragma once

#include "base/rubus_context.h"
#include "job/rubus_job.h"

#define RUBUS_MAX_GROUPS  16
#define RUBUS_MAX_MEMBERS (PIPE_MAX_COLOR_BUFS * RUBUS_MAX_PLANES + 1)
#define RUBUS_MAX_JOBS    (RUBUS_MAX_GROUPS * (1 + RUBUS_MAX_MEMBERS))

struct rubus_job_group {
   /* The open jobs are those from `first` up to `end`. `first` is `members`, or
    * the occlusion job just before it.
    */
   struct rubus_job *first, *members, *end;

   /* If not zero, all its draws are opaque and alike in this way, and the float
    * depth goes first; see emulate/rubus_plane_reads.c.
    */
   uint64_t depth_first;
   struct rubus_job jobs[1 + RUBUS_MAX_MEMBERS];
};

#define rubus_foreach_job(job, group)                                          \
   for (struct rubus_job *job = (group)->first; job < (group)->end; job++)

#define rubus_foreach_member(job, group)                                       \
   for (struct rubus_job *job = (group)->members; job < (group)->end; job++)

struct rubus_jobs {
   /* The bound framebuffer's group, or NULL. Whatever changes this also sets
    * all of ctx->dirty.
    */
   struct rubus_job_group *current;

   uint32_t open;        /* a bit for each of groups[] */
   uint32_t late_copies; /* among those */
   uint32_t next_victim, serial;
   uint32_t layer; /* of a layered framebuffer, from its first */

   /* The latest jobs with large tile lists, newest first. */
   struct rubus_large_job {
      int32_t bytes;
      uint64_t seqno;
   } large[RUBUS_BINNER_LIMIT / RUBUS_BINNER_LARGE];
   /* How many more must be light before the next is expected to be. */
   uint32_t jobs_until_light;

   /* Gets each occlusion job's counts, which are ready when that job is. */
   void (*on_counts)(struct rubus_context *ctx, struct rubus_bo *bo,
                     uint32_t stride, bool multisampled,
                     const struct rubus_rect *rect);
   /* For recording, and otherwise NULL: a job's lists start, or are sent. */
   void (*on_start)(struct rubus_context *ctx, struct rubus_job *job);
   void (*on_send)(struct rubus_context *ctx, struct rubus_job *job);

   struct rubus_job_group groups[RUBUS_MAX_GROUPS];
};

/* Sets flush, invalidate_resource and texture_barrier. */
bool rubus_jobs_init(struct rubus_context *ctx);
/* It submits nothing, so flush first. */
void rubus_jobs_fini(struct rubus_context *ctx);

/*
 * Drawing and clearing. See rubus_group.c.
 */

/* Returns ctx->jobs->current, after finding or opening it if it is NULL. With
 * `counts`, its first job is an occlusion job. The framebuffer's images must
 * have been legalized. It may submit jobs. NULL means that the framebuffer is
 * empty, or that a flag is set.
 *
 * Each piece of a draw must reach every member before anything submits the
 * group. Otherwise the members' depths would differ.
 */
struct rubus_job_group *
rubus_group_for_framebuffer(struct rubus_context *ctx,
                            const struct pipe_framebuffer_state *fb,
                            bool counts);

/* Makes the next draw look for its group again. */
void rubus_jobs_leave_group(struct rubus_context *ctx);

/* Sends draws and clears to another layer of each surface. The caller goes back
 * to layer 0 when it is done.
 */
void rubus_jobs_select_layer(struct rubus_context *ctx, unsigned layer);

/* Clears what it can of the PIPE_CLEAR_* buffers by the values that tiles start
 * with. Returns the buffers that a quad must clear.
 */
unsigned rubus_group_clear(struct rubus_context *ctx,
                           struct rubus_job_group *group, unsigned buffers,
                           const union pipe_color_union *color, double depth,
                           unsigned stencil);

/* Which of a job's aspects the PIPE_CLEAR_* buffers are. */
uint32_t rubus_aspects_of(const struct rubus_job_frame *frame,
                          unsigned buffers);

void rubus_job_start_storing(struct rubus_context *ctx, struct rubus_job *job,
                             uint32_t aspects);

/* Notes that a draw changes these aspects. The job will store those that it
 * may, so other groups that use their images are submitted.
 */
static inline void
rubus_job_will_write(struct rubus_context *ctx, struct rubus_job *job,
                     uint32_t aspects)
{
   aspects &= job->frame.storable & ~job->frame.store;
   if (aspects)
      rubus_job_start_storing(ctx, job, aspects);
}

/*
 * Submitting. Failures go to the context's flags. A `cause` is for
 * rubus_perf.h, and its resource may be NULL.
 */

void rubus_group_submit_because(struct rubus_context *ctx,
                                struct rubus_job_group *group,
                                const char *cause);

/* Submits every occlusion job, and leaves the members open. */
void rubus_flush_occlusion_jobs(struct rubus_context *ctx);

/* Submits every group. */
void rubus_jobs_flush(struct rubus_context *ctx);
void rubus_jobs_flush_because(struct rubus_context *ctx,
                              const struct rubus_resource *rsc,
                              const char *cause);

/* Submits the groups that must come before a read of the resource. */
void rubus_flush_writers(struct rubus_context *ctx, struct rubus_resource *rsc);

/* Submits the groups that may load or store tiles of the resource. */
void rubus_flush_attached(struct rubus_context *ctx,
                          struct rubus_resource *rsc);

/* Submits the groups that must come before a write to the resource. */
void rubus_flush_users(struct rubus_context *ctx, struct rubus_resource *rsc);

/* Submits the groups that use a buffer, through any import of it. */
void rubus_flush_bo_users(struct rubus_context *ctx, struct rubus_bo *bo);

/* Submits the groups that read shared images. Other processes may change those
 * once they learn that the draws are over. Returns whether there were any.
 */
bool rubus_flush_import_readers(struct rubus_context *ctx);

/* Whether an open job draws to the resource's present buffer. */
bool rubus_jobs_write(struct rubus_context *ctx,
                      const struct rubus_resource *rsc);

/* Whether a job yet to run reads or draws to the resource's present buffer. */
bool rubus_jobs_use(struct rubus_context *ctx,
                    const struct rubus_resource *rsc);

/*
 * Copies.
 */

/* Makes the open group that draws `copy`, if any, a late copy. It stays open
 * until a job that samples the copy is submitted, so it reads its source as
 * late as the TMU would.
 */
void rubus_jobs_copy_late(struct rubus_context *ctx,
                          const struct rubus_resource *copy);

/* Does what it can of a blit with tile loads and stores alone: copies and
 * multisample resolves of whole tiles that neither move, scale nor convert. A
 * resolve joins the job that draws its source, where there is one. A copy is
 * submitted at once, unless it is to be a `late` copy.
 *
 * Returns the PIPE_MASK_* bits that it has dealt with.
 */
unsigned rubus_job_blit_tiles(struct rubus_context *ctx,
                              const struct pipe_blit_info *info, bool late);

/*
 * The rest is for this folder alone.
 */

/* What a group draws to. Its targets hold no references. */
struct rubus_job_shape {
   struct rubus_target colors[RUBUS_MAX_MEMBERS], zs;
   uint16_t width, height, least_stride_width;
   uint8_t count; /* of members; one may have no colour image */
   bool msaa;
};

/* The first may submit other groups. On failure both set the memory flag. */
struct rubus_job_group *rubus_group_open(struct rubus_context *ctx,
                                         const struct rubus_job_shape *shape);
bool rubus_group_open_occlusion_job(struct rubus_context *ctx,
                                    struct rubus_job_group *group);

/* The first does nothing if there is no such job. */
void rubus_group_submit_occlusion_job(struct rubus_context *ctx,
                                      struct rubus_job_group *group);
void rubus_group_submit(struct rubus_context *ctx,
                        struct rubus_job_group *group);

/* Forgets the members' draws, but not their targets or their clears. */
void rubus_group_drop_draws(struct rubus_context *ctx,
                            struct rubus_job_group *group);
