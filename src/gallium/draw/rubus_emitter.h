/*
 * SPDX-License-Identifier: MIT
 */

/* The emitter writes a pass's state into a job: packets, a shader record and
 * its uniform streams. It keeps what it last wrote, so that a draw pays only
 * for what ctx->dirty says has changed.
 *
 * It never draws on its own account. Images are legal before it starts, so one
 * draw's state is never interrupted by another's.
 */

#pragma once

#include "draw/rubus_pass.h"
#include "error/rubus_error.h"
#include "job/rubus_jobs.h"

/* A shader record as the kernel takes it: the indices of its buffers, and then
 * the hardware's bytes.
 */
struct rubus_record {
   uint32_t words[3 + RUBUS_MAX_ARRAYS +
                  (RUBUS_SHADER_RECORD_BYTES +
                   RUBUS_MAX_ARRAYS * RUBUS_ATTRIBUTE_RECORD_BYTES) /
                     4];
};

/* A copy of a uniform block's buffer, with zeroes after its end. */
struct rubus_padded_block {
   struct rubus_bo *bo; /* a reference */
   uint32_t offset, size;
   uint32_t source_serial, source_offset, source_size;
};

struct rubus_emitted_stage {
   struct rubus_program *program; /* a reference */
   struct rubus_stream_sources sources;
   uint32_t *gathered; /* what rubus_find_constants() has copied */
   uint32_t gathered_capacity;
   uint32_t last_stream; /* where the job has the latest uniforms */
   /* The job's index of each enum rubus_buffer. */
   uint32_t buffer_indices[RUBUS_BUFFER_COUNT];
   struct rubus_key key;
   struct rubus_state_words words;
   struct rubus_padded_block padded_blocks[RUBUS_MAX_BLOCKS];
};

/* The CPU's memory that `size` bytes at `offset` in a buffer were copied from.
 */
struct rubus_upload_source {
   const uint8_t *bytes;
   uint32_t offset, size;
};

/* What the present draw has uploaded. The CPU reads the sources, since GPU
 * memory is slow to read.
 */
struct rubus_uploaded_arrays {
   /* The sources are good for a pass whose state has these very buffers. */
   struct pipe_vertex_buffer buffers[RUBUS_MAX_ATTRIBUTES];
   struct rubus_upload_source sources[RUBUS_MAX_ATTRIBUTES];

   /* And this is for a pass with indices in the heap. */
   struct rubus_upload_source indices;
};

struct rubus_emitter {
   /* The job that has the state below. Valid while nothing is dirty. */
   struct rubus_job *job;
   bool has_siblings; /* other jobs of its group get each draw too */
   /* A bit for the stage whose program did not fit, so that a pass drew
    * nothing. An emulation clears it, and runs that stage on the CPU.
    */
   uint8_t too_large;
   bool is_busy; /* a draw is under way */

   enum rubus_primitive primitive;
   int64_t bias;
   uint32_t vertex_limit;      /* how many vertices the record's arrays hold */
   uint32_t window_tiles;      /* in the clip window */
   uint32_t stays_dirty;       /* what even the next draw must look at again */
   uint32_t first_marker;      /* differs from process to process */
   uint32_t attributes_in_key; /* those with a format in the vertex key */
   struct rubus_record record;
   struct rubus_emitted_stage stages[2];
   struct rubus_uploaded_arrays uploaded;

   /* Made on first use. */
   struct rubus_bo *hidden_index;
   struct rubus_index_cache *index_cache;
   struct rubus_position_interpreter *interpreter;
};

bool rubus_emitter_init(struct rubus_context *ctx);
void rubus_emitter_fini(struct rubus_context *ctx);

/* At least `words` words of a shader's constants, padded with zeroes and with
 * its blocks' words in their places. They are good until the next call. On
 * failure it sets the memory flag.
 */
const uint32_t *rubus_find_constants(struct rubus_context *ctx,
                                     enum rubus_api_stage id,
                                     const struct rubus_shader *shader,
                                     uint32_t words);

/* The pixels that the viewport and the scissor leave, in the emitter's job. */
struct rubus_bounds rubus_pass_window(const struct rubus_context *ctx,
                                      const struct rubus_pass *pass);

/* Shaders round toward zero and then cut a position to sixteenths of a pixel,
 * so one that should be exact often loses a whole step. A slightly larger scale
 * makes that good for nothing: it adds at most half a step inside the viewport.
 */
static inline float
rubus_screen_scale(float half_size)
{
   float sixteenths = half_size * 16.0f;
   return sixteenths + CLAMP(sixteenths * 0x1p-13f, -0.5f, 0.5f);
}

/*
 * The rest is for this folder alone.
 */

static inline bool
rubus_has_point_size(const struct rubus_pass *pass)
{
   return pass->mode == MESA_PRIM_POINTS &&
          pass->state->rasterizer->base.point_size_per_vertex &&
          pass->state->shaders[RUBUS_VS]->info.writes_point_size;
}

/* A mask of the texture coordinates whose q the fragment shader may take as 1.
 */
unsigned rubus_find_unit_q(struct rubus_context *ctx,
                           const struct rubus_draw_state *state);

/* Finds the framebuffer's group, which may submit jobs, and brings its first
 * member up to date. False means that the draw is over: it can show nothing, or
 * a flag is set. If the hardware cannot read the arrays, vertex_limit is zero.
 */
bool rubus_emit_state(struct rubus_context *ctx, const struct rubus_pass *pass);

/* Then writes all the state into another job of that group. */
bool rubus_emit_sibling_state(struct rubus_context *ctx,
                              const struct rubus_pass *pass,
                              struct rubus_job *job);

/* Makes room for `bin_bytes` of packets, a shader record and its uniforms. If
 * that or an earlier rubus_job_add_bo() has failed, it sets the memory flag.
 */
static inline bool
rubus_reserve_room(struct rubus_context *ctx, struct rubus_job *job,
                   uint32_t bin_bytes, uint32_t uniform_bytes)
{
   if (likely(!job->frame.out_of_memory &&
              rubus_list_reserve(&job->bin, bin_bytes) &&
              rubus_list_reserve(&job->records, sizeof(struct rubus_record)) &&
              rubus_list_reserve(&job->uniforms, uniform_bytes)))
      return true;

   job->frame.out_of_memory = false;
   rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a draw");
   return false;
}

/* Submits the jobs that draw a stage's images, and puts its textures in its key
 * and its uniforms.
 */
void rubus_prepare_images(struct rubus_context *ctx,
                          const struct rubus_pass *pass,
                          enum rubus_api_stage id);

/* Picks each stage's program for the pass and the emitter's job, and notes a
 * change in ctx->dirty. On failure it sets a flag.
 */
bool rubus_select_programs(struct rubus_context *ctx,
                           const struct rubus_pass *pass);

/* Gives the job the blocks that a stage's program loads from, and the program
 * their places. On failure it sets the memory flag.
 */
bool rubus_use_uniform_blocks(struct rubus_context *ctx,
                              enum rubus_api_stage id);
void rubus_constants_fini(struct rubus_emitted_stage *stage);

/* These are for a vertex shader that reads the hidden index. */

/* The fields of struct rubus_vertex_key that say how it loads. */
struct rubus_loads_key {
   uint16_t unaligned, per_instance;
   bool batched, listed_ids;
};

struct rubus_loads_key rubus_find_loads_key(const struct rubus_pass *pass);

/* 16-bit numbers from 0 up. On failure it sets the memory flag. */
struct rubus_bo *rubus_hidden_index(struct rubus_context *ctx);

/* Gives the job the arrays that the shader loads from, and the shader their
 * places. Returns how many vertices they hold.
 */
uint32_t rubus_use_loaded_arrays(struct rubus_context *ctx,
                                 const struct rubus_pass *pass);
