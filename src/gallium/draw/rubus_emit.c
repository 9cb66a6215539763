/*
 * SPDX-License-Identifier: MIT
 */

/* Turns dirty state into packets, a shader record and its uniform streams.
 *
 * All that can flush or fail comes first, so that the job's lists never hold
 * half of a draw.
 */

#include "base/rubus_error.h"
#include "draw/rubus_draw.h"
#include "shader/rubus_shader_state.h"

/* The kernel copies a job's lists into GPU memory when it is submitted. */
#define MAX_JOB_BYTES (4u << 20)

#define STATE_BYTES                                                            \
   (RUBUS_CLIP_WINDOW_BYTES + RUBUS_CONFIGURATION_BITS_BYTES +                 \
    RUBUS_RASTERIZER_BYTES + RUBUS_CLIPPER_XY_SCALING_BYTES +                  \
    RUBUS_CLIPPER_Z_SCALING_BYTES + RUBUS_VIEWPORT_OFFSET_BYTES +              \
    RUBUS_FLAT_SHADE_FLAGS_BYTES + RUBUS_GL_SHADER_STATE_BYTES)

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
#define DIRTY_OBJECTS                                                          \
   (RUBUS_DIRTY_VS | RUBUS_DIRTY_FS | RUBUS_DIRTY_BLEND | RUBUS_DIRTY_ZSA |    \
    RUBUS_DIRTY_RASTERIZER | RUBUS_DIRTY_VERTEX_ELEMENTS)

enum progress {
   GO_ON,
   STOP,        /* a flag is set, or nothing would show */
   START_AGAIN, /* the job was flushed, for what it drew */
   NO_ARRAYS,
};

static inline uint32_t
use_resource(struct rubus_context *ctx, struct rubus_job *job,
             struct rubus_resource *rsc)
{
   return rubus_job_add_bo(job, rubus_resource_acquire(ctx, rsc));
}

static bool
upload(struct rubus_context *ctx, struct rubus_job *job, const void *data,
       uint32_t size, uint32_t *index, uint32_t *offset)
{
   void *map = rubus_stream_alloc(ctx, &ctx->stream, size, offset);
   if (!map)
      return false;

   memcpy(map, data, size);
   *index = rubus_job_add_bo(job, ctx->stream.bo);
   return true;
}

static enum progress
use_extra_buffer(struct rubus_context *ctx, struct rubus_job *job,
                 struct rubus_stage_state *stage)
{
   const struct pipe_constant_buffer *buffer = &stage->constants[1];
   struct rubus_resource *rsc = rubus_resource(buffer->buffer);
   uint32_t *index = &stage->buffer_indices[RUBUS_BUFFER_EXTRA];
   static const uint32_t zero;

   stage->words.extra_limit_B = 0;
   if (!rsc || buffer->buffer_offset >= rsc->layout.size) {
      return upload(ctx, job, &zero, 4, index, &stage->words.extra_base_B)
                ? GO_ON
                : STOP;
   }

   rubus_flush_writers(ctx, rsc);
   stage->words.extra_base_B = buffer->buffer_offset;
   /* An imported image may end in the middle of a word. Its buffer does not. */
   stage->words.extra_limit_B =
      (rsc->layout.size - buffer->buffer_offset - 1) & ~3u;
   if (ctx->job != job)
      return START_AGAIN;

   *index = use_resource(ctx, job, rsc);
   return GO_ON;
}

/* Linux bins a job while earlier ones still render, so the CPU must wait for
 * whatever draws the images that a coordinate shader reads.
 */
static void
order_binner_reads(struct rubus_context *ctx, struct rubus_job *job)
{
   const struct rubus_stage_state *stage = &ctx->stages[RUBUS_VS];

   u_foreach_bit(buffer, stage->program->coordinate->variant->buffers_used) {
      struct rubus_bo *bo = job->bos[stage->buffer_indices[buffer]];

      if (bo->shared) {
         RUBUS_BECAUSE(ctx, NULL, "a vertex shader reads a shared image");
         rubus_wait_bo(ctx, bo, false);
      }
      job->frame.binner_needs = MAX2(job->frame.binner_needs, bo->write_seqno);
   }
}

/* Gives the job the memory that a stage's fetches read. */
static enum progress
use_fetched_buffers(struct rubus_context *ctx, struct rubus_job *job,
                    enum rubus_api_stage id)
{
   struct rubus_stage_state *stage = &ctx->stages[id];
   const struct rubus_program *program = stage->program;
   uint32_t dirty = ctx->dirty >> id, *indices = stage->buffer_indices;

   if (dirty & (RUBUS_DIRTY_VS_TEXTURES | RUBUS_DIRTY_VS_PROGRAM)) {
      u_foreach_bit(unit,
                    program->buffers_used & BITFIELD_MASK(RUBUS_MAX_SAMPLERS)) {
         const struct rubus_sampler_view *view = (void *)stage->views[unit];
         indices[unit] = use_resource(ctx, job, view->texture.source);

         /* Nothing else would tell a draw that the copy is out of date. */
         if (&view->texture.source->base != view->base.texture)
            ctx->dirty_next_draw |= RUBUS_DIRTY_VS_TEXTURES << id;
      }
   }
   if (likely(!(program->buffers_used >> RUBUS_MAX_SAMPLERS)))
      return GO_ON;

   if (program->buffers_used & 1 << RUBUS_BUFFER_CONSTANTS &&
       dirty & (RUBUS_DIRTY_VS_CONSTANTS | RUBUS_DIRTY_VS_PROGRAM) &&
       !upload(ctx, job, stage->constant_words, program->constant_words * 4,
               &indices[RUBUS_BUFFER_CONSTANTS],
               &stage->words.constants_base_B))
      return STOP;

   if (program->buffers_used & 1 << RUBUS_BUFFER_STIPPLE &&
       ctx->dirty & (RUBUS_DIRTY_STIPPLE | RUBUS_DIRTY_FS_PROGRAM) &&
       !upload(ctx, job, ctx->stipple.stipple, sizeof(ctx->stipple.stipple),
               &indices[RUBUS_BUFFER_STIPPLE], &stage->words.stipple_base_B))
      return STOP;

   return program->buffers_used & 1 << RUBUS_BUFFER_EXTRA
             ? use_extra_buffer(ctx, job, stage)
             : GO_ON;
}

static inline enum progress
ready_stream(struct rubus_context *ctx, struct rubus_job *job,
             enum rubus_api_stage id)
{
   struct rubus_stage_state *stage = &ctx->stages[id];
   const struct rubus_program *program = stage->program;

   if (!(ctx->dirty & program->stream_dirty))
      return GO_ON;

   stage->constant_words = stage->constants[0].user_buffer;
   if (program->constant_words &&
       unlikely(!stage->constant_words || stage->constants[0].buffer_size / 4 <
                                             program->constant_words) &&
       !rubus_find_constants(ctx, id, program->constant_words))
      return STOP;

   if (!program->buffers_used)
      return GO_ON;

   enum progress progress = use_fetched_buffers(ctx, job, id);
   if (progress == GO_ON && id == RUBUS_VS && !job->frame.out_of_memory)
      order_binner_reads(ctx, job);
   return progress;
}

static inline bool
reads_images(const struct rubus_program *program)
{
   return program->buffers_used &
          (BITFIELD_MASK(RUBUS_MAX_SAMPLERS) | 1 << RUBUS_BUFFER_EXTRA);
}

static void
build_record_head(struct rubus_context *ctx, struct rubus_job *job)
{
   const struct rubus_program *fs = ctx->stages[RUBUS_FS].program;
   const struct rubus_program *vs = ctx->stages[RUBUS_VS].program;
   const struct rubus_program *cs = vs->coordinate;
   uint8_t *out = rubus_record_bytes(ctx);

   ctx->record.words[0] = rubus_job_add_bo(job, fs->bo);
   if (ctx->dirty & RUBUS_DIRTY_VS_PROGRAM) {
      ctx->record.words[1] = rubus_job_add_bo(job, vs->bo);
      ctx->record.words[2] = rubus_job_add_bo(job, cs->bo);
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

/* The kernel refuses a whole job for one array that is out of range, so this
 * finds how many vertices they all hold.
 */
static enum progress
build_record_arrays(struct rubus_context *ctx, struct rubus_job *job)
{
   const struct rubus_program *vs = ctx->stages[RUBUS_VS].program;
   const struct rubus_vertex_elements *elements = ctx->vertex_elements;
   uint8_t *out = rubus_record_bytes(ctx) + RUBUS_SHADER_RECORD_BYTES;
   uint32_t limit = RUBUS_MAX_VERTICES + 1;

   for (unsigned i = 0, count = vs->num_arrays; i < count; i++) {
      struct rubus_array_slot slot = vs->arrays[i];
      uint32_t *index = &ctx->record.words[3 + i], address, stride = 0;

      if (likely(slot.attribute < elements->count)) {
         const struct rubus_vertex_element *element =
            &elements->elements[slot.attribute];
         const struct pipe_vertex_buffer *buffer =
            &ctx->vertex_buffers[element->buffer];
         struct pipe_resource *prsc = buffer->buffer.resource;
         if (unlikely(element->buffer >= ctx->num_vertex_buffers || !prsc))
            return NO_ARRAYS;

         int64_t first = ctx->vertex_bias;
         stride = element->stride;
         if (unlikely(element->divisor)) {
            first = (int64_t)ctx->first_instance +
                    ctx->stages[RUBUS_VS].words.instance_id / element->divisor;
         }

         /* An offset may have wrapped, to be made good by the bias. */
         int64_t offset =
            (int32_t)buffer->buffer_offset + first * stride + element->offset;
         int64_t room = (int64_t)prsc->width0 - offset - element->size;
         if (element->divisor)
            stride = 0;
         if (unlikely((offset | room) < 0 || stride > RUBUS_MAX_STRIDE))
            return NO_ARRAYS;
         if (stride)
            limit = MIN2(limit, (uint32_t)room / stride + 1);
         address = offset;
         *index = use_resource(ctx, job, rubus_resource(prsc));
      } else if (slot.attribute == RUBUS_MAX_ATTRIBUTES) {
         const uint32_t *marker = &ctx->stages[RUBUS_VS].words.vertex_marker;
         if (!upload(ctx, job, marker, sizeof(*marker), index, &address))
            return STOP;
      } else {
         return NO_ARRAYS;
      }

      RUBUS_EMIT(out, attribute_record, .address = address, .bytes = slot.bytes,
                 .stride = stride, .vs_vpm_offset = slot.vs_offset,
                 .cs_vpm_offset = slot.cs_offset);
   }

   ctx->vertex_limit = limit;
   return GO_ON;
}

static uint16_t
clamp_pixel(float value, uint16_t size)
{
   return value > 0 ? (uint16_t)MIN2(value, (float)size) : 0;
}

/* The clipper lets primitives spill past the viewport, into a guard band. Only
 * the width of a point or a line is meant to.
 */
static struct rubus_bounds
clip_window(const struct rubus_context *ctx,
            const struct rubus_job_frame *frame)
{
   const struct pipe_rasterizer_state *rasterizer = &ctx->rasterizer->base;
   const struct pipe_viewport_state *viewport = &ctx->viewport;
   const float spill = ctx->rasterizer->spill[ctx->primitive];
   float x = viewport->translate[0], dx = fabsf(viewport->scale[0]) + spill;
   float y = viewport->translate[1], dy = fabsf(viewport->scale[1]) + spill;
   struct rubus_bounds window = {
      clamp_pixel(x - dx + 0.5f, frame->width),
      clamp_pixel(y - dy + 0.5f, frame->height),
      clamp_pixel(x + dx + 0.5f, frame->width),
      clamp_pixel(y + dy + 0.5f, frame->height),
   };

   if (rasterizer->scissor) {
      const struct pipe_scissor_state *scissor = &ctx->scissor;
      rubus_bounds_cut(&window,
                       &(struct rubus_bounds){scissor->minx, scissor->miny,
                                              scissor->maxx, scissor->maxy});
   }
   if (frame->counted)
      rubus_bounds_cut(&window, &ctx->counted_window);
   return window;
}

/* Each tile that a draw reaches gets a copy of the state that has changed. */
static inline void
charge_tiles(const struct rubus_context *ctx, struct rubus_job_frame *frame,
             uint32_t bytes)
{
   frame->binner.room -= (int32_t)(bytes * ctx->window_tiles);
}

static uint8_t *
emit_window(struct rubus_context *ctx, struct rubus_job_frame *frame,
            const struct rubus_bounds *window, uint8_t *out)
{
   uint32_t shift = frame->msaa ? 5 : 6;

   rubus_bounds_add(&frame->bounds, window);
   ctx->window_tiles =
      (((window->x1 - 1) >> shift) - (window->x0 >> shift) + 1) *
      (((window->y1 - 1) >> shift) - (window->y0 >> shift) + 1);

   /* A tile that the last window left out may lack all the state. */
   if (memcmp(&frame->window, window, sizeof(*window)) != 0) {
      RUBUS_EMIT(out, clip_window, .left = window->x0, .bottom = window->y0,
                 .width = window->x1 - window->x0,
                 .height = window->y1 - window->y0);
      frame->window = *window;
      charge_tiles(ctx, frame, RUBUS_TILE_STATE_BYTES);
   }
   if (ctx->dirty & RUBUS_DIRTY_VIEWPORT) {
      const struct pipe_viewport_state *viewport = &ctx->viewport;
      float x = CLAMP(viewport->translate[0] * 16.0f, INT16_MIN, INT16_MAX);
      float y = CLAMP(viewport->translate[1] * 16.0f, INT16_MIN, INT16_MAX);
      float steps =
         ctx->rasterizer->clipping[ctx->primitive] == RUBUS_CLIP_WITH_MARGIN
            ? 16.0f * RUBUS_CLIP_MARGIN
            : 16.0f;

      RUBUS_EMIT(out, clipper_xy_scaling,
                 .half_width_16ths = viewport->scale[0] * steps,
                 .half_height_16ths = viewport->scale[1] * steps);
      RUBUS_EMIT(out, clipper_z_scaling, .scale = viewport->scale[2],
                 .offset = viewport->translate[2]);
      RUBUS_EMIT(out, viewport_offset, .x_16ths = (int32_t)x,
                 .y_16ths = (int32_t)y);
      charge_tiles(ctx, frame, RUBUS_VIEWPORT_OFFSET_BYTES);
   }
   if (memcmp(frame->rasterizer, ctx->rasterizer->packets,
              RUBUS_RASTERIZER_BYTES) != 0) {
      memcpy(frame->rasterizer, ctx->rasterizer->packets,
             RUBUS_RASTERIZER_BYTES);
      charge_tiles(ctx, frame, RUBUS_RASTERIZER_BYTES);
      memcpy(out, ctx->rasterizer->packets, RUBUS_RASTERIZER_BYTES);
      out += RUBUS_RASTERIZER_BYTES;
   }
   return out;
}

static uint8_t *
emit_config(struct rubus_context *ctx, struct rubus_job_frame *frame,
            uint8_t *out)
{
   const struct rubus_variant *fs = ctx->stages[RUBUS_FS].program->variant;
   const struct rubus_rasterizer_state *rasterizer = ctx->rasterizer;
   uint32_t config = rasterizer->config[ctx->primitive];
   uint32_t flat =
      fs->flat_varyings | (rasterizer->base.flatshade ? fs->color_varyings : 0);

   config |= frame->zs.rsc ? ctx->zsa->config
                           : RUBUS_CONFIG(.depth_func = RUBUS_COMPARE_ALWAYS);
   if (frame->msaa) {
      /* HW-2905: early Z goes wrong with multisampling. */
      if (rasterizer->base.multisample)
         config |= RUBUS_CONFIG(.oversample = RUBUS_OVERSAMPLE_4X);
   } else if (frame->zs.rsc && !fs->writes_depth) {
      config |= ctx->zsa->early_z_config;
   }

   if (flat != frame->flat_flags || !frame->config) {
      RUBUS_EMIT(out, flat_shade_flags, .flags = flat);
      charge_tiles(ctx, frame, RUBUS_FLAT_SHADE_FLAGS_BYTES);
   }
   if (config != frame->config) {
      rubus_put_bytes(out, RUBUS_CONFIGURATION_BITS_BYTES, config);
      out += RUBUS_CONFIGURATION_BITS_BYTES;
      charge_tiles(ctx, frame, RUBUS_CONFIGURATION_BITS_BYTES);
   }
   frame->flat_flags = flat;
   frame->config = config;
   return out;
}

static void
note_planes(struct rubus_context *ctx, struct rubus_job *job)
{
   const struct rubus_program *fs = ctx->stages[RUBUS_FS].program;
   const struct rubus_variant *variant = fs->variant;
   struct rubus_job_frame *frame = &job->frame;
   uint32_t writes =
      fs->key.fs.color_mask || frame->counted ? RUBUS_PLANE_COLOR : 0;

   frame->touched |= variant->reads_color ? RUBUS_PLANE_COLOR : writes;
   if (frame->zs.rsc) {
      frame->touched |= ctx->zsa->tests;
      frame->zs_draws += ctx->zsa->updates != 0;
      if (!frame->counted)
         writes |= ctx->zsa->updates;
      if (variant->stats.loops ||
          (ctx->zsa->updates && (variant->discards || variant->writes_depth)))
         frame->unrepeatable |= reads_images(fs) || variant->reads_color;
   }
   if (writes & ~frame->written)
      rubus_job_will_write(ctx, job, writes);
}

static void
update_fragment_words(struct rubus_context *ctx)
{
   struct rubus_state_words *words = &ctx->stages[RUBUS_FS].words;

   if (ctx->dirty & RUBUS_DIRTY_BLEND_COLOR) {
      words->blend_color_packed =
         rubus_pack_tile_color(&ctx->color_target, words->blend_color);
   }
   for (unsigned face = 0; face < 2; face++) {
      words->stencil[face] =
         ctx->zsa->stencil[face] |
         RUBUS_WORD(stencil_setup,
                    .reference = ctx->stencil_ref.ref_value[face]);
   }
   words->stencil[2] = ctx->zsa->stencil[2];
}

static inline uint32_t *
write_stream(const struct rubus_stage_state *stage,
             const struct rubus_variant *variant, uint32_t *out)
{
   const uint8_t *buffers = rubus_variant_buffers(variant);

   for (uint32_t i = 0, count = variant->buffers.count; i < count; i++)
      *out++ = stage->buffer_indices[buffers[i]];
   rubus_variant_write_uniforms(variant, stage->constant_words, &stage->words,
                                out);
   return out + variant->uniforms.count;
}

/* Each record brings all its uniforms again, so unchanged ones are copied. */
static inline void
emit_streams(struct rubus_context *ctx, struct rubus_list *list,
             enum rubus_api_stage id)
{
   struct rubus_stage_state *stage = &ctx->stages[id];
   const struct rubus_program *program = stage->program;

   if (ctx->dirty & program->stream_dirty) {
      uint32_t *out = write_stream(stage, program->variant, (void *)list->next);
      if (id == RUBUS_VS)
         write_stream(stage, program->coordinate->variant, out);
      stage->last_stream = rubus_list_size(list);
   } else {
      memcpy(list->next, list->start + stage->last_stream,
             program->stream_bytes);
   }
   list->next += program->stream_bytes;
}

static bool
all_bound(struct rubus_context *ctx)
{
   if (likely(ctx->blend && ctx->rasterizer && ctx->zsa &&
              ctx->vertex_elements && ctx->stages[RUBUS_VS].shader &&
              ctx->stages[RUBUS_FS].shader))
      return true;

   rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                   "a draw was skipped, as there was no memory for its state");
   return false;
}

/* The steps that may flush. */
static enum progress
choose_job_and_programs(struct rubus_context *ctx)
{
   if (ctx->dirty & DIRTY_OBJECTS && !all_bound(ctx))
      return STOP;

   /* Drawing to a texture can change its layout, so this comes first. */
   if (!ctx->job && !rubus_job_for_framebuffer(ctx))
      return STOP;

   /* Copying a texture may take a draw of its own. */
   enum rubus_primitive primitive = ctx->primitive;
   int64_t bias = ctx->vertex_bias;
   for (enum rubus_api_stage id = RUBUS_VS; id <= RUBUS_FS; id++) {
      if (ctx->dirty & RUBUS_DIRTY_VS_TEXTURES << id &&
          ctx->stages[id].shader->info.samplers_used &&
          !rubus_update_textures(ctx, id))
         return STOP;
   }
   ctx->primitive = primitive;
   ctx->vertex_bias = bias;

   if (ctx->job && ctx->job->frame.draws &&
       ctx->job->frame.tile_order != ctx->rasterizer->tile_order)
      rubus_job_submit_because(ctx, ctx->job, "the order of tiles changes");
   if (!ctx->job && !rubus_job_for_framebuffer(ctx))
      return STOP;
   ctx->job->frame.tile_order = ctx->rasterizer->tile_order;

   if (!rubus_select_programs(ctx))
      return STOP;
   return ctx->job ? GO_ON : START_AGAIN;
}

/* Idle lanes may hold the vertices of an earlier draw, even another process's.
 * As floats, markers are NaNs.
 */
static ATTRIBUTE_NOINLINE void
renew_marker(struct rubus_context *ctx)
{
   static atomic_uint count;
   uint32_t number = atomic_fetch_add(&count, 1) + ctx->first_marker;

   ctx->stages[RUBUS_VS].words.vertex_marker = 0xff800001 + number % 0x7ff000;
   ctx->dirty |= RUBUS_DIRTY_INSTANCE;
}

static inline enum progress
gather_buffers(struct rubus_context *ctx, struct rubus_job *job)
{
   uint32_t vs_dirty = ctx->stages[RUBUS_VS].program->stream_dirty;
   enum progress progress;

   if (unlikely(vs_dirty & RUBUS_DIRTY_INSTANCE) &&
       ctx->dirty & (vs_dirty | DIRTY_ARRAYS))
      renew_marker(ctx);

   ctx->dirty_next_draw = 0;
   if ((progress = ready_stream(ctx, job, RUBUS_FS)) != GO_ON ||
       (progress = ready_stream(ctx, job, RUBUS_VS)) != GO_ON)
      return progress;
   if (ctx->dirty & DIRTY_PROGRAMS)
      build_record_head(ctx, job);
   return ctx->dirty & DIRTY_ARRAYS ? build_record_arrays(ctx, job) : GO_ON;
}

static inline enum progress
emit(struct rubus_context *ctx, struct rubus_job *job)
{
   const struct rubus_program *fs = ctx->stages[RUBUS_FS].program;
   const struct rubus_program *vs = ctx->stages[RUBUS_VS].program;
   struct rubus_job_frame *frame = &job->frame;
   uint32_t dirty = ctx->dirty;

   if (unlikely(frame->out_of_memory ||
                !rubus_list_reserve(&job->bin, STATE_BYTES) ||
                !rubus_list_reserve(&job->records, sizeof(ctx->record)) ||
                !rubus_list_reserve(&job->uniforms,
                                    fs->stream_bytes + vs->stream_bytes))) {
      frame->out_of_memory = false;
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "no heap memory for a draw");
      return STOP;
   }

   uint8_t *out = job->bin.next;
   if (dirty & DIRTY_WINDOW) {
      struct rubus_bounds window = clip_window(ctx, frame);
      if (rubus_bounds_are_empty(&window) ||
          ctx->rasterizer->base.rasterizer_discard)
         return STOP;
      out = emit_window(ctx, frame, &window, out);
   }
   if (dirty & DIRTY_CONFIG) {
      out = emit_config(ctx, frame, out);
      note_planes(ctx, job);
   }
   if (dirty &
       (RUBUS_DIRTY_ZSA | RUBUS_DIRTY_STENCIL_REF | RUBUS_DIRTY_BLEND_COLOR))
      update_fragment_words(ctx);

   if (dirty & (DIRTY_ARRAYS | fs->stream_dirty | vs->stream_dirty)) {
      memcpy(job->records.next, &ctx->record, sizeof(ctx->record));
      job->records.next += 3 * 4 + RUBUS_SHADER_RECORD_BYTES +
                           vs->num_arrays * (4 + RUBUS_ATTRIBUTE_RECORD_BYTES);
      frame->records++;
      emit_streams(ctx, &job->uniforms, RUBUS_FS);
      emit_streams(ctx, &job->uniforms, RUBUS_VS);
      RUBUS_EMIT(out, gl_shader_state, .attribute_count = vs->num_arrays);
   }

   job->bin.next = out;
   frame->full = frame->binner.room < 0 || rubus_list_size(&job->uniforms) +
                                                 ctx->streamed_bytes -
                                                 frame->streamed_at_start >
                                              MAX_JOB_BYTES;
   return GO_ON;
}

bool
rubus_emit_state(struct rubus_context *ctx)
{
   /* Once flushed, a job holds nothing that another flush could free. */
   for (unsigned tries = 0; tries < 4; tries++) {
      enum progress progress = GO_ON;

      if (ctx->dirty & ~(DIRTY_CONSTANTS | RUBUS_DIRTY_VERTEX_BUFFERS) ||
          ctx->stages[RUBUS_VS].program->specialised ||
          ctx->stages[RUBUS_FS].program->specialised)
         progress = choose_job_and_programs(ctx);

      struct rubus_job *job = ctx->job;
      if (progress == GO_ON)
         progress = gather_buffers(ctx, job);
      if (progress == GO_ON)
         progress = emit(ctx, job);

      if (likely(progress == GO_ON)) {
         ctx->dirty = ctx->dirty_next_draw;
         return true;
      }
      if (progress == NO_ARRAYS)
         ctx->vertex_limit = 0;
      if (progress != START_AGAIN)
         return progress == NO_ARRAYS;
   }

   rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                   "a draw's buffers do not fit in GPU memory together");
   return false;
}
