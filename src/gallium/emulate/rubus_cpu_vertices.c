/*
 * SPDX-License-Identifier: MIT
 */

/* Vertex processing on the CPU, by Gallium's draw module, for what the hardware
 * cannot do: unfilled polygons and their edge flags, stippled lines, smooth
 * lines and polygons, viewports centred 2048 pixels out or more, and loops that
 * idle lanes cannot be kept out of.
 *
 * The module's last stage collects points, lines and triangles in window
 * coordinates. The GPU then draws those, with a vertex shader that passes them
 * on and the application's own fragment shader.
 */

#include "base/rubus_error.h"
#include "draw/draw_context.h"
#include "draw/draw_pipe.h"
#include "draw/rubus_draw.h"
#include "emulate/rubus_cpu_linkage.h"
#include "emulate/rubus_cpu_shaders.h"
#include "emulate/rubus_smooth_shapes.h"
#include "tgsi/tgsi_parse.h"
#include "util/u_inlines.h"
#include "util/u_upload_mgr.h"

#define BATCH_VERTICES 768
#define BATCH_FETCHED  1024
#define IN_ARRAYS      RUBUS_CPU_OUTPUTS_IN_ARRAYS

/* For all of one vertex's loops together. The GPU would have been reset. */
#define MAX_TURNS (1 << 20)

struct rubus_cpu_vertices {
   struct draw_stage stage;
   struct rubus_context *ctx;
   struct draw_context *draw;
   struct rubus_cpu_sampler sampler;
   struct rubus_turn_limit limit;
   void (*choose_offset)(struct draw_stage *, struct prim_header *);

   uint32_t vs_serial;
   struct draw_vertex_shader *shader;
   struct rubus_linkage linkage;

   /* The present draw. The module keeps a pointer to its rasteriser state. */
   struct pipe_rasterizer_state rasterizer;
   void *gpu_rasterizer;  /* NULL while only measuring */
   void *line_rasterizer; /* the same without polygon stipple, if smoothing */
   struct pipe_viewport_state gpu_viewport;
   bool from_polygons;
   float low[2], high[2];

   /* The present batch. */
   enum mesa_prim mode;
   bool front;
   uint32_t count;
   float arrays[BATCH_VERTICES * RUBUS_MAX_ATTRIBUTES][4];
   float rest[BATCH_VERTICES * (RUBUS_CPU_OUTPUTS - IN_ARRAYS)][4];
   uint32_t num_fetched;
   float fetched[BATCH_FETCHED][4];
};

/* It covers the framebuffer, and its powers of two lose no precision. */
static struct pipe_viewport_state
gpu_viewport(const struct pipe_framebuffer_state *framebuffer)
{
   const unsigned sizes[] = {framebuffer->width, framebuffer->height};
   struct pipe_viewport_state viewport = {.scale[2] = 0.5f,
                                          .translate[2] = 0.5f};

   for (unsigned i = 0; i < 2; i++) {
      viewport.scale[i] = sizes[i] > 2048 ? 2048 : 1024;
      viewport.translate[i] = sizes[i] > 2048 ? 2047 : 1024;
   }
   return viewport;
}

static bool
bind_varyings(struct rubus_cpu_vertices *cpu, enum pipe_shader_type stage,
              const void *vectors, uint32_t count)
{
   struct pipe_context *pctx = &cpu->ctx->base;
   struct pipe_constant_buffer buffer = {.buffer_size = count * 16};

   if (!count)
      return true;

   u_upload_data(pctx->const_uploader, 0, buffer.buffer_size, 16, vectors,
                 &buffer.buffer_offset, &buffer.buffer);
   pctx->set_constant_buffer(pctx, stage, 1, true, &buffer);
   if (!buffer.buffer) {
      rubus_error_set(cpu->ctx, RUBUS_UNIT_MEMORY,
                      "no memory for %u bytes of varyings", buffer.buffer_size);
   }
   return buffer.buffer;
}

/* A back face's lines and points take the stencil state that is meant for it.
 */
static const struct rubus_zsa_state *
one_sided(const struct rubus_zsa_state *zsa, bool front,
          struct rubus_zsa_state *copy)
{
   if (!zsa || !(zsa->key.key.stencil_words & 2))
      return zsa;

   *copy = *zsa;
   copy->stencil[0] =
      zsa->stencil[!front] |
      RUBUS_WORD(stencil_setup, .faces = RUBUS_STENCIL_FACES_BOTH);
   copy->stencil[2] = (zsa->stencil[2] >> (front ? 0 : 8) & 0xff) * 0x101;
   copy->key.key.stencil_words &= ~2u;
   return copy;
}

static void
draw_batch(struct rubus_cpu_vertices *cpu)
{
   struct rubus_context *ctx = cpu->ctx;
   struct pipe_context *pctx = &ctx->base;
   const struct rubus_linkage *linkage = &cpu->linkage;
   void *vs = ctx->stages[RUBUS_VS].shader, *fs = ctx->stages[RUBUS_FS].shader;
   const struct rubus_rasterizer_state *rasterizer = ctx->rasterizer;
   const struct rubus_zsa_state *zsa = ctx->zsa;
   struct pipe_stencil_ref reference = ctx->stencil_ref;
   struct pipe_viewport_state viewport = ctx->viewport;
   struct rubus_zsa_state faced_zsa;
   bool smooth = cpu->mode == MESA_PRIM_LINES && linkage->smooth_lines[0];

   if (!cpu->limit.turns)
      cpu->count = cpu->num_fetched = 0;
   if (!cpu->count)
      return;

   if (cpu->mode != MESA_PRIM_TRIANGLES) {
      if (smooth)
         pctx->bind_fs_state(pctx, linkage->smooth_lines[cpu->front]);
      else if (linkage->faced[cpu->front])
         pctx->bind_fs_state(pctx, linkage->faced[cpu->front]);
      ctx->zsa = one_sided(zsa, cpu->front, &faced_zsa);
      if (ctx->zsa != zsa)
         ctx->stencil_ref.ref_value[0] = reference.ref_value[!cpu->front];
      ctx->dirty |= RUBUS_DIRTY_ZSA;
   } else if (linkage->smooth_triangles) {
      pctx->bind_fs_state(pctx, linkage->smooth_triangles);
   } else if (linkage->sorts_triangles || linkage->num_fetched) {
      pctx->bind_fs_state(pctx, linkage->faced[cpu->front]);
   }
   pctx->bind_vs_state(pctx, linkage->pass_on);
   pctx->bind_rasterizer_state(pctx, smooth ? cpu->line_rasterizer
                                            : cpu->gpu_rasterizer);
   pctx->set_viewport_states(pctx, 0, 1, &cpu->gpu_viewport);

   /* The module has cut the lines already. */
   if ((cpu->mode != MESA_PRIM_POINTS ||
        rubus_bind_shader_copies(ctx, MESA_PRIM_POINTS)) &&
       bind_varyings(cpu, PIPE_SHADER_VERTEX, cpu->rest,
                     cpu->count *
                        (MAX2(linkage->count, IN_ARRAYS) - IN_ARRAYS)) &&
       bind_varyings(cpu, PIPE_SHADER_FRAGMENT, cpu->fetched, cpu->num_fetched))
      rubus_draw_vertices(ctx, smooth ? MESA_PRIM_TRIANGLES : cpu->mode,
                          &linkage->elements, cpu->arrays, cpu->count);
   cpu->count = cpu->num_fetched = 0;

   pctx->set_constant_buffer(pctx, PIPE_SHADER_VERTEX, 1, false, NULL);
   pctx->set_constant_buffer(pctx, PIPE_SHADER_FRAGMENT, 1, false, NULL);
   pctx->set_viewport_states(pctx, 0, 1, &viewport);
   pctx->bind_rasterizer_state(pctx, (void *)rasterizer);
   pctx->bind_depth_stencil_alpha_state(pctx, (void *)zsa);
   pctx->set_stencil_ref(pctx, reference);
   pctx->bind_vs_state(pctx, vs);
   pctx->bind_fs_state(pctx, fs);
}

/* `coloured` is the vertex whose colours it takes. */
static void
add_vertex(struct rubus_cpu_vertices *cpu, const struct vertex_header *vertex,
           const struct vertex_header *coloured, struct rubus_corner corner)
{
   const struct rubus_linkage *linkage = &cpu->linkage;
   float(*out)[4] = &cpu->arrays[(size_t)cpu->count * linkage->elements.count];
   const float *window = vertex->data[linkage->sources[0]];
   float w = 1.0f / window[3];

   for (unsigned i = 0; i < 3; i++) {
      float place = window[i] + (i < 2 ? corner.shift[i] : 0);
      out[0][i] = (place - cpu->gpu_viewport.translate[i]) /
                  cpu->gpu_viewport.scale[i] * w;
   }
   out[0][2] = CLAMP(out[0][2], -w, w);
   out[0][3] = w;

   for (unsigned i = 0; i < 4 && cpu->mode == MESA_PRIM_LINES; i++)
      corner.shape[i] *= w;

   const float weights[4] = {(float)cpu->num_fetched, corner.vertex == 1,
                             corner.vertex == 2};
   uint32_t next = 0;
   if (linkage->count > IN_ARRAYS) {
      next = cpu->count * (linkage->count - IN_ARRAYS);
      out[IN_ARRAYS][0] = (float)(next * 16);
   }
   for (unsigned i = 1; i < linkage->count; i++) {
      const int source = linkage->sources[i];
      const float *value = source == RUBUS_SOURCE_WEIGHTS ? weights
                           : source < 0 ? &corner.shape[source == -1 ? 0 : 4]
                           : linkage->colours >> i & 1 ? coloured->data[source]
                                                       : vertex->data[source];

      memcpy(i < IN_ARRAYS ? out[i] : cpu->rest[next++], value, 16);
   }
   cpu->count++;
}

static void
add_fetched(struct rubus_cpu_vertices *cpu, const struct prim_header *header,
            unsigned vertices)
{
   for (unsigned i = 0; i < cpu->linkage.num_fetched; i++) {
      const int source = cpu->linkage.fetched[i];
      const float *first = header->v[0]->data[source];

      memcpy(cpu->fetched[cpu->num_fetched++], first, 16);
      for (unsigned v = 1; v < 3; v++) {
         float *step = cpu->fetched[cpu->num_fetched++];
         for (unsigned c = 0; c < 4; c++)
            step[c] =
               v < vertices ? header->v[v]->data[source][c] - first[c] : 0;
      }
   }
}

/* Returns how many corners the GPU draws for a primitive. */
static unsigned
find_corners(const struct rubus_cpu_vertices *cpu, enum mesa_prim mode,
             const struct prim_header *header, struct rubus_corner *corners)
{
   const struct rubus_linkage *linkage = &cpu->linkage;
   const unsigned count = mesa_vertices_per_prim(mode);
   const float *places[3];

   for (unsigned i = 0; i < count; i++) {
      places[i] = header->v[i]->data[linkage->sources[0]];
      corners[i] = (struct rubus_corner){.vertex = i};
   }

   if (mode == MESA_PRIM_LINES && linkage->smooth_lines[0])
      return rubus_smooth_line_corners(places, cpu->rasterizer.line_width,
                                       corners);
   if (mode == MESA_PRIM_TRIANGLES && linkage->smooth_triangles)
      return rubus_smooth_triangle_corners(
         places, header->flags & DRAW_PIPE_EDGE_FLAG_ALL, corners);
   return count;
}

static void
measure(struct rubus_cpu_vertices *cpu, enum mesa_prim mode,
        const struct prim_header *header)
{
   const struct pipe_rasterizer_state *rasterizer = &cpu->rasterizer;
   unsigned position = draw_current_shader_position_output(cpu->draw);
   float width = mode == MESA_PRIM_TRIANGLES         ? 0
                 : mode == MESA_PRIM_LINES           ? rasterizer->line_width
                 : rasterizer->point_size_per_vertex ? RUBUS_MAX_POINT_SIZE
                                                     : rasterizer->point_size;
   /* The GPU's arithmetic is not quite the CPU's. */
   float reach = width / 2 + 4;

   for (unsigned i = 0; i < 2 * mesa_vertices_per_prim(mode); i++) {
      float place = header->v[i / 2]->data[position][i % 2];
      cpu->low[i % 2] = MIN2(place - reach, cpu->low[i % 2]);
      cpu->high[i % 2] = MAX2(place + reach, cpu->high[i % 2]);
   }
}

/* As the module's own, which it finds only if some stage needs it. */
static float
signed_area(const struct rubus_cpu_vertices *cpu,
            const struct prim_header *header)
{
   const int position = cpu->linkage.sources[0];
   const float *a = header->v[0]->data[position],
               *b = header->v[1]->data[position],
               *c = header->v[2]->data[position];

   return (a[0] - c[0]) * (b[1] - c[1]) - (a[1] - c[1]) * (b[0] - c[0]);
}

static void
add_primitive(struct draw_stage *stage, enum mesa_prim mode,
              const struct prim_header *header)
{
   struct rubus_cpu_vertices *cpu = (struct rubus_cpu_vertices *)stage;
   const unsigned vertices = mesa_vertices_per_prim(mode);
   const struct vertex_header *provoking =
      header->v[cpu->rasterizer.flatshade_first ? 0 : vertices - 1];
   bool front = !cpu->from_polygons || vertices == 3 ||
                (header->det < 0) == cpu->rasterizer.front_ccw;
   struct rubus_corner corners[RUBUS_MAX_SMOOTH_CORNERS];

   if (!cpu->gpu_rasterizer) {
      measure(cpu, mode, header);
      return;
   }

   if (vertices == 3 && cpu->linkage.sorts_triangles)
      front = (signed_area(cpu, header) < 0) == cpu->rasterizer.front_ccw;

   /* Batches need to be of one face only where that can show. */
   const struct rubus_zsa_state *zsa = cpu->ctx->zsa;
   if (!cpu->linkage.faces_differ && !(zsa && zsa->key.key.stencil_words & 2))
      front = true;

   const unsigned count = find_corners(cpu, mode, header, corners);
   if (mode != cpu->mode || front != cpu->front ||
       cpu->count + count > BATCH_VERTICES ||
       cpu->num_fetched + 3 * cpu->linkage.num_fetched > BATCH_FETCHED)
      draw_batch(cpu);
   cpu->mode = mode;
   cpu->front = front;

   for (unsigned i = 0; i < count; i++) {
      const struct vertex_header *vertex = header->v[corners[i].vertex];
      add_vertex(cpu, vertex, cpu->rasterizer.flatshade ? provoking : vertex,
                 corners[i]);
   }
   add_fetched(cpu, header, vertices);
}

static void
add_point(struct draw_stage *stage, struct prim_header *header)
{
   add_primitive(stage, MESA_PRIM_POINTS, header);
}

static void
add_line(struct draw_stage *stage, struct prim_header *header)
{
   add_primitive(stage, MESA_PRIM_LINES, header);
}

static void
add_triangle(struct draw_stage *stage, struct prim_header *header)
{
   add_primitive(stage, MESA_PRIM_TRIANGLES, header);
}

static void
flush_stage(struct draw_stage *stage, unsigned flags)
{
   if (stage->next)
      stage->next->flush(stage->next, flags);
   else
      draw_batch((struct rubus_cpu_vertices *)stage);
}

/* The last stage keeps no stipple state, and outlives the module. */
static void
ignore_stage_event(struct draw_stage *stage)
{
}

/* Left alone, the module's offset stage gives all of a draw the offset of its
 * first triangle's face.
 */
static void
offset_triangle(struct draw_stage *stage, struct prim_header *header)
{
   const struct rubus_cpu_vertices *cpu =
      (void *)stage->draw->pipeline.rasterize;

   cpu->choose_offset(stage, header);
   stage->tri = offset_triangle;
}

static struct rubus_cpu_vertices *
create_module(struct rubus_context *ctx)
{
   struct rubus_cpu_vertices *cpu = calloc(1, sizeof(*cpu));
   struct draw_context *draw = cpu ? draw_create_no_llvm(&ctx->base) : NULL;

   if (!draw) {
      free(cpu);
      return NULL;
   }

   cpu->ctx = ctx;
   cpu->draw = draw;
   cpu->stage = (struct draw_stage){
      .draw = draw,
      .name = "rubus",
      .point = add_point,
      .line = add_line,
      .tri = add_triangle,
      .flush = flush_stage,
      .reset_stipple_counter = ignore_stage_event,
      .destroy = ignore_stage_event,
   };
   draw_set_rasterize_stage(draw, &cpu->stage);

   cpu->choose_offset = draw->pipeline.offset->tri;
   draw->pipeline.offset->tri = offset_triangle;
   draw->pipeline.offset->flush = flush_stage;

   rubus_cpu_sampler_init(&cpu->sampler, ctx);
   draw_texture_sampler(draw, PIPE_SHADER_VERTEX, &cpu->sampler.base);
   rubus_turn_limit_init(&cpu->limit);
   draw_buffer(draw, PIPE_SHADER_VERTEX, &cpu->limit.base);
   draw_enable_line_stipple(draw, true);
   draw_set_zs_format(draw, PIPE_FORMAT_Z24X8_UNORM);
   draw_set_constant_buffer_stride(draw, sizeof(float));

   /* The hardware does these. */
   draw_wide_line_threshold(draw, FLT_MAX);
   draw_wide_point_threshold(draw, FLT_MAX);
   draw_enable_point_sprites(draw, false);
   return cpu;
}

static void
drop_shader(struct rubus_cpu_vertices *cpu)
{
   if (cpu->shader) {
      draw_bind_vertex_shader(cpu->draw, NULL);
      draw_delete_vertex_shader(cpu->draw, cpu->shader);
      /* The interpreter knows its shader by an address that may come again. */
      tgsi_exec_machine_bind_shader(cpu->draw->vs.tgsi.machine, NULL, NULL,
                                    NULL, NULL);
   }
   cpu->shader = NULL;
}

void
rubus_cpu_vertices_finish(struct rubus_context *ctx)
{
   struct rubus_cpu_vertices *cpu = ctx->cpu_vertices;

   if (cpu) {
      rubus_linkage_clear(&ctx->base, &cpu->linkage);
      drop_shader(cpu);
      draw_destroy(cpu->draw);
      free(cpu);
   }
}

/* Returns the module, or NULL without memory. It has the bound vertex shader,
 * unless that is beyond the interpreter.
 */
static struct rubus_cpu_vertices *
load_shader(struct rubus_context *ctx)
{
   const struct rubus_shader_state *vs = ctx->stages[RUBUS_VS].shader;

   if (!ctx->cpu_vertices)
      ctx->cpu_vertices = create_module(ctx);

   struct rubus_cpu_vertices *cpu = ctx->cpu_vertices;
   if (cpu && (!cpu->shader || cpu->vs_serial != vs->serial)) {
      struct pipe_shader_state state = {
         .type = PIPE_SHADER_IR_TGSI,
         .tokens = rubus_cpu_vertex_tokens(ctx, vs, UINT64_MAX),
      };

      drop_shader(cpu);
      if (state.tokens)
         cpu->shader = draw_create_vertex_shader(cpu->draw, &state);
      tgsi_free_tokens(state.tokens);
      cpu->vs_serial = vs->serial;
      draw_bind_vertex_shader(cpu->draw, cpu->shader);
   }
   return cpu;
}

/* Whether the module can read an array and stay inside its buffer. It checks
 * the vertices' indices itself.
 */
static bool
is_readable(const struct rubus_context *ctx, unsigned attribute,
            const struct pipe_draw_info *info)
{
   const struct rubus_vertex_element *element =
      &ctx->vertex_elements->elements[attribute];
   const struct pipe_vertex_buffer *buffer =
      &ctx->vertex_buffers[element->buffer];
   uint64_t end =
      (uint64_t)buffer->buffer_offset + element->offset + element->size;

   if (element->divisor)
      end += element->stride * ((uint64_t)info->start_instance +
                                (info->instance_count - 1) / element->divisor);
   return attribute < ctx->vertex_elements->count &&
          element->buffer < ctx->num_vertex_buffers &&
          buffer->buffer.resource && end <= buffer->buffer.resource->width0;
}

/* An array that is missing, as when its storage failed, reads as zero. */
static void
load_elements(const struct rubus_context *ctx, struct draw_context *module,
              const struct pipe_draw_info *info)
{
   static const float zero[4];
   const struct rubus_vertex_elements *bound = ctx->vertex_elements;
   const unsigned spare = ctx->num_vertex_buffers;
   const unsigned count =
      MAX2(bound->count,
           util_last_bit(ctx->stages[RUBUS_VS].shader->info.attributes_read));
   struct pipe_vertex_element elements[RUBUS_MAX_ATTRIBUTES];
   struct pipe_vertex_buffer buffers[PIPE_MAX_ATTRIBS];

   for (unsigned i = 0; i < count; i++) {
      elements[i] = (struct pipe_vertex_element){
         .vertex_buffer_index = spare,
         .src_format = PIPE_FORMAT_R32_FLOAT,
      };
      if (!is_readable(ctx, i, info))
         continue;

      elements[i] = (struct pipe_vertex_element){
         .src_offset = bound->elements[i].offset,
         .vertex_buffer_index = bound->elements[i].buffer,
         .src_format = bound->formats[i],
         .src_stride = bound->elements[i].stride,
         .instance_divisor = bound->elements[i].divisor,
      };
   }

   memcpy(buffers, ctx->vertex_buffers, spare * sizeof(buffers[0]));
   buffers[spare] =
      (struct pipe_vertex_buffer){.is_user_buffer = true, .buffer.user = zero};
   draw_set_vertex_elements(module, count, elements);
   draw_set_vertex_buffers(module, spare + 1, buffers);
   draw_set_mapped_vertex_buffer(module, spare, zero, sizeof(zero));
}

/* Runs all the draw's instances. On failure it has set a flag. */
static bool
run_module(struct rubus_cpu_vertices *cpu, const struct rubus_draw *draw)
{
   struct rubus_context *ctx = cpu->ctx;
   const struct pipe_draw_info *info = draw->info;
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   uint32_t constant_bytes = vs->constants[0].buffer_size;
   bool mapped = rubus_find_constants(ctx, RUBUS_VS, constant_bytes / 4);

   for (unsigned i = 0; mapped && i < ctx->num_vertex_buffers; i++) {
      struct pipe_resource *prsc = ctx->vertex_buffers[i].buffer.resource;
      const void *data =
         prsc ? rubus_buffer_contents(ctx, rubus_resource(prsc)) : NULL;

      mapped = data || !prsc;
      draw_set_mapped_vertex_buffer(cpu->draw, i, data,
                                    data ? prsc->width0 : 0);
   }
   if (mapped && info->index_size) {
      const void *indices =
         info->has_user_indices
            ? info->index.user
            : rubus_buffer_contents(ctx, rubus_resource(info->index.resource));

      mapped = indices;
      draw_set_indexes(cpu->draw, indices, info->index_size,
                       info->has_user_indices ? ~0u
                                              : info->index.resource->width0);
   }

   cpu->limit.turns = MAX_TURNS;
   if (mapped) {
      struct pipe_draw_start_count_bias range = {draw->start, draw->count,
                                                 draw->bias};

      cpu->from_polygons = info->mode >= MESA_PRIM_TRIANGLES;
      cpu->rasterizer = ctx->rasterizer->base;
      cpu->rasterizer.light_twoside = false;
      draw_set_rasterizer_state(cpu->draw, &cpu->rasterizer, NULL);
      draw_set_viewport_states(cpu->draw, 0, 1, &ctx->viewport);
      draw_set_mapped_constant_buffer(cpu->draw, PIPE_SHADER_VERTEX, 0,
                                      vs->constant_words, constant_bytes);
      load_elements(ctx, cpu->draw, info);

      draw_vbo(cpu->draw, info, 0, NULL, &range, 1, 0);
      draw_flush(cpu->draw);
      draw_set_vertex_buffers(cpu->draw, 0, NULL);
      rubus_cpu_sampler_unmap(&cpu->sampler);
   }
   return mapped;
}

static const char *
missing_feature(const struct rubus_context *ctx, enum mesa_prim mode)
{
   const struct pipe_rasterizer_state *state = &ctx->rasterizer->base;

   if (ctx->shades_on_cpu)
      return "the means to run these shaders";
   if (!(ctx->rasterizer->cpu_modes & 1 << mode))
      return "the range for this viewport";
   if (mode >= MESA_PRIM_TRIANGLES)
      return rubus_smooths_polygons(state) ? "smooth polygons"
                                           : "polygon modes";
   return state->line_stipple_enable ? "line stipple"
          : rubus_smooths_lines(state)
             ? "smooth lines"
             : "wide lines that cross the viewport's edge";
}

void
rubus_draw_on_cpu(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   struct pipe_context *pctx = &ctx->base;

   /* The module numbers instances itself, so they all go with the first. */
   if (ctx->stages[RUBUS_VS].words.instance_id)
      return;

   struct rubus_cpu_vertices *cpu = load_shader(ctx);
   if (!cpu) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to process vertices on the CPU");
      return;
   }
   if (!cpu->shader) {
      rubus_error_set(ctx, RUBUS_UNIT_COMPILER,
                      "a draw was skipped, as it needs the CPU, and its vertex "
                      "shader nests over %u deep or has over %u variables",
                      TGSI_EXEC_MAX_NESTING - 1, TGSI_EXEC_NUM_TEMPS);
      return;
   }

   struct pipe_rasterizer_state left = ctx->rasterizer->base;
   bool smooth =
      rubus_smooths_lines(&left) && draw->info->mode != MESA_PRIM_POINTS;
   bool smooth_triangles =
      rubus_smooths_polygons(&left) && draw->info->mode >= MESA_PRIM_TRIANGLES;
   if (rubus_find_output(cpu->draw, VARYING_SLOT_POS) < 0 ||
       !rubus_linkage_update(&cpu->linkage, ctx, cpu->draw, smooth,
                             smooth_triangles))
      return;

   RUBUS_WORK(FALLBACK, ctx, NULL,
              "the GPU lacks %s, so the CPU shades %u vertices",
              missing_feature(ctx, draw->info->mode), draw->count);

   /* What the module has done, the GPU must not do again. */
   left.cull_face = PIPE_FACE_NONE;
   left.offset_tri = false;
   left.clip_plane_enable = 0;
   /* This viewport may fill the guard band, which leaves no margin. */
   left.point_line_tri_clip = false;

   cpu->gpu_viewport = gpu_viewport(&ctx->framebuffer);
   cpu->gpu_rasterizer = pctx->create_rasterizer_state(pctx, &left);
   left.poly_stipple_enable = false;
   if (smooth)
      cpu->line_rasterizer = pctx->create_rasterizer_state(pctx, &left);

   if (cpu->gpu_rasterizer && (!smooth || cpu->line_rasterizer) &&
       run_module(cpu, draw) && !cpu->limit.turns) {
      rubus_error_set(ctx, RUBUS_UNIT_BINNER,
                      "a draw was cut short, as a vertex's loops had not ended "
                      "after %u turns",
                      MAX_TURNS);
   }
   pctx->delete_rasterizer_state(pctx, cpu->line_rasterizer);
   pctx->delete_rasterizer_state(pctx, cpu->gpu_rasterizer);
   cpu->gpu_rasterizer = cpu->line_rasterizer = NULL;
}

bool
rubus_measure_draw(struct rubus_context *ctx, const struct rubus_draw *draw,
                   struct rubus_bounds *bounds)
{
   /* The module drops a wide point or line whose centre is outside. */
   if (ctx->rasterizer->base.point_line_tri_clip &&
       draw->info->mode < MESA_PRIM_TRIANGLES)
      return false;

   struct rubus_cpu_vertices *cpu = load_shader(ctx);
   if (!cpu || !cpu->shader ||
       rubus_find_output(cpu->draw, VARYING_SLOT_POS) < 0)
      return false;

   cpu->low[0] = cpu->low[1] = UINT16_MAX;
   cpu->high[0] = cpu->high[1] = 0;
   if (!run_module(cpu, draw) || !cpu->limit.turns)
      return false;

   *bounds = (struct rubus_bounds){
      (uint16_t)MAX2(cpu->low[0], 0),
      (uint16_t)MAX2(cpu->low[1], 0),
      (uint16_t)MIN2(cpu->high[0], UINT16_MAX),
      (uint16_t)MIN2(cpu->high[1], UINT16_MAX),
   };
   return true;
}
