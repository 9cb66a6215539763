/*
 * SPDX-License-Identifier: MIT
 */

/* The inside of a job, for the code that fills and submits one. */

#pragma once

#include "base/rubus_bounds.h"
#include "job/rubus_binner_load.h"
#include "job/rubus_job.h"
#include "memory/rubus_resource.h"
#include "rubus_packets.h"

#define RUBUS_MAX_JOBS 16

#define RUBUS_PLANE_COLOR PIPE_CLEAR_COLOR0
#define RUBUS_PLANES_ZS   PIPE_CLEAR_DEPTHSTENCIL

/* Every list keeps this much spare for the last packets, so that ending a job
 * allocates nothing.
 */
#define RUBUS_JOB_CLOSING_BYTES 16
/* Likewise for buffers: the targets, and a copy of one. */
#define RUBUS_JOB_CLOSING_BOS 6

#define RUBUS_RASTERIZER_BYTES                                                 \
   (RUBUS_DEPTH_OFFSET_BYTES + RUBUS_POINT_SIZE_BYTES + RUBUS_LINE_WIDTH_BYTES)

struct rubus_list {
   uint8_t *start, *next;
   uint8_t *limit; /* RUBUS_JOB_CLOSING_BYTES short of the end */
};

/* An image that tiles are loaded from or stored to. Its buffer is looked up at
 * submission, as one that is neither needs no memory at all.
 */
struct rubus_target {
   struct rubus_resource *rsc;
   uint16_t level, layer;
   uint8_t cpp; /* 2 or 4, as the tile buffer stores it */
};

struct rubus_job_frame {
   /* These hold references. */
   struct rubus_target color, zs;
   struct rubus_target source;  /* a copy loads this in place of its target */
   struct rubus_target resolve; /* gets the mean of the colour samples */

   uint32_t serial; /* changes whenever its lists start again */
   uint16_t width, height;
   /* The hardware works out every image's stride from this one width. */
   uint16_t stride_width;
   bool msaa;
   uint32_t tile_order;
   struct rubus_bounds bounds;
   struct rubus_bounds damage; /* the colour buffer's, when the job opened */

   /* Sets of planes. */
   uint8_t kept;      /* start with what memory holds */
   uint8_t undefined; /* had no contents, and have not been cleared */
   uint8_t touched;   /* tested, read or written by a draw */
   uint8_t written;   /* to be stored */
   /* Larger than the frame, so their tiles hold pixels that must be kept. */
   uint8_t overhanging;
   uint32_t clear_color;
   /* Never both zero, which is what a reset may leave; see rubus_follower.c. */
   uint32_t clear_depth;
   uint8_t clear_stencil;

   uint32_t draws, zs_draws, records;
   struct rubus_binner_load binner;
   uint32_t streamed_at_start; /* the context's streamed_bytes */
   uint32_t index_buffer;      /* of the last GEM_HANDLES packet */
   uint32_t config, flat_flags;
   uint64_t binner_needs; /* the last job that wrote what the binner reads */
   struct rubus_bounds window; /* the clip window */
   uint8_t rasterizer[RUBUS_RASTERIZER_BYTES];
   bool full;          /* to be submitted after the present draw */
   bool out_of_memory; /* rubus_job_add_bo() has failed */
   /* With other images to read, it might leave other depths, or not end. */
   bool unrepeatable;
   bool reads_shared;
   bool is_piece; /* of a split job, and so not one of the context's */

   /* For occlusion queries, a second job repeats the draws and counts samples.
    * It starts from the same depth and stencil, so it goes first.
    */
   struct rubus_job *counter, *counted;
};

struct rubus_job {
   struct rubus_job_frame frame;

   /* The storage stays from one job to the next. */
   struct rubus_list bin, records, uniforms;
   struct rubus_bo **bos;
   uint32_t *handles; /* room for the winsys to write them */
   uint32_t bo_count, bo_capacity;
   /* Never cleared: an entry counts only if bos[] agrees. */
   uint32_t *index_of_id;
   uint32_t id_limit;
};

bool rubus_list_grow(struct rubus_list *list, uint32_t bytes);

static inline bool
rubus_list_reserve(struct rubus_list *list, uint32_t bytes)
{
   return likely(list->limit - list->next >= (ptrdiff_t)bytes) ||
          rubus_list_grow(list, bytes);
}

static inline uint32_t
rubus_list_size(const struct rubus_list *list)
{
   return list->next - list->start;
}

static inline size_t
rubus_list_capacity(const struct rubus_list *list)
{
   return list->limit - list->start + RUBUS_JOB_CLOSING_BYTES;
}

/* Empties a list into other memory of the same capacity, and returns the old.
 */
static inline uint8_t *
rubus_list_exchange(struct rubus_list *list, uint8_t *memory)
{
   uint8_t *old = list->start;
   *list = (struct rubus_list){memory, memory, memory + (list->limit - old)};
   return old;
}

static inline bool
rubus_job_find_bo(const struct rubus_job *job, const struct rubus_bo *bo,
                  uint32_t *index)
{
   if (bo->id >= job->id_limit)
      return false;
   *index = job->index_of_id[bo->id];
   return *index < job->bo_count && job->bos[*index] == bo;
}

uint32_t rubus_job_add_new_bo(struct rubus_job *job, struct rubus_bo *bo);

/* Returns the buffer's index in the job, or sets frame.out_of_memory. */
static inline uint32_t
rubus_job_add_bo(struct rubus_job *job, struct rubus_bo *bo)
{
   uint32_t index;
   return likely(rubus_job_find_bo(job, bo, &index))
             ? index
             : rubus_job_add_new_bo(job, bo);
}

/* Gives the job's draws so far another buffer in place of one that it has. */
bool rubus_job_replace_bo(struct rubus_job *job, struct rubus_bo *old,
                          struct rubus_bo *bo);

/* Adds a buffer in the room that is kept for closing. It cannot fail. */
uint32_t rubus_job_add_closing_bo(struct rubus_job *job, struct rubus_bo *bo);

static inline uint32_t
rubus_tile_size(bool msaa)
{
   return msaa ? 32 : 64;
}

/* The planes that a resource's format has. */
uint32_t rubus_resource_planes(const struct rubus_resource *rsc);

/* Whether the hardware finds the image's stride from this width. */
bool rubus_target_fits(const struct rubus_target *target, uint32_t width);
uint32_t rubus_target_least_width(const struct rubus_target *target);
void rubus_target_set(struct rubus_target *target,
                      const struct rubus_target *from);

/* Opens a job with the targets and size in `like`. It may flush other jobs. On
 * failure it sets the memory flag.
 */
struct rubus_job *rubus_job_open(struct rubus_context *ctx,
                                 const struct rubus_job_frame *like);

/* The open job with those targets and that size, or a new one. */
struct rubus_job *rubus_job_get(struct rubus_context *ctx,
                                const struct rubus_job_frame *like);

/* Makes ctx->job the one for the bound framebuffer. It may flush. */
struct rubus_job *rubus_job_for_framebuffer(struct rubus_context *ctx);

/* Notes that the job stores these planes, and submits the other jobs that use
 * their resources.
 */
void rubus_job_will_write(struct rubus_context *ctx, struct rubus_job *job,
                          uint32_t planes);

/* Forgets the job's draws, but not its targets or its clears. */
void rubus_job_drop_draws(struct rubus_context *ctx, struct rubus_job *job);

/* Submits the late copies that the job samples. */
void rubus_job_submit_late_copies(struct rubus_context *ctx,
                                  struct rubus_job *job);

/* For a job that is not one of the context's. The first fails with no heap. */
bool rubus_job_empty_lists(struct rubus_job *job);
void rubus_job_free_lists(struct rubus_job *job);

enum rubus_send_result {
   RUBUS_SEND_DONE,
   RUBUS_SEND_TOO_LARGE, /* for GPU memory; its lists are as they were */
   RUBUS_SEND_FAILED,
};

/* Hands the job to the kernel. A failure sets a flag, unless it is that the job
 * is too large and the caller `can_split` it.
 */
enum rubus_send_result rubus_job_send(struct rubus_context *ctx,
                                      struct rubus_job *job, bool can_split);

/* The same, in as many pieces as it takes. Returns whether nothing was lost. */
bool rubus_job_send_or_split(struct rubus_context *ctx, struct rubus_job *job);

/* Submits the job, if it stores anything, and closes it. */
void rubus_job_submit(struct rubus_context *ctx, struct rubus_job *job);
void rubus_job_submit_because(struct rubus_context *ctx, struct rubus_job *job,
                              const char *cause);
void rubus_job_close(struct rubus_context *ctx, struct rubus_job *job);

void rubus_jobs_init(struct rubus_context *ctx);
void rubus_jobs_finish(struct rubus_context *ctx);
