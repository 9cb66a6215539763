/*
 * SPDX-License-Identifier: MIT
 */

/* Writes a native pass into the jobs of its framebuffer's group.
 *
 * The kernel refuses a whole job for one vertex out of range, so every range is
 * checked here. A run that would overfill a job is cut into pieces. Each piece
 * reaches all the jobs before their group ends, so their depths stay equal.
 */

#include "draw/rubus_draw.h"

#include <unistd.h>

#include "draw/rubus_cpu_position.h"
#include "draw/rubus_index_cache.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_members.h"
#include "draw/rubus_position_interpreter.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"

/* Takes at least that many primitives off the start of a run. */
static struct rubus_run
cut_piece(struct rubus_run *run, uint32_t primitives)
{
   const uint32_t shared = rubus_shared_vertices(run->mode);
   struct rubus_run piece = *run;

   /* An even number keeps a strip's winding. */
   primitives = align(primitives, 2);
   if (primitives >= rubus_run_primitives(run)) {
      run->count = 0;
      return piece;
   }

   const uint32_t step =
      primitives * (shared ? 1 : mesa_vertices_per_prim(run->mode));
   piece.count = step + shared;
   run->count -= step;
   run->start += step;
   return piece;
}

/* Turns a fan or a loop into a list, which can be cut. run->indices is a
 * reference. On failure it sets the memory flag.
 */
static bool
turn_into_list(struct rubus_context *ctx, struct rubus_run *run)
{
   struct rubus_stream *stream = &ctx->allocator->stream;
   const struct rubus_pass pass = {
      .mode = run->mode,
      .index_size = run->index_size,
      .index_source = RUBUS_INDICES_IN_BO,
      .indices.bo = run->indices,
      .start = run->start,
      .count = run->count,
   };
   struct rubus_index_list list;
   uint32_t offset;

   RUBUS_WORK(CONVERSION, ctx, NULL,
              "a fan or a loop must span jobs, so the CPU writes indices for "
              "%u vertices",
              run->count);
   if (!rubus_index_list_read(ctx, &pass, &list))
      return false;
   rubus_index_list_decompose(&list, &pass, false);

   uint16_t *out = rubus_stream_alloc(ctx, stream, 2 * list.count, &offset);
   if (out) {
      for (uint32_t i = 0; i < list.count; i++)
         out[i] = list.indices[i];
      rubus_bo_unref(run->indices);
      *run =
         (struct rubus_run){rubus_bo_ref(stream->bo), offset / 2, list.count,
                            run->max_index,           list.mode,  2};
   }
   free(list.memory);
   return out;
}

/* Returns why the emitter's job can take no more after this piece, or NULL. */
static const char *
append_piece(struct rubus_context *ctx, const struct rubus_pass *pass,
             const struct rubus_run *piece)
{
   struct rubus_job *job = ctx->emitter->job;
   struct rubus_job_frame *frame = &job->frame;
   const uint32_t buffer =
      piece->indices ? rubus_job_add_bo(job, piece->indices) : 0;

   if (!rubus_reserve_room(ctx, job, RUBUS_RUN_BYTES, 0))
      return NULL;
   if (!frame->draws)
      rubus_skip_color_load(ctx, pass, piece);
   rubus_write_run(job, *piece, buffer);

   return frame->binner.room < 0
             ? "its tile lists may fill its share of the binner's pool"
          : frame->full ? "its uniforms and indices take too much GPU memory"
          : frame->draws >= RUBUS_MAX_JOB_DRAWS
             ? "it has as many draws as the binner can count"
             : NULL;
}

/* The group's first member has the state, and has been charged `bytes` of the
 * binner's pool. The others bin the same primitives, or fewer.
 */
static void
append_to_group(struct rubus_context *ctx, const struct rubus_pass *pass,
                const struct rubus_run *piece, int32_t bytes)
{
   struct rubus_job_group *group = ctx->jobs->current;
   const char *full = append_piece(ctx, pass, piece);

   rubus_foreach_job(job, group) {
      if (job == group->members || !rubus_job_needs_pass(ctx, pass, job))
         continue;

      rubus_binner_load_follow(&job->frame.binner,
                               &group->members->frame.binner, bytes);
      if (rubus_emit_sibling_state(ctx, pass, job))
         full = append_piece(ctx, pass, piece) ?: full;
   }
   if (full)
      rubus_group_submit_because(ctx, group, full);
}

/* Draws a run in as many jobs as its tile lists need. */
static ATTRIBUTE_NOINLINE void
draw_in_pieces(struct rubus_context *ctx, const struct rubus_pass *pass,
               struct rubus_run run)
{
   const struct rubus_emitter *emitter = ctx->emitter;

   /* Between two jobs, nothing else may hold the indices. */
   if (run.indices)
      rubus_bo_ref(run.indices);

   do {
      const int32_t room = emitter->job->frame.binner.room;
      const uint32_t admitted = rubus_admit_primitives(ctx, pass, &run);
      const int32_t bytes = room - emitter->job->frame.binner.room;

      /* Sampling a vertex shader's textures has submitted the job, and would
       * submit the next. So the next takes this piece and nothing more.
       */
      if (!ctx->jobs->current) {
         if (!rubus_emit_state(ctx, pass))
            break;
         emitter->job->frame.binner.room = -1;
      }
      if (admitted < rubus_run_primitives(&run) && !rubus_can_cut(run.mode) &&
          !turn_into_list(ctx, &run))
         break;

      const struct rubus_run piece = cut_piece(&run, admitted);
      append_to_group(ctx, pass, &piece, bytes);
   } while (run.count && rubus_emit_state(ctx, pass));
   rubus_bo_unref(run.indices);
}

enum outcome {
   READY,
   OUT_OF_RANGE,
   OVER, /* a flag is set, or nothing would show */
};

static inline enum outcome
find_indices(struct rubus_context *ctx, const struct rubus_pass *pass,
             struct rubus_run *run)
{
   struct rubus_emitter *emitter = ctx->emitter;
   const bool is_known =
      pass->index_source == RUBUS_INDICES_IN_BO || pass->is_scanned;
   struct rubus_index_range range = {0, is_known ? pass->max_index
                                        : pass->index_size == 2 ? UINT16_MAX
                                                                : UINT8_MAX};

   /* An index above the packet's maximum would stop the binner. */
   if (range.max >= emitter->vertex_limit && !is_known &&
       !rubus_find_index_range(ctx, &emitter->index_cache, pass, &range))
      return OVER;
   if (range.max >= emitter->vertex_limit)
      return OUT_OF_RANGE;

   run->max_index = range.max;
   if (pass->index_source == RUBUS_INDICES_IN_RESOURCE) {
      run->indices =
         rubus_resource_acquire(ctx, rubus_resource(pass->indices.resource));
   } else if (pass->index_source == RUBUS_INDICES_IN_BO) {
      run->indices = pass->indices.bo;
   } else {
      const size_t size = run->index_size;
      uint32_t offset;
      void *map = rubus_stream_alloc(ctx, &ctx->allocator->stream,
                                     run->count * size, &offset);
      if (!map)
         return OVER;

      const struct rubus_upload_source source = {
         (const uint8_t *)pass->indices.heap + run->start * size, offset,
         run->count * size};
      emitter->uploaded.indices = source;
      run->indices = ctx->allocator->stream.bo;
      memcpy(map, source.bytes, source.size);
      run->start = offset >> (size - 1);
   }
   return READY;
}

static ALWAYS_INLINE enum outcome
draw(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   struct rubus_emitter *emitter = ctx->emitter;
   const enum rubus_primitive primitive = rubus_primitive_of(pass->mode);
   struct rubus_run run = {
      .start = pass->start,
      .count = rubus_whole_vertices(pass->mode, pass->count),
      .mode = pass->mode,
      .index_size = pass->index_size,
   };

   if (unlikely(primitive != emitter->primitive)) {
      emitter->primitive = primitive;
      ctx->dirty |= RUBUS_DIRTY_PRIMITIVE;
   }
   if (unlikely(pass->bias != emitter->bias)) {
      emitter->bias = pass->bias;
      ctx->dirty |= RUBUS_DIRTY_VERTEX_BUFFERS;
   }
   if (!run.count || (ctx->dirty && !rubus_emit_state(ctx, pass)))
      return OVER;

   if (run.index_size) {
      const enum outcome outcome = find_indices(ctx, pass, &run);
      if (outcome != READY)
         return outcome;
   } else {
      run.max_index = run.start + run.count - 1;
      if (run.max_index >= emitter->vertex_limit)
         return OUT_OF_RANGE;
   }

   if (unlikely(emitter->has_siblings || !rubus_try_append(emitter, run)))
      draw_in_pieces(ctx, pass, run);
   return READY;
}

bool
rubus_draw_native(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   assert(!ctx->emitter->is_busy);
   ctx->emitter->is_busy = true;
   const enum outcome outcome = draw(ctx, pass);
   ctx->emitter->is_busy = false;
   return outcome == READY || (outcome == OVER && !ctx->emitter->too_large);
}

bool
rubus_emitter_init(struct rubus_context *ctx)
{
   struct rubus_emitter *emitter = ctx->emitter = calloc(1, sizeof(*emitter));
   if (!emitter)
      return false;

   emitter->first_marker = (uint32_t)getpid() * 0x9e3779b1u;
   for (unsigned id = RUBUS_VS; id <= RUBUS_FS; id++) {
      struct rubus_emitted_stage *stage = &emitter->stages[id];

      stage->sources.state = &stage->words;
      stage->sources.buffer_indices = stage->buffer_indices;
   }
   return true;
}

void
rubus_emitter_fini(struct rubus_context *ctx)
{
   struct rubus_emitter *emitter = ctx->emitter;
   if (!emitter)
      return;

   for (unsigned id = RUBUS_VS; id <= RUBUS_FS; id++) {
      rubus_program_unref(emitter->stages[id].program);
      rubus_constants_fini(&emitter->stages[id]);
   }
   if (emitter->index_cache)
      rubus_index_cache_drop_conversions(emitter->index_cache);
   free(emitter->index_cache);
   rubus_bo_unref(emitter->hidden_index);
   rubus_position_interpreter_destroy(emitter->interpreter);
   free(emitter);
}
