/*
 * SPDX-License-Identifier: MIT
 */

/* Turns dirty state into packets, a shader record and its uniform streams.
 *
 * The steps are in the order of what can go wrong. The first may submit jobs.
 * The next may fail, but submit none of the group. The last writes to the job's
 * lists and cannot fail, so those never hold half of a draw.
 */

#include "draw/rubus_emitter.h"
#include "draw/rubus_members.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_submitter.h"
#include "rubus_cpu.h"

/* The kernel copies a job's lists into GPU memory when it is submitted. */
#define MAX_JOB_BYTES (4u << 20)

#define STATE_BYTES                                                            \
   (RUBUS_CLIP_WINDOW_BYTES + RUBUS_CONFIGURATION_BITS_BYTES +                 \
    RUBUS_RASTERIZER_BYTES + RUBUS_CLIPPER_XY_SCALING_BYTES +                  \
    RUBUS_CLIPPER_Z_SCALING_BYTES + RUBUS_VIEWPORT_OFFSET_BYTES +              \
    RUBUS_FLAT_SHADE_FLAGS_BYTES + RUBUS_GL_SHADER_STATE_BYTES)

/* A shader record, after the indices of its buffers. */
#define RECORD_BYTES(arrays)                                                   \
   (3 * 4 + RUBUS_SHADER_RECORD_BYTES +                                        \
    (arrays) * (4 + RUBUS_ATTRIBUTE_RECORD_BYTES))

#define DIRTY_CONSTANTS (RUBUS_DIRTY_VS_CONSTANTS | RUBUS_DIRTY_FS_CONSTANTS)
#define DIRTY_PROGRAMS  (RUBUS_DIRTY_VS_PROGRAM | RUBUS_DIRTY_FS_PROGRAM)
#define DIRTY_WINDOW                                                           \
   (RUBUS_DIRTY_VIEWPORT | RUBUS_DIRTY_SCISSOR | RUBUS_DIRTY_RASTERIZER |      \
    RUBUS_DIRTY_PRIMITIVE)
#define DIRTY_CONFIG                                                           \
   (RUBUS_DIRTY_RASTERIZER | RUBUS_DIRTY_ZSA | RUBUS_DIRTY_PRIMITIVE |         \
    RUBUS_DIRTY_FS_PROGRAM)
#define DIRTY_ARRAYS                                                           \
   (RUBUS_DIRTY_VERTEX_BUFFERS | RUBUS_DIRTY_VERTEX_ELEMENTS |                 \
    RUBUS_DIRTY_INSTANCE | RUBUS_DIRTY_VS_PROGRAM)
#define DIRTY_WORDS                                                            \
   (RUBUS_DIRTY_VIEWPORT | RUBUS_DIRTY_INSTANCE | RUBUS_DIRTY_BLEND_COLOR |    \
    RUBUS_DIRTY_ZSA | RUBUS_DIRTY_STENCIL_REF | RUBUS_DIRTY_SAMPLE_MASK)

enum progress {
   GO_ON,
   STOP,      /* a flag is set, or nothing would show */
   NO_ARRAYS, /* the hardware cannot read them */
};

/*
 * Buffers and the shader record
 */

static inline uint32_t
use_resource(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   return rubus_job_add_bo(ctx->emitter->job, rubus_resource_acquire(ctx, rsc));
}

static bool
upload(struct rubus_context *ctx, const void *data, uint32_t size,
       uint32_t *index, uint32_t *offset)
{
   struct rubus_stream *stream = &ctx->allocator->stream;
   void *map = rubus_stream_alloc(ctx, stream, size, offset);
   if (!map)
      return false;

   memcpy(map, data, size);
   *index = rubus_job_add_bo(ctx->emitter->job, stream->bo);
   return true;
}

static bool
use_extra_buffer(struct rubus_context *ctx, struct rubus_emitted_stage *stage,
                 const struct rubus_extra_buffer *extra)
{
   struct rubus_resource *rsc = rubus_resource(extra->buffer);
   uint32_t *index = &stage->buffer_indices[RUBUS_BUFFER_EXTRA];
   static const uint32_t zero;

   stage->words.extra_limit_B = 0;
   if (!rsc || extra->offset >= rsc->layout.size)
      return upload(ctx, &zero, 4, index, &stage->words.extra_base_B);

   stage->words.extra_base_B = extra->offset;
   /* An imported image may end in the middle of a word. Its buffer does not. */
   stage->words.extra_limit_B = (rsc->layout.size - extra->offset - 1) & ~3u;
   *index = use_resource(ctx, rsc);
   return true;
}

/* Linux bins a job while earlier ones still render, so the CPU must wait for
 * whatever draws the images that a coordinate shader reads.
 */
static void
order_binner_reads(struct rubus_context *ctx, struct rubus_job *job)
{
   const struct rubus_emitted_stage *stage = &ctx->emitter->stages[RUBUS_VS];

   u_foreach_bit(buffer, stage->program->coordinate->variant->buffers_used &
                            BITFIELD_MASK(RUBUS_BUFFER_ARRAY_0)) {
      struct rubus_bo *bo = job->bos[stage->buffer_indices[buffer]];

      if (bo->shared) {
         RUBUS_BECAUSE(ctx, NULL, "a vertex shader reads a shared image");
         rubus_wait_bo(ctx, bo, false);
      }
      job->frame.binner_needs = MAX2(job->frame.binner_needs, bo->write_seqno);
   }
}

/* Gives the job the textures that a stage samples. */
static ALWAYS_INLINE void
use_textures(struct rubus_context *ctx, enum rubus_api_stage id)
{
   struct rubus_emitted_stage *stage = &ctx->emitter->stages[id];

   u_foreach_bit(unit, stage->program->buffers_used &
                          BITFIELD_MASK(RUBUS_MAX_SAMPLERS)) {
      const struct rubus_sampler_view *view =
         (void *)ctx->bound->stages[id].views[unit];

      stage->buffer_indices[unit] = use_resource(ctx, view->texture.source);

      /* Nothing else would tell a draw that a copy is out of date. */
      if (&view->texture.source->base != view->base.texture)
         ctx->emitter->stays_dirty |= RUBUS_DIRTY_VS_TEXTURES << id;
   }
}

/* Gives it the other memory that a stage's loads read. */
static ATTRIBUTE_NOINLINE bool
use_loaded_buffers(struct rubus_context *ctx, const struct rubus_pass *pass,
                   enum rubus_api_stage id)
{
   const struct rubus_bound *bound = ctx->bound;
   struct rubus_emitted_stage *stage = &ctx->emitter->stages[id];
   const struct rubus_program *program = stage->program;
   uint32_t dirty = ctx->dirty >> id, *indices = stage->buffer_indices;

   if (program->buffers_used & 1 << RUBUS_BUFFER_CONSTANTS &&
       dirty & (RUBUS_DIRTY_VS_CONSTANTS | RUBUS_DIRTY_VS_PROGRAM) &&
       !upload(ctx, stage->sources.constants, program->constant_words * 4,
               &indices[RUBUS_BUFFER_CONSTANTS],
               &stage->words.constants_base_B))
      return false;

   if (id == RUBUS_FS && program->buffers_used >> RUBUS_BUFFER_ARRAY_0)
      rubus_use_other_planes(ctx);

   if (program->buffers_used & 1 << RUBUS_BUFFER_STIPPLE &&
       ctx->dirty & (RUBUS_DIRTY_STIPPLE | RUBUS_DIRTY_FS_PROGRAM) &&
       !upload(ctx, &bound->stipple, sizeof(bound->stipple),
               &indices[RUBUS_BUFFER_STIPPLE], &stage->words.stipple_base_B))
      return false;

   if (program->buffers_used & RUBUS_BLOCK_BUFFERS &&
       !rubus_use_uniform_blocks(ctx, id))
      return false;

   return !(program->buffers_used & 1 << RUBUS_BUFFER_EXTRA) ||
          use_extra_buffer(ctx, stage, &pass->state->extra[id]);
}

/* Finds what a stage's uniform stream is made from, if that has changed. */
static ALWAYS_INLINE bool
prepare_stream(struct rubus_context *ctx, const struct rubus_pass *pass,
               enum rubus_api_stage id)
{
   struct rubus_emitter *emitter = ctx->emitter;
   struct rubus_emitted_stage *stage = &emitter->stages[id];
   const struct rubus_program *program = stage->program;

   if (!(ctx->dirty & program->stream_dirty))
      return true;

   const struct pipe_constant_buffer *buffer = ctx->bound->stages[id].constants;
   stage->sources.constants =
      program->words_in_place ? buffer->user_buffer : NULL;
   if (program->words_in_place &&
       unlikely(!buffer->user_buffer ||
                buffer->buffer_size / 4 < program->words_in_place)) {
      stage->sources.constants = rubus_find_constants(
         ctx, id, &pass->state->shaders[id]->info, program->constant_words);
      if (!stage->sources.constants)
         return false;
   }

   if (!program->buffers_used)
      return true;
   if (ctx->dirty & (RUBUS_DIRTY_VS_TEXTURES | RUBUS_DIRTY_VS_PROGRAM) << id)
      use_textures(ctx, id);
   if (unlikely(program->buffers_used >> RUBUS_MAX_SAMPLERS) &&
       !use_loaded_buffers(ctx, pass, id))
      return false;
   if (id == RUBUS_VS && !emitter->job->frame.out_of_memory)
      order_binner_reads(ctx, emitter->job);
   return true;
}

static inline bool
reads_images(const struct rubus_program *program)
{
   return program->buffers_used &
          (BITFIELD_MASK(RUBUS_MAX_SAMPLERS) | 1 << RUBUS_BUFFER_EXTRA);
}

/* Where the hardware's bytes start in the record. */
static inline uint8_t *
record_bytes(struct rubus_emitter *emitter)
{
   const unsigned arrays = emitter->stages[RUBUS_VS].program->num_arrays;
   return (uint8_t *)&emitter->record.words[3 + arrays];
}

static void
build_record_head(struct rubus_emitter *emitter, uint32_t dirty)
{
   const struct rubus_program *fs = emitter->stages[RUBUS_FS].program;
   const struct rubus_program *vs = emitter->stages[RUBUS_VS].program;
   const struct rubus_program *cs = vs->coordinate;
   struct rubus_job *job = emitter->job;
   uint8_t *out = record_bytes(emitter);

   emitter->record.words[0] = rubus_job_add_bo(job, fs->bo);
   if (dirty & RUBUS_DIRTY_VS_PROGRAM) {
      emitter->record.words[1] = rubus_job_add_bo(job, vs->bo);
      emitter->record.words[2] = rubus_job_add_bo(job, cs->bo);
      job->frame.unrepeatable |= reads_images(vs);
   }
   RUBUS_EMIT(out, shader_record, .fs_single_threaded = !fs->variant->threaded,
              .point_size = vs->key.vs.point_size, .clipping = true,
              .fs_varying_count = fs->variant->varyings.count,
              .vs_attribute_mask = vs->vs_arrays,
              .vs_attribute_bytes = vs->variant->attributes_total_B,
              .cs_attribute_mask = vs->cs_arrays,
              .cs_attribute_bytes = cs->variant->attributes_total_B);
}

/* Also finds how many vertices all the arrays hold. */
static inline enum progress
build_record_arrays(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   struct rubus_emitter *emitter = ctx->emitter;
   const struct rubus_emitted_stage *stage = &emitter->stages[RUBUS_VS];
   const struct rubus_program *vs = stage->program;
   uint8_t *out = record_bytes(emitter) + RUBUS_SHADER_RECORD_BYTES;
   uint32_t limit = RUBUS_MAX_VERTICES + 1;

   for (unsigned i = 0, count = vs->num_arrays; i < count; i++) {
      const struct rubus_array_slot slot = vs->arrays[i];
      uint32_t *index = &emitter->record.words[3 + i], address, stride = 0;

      if (likely(slot.attribute < RUBUS_MAX_ATTRIBUTES)) {
         const struct rubus_array array =
            rubus_find_array(pass->state, slot.attribute);
         const int64_t offset = rubus_element_offset(pass, &array, 0);
         const int64_t room = rubus_room_after(&array, offset);

         stride = array.element->divisor ? 0 : array.element->stride;
         if (unlikely(room < 0 || stride > RUBUS_MAX_STRIDE))
            return NO_ARRAYS;
         if (stride)
            limit = MIN2(limit, rubus_divide(room, stride) + 1);
         address = offset;
         *index = use_resource(ctx, rubus_resource(array.buffer));
      } else if (slot.attribute == RUBUS_SLOT_INDEX) {
         struct rubus_bo *bo = rubus_hidden_index(ctx);
         if (!bo)
            return STOP;

         const uint32_t held = rubus_use_loaded_arrays(ctx, pass);
         if (!held)
            return NO_ARRAYS;
         limit = MIN2(limit, held);
         address = 0;
         stride = 2;
         *index = rubus_job_add_bo(emitter->job, bo);
      } else {
         uint32_t offset;
         if (!upload(ctx, &stage->words.vertex_marker, 4, index, &offset))
            return STOP;
         address = offset;
      }

      RUBUS_EMIT(out, attribute_record, .address = address, .bytes = slot.bytes,
                 .stride = stride, .vs_vpm_offset = slot.vs_offset,
                 .cs_vpm_offset = slot.cs_offset);
   }

   emitter->vertex_limit = limit;
   return GO_ON;
}

/* A vertex shader's idle lanes may hold the vertices of an earlier draw, even
 * another process's. A marker that no recent draw had tells them apart. As
 * floats, markers are NaNs.
 */
static ATTRIBUTE_NOINLINE void
renew_marker(struct rubus_context *ctx)
{
   static atomic_uint count;
   uint32_t number = atomic_fetch_add(&count, 1) + ctx->emitter->first_marker;

   ctx->emitter->stages[RUBUS_VS].words.vertex_marker =
      0xff800001 + number % 0x7ff000;
   ctx->dirty |= RUBUS_DIRTY_INSTANCE;
}

static inline enum progress
build_record(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   struct rubus_emitter *emitter = ctx->emitter;
   const uint32_t vs_dirty = emitter->stages[RUBUS_VS].program->stream_dirty;

   if (unlikely(vs_dirty & RUBUS_DIRTY_INSTANCE) &&
       ctx->dirty & (vs_dirty | DIRTY_ARRAYS))
      renew_marker(ctx);

   if (!prepare_stream(ctx, pass, RUBUS_FS) ||
       !prepare_stream(ctx, pass, RUBUS_VS))
      return STOP;
   if (ctx->dirty & DIRTY_PROGRAMS)
      build_record_head(emitter, ctx->dirty);
   return ctx->dirty & DIRTY_ARRAYS ? build_record_arrays(ctx, pass) : GO_ON;
}

/*
 * Packets
 */

static uint16_t
clamp_pixel(float value, uint16_t size)
{
   return value > 0 ? (uint16_t)MIN2(value, (float)size) : 0;
}

/* The clipper lets primitives spill past the viewport, into a guard band. Only
 * the width of a point or a line is meant to.
 */
struct rubus_bounds
rubus_pass_window(const struct rubus_context *ctx,
                  const struct rubus_pass *pass)
{
   const struct rubus_job_frame *frame = &ctx->emitter->job->frame;
   const struct rubus_rasterizer_state *rasterizer = pass->state->rasterizer;
   const struct pipe_viewport_state *viewport = &pass->state->viewport;
   const float spill = rasterizer->spill[ctx->emitter->primitive];
   float x = viewport->translate[0], dx = fabsf(viewport->scale[0]) + spill;
   float y = viewport->translate[1], dy = fabsf(viewport->scale[1]) + spill;
   struct rubus_bounds window = {
      clamp_pixel(x - dx + 0.5f, frame->width),
      clamp_pixel(y - dy + 0.5f, frame->height),
      clamp_pixel(x + dx + 0.5f, frame->width),
      clamp_pixel(y + dy + 0.5f, frame->height),
   };

   if (rasterizer->base.scissor) {
      const struct pipe_scissor_state *scissor = &ctx->bound->scissor;
      rubus_bounds_cut(&window,
                       &(struct rubus_bounds){scissor->minx, scissor->miny,
                                              scissor->maxx, scissor->maxy});
   }
   if (frame->is_occlusion)
      rubus_bounds_cut(&window, pass->counted);
   if (pass->state->window)
      rubus_bounds_cut(&window, pass->state->window);
   return window;
}

/* Each tile that a draw reaches gets a copy of the state that has changed. */
static inline void
charge_tiles(const struct rubus_emitter *emitter, uint32_t bytes)
{
   emitter->job->frame.binner.room -= (int32_t)(bytes * emitter->window_tiles);
}

static uint8_t *
emit_window(struct rubus_emitter *emitter, const struct rubus_bounds *window,
            uint8_t *out)
{
   struct rubus_job_frame *frame = &emitter->job->frame;
   const uint32_t shift = frame->msaa ? 5 : 6;

   rubus_bounds_add(&frame->bounds, window);
   if (unlikely(frame->patches.count))
      rubus_bounds_add(&frame->patches.drawn_since, window);
   emitter->window_tiles =
      (((window->x1 - 1) >> shift) - (window->x0 >> shift) + 1) *
      (((window->y1 - 1) >> shift) - (window->y0 >> shift) + 1);

   if (!rubus_same_bytes(&frame->window, window, sizeof(*window))) {
      RUBUS_EMIT(out, clip_window, .left = window->x0, .bottom = window->y0,
                 .width = window->x1 - window->x0,
                 .height = window->y1 - window->y0);
      frame->window = *window;
      /* A tile that the last window left out may lack all the state. */
      charge_tiles(emitter, RUBUS_TILE_STATE_BYTES);
   }
   return out;
}

static uint8_t *
emit_viewport(const struct rubus_emitter *emitter,
              const struct rubus_draw_state *state, uint8_t *out)
{
   const struct pipe_viewport_state *viewport = &state->viewport;
   const float x = CLAMP(viewport->translate[0] * 16.0f, INT16_MIN, INT16_MAX);
   const float y = CLAMP(viewport->translate[1] * 16.0f, INT16_MIN, INT16_MAX);
   const float steps =
      state->rasterizer->clipping[emitter->primitive] == RUBUS_CLIP_WITH_MARGIN
         ? 16.0f * RUBUS_CLIP_MARGIN
         : 16.0f;

   RUBUS_EMIT(out, clipper_xy_scaling,
              .half_width_16ths = viewport->scale[0] * steps,
              .half_height_16ths = viewport->scale[1] * steps);
   RUBUS_EMIT(out, clipper_z_scaling, .scale = viewport->scale[2],
              .offset = viewport->translate[2]);
   RUBUS_EMIT(out, viewport_offset, .x_16ths = (int32_t)x,
              .y_16ths = (int32_t)y);
   charge_tiles(emitter, RUBUS_VIEWPORT_OFFSET_BYTES);
   return out;
}

static uint8_t *
emit_rasterizer(const struct rubus_emitter *emitter, const uint8_t *packets,
                uint8_t *out)
{
   uint8_t *last = emitter->job->frame.rasterizer;

   if (rubus_same_bytes(last, packets, RUBUS_RASTERIZER_BYTES))
      return out;

   memcpy(last, packets, RUBUS_RASTERIZER_BYTES);
   memcpy(out, packets, RUBUS_RASTERIZER_BYTES);
   charge_tiles(emitter, RUBUS_RASTERIZER_BYTES);
   return out + RUBUS_RASTERIZER_BYTES;
}

static uint8_t *
emit_config(const struct rubus_emitter *emitter,
            const struct rubus_draw_state *state, uint8_t *out)
{
   struct rubus_job_frame *frame = &emitter->job->frame;
   const struct rubus_variant *fs = emitter->stages[RUBUS_FS].program->variant;
   const struct rubus_rasterizer_state *rasterizer = state->rasterizer;
   uint32_t config = rasterizer->config[emitter->primitive];
   uint32_t flat =
      fs->flat_varyings | (rasterizer->base.flatshade ? fs->color_varyings : 0);

   config |= frame->zs.rsc ? state->zsa->config
                           : RUBUS_CONFIG(.depth_func = RUBUS_COMPARE_ALWAYS);
   if (unlikely(emitter->stages[RUBUS_FS].key.fs.depth_marks))
      config |= RUBUS_CONFIG(.depth_func = RUBUS_COMPARE_ALWAYS);

   if (frame->msaa) {
      /* HW-2905: early Z goes wrong with multisampling. */
      if (rasterizer->base.multisample)
         config |= RUBUS_CONFIG(.oversample = RUBUS_OVERSAMPLE_4X);
   } else if (frame->zs.rsc && !fs->writes_depth) {
      config |= state->zsa->early_z_config;
   }

   if (flat != frame->flat_flags || !frame->config) {
      RUBUS_EMIT(out, flat_shade_flags, .flags = flat);
      charge_tiles(emitter, RUBUS_FLAT_SHADE_FLAGS_BYTES);
   }
   if (config != frame->config) {
      rubus_put_bytes(out, RUBUS_CONFIGURATION_BITS_BYTES, config);
      out += RUBUS_CONFIGURATION_BITS_BYTES;
      charge_tiles(emitter, RUBUS_CONFIGURATION_BITS_BYTES);
   }
   frame->flat_flags = flat;
   frame->config = config;
   return out;
}

/* Tells the job which aspects the draw uses and changes. Its loads and stores
 * follow from those.
 */
static void
note_aspects(struct rubus_context *ctx, const struct rubus_draw_state *state)
{
   const struct rubus_zsa_state *zsa = state->zsa;
   const struct rubus_program *fs = ctx->emitter->stages[RUBUS_FS].program;
   const struct rubus_variant *variant = fs->variant;
   struct rubus_job *job = ctx->emitter->job;
   struct rubus_job_frame *frame = &job->frame;
   uint32_t writes =
      fs->key.fs.color_mask || frame->is_occlusion ? RUBUS_ASPECT_COLOR : 0;

   frame->used |= variant->reads_color ? RUBUS_ASPECT_COLOR : writes;
   if (frame->zs.rsc) {
      frame->used |= zsa->tests;
      frame->zs_draws += zsa->updates != 0;
      writes |= zsa->updates;
      if (variant->stats.loops ||
          (zsa->updates && (variant->discards || variant->writes_depth))) {
         frame->needs_images |= reads_images(fs);
         frame->unrepeatable |= state->shaders[RUBUS_FS]->info.fetches_color;
      }
   }
   rubus_job_will_write(ctx, job, writes);
}

/*
 * Uniform streams
 */

static ATTRIBUTE_NOINLINE void
update_depth_clamp(const struct rubus_draw_state *state,
                   struct rubus_state_words *fs)
{
   const float middle = state->viewport.translate[2];
   const float half = fabsf(state->viewport.scale[2]);

   fs->least_depth = SATURATE(middle - half);
   fs->most_depth = SATURATE(middle + half);
   fs->offset_factor = state->rasterizer->base.offset_scale;
   /* Two steps, as the sum is rounded down. */
   fs->offset_bias = state->rasterizer->base.offset_units * 0x1p-23f;
}

/* Brings the fixed-function state that shaders read up to date. */
static void
update_words(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   const struct rubus_draw_state *state = pass->state;
   struct rubus_emitter *emitter = ctx->emitter;
   struct rubus_state_words *vs = &emitter->stages[RUBUS_VS].words;
   struct rubus_state_words *fs = &emitter->stages[RUBUS_FS].words;

   if (ctx->dirty & RUBUS_DIRTY_VIEWPORT) {
      vs->viewport_scale[0] = rubus_screen_scale(state->viewport.scale[0]);
      vs->viewport_scale[1] = rubus_screen_scale(state->viewport.scale[1]);
      vs->viewport_scale[2] = state->viewport.scale[2];
      vs->viewport_z_offset = state->viewport.translate[2];
      if (unlikely(state->rasterizer->base.depth_clamp))
         update_depth_clamp(state, fs);
   }
   if (ctx->dirty & RUBUS_DIRTY_BLEND_COLOR) {
      memcpy(fs->blend_color, &ctx->bound->blend_color,
             sizeof(fs->blend_color));
      fs->blend_alpha_packed = float_to_ubyte(fs->blend_color[3]) * 0x01010101u;
      fs->blend_color_packed =
         rubus_pack_tile_color(&emitter->job->frame.output, fs->blend_color);
   }
   for (unsigned face = 0; face < 2; face++) {
      fs->stencil[face] =
         state->zsa->stencil[face] |
         RUBUS_WORD(stencil_setup,
                    .reference = state->stencil_ref.ref_value[face]);
   }
   fs->stencil[2] = state->zsa->stencil[2];
   fs->sample_mask = ctx->bound->sample_mask & ~state->dropped_samples;
   vs->instance_id = pass->instance_id;
}

static ALWAYS_INLINE void
emit_stage_streams(const struct rubus_emitted_stage *stage, uint32_t dirty,
                   const uint8_t *last, uint8_t *to)
{
   const struct rubus_program *program = stage->program;

   if (dirty & program->stream_dirty)
      rubus_folder_write(
         atomic_load_explicit(&program->folder, memory_order_relaxed),
         &stage->sources, (void *)to);
   else
      memcpy(to, last, program->stream_bytes);
}

/* The kernel wants all the streams again with each record, so those whose
 * inputs have not changed are copied from the last record's.
 */
static inline void
emit_streams(struct rubus_emitted_stage *stages, uint32_t dirty,
             struct rubus_list *list)
{
   struct rubus_emitted_stage *fs = &stages[RUBUS_FS], *vs = &stages[RUBUS_VS];
   const uint32_t fs_bytes = fs->program->stream_bytes;
   const uint32_t bytes = fs_bytes + vs->program->stream_bytes;
   uint8_t *to = list->next;

   list->next += bytes;
   if (!(dirty & (fs->program->stream_dirty | vs->program->stream_dirty))) {
      memcpy(to, list->start + fs->last_stream, bytes);
      return;
   }

   emit_stage_streams(fs, dirty, list->start + fs->last_stream, to);
   emit_stage_streams(vs, dirty, list->start + vs->last_stream, to + fs_bytes);
   fs->last_stream = to - list->start;
   vs->last_stream = fs->last_stream + fs_bytes;
}

/*
 * The steps
 */

/* A pass must reach all of a group's jobs or none, so every job's programs are
 * found before the first is written.
 */
static ATTRIBUTE_NOINLINE bool
siblings_fit(struct rubus_context *ctx, const struct rubus_pass *pass,
             struct rubus_job_group *group)
{
   ctx->dirty = RUBUS_DIRTY_ALL;
   rubus_foreach_job(job, group) {
      ctx->emitter->job = job;
      if (job != group->members && rubus_job_needs_pass(ctx, pass, job) &&
          !rubus_select_programs(ctx, pass))
         return false;
   }
   return true;
}

/* Nothing after this may submit the group. */
static bool
choose_job(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   const uint32_t tile_order = pass->state->rasterizer->tile_order;

   for (enum rubus_api_stage id = RUBUS_VS; id <= RUBUS_FS; id++) {
      if (ctx->dirty & RUBUS_DIRTY_VS_TEXTURES << id)
         rubus_prepare_images(ctx, pass, id);
   }

   /* A change of group, or of counting, makes this dirty too. */
   if (!(ctx->dirty & RUBUS_DIRTY_RASTERIZER))
      return true;

   /* A job has one order for all its tiles, and a group for its jobs. */
   const uint64_t depth_first = pass->state->zsa->depth_first;
   struct rubus_job_group *group = ctx->jobs->current;
   for (;;) {
      if (!group || pass->counted)
         group = rubus_group_for_framebuffer(ctx, pass->state->framebuffer,
                                             pass->counted);
      if (!group)
         return false;
      if (!group->members->frame.draws ||
          (group->members->frame.tile_order == tile_order &&
           group->depth_first == depth_first))
         break;
      rubus_group_submit_because(ctx, group,
                                 group->depth_first == depth_first
                                    ? "the order of tiles changes"
                                    : "float depth is tested in another way");
      group = NULL;
   }
   group->depth_first = depth_first;
   rubus_foreach_job(job, group)
      job->frame.tile_order = tile_order;

   ctx->emitter->has_siblings =
      pass->counted || group->end > group->members + 1;
   const bool fits =
      !ctx->emitter->has_siblings || siblings_fit(ctx, pass, group);
   ctx->emitter->job = group->members;
   return fits;
}

static inline enum progress
write_lists(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   struct rubus_emitter *emitter = ctx->emitter;
   const struct rubus_draw_state *state = pass->state;
   const struct rubus_program *fs = emitter->stages[RUBUS_FS].program;
   const struct rubus_program *vs = emitter->stages[RUBUS_VS].program;
   struct rubus_job *job = emitter->job;
   struct rubus_job_frame *frame = &job->frame;
   const uint32_t dirty = ctx->dirty;

   if (!rubus_reserve_room(ctx, job, STATE_BYTES,
                           fs->stream_bytes + vs->stream_bytes))
      return STOP;

   uint8_t *out = job->bin.next;
   if (dirty & DIRTY_WINDOW) {
      const struct rubus_bounds window = rubus_pass_window(ctx, pass);
      if (rubus_bounds_are_empty(&window) ||
          state->rasterizer->base.rasterizer_discard)
         return STOP;

      out = emit_window(emitter, &window, out);
      if (dirty & RUBUS_DIRTY_VIEWPORT)
         out = emit_viewport(emitter, state, out);
      out = emit_rasterizer(emitter, state->rasterizer->packets, out);
   }
   if (dirty & DIRTY_CONFIG) {
      out = emit_config(emitter, state, out);
      note_aspects(ctx, state);
   }
   if (dirty & DIRTY_WORDS)
      update_words(ctx, pass);

   if (dirty & (DIRTY_ARRAYS | fs->stream_dirty | vs->stream_dirty)) {
      /* A copy of a fixed size needs no call. */
      if (vs->num_arrays <= 2)
         memcpy(job->records.next, &emitter->record,
                ALIGN_POT(RECORD_BYTES(2), 16));
      else
         memcpy(job->records.next, &emitter->record, sizeof(emitter->record));
      job->records.next += RECORD_BYTES(vs->num_arrays);
      frame->records++;
      emit_streams(emitter->stages, dirty, &job->uniforms);
      RUBUS_EMIT(out, gl_shader_state, .attribute_count = vs->num_arrays);
   }

   job->bin.next = out;
   frame->full =
      frame->binner.room < 0 || rubus_list_size(&job->uniforms) +
                                      ctx->allocator->streamed_bytes -
                                      frame->streamed_at_start >
                                   MAX_JOB_BYTES;
   return GO_ON;
}

/* After a failure the state stays dirty, so the next draw tries again. */
static ALWAYS_INLINE bool
fill_job(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   struct rubus_emitter *emitter = ctx->emitter;

   /* The emitter remembers one job's state, so siblings each take all of it. */
   emitter->stays_dirty = emitter->has_siblings ? RUBUS_DIRTY_ALL : 0;

   enum progress progress = build_record(ctx, pass);
   if (progress == GO_ON)
      progress = write_lists(ctx, pass);

   if (likely(progress == GO_ON))
      ctx->dirty = emitter->stays_dirty;
   else if (progress == NO_ARRAYS)
      emitter->vertex_limit = 0;
   else /* Or the next draw would report this one's failure again. */
      emitter->job->frame.out_of_memory = false;
   return progress != STOP;
}

static bool
emit_state(struct rubus_context *ctx, const struct rubus_pass *pass,
           bool chooses_job)
{
   const struct rubus_emitted_stage *stages = ctx->emitter->stages;

   if ((ctx->dirty & ~(DIRTY_CONSTANTS | RUBUS_DIRTY_VERTEX_BUFFERS) ||
        stages[RUBUS_VS].program->specialised ||
        stages[RUBUS_FS].program->specialised) &&
       !((!chooses_job || choose_job(ctx, pass)) &&
         rubus_select_programs(ctx, pass)))
      return false;
   return fill_job(ctx, pass);
}

bool
rubus_emit_state(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return emit_state(ctx, pass, true);
}

bool
rubus_emit_sibling_state(struct rubus_context *ctx,
                         const struct rubus_pass *pass, struct rubus_job *job)
{
   ctx->emitter->job = job;
   return emit_state(ctx, pass, false);
}
