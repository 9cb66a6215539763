/*
 * SPDX-License-Identifier: MIT
 */

/* Vertex processing on the CPU, by Gallium's draw module, for what the hardware
 * cannot do: unfilled polygons and their edge flags, stippled lines, smooth
 * lines and polygons, viewports centred 2048 pixels out or more, loops that
 * idle lanes cannot be kept out of, and shaders that do not fit.
 *
 * The module's last stage collects points, lines and triangles in window
 * coordinates. The GPU then draws those, with a vertex shader that passes them
 * on and the application's own fragment shader.
 */

#include "emulate/rubus_cpu_vertices.h"

#include "draw/draw_context.h"
#include "draw/draw_pipe.h"
#include "draw/rubus_emitter.h"
#include "draw/rubus_interpreter.h"
#include "emulate/rubus_cpu_linkage.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_emulator.h"
#include "emulate/rubus_shader_edits.h"
#include "emulate/rubus_smooth_shapes.h"
#include "error/rubus_error.h"
#include "memory/rubus_mirror.h"
#include "profile/rubus_perf.h"
#include "tgsi/tgsi_parse.h"
#include "util/u_inlines.h"
#include "util/u_upload_mgr.h"

#define BATCH_VERTICES 768
#define BATCH_FETCHED  1024
#define IN_ARRAYS      RUBUS_CPU_OUTPUTS_IN_ARRAYS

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

   /* The present pass. The module keeps a pointer to its rasteriser state. */
   const struct rubus_pass *pass;
   const struct rubus_emulation *rest;
   struct pipe_rasterizer_state rasterizer;
   struct pipe_viewport_state gpu_viewport;

   /* The present batch. */
   enum mesa_prim mode;
   bool front;
   uint32_t count;
   float arrays[BATCH_VERTICES * RUBUS_MAX_ATTRIBUTES][4];
   float overflow[BATCH_VERTICES * (RUBUS_CPU_OUTPUTS - IN_ARRAYS)][4];
   uint32_t num_fetched;
   float fetched[BATCH_FETCHED][4];
};

/* A viewport that covers the framebuffer. Powers of two lose no precision. */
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

bool
rubus_upload_extra(struct rubus_context *ctx, struct rubus_extra_buffer *extra,
                   const void *data, uint32_t size)
{
   if (!size)
      return true;

   u_upload_data(ctx->base.const_uploader, 0, size, 16, data, &extra->offset,
                 &extra->buffer);
   if (!extra->buffer) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no memory for %u bytes that the CPU has shaded", size);
   }
   return extra->buffer;
}

static bool
has_two_stencils(const struct rubus_zsa_state *zsa)
{
   return zsa->key.key.stencil_words & 2;
}

/* The hardware's lines and points all face front, so the stencil state of their
 * polygon's face is made the only one.
 */
static void
keep_one_stencil(struct rubus_draw_state *state, bool front,
                 struct rubus_zsa_state *copy)
{
   const struct rubus_zsa_state *zsa = state->zsa;

   *copy = *zsa;
   copy->stencil[0] =
      zsa->stencil[!front] |
      RUBUS_WORD(stencil_setup, .faces = RUBUS_STENCIL_FACES_BOTH);
   copy->stencil[2] = (zsa->stencil[2] >> (front ? 0 : 8) & 0xff) * 0x101;
   copy->key.key.stencil_words &= ~2u;
   state->zsa = copy;
   state->stencil_ref.ref_value[0] = state->stencil_ref.ref_value[!front];
}

/* What the module has done, the GPU must not do again. */
static void
remaining_rasterizer_state(struct pipe_rasterizer_state left, bool smooth_lines,
                           struct rubus_rasterizer_state *state)
{
   left.cull_face = PIPE_FACE_NONE;
   left.offset_tri = left.flatshade_first = false;
   left.clip_plane_enable = 0;
   left.poly_stipple_enable &= !smooth_lines;
   /* The GPU's viewport may fill the guard band, which leaves no margin. */
   left.point_line_tri_clip = false;

   rubus_rasterizer_translate(state, &left);
   state->copy_modes &= RUBUS_POINT_MODES;
}

/* NULL if the batch takes the application's own. */
static struct rubus_shader_state *
batch_fragment_shader(const struct rubus_cpu_vertices *cpu, bool smooth_lines)
{
   const struct rubus_linkage *linkage = &cpu->linkage;

   if (smooth_lines)
      return linkage->smooth_lines[cpu->front];
   if (cpu->mode == MESA_PRIM_TRIANGLES && linkage->smooth_triangles)
      return linkage->smooth_triangles;
   return cpu->mode != MESA_PRIM_TRIANGLES || linkage->sorts_triangles ||
                linkage->num_fetched
             ? linkage->faced[cpu->front]
             : NULL;
}

static void
draw_batch(struct rubus_cpu_vertices *cpu)
{
   if (!cpu->limit.turns || !cpu->count) {
      cpu->count = cpu->num_fetched = 0;
      return;
   }

   struct rubus_context *ctx = cpu->ctx;
   const struct rubus_linkage *linkage = &cpu->linkage;
   const bool smooth = cpu->mode == MESA_PRIM_LINES && linkage->smooth_lines[0];
   struct rubus_draw_state state = *cpu->pass->state;
   struct rubus_rasterizer_state rasterizer;
   struct rubus_zsa_state zsa;
   struct pipe_vertex_buffer buffer = {0};
   const struct rubus_pass batch = {
      .state = &state,
      .mode = smooth ? MESA_PRIM_TRIANGLES : cpu->mode,
      .count = cpu->count,
      .instance_count = 1,
   };

   remaining_rasterizer_state(cpu->rasterizer, smooth, &rasterizer);
   state.rasterizer = &rasterizer;
   state.viewport = cpu->gpu_viewport;
   state.elements = &linkage->elements;
   state.shaders[RUBUS_VS] = linkage->pass_on;
   state.shaders[RUBUS_FS] =
      batch_fragment_shader(cpu, smooth) ?: state.shaders[RUBUS_FS];
   if (cpu->mode != MESA_PRIM_TRIANGLES && has_two_stencils(state.zsa))
      keep_one_stencil(&state, cpu->front, &zsa);
   memset(state.extra, 0, sizeof(state.extra));

   if (rubus_upload_extra(ctx, &state.extra[RUBUS_VS], cpu->overflow,
                          16 * cpu->count *
                             (MAX2(linkage->count, IN_ARRAYS) - IN_ARRAYS)) &&
       rubus_upload_extra(ctx, &state.extra[RUBUS_FS], cpu->fetched,
                          16 * cpu->num_fetched) &&
       rubus_upload_vertices(ctx, &state, &buffer, cpu->arrays, cpu->count))
      rubus_pass_down(ctx, cpu->rest, &batch, RUBUS_DIRTY_ALL);

   pipe_resource_reference(&state.extra[RUBUS_VS].buffer, NULL);
   pipe_resource_reference(&state.extra[RUBUS_FS].buffer, NULL);
   pipe_resource_reference(&buffer.buffer.resource, NULL);
   cpu->count = cpu->num_fetched = 0;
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

      memcpy(i < IN_ARRAYS ? out[i] : cpu->overflow[next++], value, 16);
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

/* The module sets header->det only if one of its own stages needs it. */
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
   bool front = cpu->pass->mode < MESA_PRIM_TRIANGLES || vertices == 3 ||
                (header->det < 0) == cpu->rasterizer.front_ccw;
   struct rubus_corner corners[RUBUS_MAX_SMOOTH_CORNERS];

   if (vertices == 3 && cpu->linkage.sorts_triangles)
      front = (signed_area(cpu, header) < 0) == cpu->rasterizer.front_ccw;

   /* Batches need to be of one face only where that can show. */
   if (!cpu->linkage.faces_differ && !has_two_stencils(cpu->pass->state->zsa))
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
rubus_cpu_vertices_destroy(struct rubus_cpu_vertices *cpu)
{
   if (cpu) {
      rubus_linkage_clear(&cpu->linkage);
      drop_shader(cpu);
      draw_destroy(cpu->draw);
      free(cpu);
   }
}

/* Returns false if the shader is beyond the interpreter. */
static bool
load_shader(struct rubus_cpu_vertices *cpu, const struct rubus_shader_state *vs)
{
   if (!cpu->shader || cpu->vs_serial != vs->serial) {
      struct pipe_shader_state state = {
         .type = PIPE_SHADER_IR_TGSI,
         .tokens = rubus_cpu_vertex_tokens(cpu->ctx, vs, UINT64_MAX),
      };

      drop_shader(cpu);
      if (state.tokens)
         cpu->shader = draw_create_vertex_shader(cpu->draw, &state);
      tgsi_free_tokens(state.tokens);
      cpu->vs_serial = vs->serial;
      draw_bind_vertex_shader(cpu->draw, cpu->shader);
   }
   return cpu->shader;
}

/* Gives each attribute a buffer of its own. The module checks vertices'
 * indices, but neither an array's first element nor an instance's, so an array
 * that lacks those reads as zero.
 */
static bool
load_arrays(struct rubus_cpu_vertices *cpu, const struct rubus_pass *pass)
{
   static const float zero[4];
   const struct rubus_draw_state *state = pass->state;
   const unsigned count =
      MAX2(state->elements->count,
           util_last_bit(state->shaders[RUBUS_VS]->info.attributes_read));
   struct pipe_vertex_element elements[RUBUS_MAX_ATTRIBUTES];
   struct pipe_vertex_buffer buffers[RUBUS_MAX_ATTRIBUTES];
   struct rubus_pass last = *pass;

   last.bias = 0;
   last.instance_id = pass->instance_count - 1;
   for (unsigned i = 0; i < count; i++) {
      const struct rubus_array array = rubus_find_array(state, i);
      const uint8_t *data = (const uint8_t *)zero;
      size_t size = sizeof(zero);

      elements[i] = (struct pipe_vertex_element){
         .vertex_buffer_index = i, .src_format = PIPE_FORMAT_R32_FLOAT};
      if (array.offset >= 0 &&
          rubus_room_after(&array, rubus_element_offset(&last, &array, 0)) >=
             0) {
         data = rubus_buffer_contents(cpu->ctx, rubus_resource(array.buffer));
         if (!data)
            return false;
         data += array.offset;
         size = array.buffer->width0 - array.offset;
         elements[i].src_format = array.element->format;
         elements[i].src_stride = array.element->stride;
         elements[i].instance_divisor = array.element->divisor;
      }
      buffers[i] = (struct pipe_vertex_buffer){.is_user_buffer = true,
                                               .buffer.user = data};
      draw_set_mapped_vertex_buffer(cpu->draw, i, data, size);
   }
   draw_set_vertex_elements(cpu->draw, count, elements);
   draw_set_vertex_buffers(cpu->draw, count, buffers);
   return true;
}

/* Runs all the pass's instances. On failure it has set a flag. */
static bool
run_module(struct rubus_cpu_vertices *cpu, const struct rubus_pass *pass)
{
   struct rubus_context *ctx = cpu->ctx;
   const uint32_t constant_bytes =
      ctx->bound->stages[RUBUS_VS].constants[0].buffer_size;
   const uint32_t *constants =
      rubus_find_constants(ctx, RUBUS_VS, constant_bytes / 4);
   const struct pipe_draw_start_count_bias range = {pass->start, pass->count,
                                                    (int)pass->bias};
   struct pipe_draw_info info = {
      .mode = pass->mode,
      .index_size = pass->index_size,
      .primitive_restart = pass->restarts,
      .restart_index = pass->restart_index,
      .has_user_indices = true,
      .start_instance = pass->base_instance,
      .instance_count = pass->instance_count,
   };

   if (pass->index_size) {
      info.index.user = pass->index_source == RUBUS_INDICES_IN_HEAP
                           ? pass->indices.heap
                           : rubus_buffer_contents(
                                ctx, rubus_resource(pass->indices.resource));
      draw_set_indexes(cpu->draw, info.index.user, pass->index_size, ~0u);
   }
   if (!constants || (pass->index_size && !info.index.user) ||
       !load_arrays(cpu, pass))
      return false;

   cpu->limit.turns = RUBUS_MAX_TURNS;
   cpu->rasterizer = pass->state->rasterizer->base;
   cpu->rasterizer.light_twoside = false;
   draw_set_rasterizer_state(cpu->draw, &cpu->rasterizer, NULL);
   draw_set_viewport_states(cpu->draw, 0, 1, &pass->state->viewport);
   draw_set_mapped_constant_buffer(cpu->draw, PIPE_SHADER_VERTEX, 0, constants,
                                   constant_bytes);

   draw_vbo(cpu->draw, &info, 0, NULL, &range, 1, 0);
   draw_flush(cpu->draw);
   rubus_cpu_sampler_unmap(&cpu->sampler);
   return true;
}

static const char *
missing_feature(const struct rubus_pass *pass)
{
   const struct pipe_rasterizer_state *state = &pass->state->rasterizer->base;

   if (!rubus_viewport_fits(&pass->state->viewport))
      return "the range for this viewport";
   if (!(pass->state->rasterizer->cpu_modes >> pass->mode & 1))
      return "the means to run these shaders";
   if (pass->mode >= MESA_PRIM_TRIANGLES)
      return rubus_smooths_polygons(state) ? "smooth polygons"
                                           : "polygon modes";
   return state->line_stipple_enable ? "line stipple" : "smooth lines";
}

void
rubus_shade_on_cpu(struct rubus_context *ctx,
                   const struct rubus_emulation *rest,
                   const struct rubus_pass *pass)
{
   const struct pipe_rasterizer_state *state = &pass->state->rasterizer->base;

   if (!ctx->emulator->cpu_vertices)
      ctx->emulator->cpu_vertices = create_module(ctx);

   struct rubus_cpu_vertices *cpu = ctx->emulator->cpu_vertices;
   if (!cpu) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to process vertices on the CPU");
      return;
   }
   if (!load_shader(cpu, pass->state->shaders[RUBUS_VS])) {
      rubus_report_uninterpretable(ctx, RUBUS_VS);
      return;
   }
   if (rubus_find_output(cpu->draw, VARYING_SLOT_POS) < 0 ||
       !rubus_linkage_update(
          &cpu->linkage, ctx, pass->state, cpu->draw,
          rubus_smooths_lines(state) && pass->mode != MESA_PRIM_POINTS,
          rubus_smooths_polygons(state) && pass->mode >= MESA_PRIM_TRIANGLES))
      return;

   RUBUS_WORK(FALLBACK, ctx, NULL,
              "the GPU lacks %s, so the CPU shades %u vertices",
              missing_feature(pass), pass->count);
   cpu->pass = pass;
   cpu->rest = rest;
   cpu->gpu_viewport = gpu_viewport(&ctx->bound->framebuffer);
   if (run_module(cpu, pass) && !cpu->limit.turns)
      rubus_report_endless_loop(ctx, RUBUS_VS);
}

void
rubus_shade_large_vertices(struct rubus_context *ctx,
                           const struct rubus_emulation *rest,
                           const struct rubus_pass *pass)
{
   if (rubus_proves_too_large(ctx, rest, pass, RUBUS_VS))
      rubus_shade_on_cpu(ctx, rest, pass);
}
