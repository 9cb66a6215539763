/*
 * SPDX-License-Identifier: MIT
 */

/* Draws: the hardware's own, and the choice of an emulation for the rest. */

#include "rubus_draw.h"

#include <unistd.h>

#include "rubus_error.h"
#include "rubus_locate.h"
#include "rubus_shader_state.h"
#include "util/u_blitter.h"
#include "util/u_inlines.h"
#include "util/u_prim.h"

/* HW-2116: the binner counts changes of state, and goes wrong when the count
 * wraps. One draw is left for closing the job.
 */
#define MAX_JOB_DRAWS (0x1ef0 - 2)

/* Of the 16 MiB that the kernel has for all tile lists. A job that needs more
 * can never finish.
 */
#define MAX_BINNER_BYTES (12u << 20)
#define MAX_PIECE_BYTES  (3u << 20)

/* The most that a primitive takes in one tile's list. */
#define ENTRY_BYTES 7

/* In vertices times their window's tiles: 8,000 vertices at 1080p. */
#define SAMPLE_INTERVAL (1u << 22)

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

static bool
smooths_points(const struct rubus_context *ctx)
{
   return ctx->rasterizer->base.point_smooth &&
          !ctx->rasterizer->base.point_quad_rasterization;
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
                          ~(smooths_points(ctx) << MESA_PRIM_POINTS);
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
   return !ctx->dirty || rubus_emit_state(ctx);
}

static ATTRIBUTE_NOINLINE void
report_no_room(struct rubus_context *ctx)
{
   ctx->job->frame.out_of_memory = false;
   rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a draw");
}

static ALWAYS_INLINE void
end_draw(struct rubus_context *ctx, struct rubus_job *job, uint32_t count)
{
   struct rubus_job_frame *frame = &job->frame;

   /* Whatever a sample says, this allows for a quad over
    * the whole window, and one more for each 512 vertices.
    */
   count = MIN2(count, 1u << 24);
   frame->binner_bytes += ctx->window_tiles * (8 + count / 64) + 3 * count;
   if (unlikely(++frame->draws >= MAX_JOB_DRAWS || frame->full ||
                frame->binner_bytes > MAX_BINNER_BYTES))
      rubus_job_submit(ctx, job);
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
   end_draw(ctx, job, run.count);
}

/* Counts the draw's tile lists by a sample, which also stands for the draws
 * since the last, and cuts it so that no piece can fill the binner's pool.
 */
static ATTRIBUTE_NOINLINE void
emit_sampled(struct rubus_context *ctx, struct rubus_bo *indices,
             const struct rubus_index_run *run)
{
   const float vertex_bytes =
      MAX2(rubus_sample_reach(ctx, indices, run), 0.125f) * ENTRY_BYTES;
   const uint32_t shared = shared_vertices(run->mode);
   const uint32_t step =
      can_be_split(run->mode)
         ? (uint32_t)MIN2(MAX_PIECE_BYTES / vertex_bytes, RUBUS_MAX_VERTICES) /
              6 * 6
         : run->count;
   uint32_t earlier =
      ctx->job->frame.unsampled / ctx->window_tiles - run->count;
   struct rubus_index_run piece = *run;

   ctx->job->frame.unsampled = 0;

   /* Between two jobs, nothing else may hold it. */
   if (indices)
      rubus_bo_ref(indices);
   for (uint64_t done = 0;
        done + shared < run->count && ready_state(ctx, run->mode, run->bias);
        done += step, earlier = 0) {
      piece.offset = run->offset + done * (indices ? run->index_size : 1);
      piece.count = MIN2(run->count - done, step + shared);
      ctx->job->frame.binner_bytes += (uint32_t)MIN2(
         (float)(earlier + piece.count) * vertex_bytes, MAX_BINNER_BYTES);
      emit_piece(ctx, indices, piece);
   }
   rubus_bo_unref(indices);
}

/* For a job whose state is ready, and vertices that are all in range. */
static ALWAYS_INLINE void
emit_run(struct rubus_context *ctx, struct rubus_bo *indices,
         struct rubus_index_run run)
{
   struct rubus_job_frame *frame = &ctx->job->frame;

   frame->unsampled += (uint64_t)run.count * ctx->window_tiles;
   if (unlikely(frame->unsampled > SAMPLE_INTERVAL)) {
      const struct rubus_index_run sampled = run;
      emit_sampled(ctx, indices, &sampled);
   } else {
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

   /* Only this first acquisition may flush. */
   if ((!info->has_user_indices && !rubus_resource_acquire(ctx, rsc)) ||
       !ready_state(ctx, info->mode, draw->bias))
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
      bo = likely(rsc->bo) ? rsc->bo : rubus_resource_acquire_in_job(ctx, rsc);
   }

   if (bo)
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
viewport_covers_framebuffer(const struct rubus_context *ctx)
{
   const struct pipe_viewport_state *viewport = &ctx->viewport;
   float x = viewport->translate[0], dx = fabsf(viewport->scale[0]);
   float y = viewport->translate[1], dy = fabsf(viewport->scale[1]);

   return x <= dx && x + dx >= (float)ctx->framebuffer.width && y <= dy &&
          y + dy >= (float)ctx->framebuffer.height;
}

static bool
needs_cpu(const struct rubus_context *ctx, enum mesa_prim mode)
{
   if (!viewport_fits(ctx) || ctx->shades_on_cpu)
      return true;
   if (!(ctx->rasterizer->cpu_modes & 1 << mode))
      return false;

   /* A wide line is cut at the viewport's edge, but its width spills over. */
   return mode >= MESA_PRIM_TRIANGLES ||
          ctx->rasterizer->base.line_stipple_enable ||
          rubus_smooths_lines(&ctx->rasterizer->base) ||
          !viewport_covers_framebuffer(ctx);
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

static void
set_counting(struct rubus_context *ctx, bool counting)
{
   ctx->counting = counting;
   ctx->job = NULL;
   ctx->dirty = RUBUS_DIRTY_ALL;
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

ATTRIBUTE_NOINLINE void
rubus_draw_general(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   const struct pipe_draw_info *info = draw->info;

   if (!ctx->rasterizer || !ctx->vertex_elements ||
       !ctx->stages[RUBUS_VS].shader || !ctx->stages[RUBUS_FS].shader) {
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

   struct rubus_shader_state *fs = ctx->stages[RUBUS_FS].shader;
   if (info->mode == MESA_PRIM_POINTS && smooths_points(ctx)) {
      struct rubus_shader_state *smooth = rubus_smooth_points(ctx, fs);
      if (!smooth)
         return;
      ctx->base.bind_fs_state(&ctx->base, smooth);
   }

   /* A blit for a texture's copy comes here in the middle of another draw. */
   uint32_t outer_first = ctx->first_instance;
   uint32_t outer_id = ctx->stages[RUBUS_VS].words.instance_id;

   if (ctx->counts_samples)
      ctx->counted_window = counted_window(ctx, draw);

   for (uint32_t id = 0; id < info->instance_count; id++) {
      set_instance(ctx, info->start_instance, id);
      if (ctx->counts_samples) {
         set_counting(ctx, true);
         draw_instance(ctx, *draw);
         set_counting(ctx, false);
      }
      draw_instance(ctx, *draw);
   }
   set_instance(ctx, outer_first, outer_id);
   if (ctx->stages[RUBUS_FS].shader != fs)
      ctx->base.bind_fs_state(&ctx->base, fs);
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

   rubus_begin_command();
   if (RUBUS_DBG(RECOPY) && !ctx->blitter->running)
      rubus_expire_shared_copies(ctx);

   for (unsigned i = 0; i < num_draws; i++) {
      if (likely(direct_arrays)) {
         uint32_t count = trim_native(mode, draws[i].count);
         if (!count ||
             ((uint64_t)draws[i].start + count <= RUBUS_MAX_VERTICES &&
              draw_arrays(ctx, mode, 0, draws[i].start, count)))
            continue;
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
