/*
 * SPDX-License-Identifier: MIT
 */

/* Vertex processing on the CPU, by Gallium's draw module, for what the hardware
 * cannot do: unfilled polygons and their edge flags, stippled and smooth lines,
 * wide lines at a viewport's edge, viewports centred 2048 pixels out or more,
 * and loops that idle lanes cannot be kept out of.
 *
 * The module's last stage collects points, lines and triangles in window
 * coordinates. The GPU then draws those, with a vertex shader that passes them
 * on and the application's own fragment shader.
 */

#include "compiler/nir/nir.h"
#include "draw/draw_context.h"
#include "draw/draw_pipe.h"
#include "rubus_cpu_shaders.h"
#include "rubus_draw.h"
#include "rubus_error.h"
#include "tgsi/tgsi_from_mesa.h"
#include "util/u_inlines.h"
#include "util/u_upload_mgr.h"

#define BATCH_VERTICES 768
#define MAX_OUTPUTS    32
#define IN_ARRAYS      RUBUS_CPU_OUTPUTS_IN_ARRAYS

/* For all of one vertex's loops together. The GPU would have been reset. */
#define MAX_TURNS (1 << 20)

/* It covers any framebuffer, and its powers of two lose no precision. */
static const struct pipe_viewport_state gpu_viewport = {
   .scale = {1024, 1024, 0.5f},
   .translate = {1024, 1024, 0.5f},
};

/* What the GPU needs to draw the output of one pair of shaders. */
struct linkage {
   uint32_t vs_serial, fs_serial;
   unsigned count;
   int sources[MAX_OUTPUTS]; /* the module's numbers; the position is first */
   struct rubus_vertex_elements elements;
   struct rubus_shader_state *pass_on;
   /* The hardware's lines and points have no back. If the fragment shader asks,
    * these copies of it give a fixed answer: back, then front.
    */
   struct rubus_shader_state *faced[2];
   bool faces_differ;
   /* The same for smooth lines, whose edges are then the last output. */
   struct rubus_shader_state *smooth[2];
};

struct turn_limit {
   struct tgsi_buffer base;
   uint32_t turns; /* zero once a vertex has overrun it */
};

struct rubus_cpu_vertices {
   struct draw_stage stage;
   struct rubus_context *ctx;
   struct draw_context *draw;
   struct rubus_cpu_sampler sampler;
   struct turn_limit limit;
   void (*choose_offset)(struct draw_stage *, struct prim_header *);

   uint32_t vs_serial;
   struct draw_vertex_shader *shader;
   struct linkage linkage;

   /* The present draw. The module keeps a pointer to its rasteriser state. */
   struct pipe_rasterizer_state rasterizer;
   void *gpu_rasterizer;  /* NULL while only measuring */
   void *line_rasterizer; /* the same without polygon stipple, if smoothing */
   bool from_polygons;
   float low[2], high[2];

   /* The present batch. */
   enum mesa_prim mode;
   bool front;
   uint32_t count;
   float arrays[BATCH_VERTICES * RUBUS_MAX_ATTRIBUTES][4];
   float rest[BATCH_VERTICES * (MAX_OUTPUTS - IN_ARRAYS)][4];
};

static bool
bind_rest(struct rubus_cpu_vertices *cpu)
{
   struct pipe_context *pctx = &cpu->ctx->base;
   struct pipe_constant_buffer buffer = {
      .buffer_size = cpu->count * (cpu->linkage.count - IN_ARRAYS) * 16,
   };

   u_upload_data(pctx->const_uploader, 0, buffer.buffer_size, 16, cpu->rest,
                 &buffer.buffer_offset, &buffer.buffer);
   pctx->set_constant_buffer(pctx, PIPE_SHADER_VERTEX, 1, true, &buffer);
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
   const struct linkage *linkage = &cpu->linkage;
   void *vs = ctx->stages[RUBUS_VS].shader, *fs = ctx->stages[RUBUS_FS].shader;
   const struct rubus_rasterizer_state *rasterizer = ctx->rasterizer;
   const struct rubus_zsa_state *zsa = ctx->zsa;
   struct pipe_stencil_ref reference = ctx->stencil_ref;
   struct pipe_viewport_state viewport = ctx->viewport;
   struct rubus_zsa_state faced_zsa;
   bool smooth = cpu->mode == MESA_PRIM_LINES && linkage->smooth[0];

   if (!cpu->limit.turns)
      cpu->count = 0;
   if (!cpu->count)
      return;

   if (cpu->mode != MESA_PRIM_TRIANGLES) {
      if (smooth)
         pctx->bind_fs_state(pctx, linkage->smooth[cpu->front]);
      else if (linkage->faced[cpu->front])
         pctx->bind_fs_state(pctx, linkage->faced[cpu->front]);
      ctx->zsa = one_sided(zsa, cpu->front, &faced_zsa);
      if (ctx->zsa != zsa)
         ctx->stencil_ref.ref_value[0] = reference.ref_value[!cpu->front];
      ctx->dirty |= RUBUS_DIRTY_ZSA;
   }
   pctx->bind_vs_state(pctx, linkage->pass_on);
   pctx->bind_rasterizer_state(pctx, smooth ? cpu->line_rasterizer
                                            : cpu->gpu_rasterizer);
   pctx->set_viewport_states(pctx, 0, 1, &gpu_viewport);

   if (linkage->count <= IN_ARRAYS || bind_rest(cpu))
      rubus_draw_vertices(ctx, smooth ? MESA_PRIM_TRIANGLES : cpu->mode,
                          &linkage->elements, cpu->arrays, cpu->count);
   cpu->count = 0;

   pctx->set_constant_buffer(pctx, PIPE_SHADER_VERTEX, 1, false, NULL);
   pctx->set_viewport_states(pctx, 0, 1, &viewport);
   pctx->bind_rasterizer_state(pctx, (void *)rasterizer);
   pctx->bind_depth_stencil_alpha_state(pctx, (void *)zsa);
   pctx->set_stencil_ref(pctx, reference);
   pctx->bind_vs_state(pctx, vs);
   pctx->bind_fs_state(pctx, fs);
}

/* A corner of a smooth line: its offset from the vertex, and its distances. */
struct line_corner {
   float shift[3];
   float edges[4];
};

static void
add_vertex(struct rubus_cpu_vertices *cpu, const struct vertex_header *vertex,
           struct line_corner corner)
{
   const struct linkage *linkage = &cpu->linkage;
   float(*out)[4] = &cpu->arrays[(size_t)cpu->count * linkage->elements.count];
   const float *window = vertex->data[linkage->sources[0]];
   float w = 1.0f / window[3];

   for (unsigned i = 0; i < 3; i++)
      out[0][i] = (window[i] + corner.shift[i] - gpu_viewport.translate[i]) /
                  gpu_viewport.scale[i] * w;
   out[0][2] = CLAMP(out[0][2], -w, w);
   out[0][3] = w;

   for (unsigned i = 0; i < 4; i++)
      corner.edges[i] *= w;

   uint32_t next = 0;
   if (linkage->count > IN_ARRAYS) {
      next = cpu->count * (linkage->count - IN_ARRAYS);
      out[IN_ARRAYS][0] = (float)(next * 16);
   }
   for (unsigned i = 1; i < linkage->count; i++) {
      int source = linkage->sources[i];
      memcpy(i < IN_ARRAYS ? out[i] : cpu->rest[next++],
             source < 0 ? corner.edges : vertex->data[source], 16);
   }
   cpu->count++;
}

/* The line's rectangle, grown by half a pixel. Both triangles finish at the
 * second end, whose colour a flat line has.
 */
static void
add_smooth_line(struct rubus_cpu_vertices *cpu,
                const struct vertex_header *first,
                const struct vertex_header *second)
{
   static const uint8_t ends[6] = {0, 0, 1, 0, 1, 1};
   static const uint8_t sides[6] = {0, 1, 0, 1, 1, 0};
   const float *from = first->data[cpu->linkage.sources[0]];
   const float *to = second->data[cpu->linkage.sources[0]];
   const float length = hypotf(to[0] - from[0], to[1] - from[1]);
   const float width = cpu->rasterizer.line_width;

   if (!(length > 0))
      return;

   const float x = (to[0] - from[0]) / length, y = (to[1] - from[1]) / length;
   for (unsigned i = 0; i < 6; i++) {
      float along = ends[i] ? 0.5f : -0.5f;
      float across = (width + 1) * (sides[i] ? 0.5f : -0.5f);
      struct line_corner corner = {
         .shift = {along * x - across * y, along * y + across * x},
      };

      corner.edges[sides[i]] = width + 1;
      corner.edges[2 + ends[i]] = length + 1;
      add_vertex(cpu, ends[i] ? second : first, corner);
   }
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

static void
add_primitive(struct draw_stage *stage, enum mesa_prim mode,
              const struct prim_header *header)
{
   struct rubus_cpu_vertices *cpu = (struct rubus_cpu_vertices *)stage;
   unsigned corners = mesa_vertices_per_prim(mode);
   bool front = !cpu->from_polygons || corners == 3 ||
                (header->det < 0) == cpu->rasterizer.front_ccw;
   /* The hardware takes a flat colour from the last corner. */
   unsigned turn = cpu->rasterizer.flatshade && cpu->rasterizer.flatshade_first;

   if (!cpu->gpu_rasterizer) {
      measure(cpu, mode, header);
      return;
   }

   /* Batches need to be of one face only where that can show. */
   const struct rubus_zsa_state *zsa = cpu->ctx->zsa;
   if (!cpu->linkage.faces_differ && !(zsa && zsa->key.key.stencil_words & 2))
      front = true;

   if (mode != cpu->mode || front != cpu->front ||
       cpu->count + 6 > BATCH_VERTICES)
      draw_batch(cpu);
   cpu->mode = mode;
   cpu->front = front;
   if (mode == MESA_PRIM_LINES && cpu->linkage.smooth[0]) {
      add_smooth_line(cpu, header->v[turn], header->v[!turn]);
      return;
   }
   for (unsigned i = 0; i < corners; i++)
      add_vertex(cpu, header->v[(i + turn) % corners], (struct line_corner){0});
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

static void *
find_turn_limit(const struct tgsi_buffer *buffer, uint32_t unit, uint32_t *size)
{
   struct turn_limit *limit = (struct turn_limit *)buffer;

   *size = sizeof(limit->turns);
   return &limit->turns;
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
   cpu->limit.base.lookup = find_turn_limit;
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

static void
drop_linkage(struct pipe_context *pctx, struct linkage *linkage)
{
   pctx->delete_vs_state(pctx, linkage->pass_on);
   for (unsigned front = 0; front < 2; front++) {
      pctx->delete_fs_state(pctx, linkage->faced[front]);
      pctx->delete_fs_state(pctx, linkage->smooth[front]);
   }
   memset(linkage, 0, sizeof(*linkage));
}

void
rubus_cpu_vertices_finish(struct rubus_context *ctx)
{
   struct rubus_cpu_vertices *cpu = ctx->cpu_vertices;

   if (cpu) {
      drop_linkage(&ctx->base, &cpu->linkage);
      drop_shader(cpu);
      draw_destroy(cpu->draw);
      free(cpu);
   }
}

/* Returns the module, with the bound vertex shader, or NULL without memory. */
static struct rubus_cpu_vertices *
load_shader(struct rubus_context *ctx)
{
   const struct rubus_shader_state *vs = ctx->stages[RUBUS_VS].shader;

   if (!ctx->cpu_vertices)
      ctx->cpu_vertices = create_module(ctx);

   struct rubus_cpu_vertices *cpu = ctx->cpu_vertices;
   if (cpu && (!cpu->shader || cpu->vs_serial != vs->serial)) {
      struct pipe_shader_state state = {.type = PIPE_SHADER_IR_NIR,
                                        .ir.nir = rubus_cpu_vertex_source(vs)};

      drop_shader(cpu);
      cpu->shader = draw_create_vertex_shader(cpu->draw, &state);
      cpu->vs_serial = vs->serial;
      draw_bind_vertex_shader(cpu->draw, cpu->shader);
   }
   return cpu && cpu->shader ? cpu : NULL;
}

static void *
create_shader(struct pipe_context *pctx, nir_shader *nir)
{
   struct pipe_shader_state state = {.type = PIPE_SHADER_IR_NIR, .ir.nir = nir};
   return nir->info.stage == MESA_SHADER_VERTEX
             ? pctx->create_vs_state(pctx, &state)
             : pctx->create_fs_state(pctx, &state);
}

static int
find_output(struct rubus_cpu_vertices *cpu, gl_varying_slot slot)
{
   unsigned name, index;
   tgsi_get_gl_varying_semantic(slot, true, &name, &index);
   return draw_find_shader_output(cpu->draw, name, index);
}

/* Makes the copies of the fragment shader for one face's lines and points. */
static bool
copy_fragment_shader(struct rubus_cpu_vertices *cpu, const nir_shader *fragment,
                     bool front, bool smooth)
{
   struct pipe_context *pctx = &cpu->ctx->base;
   struct linkage *linkage = &cpu->linkage;
   nir_shader *copy = nir_shader_clone(NULL, fragment);

   linkage->faces_differ = rubus_cpu_fix_face(copy, front);
   if (smooth) {
      nir_shader *smoothed = nir_shader_clone(NULL, copy);
      rubus_smooth_lines(smoothed);
      linkage->smooth[front] = create_shader(pctx, smoothed);
   }
   if (linkage->faces_differ)
      linkage->faced[front] = create_shader(pctx, copy);
   else
      ralloc_free(copy);

   return (!smooth || linkage->smooth[front]) &&
          (!linkage->faces_differ || linkage->faced[front]);
}

/* On failure it has set a flag. */
static bool
link_shaders(struct rubus_cpu_vertices *cpu, bool smooth)
{
   struct pipe_context *pctx = &cpu->ctx->base;
   const struct rubus_shader_state *fs = cpu->ctx->stages[RUBUS_FS].shader;
   struct linkage *linkage = &cpu->linkage;
   gl_varying_slot slots[MAX_OUTPUTS];
   bool complete = true;

   if (linkage->vs_serial == cpu->vs_serial &&
       linkage->fs_serial == fs->serial && !linkage->smooth[0] == !smooth)
      return true;
   drop_linkage(pctx, linkage);

   nir_shader *fragment = rubus_shader_source(fs);
   uint64_t read =
      fragment->info.inputs_read & ~(VARYING_BIT_FACE | VARYING_BIT_PNTC);
   for (unsigned front = 0; front < 2; front++)
      complete &= copy_fragment_shader(cpu, fragment, front, smooth);
   ralloc_free(fragment);

   u_foreach_bit64(slot, read | VARYING_BIT_POS | VARYING_BIT_PSIZ) {
      int source = find_output(cpu, slot);
      if (source >= 0 && linkage->count < MAX_OUTPUTS - 1) {
         slots[linkage->count] = slot;
         linkage->sources[linkage->count++] = source;
      }
   }
   if (smooth) {
      slots[linkage->count] = RUBUS_LINE_EDGES_SLOT;
      linkage->sources[linkage->count++] = -1;
   }

   struct rubus_vertex_elements *elements = &linkage->elements;
   elements->count = MIN2(linkage->count, RUBUS_MAX_ATTRIBUTES);
   for (unsigned i = 0; i < elements->count; i++) {
      elements->formats[i] = PIPE_FORMAT_R32G32B32A32_FLOAT;
      elements->elements[i] = (struct rubus_vertex_element){
         .stride = 16 * elements->count, .offset = 16 * i, .size = 16};
   }

   linkage->pass_on =
      create_shader(pctx, rubus_cpu_pass_on(slots, linkage->count));
   if (!linkage->pass_on || !complete)
      return false;
   linkage->vs_serial = cpu->vs_serial;
   linkage->fs_serial = fs->serial;
   return true;
}

static void
load_elements(const struct rubus_context *ctx, struct draw_context *module)
{
   const struct rubus_vertex_elements *bound = ctx->vertex_elements;
   struct pipe_vertex_element elements[RUBUS_MAX_ATTRIBUTES];

   for (unsigned i = 0; i < bound->count; i++) {
      elements[i] = (struct pipe_vertex_element){
         .src_offset = bound->elements[i].offset,
         .vertex_buffer_index = bound->elements[i].buffer,
         .src_format = bound->formats[i],
         .src_stride = bound->elements[i].stride,
         .instance_divisor = bound->elements[i].divisor,
      };
   }
   draw_set_vertex_elements(module, bound->count, elements);
   draw_set_vertex_buffers(module, ctx->num_vertex_buffers,
                           ctx->vertex_buffers);
}

/* Runs all the draw's instances. A mapped buffer stays where it is, whatever
 * the batches need meanwhile. On failure it has set a flag.
 */
static bool
run_module(struct rubus_cpu_vertices *cpu, const struct rubus_draw *draw)
{
   struct rubus_context *ctx = cpu->ctx;
   const struct pipe_draw_info *info = draw->info;
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   uint32_t constant_bytes = vs->constants[0].buffer_size;
   struct pipe_transfer *transfers[PIPE_MAX_ATTRIBS + 1] = {0};
   bool mapped = rubus_find_constants(ctx, RUBUS_VS, constant_bytes / 4);

   for (unsigned i = 0; mapped && i < ctx->num_vertex_buffers; i++) {
      struct pipe_resource *prsc = ctx->vertex_buffers[i].buffer.resource;
      const void *data =
         prsc ? pipe_buffer_map(&ctx->base, prsc, PIPE_MAP_READ, &transfers[i])
              : NULL;

      mapped = data || !prsc;
      draw_set_mapped_vertex_buffer(cpu->draw, i, data,
                                    data ? prsc->width0 : 0);
   }
   if (mapped && info->index_size) {
      const void *indices =
         info->has_user_indices
            ? info->index.user
            : pipe_buffer_map(&ctx->base, info->index.resource, PIPE_MAP_READ,
                              &transfers[PIPE_MAX_ATTRIBS]);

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
      load_elements(ctx, cpu->draw);

      draw_vbo(cpu->draw, info, 0, NULL, &range, 1, 0);
      draw_flush(cpu->draw);
      draw_set_vertex_buffers(cpu->draw, 0, NULL);
      rubus_cpu_sampler_unmap(&cpu->sampler);
   }

   for (unsigned i = 0; i < ARRAY_SIZE(transfers); i++) {
      if (transfers[i])
         pipe_buffer_unmap(&ctx->base, transfers[i]);
   }
   return mapped;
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

   struct pipe_rasterizer_state left = ctx->rasterizer->base;
   bool smooth =
      rubus_smooths_lines(&left) && draw->info->mode != MESA_PRIM_POINTS;
   if (find_output(cpu, VARYING_SLOT_POS) < 0 || !link_shaders(cpu, smooth))
      return;

   rubus_perf_note(ctx, "the hardware cannot rasterise this draw, so the CPU "
                        "processes its vertices");

   /* What the module has done, the GPU must not do again. */
   left.cull_face = PIPE_FACE_NONE;
   left.offset_tri = false;
   left.clip_plane_enable = 0;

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
   struct rubus_cpu_vertices *cpu = load_shader(ctx);
   if (!cpu || find_output(cpu, VARYING_SLOT_POS) < 0)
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
