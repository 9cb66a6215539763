/*
 * SPDX-License-Identifier: MIT
 */

#ifndef RUBUS_CONTEXT_H
#define RUBUS_CONTEXT_H

#include "job/rubus_job_build.h"
#include "memory/rubus_stream.h"
#include "pipe/p_context.h"
#include "pipe/p_state.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_robustness.h"
#include "queue/rubus_submit.h"
#include "rubus_debug.h"
#include "state/rubus_state.h"
#include "transfer/rubus_transfer.h"
#include "util/slab.h"

struct blitter_context;
struct rubus_cpu_positions;
struct rubus_cpu_vertices;
struct rubus_index_cache;
struct rubus_notes;
struct rubus_queries;
struct rubus_screen;

/* A shader record as the kernel takes it: the indices of its buffers, and then
 * the hardware's bytes.
 */
struct rubus_record {
   uint32_t words[3 + RUBUS_MAX_ATTRIBUTES +
                  (RUBUS_SHADER_RECORD_BYTES +
                   RUBUS_MAX_ATTRIBUTES * RUBUS_ATTRIBUTE_RECORD_BYTES) /
                     4];
};

struct rubus_context {
   struct pipe_context base; /* base.debug is the KHR_debug callback */
   struct rubus_screen *screen;

   struct blitter_context *blitter;
   struct slab_child_pool transfer_pool;

   /** The number of the latest job that this context submitted or waits for; 0
    * before any. */
   uint64_t last_seqno;

   /* State of transfers, blits, fences and error flags. */
   struct rubus_errors *errors;
   struct rubus_queue queue;
   struct rubus_context_memory memory;
   struct rubus_robustness robustness;
   struct rubus_blit_shaders blit_shaders;

   /* What is bound. A state object is NULL if it could not be made. */
   const struct rubus_blend_state *blend;
   const struct rubus_rasterizer_state *rasterizer;
   const struct rubus_zsa_state *zsa;
   const struct rubus_vertex_elements *vertex_elements;
   struct pipe_vertex_buffer vertex_buffers[PIPE_MAX_ATTRIBS];
   uint32_t num_vertex_buffers;
   struct pipe_framebuffer_state framebuffer;
   struct pipe_viewport_state viewport;
   struct pipe_scissor_state scissor;
   struct pipe_stencil_ref stencil_ref;
   struct pipe_poly_stipple stipple;
   struct rubus_stage_state stages[2];

   /* The present draw. While nothing is dirty, job is ready to take it. */
   uint32_t dirty, dirty_next_draw;
   struct rubus_job *job;
   enum rubus_primitive primitive;
   int64_t vertex_bias;
   uint32_t first_instance;
   uint32_t first_marker;              /* differs from process to process */
   bool counting;                      /* it goes to an occlusion query's job */
   struct rubus_bounds counted_window; /* and reaches no further there */

   /* Derived from the above. */
   bool shades_on_cpu;    /* the vertex shader is one that the GPU cannot run */
   uint32_t direct_modes; /* the primitives that need no emulation */
   uint32_t vertex_limit; /* how many vertices the record's arrays hold */
   uint32_t window_tiles; /* in the clip window */
   struct rubus_color_target color_target;
   struct rubus_record record;

   struct rubus_job jobs[RUBUS_MAX_JOBS];
   uint32_t open_jobs, next_victim, job_serial;
   uint32_t late_copies; /* among the open jobs */
   struct rubus_stream stream;
   uint32_t streamed_bytes;

   struct rubus_queries *queries;
   uint32_t perfmon_id; /* of the active monitor, or zero */
   bool counts_samples; /* a query is active, and not paused */

   struct rubus_notes *notes; /* NULL unless the process is being recorded */

   /* Made on first use. */
   struct rubus_index_cache *index_cache;
   struct rubus_cpu_vertices *cpu_vertices;
   struct rubus_cpu_positions *cpu_positions;
};

static inline struct rubus_context *
rubus_context(struct pipe_context *pctx)
{
   return (struct rubus_context *)pctx;
}

struct pipe_context *rubus_context_create(struct pipe_screen *pscreen,
                                          void *priv, unsigned flags);

/** Saves all that a util_blitter_* call may change. Call before each. */
void rubus_blitter_save(struct rubus_context *ctx);

/**
 * Sets up the context's transfers, blits, flush, fences and error flags. It
 * runs before the uploader and the blitter exist.
 */
bool rubus_resource_context_init(struct rubus_context *ctx);

/** Runs last, after the final flush, even if the set-up failed part way. */
void rubus_resource_context_fini(struct rubus_context *ctx);

/** Sets up and frees what the screen's contexts share: shader variants. */
bool rubus_shader_screen_init(struct rubus_screen *screen);
void rubus_shader_screen_fini(struct rubus_screen *screen);

#endif
