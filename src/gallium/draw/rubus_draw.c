/*
 * SPDX-License-Identifier: MIT
 */

/* Draws: the hardware's own, and the choice of an emulation for the rest. */

#include "draw/rubus_draw.h"

#include <unistd.h>

#include "base/rubus_error.h"
#include "draw/rubus_binner_estimate.h"
#include "draw/rubus_cpu_position.h"
#include "shader/rubus_shader_state.h"
#include "util/u_blitter.h"
#include "util/u_inlines.h"
#include "util/u_prim.h"

/* HW-2116: the binner counts changes of state, and goes wrong when the count
 * wraps. One draw is left for closing the job.
 */
#define MAX_JOB_DRAWS (0x1ef0 - 2)

/* A multiple of six keeps lines and triangles whole, and a strip's winding. */
#define PIECE_VERTICES (RUBUS_MAX_VERTICES / 6 * 6)

#define MAX_MEASURED_VERTICES 1024

#define NATIVE_MODES BITFIELD_MASK(MESA_PRIM_TRIANGLE_FAN + 1)

static bool
provokes_first(const struct rubus_context *ctx)
{
   return ctx->rasterizer->base.flatshade &&
          ctx->rasterizer->base.flatshade_first;
}

/* The hardware takes the viewport's centre as a signed 12.4 number. */
static bool
viewport_fits(const struct rubus_context *ctx)
{
   return fabsf(ctx->viewport.translate[0]) < 2048 &&
          fabsf(ctx->viewport.translate[1]) < 2048;
}

void
rubus_update_direct_modes(struct rubus_context *ctx)
{
   ctx->direct_modes = 0;
   if (ctx->rasterizer && !ctx->counts_samples && !provokes_first(ctx) &&
       viewport_fits(ctx) && !ctx->shades_on_cpu &&
       ctx->framebuffer.nr_cbufs <= 1)
      ctx->direct_modes = NATIVE_MODES & ~ctx->rasterizer->cpu_modes &
                          ~ctx->rasterizer->copy_modes;
}

bool
rubus_is_native(const struct rubus_context *ctx, enum mesa_prim mode,
                uint32_t count)
{
   /* The hardware draws nothing for a loop of two vertices. */
   return mode == MESA_PRIM_POINTS ||
          (mode <= MESA_PRIM_TRIANGLE_FAN && !provokes_first(ctx) &&
           (mode != MESA_PRIM_LINE_LOOP || count > 2));
}

/* Drops the vertices that make no whole primitive. */
static inline uint32_t
trim_native(enum mesa_prim mode, uint32_t count)
{
   if (mode == MESA_PRIM_TRIANGLES)
      return count - count % 3;
   if (mode > MESA_PRIM_TRIANGLES)
      return count < 3 ? 0 : count;
   if (mode == MESA_PRIM_LINES)
      return count & ~1u;
   return mode == MESA_PRIM_POINTS || count >= 2 ? count : 0;
}

static void
set_counting(struct rubus_context *ctx, bool counting)
{
   ctx->counting = counting;
   ctx->job = NULL;
   ctx->dirty = RUBUS_DIRTY_ALL;
}

/* Under a query, each run goes to the counting job and then at once to the
 * framebuffer's. Wherever either job ends, the next count then starts from the
 * depth and stencil that the draw itself will see.
 */
static ATTRIBUTE_NOINLINE bool
ready_under_query(struct rubus_context *ctx, bool counting)
{
   set_counting(ctx, counting);
   bool ready = rubus_emit_state(ctx);

   /* The count's window is the smaller, and may be empty. */
   if (!ready && counting)
      return ready_under_query(ctx, false);

   /* This brings the next run here too. */
   ctx->dirty |= RUBUS_DIRTY_ZSA;
   return ready;
}

static ALWAYS_INLINE bool
ready_state(struct rubus_context *ctx, enum mesa_prim mode, int64_t bias)
{
   enum rubus_primitive primitive =
      mode >= MESA_PRIM_TRIANGLES ? RUBUS_PRIMITIVE_TRIANGLES
      : mode == MESA_PRIM_POINTS  ? RUBUS_PRIMITIVE_POINTS
                                  : RUBUS_PRIMITIVE_LINES;

   if (unlikely(primitive != ctx->primitive)) {
      ctx->primitive = primitive;
      ctx->dirty |= RUBUS_DIRTY_PRIMITIVE;
   }
   if (unlikely(bias != ctx->vertex_bias)) {
      ctx->vertex_bias = bias;
      ctx->dirty |= RUBUS_DIRTY_VERTEX_BUFFERS;
   }
   return !ctx->dirty ||
          (unlikely(ctx->counts_samples) ? ready_under_query(ctx, true)
                                         : rubus_emit_state(ctx));
}

static ATTRIBUTE_NOINLINE void
report_no_room(struct rubus_context *ctx)
{
   ctx->job->frame.out_of_memory = false;
   rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a draw");
}

static bool
can_be_split(enum mesa_prim mode)
{
   return mode != MESA_PRIM_LINE_LOOP && mode != MESA_PRIM_TRIANGLE_FAN;
}

/* The vertices that a piece shares with the next. */
static uint32_t
shared_vertices(enum mesa_prim mode)
{
   return mode == MESA_PRIM_LINE_STRIP       ? 1
          : mode == MESA_PRIM_TRIANGLE_STRIP ? 2
                                             : 0;
}

static ATTRIBUTE_NOINLINE void
end_full_job(struct rubus_context *ctx, struct rubus_job *job)
{
   rubus_job_submit_because(
      ctx, job,
      !job->frame.full ? "it has as many draws as the binner can count"
      : job->frame.binner.room < 0
         ? "its tile lists may fill its share of the binner's pool"
         : "its uniforms and indices take too much GPU memory");
}

static ALWAYS_INLINE void
emit_piece(struct rubus_context *ctx, struct rubus_bo *indices,
           struct rubus_index_run run)
{
   struct rubus_job *job = ctx->job;
   uint32_t index = indices ? rubus_job_add_bo(job, indices) : 0;

   if (unlikely(
          (indices && job->frame.out_of_memory) ||
          !rubus_list_reserve(&job->bin, RUBUS_GEM_HANDLES_BYTES +
                                            RUBUS_INDEXED_PRIMITIVES_BYTES))) {
      report_no_room(ctx);
      return;
   }

   uint8_t *out = job->bin.next;
   if (indices) {
      if (index != job->frame.index_buffer)
         RUBUS_EMIT(out, gem_handles, .index0 = index);
      job->frame.index_buffer = index;
      RUBUS_EMIT(out, indexed_primitives, .mode = (enum rubus_prim)run.mode,
                 .index_type = run.index_size == 2 ? RUBUS_INDEX_TYPE_U16
                                                   : RUBUS_INDEX_TYPE_U8,
                 .count = run.count, .address = run.offset,
                 .max_index = run.max_index);
   } else {
      RUBUS_EMIT(out, array_primitives, .mode = (enum rubus_prim)run.mode,
                 .count = run.count, .first = run.offset);
   }
   job->bin.next = out;

   if (unlikely(!job->frame.draws)) {
      /* Only this copy needs to be in memory. */
      const struct rubus_index_run first = run;
      rubus_note_first_draw(ctx, indices, &first);
   }
   if (unlikely(++job->frame.draws >= MAX_JOB_DRAWS || job->frame.full))
      end_full_job(ctx, job);
}

/* Takes at least that many primitives off the start of a run. */
static struct rubus_index_run
cut_piece(struct rubus_index_run *run, uint32_t primitives)
{
   const uint32_t shared = shared_vertices(run->mode);
   struct rubus_index_run piece = *run;

   /* An even number keeps a strip's winding. */
   primitives = align(primitives, 2);
   if (primitives >= rubus_run_primitives(run)) {
      run->count = 0;
      return piece;
   }

   uint32_t step =
      primitives * (shared ? 1 : mesa_vertices_per_prim(run->mode));
   piece.count = step + shared;
   run->count -= step;
   run->offset += step * MAX2(run->index_size, 1);
   return piece;
}

static bool
ready_again(struct rubus_context *ctx, bool counting)
{
   return ctx->counts_samples ? ready_under_query(ctx, counting)
                              : rubus_emit_state(ctx);
}

/* Emits a run in as many jobs as its tile lists need. */
static ATTRIBUTE_NOINLINE void
emit_pieces(struct rubus_context *ctx, struct rubus_bo *indices,
            const struct rubus_index_run *whole)
{
   const bool counts = ctx->counting;
   struct rubus_index_run run = *whole;

   /* Between two jobs, nothing else may hold it. */
   if (indices)
      rubus_bo_ref(indices);

   do {
      uint32_t admitted = rubus_admit_primitives(ctx, indices, &run);

      /* Sampling has ended the job, and would end the next. What fitted in the
       * one goes to the other, alone.
       */
      if (!ctx->job) {
         if (!ready_again(ctx, counts))
            break;
         ctx->job->frame.binner.room = -1;
      }
      if (admitted < rubus_run_primitives(&run) && !can_be_split(run.mode) &&
          !rubus_run_to_list(ctx, &indices, &run))
         break;

      const struct rubus_index_run piece = cut_piece(&run, admitted);
      ctx->job->frame.full |= ctx->job->frame.binner.room < 0;
      emit_piece(ctx, indices, piece);
      if (ctx->counting && ready_under_query(ctx, false))
         emit_pieces(ctx, indices, &piece);
   } while (run.count && ready_again(ctx, counts));
   rubus_bo_unref(indices);
}

/* For a job whose state is ready, and vertices that are all in range. */
static ALWAYS_INLINE void
emit_run(struct rubus_context *ctx, struct rubus_bo *indices,
         struct rubus_index_run run)
{
   struct rubus_binner_load *load = &ctx->job->frame.binner;
   const int64_t until_sample =
      load->until_sample - rubus_run_weight(ctx, &run);

   if (unlikely(until_sample < 0 || ctx->counting)) {
      /* Only this copy needs to be in memory. */
      const struct rubus_index_run whole = run;
      emit_pieces(ctx, indices, &whole);
   } else {
      load->until_sample = until_sample;
      emit_piece(ctx, indices, run);
   }
}

static ALWAYS_INLINE bool
draw_arrays(struct rubus_context *ctx, enum mesa_prim mode, int64_t bias,
            uint32_t first, uint32_t count)
{
   if (!ready_state(ctx, mode, bias))
      return true;
   if (unlikely(first + count > ctx->vertex_limit))
      return false;

   emit_run(ctx, NULL,
            (struct rubus_index_run){bias, first, count, .mode = mode});
   return true;
}

bool
rubus_draw_arrays(struct rubus_context *ctx, enum mesa_prim mode, int64_t bias,
                  uint32_t first, uint32_t count)
{
   return draw_arrays(ctx, mode, bias, first, count);
}

bool
rubus_draw_run(struct rubus_context *ctx, struct rubus_bo *bo,
               const struct rubus_index_run *run)
{
   if (!ready_state(ctx, run->mode, run->bias))
      return true;
   if (run->max_index >= ctx->vertex_limit)
      return false;

   emit_run(ctx, bo, *run);
   return true;
}

/* Returns false, having drawn nothing, if an index is out of range. */
static bool
draw_native_indices(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   const struct pipe_draw_info *info = draw->info;
   struct rubus_resource *rsc = rubus_resource(info->index.resource);
   struct rubus_index_run run = {
      .bias = draw->bias,
      .offset = draw->start * info->index_size,
      .count = draw->count,
      .max_index = info->index_size == 2 ? UINT16_MAX : UINT8_MAX,
      .mode = info->mode,
      .index_size = info->index_size,
   };
   struct rubus_bo *bo;

   if (!ready_state(ctx, info->mode, draw->bias))
      return true;

   /* An index beyond the packet's maximum would stop the binner. */
   if (run.max_index >= ctx->vertex_limit) {
      if (!rubus_max_index(ctx, draw, &run.max_index))
         return true;
      if (run.max_index >= ctx->vertex_limit)
         return false;
   }

   if (info->has_user_indices) {
      const uint8_t *indices = (const uint8_t *)info->index.user + run.offset;
      uint32_t size = run.count * info->index_size;
      void *map = rubus_stream_alloc(ctx, &ctx->stream, size, &run.offset);
      if (!map)
         return true;
      memcpy(map, indices, size);
      bo = ctx->stream.bo;
   } else {
      bo = rubus_resource_acquire(ctx, rsc);
   }

   emit_run(ctx, bo, run);
   return true;
}

/* Returns false, having drawn nothing, if the draw needs indices. */
static bool
draw_long_arrays(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   enum mesa_prim mode = draw->info->mode;
   const uint32_t shared = shared_vertices(mode);

   if (draw->count <= RUBUS_MAX_VERTICES) {
      bool low = draw->start <= RUBUS_MAX_VERTICES - draw->count;
      return (low &&
              rubus_draw_arrays(ctx, mode, 0, draw->start, draw->count)) ||
             rubus_draw_arrays(ctx, mode, draw->start, 0, draw->count);
   }
   if (!can_be_split(mode))
      return false;

   /* The count is in range, so only the first piece can fail. */
   for (uint64_t done = 0; done + shared < draw->count;
        done += PIECE_VERTICES) {
      if (!rubus_draw_arrays(ctx, mode, (int64_t)(draw->start + done), 0,
                             MIN2(draw->count - done, PIECE_VERTICES + shared)))
         return false;
   }
   return true;
}

static bool
needs_cpu(const struct rubus_context *ctx, enum mesa_prim mode)
{
   return !viewport_fits(ctx) || ctx->shades_on_cpu ||
          ctx->rasterizer->cpu_modes & 1 << mode;
}

static void
draw_instance(struct rubus_context *ctx, struct rubus_draw draw)
{
   const struct pipe_draw_info *info = draw.info;

   if (!info->index_size) {
      uint64_t available = rubus_vertices_available(ctx);
      draw.count = MIN2(draw.count, available - MIN2(available, draw.start));
   }
   if (!info->index_size || !info->primitive_restart) {
      if (!u_trim_pipe_prim(info->mode, &draw.count))
         return;
   }

   if (needs_cpu(ctx, info->mode)) {
      rubus_draw_on_cpu(ctx, &draw);
      return;
   }

   if (rubus_is_native(ctx, info->mode, draw.count)) {
      if (!info->index_size) {
         if (draw_long_arrays(ctx, &draw))
            return;
      } else if (info->index_size < 4 && !info->primitive_restart) {
         if (draw_native_indices(ctx, &draw))
            return;
      }
   }
   rubus_draw_rewritten(ctx, &draw);
}

static void
set_instance(struct rubus_context *ctx, uint32_t first, uint32_t id)
{
   struct rubus_state_words *words = &ctx->stages[RUBUS_VS].words;

   if (ctx->first_instance != first || words->instance_id != id)
      ctx->dirty |= RUBUS_DIRTY_INSTANCE;
   ctx->first_instance = first;
   words->instance_id = id;
}

/* A query costs by the pixel. Most are of a small box, whose place on the
 * screen is quick to find.
 */
static struct rubus_bounds
counted_window(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   struct rubus_bounds window;

   if ((uint64_t)draw->count * draw->info->instance_count <=
          MAX_MEASURED_VERTICES &&
       !ctx->stages[RUBUS_VS].shader->info.samplers_used &&
       !RUBUS_DBG(NOMEASURE) && rubus_measure_draw(ctx, draw, &window))
      return window;
   return RUBUS_EVERYWHERE;
}

static bool
has_state(const struct rubus_context *ctx)
{
   return ctx->rasterizer && ctx->vertex_elements &&
          ctx->stages[RUBUS_VS].shader && ctx->stages[RUBUS_FS].shader;
}

ATTRIBUTE_NOINLINE void
rubus_draw_general(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   const struct pipe_draw_info *info = draw->info;

   if (!has_state(ctx)) {
      /* This reports the missing state. */
      rubus_emit_state(ctx);
      return;
   }
   if (info->mode > MESA_PRIM_POLYGON) {
      rubus_error_set(ctx, RUBUS_UNIT_SUBMIT, "cannot draw %s",
                      u_prim_name(info->mode));
      return;
   }

   if (ctx->framebuffer.nr_cbufs > 1) {
      rubus_draw_to_each_buffer(ctx, draw);
      return;
   }

   /* A blit for a texture's copy comes here in the middle of another draw. */
   uint32_t outer_first = ctx->first_instance;
   uint32_t outer_id = ctx->stages[RUBUS_VS].words.instance_id;

   if (ctx->counts_samples)
      ctx->counted_window = counted_window(ctx, draw);

   for (uint32_t id = 0; id < info->instance_count; id++) {
      set_instance(ctx, info->start_instance, id);
      draw_instance(ctx, *draw);
   }
   if (ctx->counting)
      set_counting(ctx, false);
   set_instance(ctx, outer_first, outer_id);
}

static ATTRIBUTE_NOINLINE void
draw_one(struct rubus_context *ctx, const struct pipe_draw_info *info,
         const struct pipe_draw_start_count_bias *range, int32_t bias)
{
   struct rubus_draw draw = {info, range->start, range->count};

   if (info->index_size) {
      draw.bias = bias;
      if (!info->has_user_indices) {
         uint32_t held =
            info->index.resource->width0 >> (info->index_size >> 1);
         draw.count = MIN2(draw.count, held - MIN2(held, draw.start));
      }

      if (ctx->direct_modes & 1 << info->mode && info->index_size < 4 &&
          !info->primitive_restart && info->instance_count == 1 &&
          !info->start_instance && info->mode != MESA_PRIM_LINE_LOOP) {
         draw.count = trim_native(info->mode, draw.count);
         if (draw.count && !draw_native_indices(ctx, &draw))
            rubus_draw_rewritten(ctx, &draw);
         return;
      }
   }
   if (draw.count)
      rubus_draw_general(ctx, &draw);
}

/* All the ranges share one binding of any copies of the shaders. */
static ATTRIBUTE_NOINLINE void
draw_emulated(struct rubus_context *ctx, const struct pipe_draw_info *info,
              const struct pipe_draw_start_count_bias *draws,
              unsigned num_draws)
{
   void *vs = ctx->stages[RUBUS_VS].shader, *fs = ctx->stages[RUBUS_FS].shader;

   if (has_state(ctx) && !needs_cpu(ctx, info->mode) &&
       !rubus_bind_shader_copies(ctx, info->mode))
      return;

   for (unsigned i = 0; i < num_draws; i++)
      draw_one(ctx, info, &draws[i],
               draws[info->index_bias_varies ? i : 0].index_bias);

   if (ctx->stages[RUBUS_FS].shader != fs) {
      ctx->base.bind_vs_state(&ctx->base, vs);
      ctx->base.bind_fs_state(&ctx->base, fs);
   }
}

static void
draw_vbo(struct pipe_context *pctx, const struct pipe_draw_info *info,
         unsigned drawid_offset, const struct pipe_draw_indirect_info *indirect,
         const struct pipe_draw_start_count_bias *draws, unsigned num_draws)
{
   struct rubus_context *ctx = rubus_context(pctx);
   enum mesa_prim mode = info->mode;
   bool direct_arrays = !info->index_size && ctx->direct_modes & 1 << mode &&
                        info->instance_count == 1 && !info->start_instance &&
                        mode != MESA_PRIM_LINE_LOOP;

   if (unlikely(ctx->memory.notices !=
                atomic_load_explicit(&ctx->screen->memory.notices,
                                     memory_order_relaxed)))
      rubus_take_notices(ctx);

   for (unsigned i = 0; i < num_draws; i++) {
      if (likely(direct_arrays)) {
         uint32_t count = trim_native(mode, draws[i].count);
         if (!count ||
             ((uint64_t)draws[i].start + count <= RUBUS_MAX_VERTICES &&
              draw_arrays(ctx, mode, 0, draws[i].start, count)))
            continue;
      } else if (unlikely(!(ctx->direct_modes & 1 << mode))) {
         draw_emulated(ctx, info, draws + i, num_draws - i);
         break;
      }
      draw_one(ctx, info, &draws[i],
               draws[info->index_bias_varies ? i : 0].index_bias);
   }

   if (!direct_arrays && info->take_index_buffer_ownership) {
      struct pipe_resource *indices = info->index.resource;
      pipe_resource_reference(&indices, NULL);
   }
}

void
rubus_draw_init(struct rubus_context *ctx)
{
   ctx->base.draw_vbo = draw_vbo;
   ctx->first_marker = (uint32_t)getpid() * 0x9e3779b1u;
}
