/*
 * SPDX-License-Identifier: MIT
 */

/* One job: one submission to the kernel. It has the draws to one colour image
 * and one depth image, the buffers that they read, and what it must load and
 * store. rubus_jobs.h opens and submits jobs, in groups.
 */

#pragma once

#include "base/rubus_bounds.h"
#include "job/rubus_binner_load.h"
#include "job/rubus_target.h"
#include "queue/rubus_list.h"
#include "rubus_packets.h"

/* A job keeps room for this many more buffers, so that adding its targets and
 * their stand-ins at submission cannot fail.
 */
#define RUBUS_JOB_CLOSING_BOS 6

#define RUBUS_RASTERIZER_BYTES                                                 \
   (RUBUS_DEPTH_OFFSET_BYTES + RUBUS_POINT_SIZE_BYTES + RUBUS_LINE_WIDTH_BYTES)

/* The rectangles that clears with a scissor have filled; see rubus_patches.h.
 */
struct rubus_patches {
   uint8_t count, aspects;
   struct rubus_bounds rects[4];
   struct rubus_bounds latest, drawn_since;
};

/* All of a job but its lists. */
struct rubus_job_frame {
   /* These hold references. */
   struct rubus_target color, zs;
   struct rubus_target source;  /* a copy loads this in place of its target */
   struct rubus_target resolve; /* gets the mean of the colour samples */
   struct rubus_color_target output;

   uint32_t serial;   /* changes whenever its lists start again */
   uint32_t incident; /* see struct rubus_job_label */
   uint16_t width, height;
   uint16_t stride_width; /* see rubus_target.h */
   bool msaa;
   uint32_t tile_order;
   struct rubus_bounds bounds;
   struct rubus_bounds damage; /* the colour buffer's, when the job opened */
   struct rubus_patches patches;

   /* Sets of aspects. */
   uint8_t load;      /* must start as memory holds them, if they are needed */
   uint8_t undefined; /* had no contents, and have not been cleared */
   uint8_t used;      /* tested, read or written by a draw */
   uint8_t store;
   uint8_t storable; /* only a group's last job may store depth and stencil */
   /* Their images are larger than the frame, so their tiles hold pixels that a
    * clear must keep.
    */
   uint8_t overhanging;

   uint32_t clear_color;
   /* Never both zero, which is what a reset may leave; see rubus_follower.c. */
   uint32_t clear_depth;
   uint8_t clear_stencil;

   uint32_t draws, records;
   uint32_t zs_draws; /* changes of state that update depth or stencil */
   struct rubus_binner_load binner;
   uint32_t streamed_at_start; /* the allocator's streamed_bytes */
   uint64_t binner_needs; /* the last job that wrote what the binner reads */

   /* The state that the binning list has last set. */
   uint32_t index_buffer, config, flat_flags;
   struct rubus_bounds window;
   uint8_t rasterizer[RUBUS_RASTERIZER_BYTES];

   bool full;          /* its group is to be submitted after the present draw */
   bool out_of_memory; /* rubus_job_add_bo() has failed */
   /* Run again, it could leave other depths or never end: in any case, or only
    * if its textures had changed.
    */
   bool unrepeatable, needs_images;
   bool reads_shared;
   bool loads_buffers; /* a shader loads from an application's buffer */
   bool is_occlusion;  /* its colour is a count of samples */
};

struct rubus_job {
   struct rubus_job_frame frame;
   struct rubus_job_group *group; /* NULL for a piece of a split job */
   uint32_t index; /* below RUBUS_MAX_JOBS, and unique in its context */

   /* This memory is kept from one job to the next. */
   struct rubus_list bin, records, uniforms;
   struct rubus_bo **bos;
   uint32_t *handles; /* room for the winsys to write them */
   uint32_t bo_count, bo_capacity;
   /* Never cleared: an entry counts only if bos[] agrees. */
   uint32_t *index_of_id;
   uint32_t id_limit;
};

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

/*
 * The rest is for this folder alone.
 */

/* Adds a buffer in the room that is kept for closing. It cannot fail. */
uint32_t rubus_job_add_closing_bo(struct rubus_job *job, struct rubus_bo *bo);

/* Gives the job's draws so far another buffer in place of one that it has. */
bool rubus_job_replace_bo(struct rubus_job *job, struct rubus_bo *old,
                          struct rubus_bo *bo);

/* Lets go of all but the job's first `count` buffers. */
void rubus_job_release_bos(struct rubus_job *job, uint32_t count);

/* It fails only the first time, with no heap memory. */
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
