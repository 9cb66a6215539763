/*
 * SPDX-License-Identifier: MIT
 */

/* Vertex processing on the CPU, by Gallium's draw module, for what the hardware
 * cannot rasterise: unfilled polygons and their edge flags, stippled lines,
 * wide lines at a viewport's edge, and viewports centred 2048 pixels out or
 * more.
 *
 * The module's last stage collects points, lines and triangles in window
 * coordinates. The GPU then draws those, with a vertex shader that passes them
 * on and the application's own fragment shader.
 */

#include "compiler/nir/nir_builder.h"
#include "draw/draw_context.h"
#include "draw/draw_pipe.h"
#include "rubus_draw.h"
#include "rubus_error.h"
#include "rubus_shader_state.h"
#include "tgsi/tgsi_from_mesa.h"

#define BATCH_VERTICES 1536
#define MAX_STRIDE     (RUBUS_MAX_ATTRIBUTES * 16)

/* It covers any framebuffer, and its powers of two lose no precision. */
static const struct pipe_viewport_state gpu_viewport = {
   .scale = {1024, 1024, 0.5f},
   .translate = {1024, 1024, 0.5f},
};

/* One attribute of a collected vertex. */
struct output {
   gl_varying_slot slot;
   int source; /* the draw module's number for it */
};

struct rubus_cpu_vertices {
   struct draw_stage stage;
   struct rubus_context *ctx;
   struct draw_context *draw;

   /* All this follows from the two shaders. */
   uint32_t vs_serial, fs_serial;
   struct draw_vertex_shader *shader;
   struct rubus_shader_state *pass_on;
   struct output outputs[RUBUS_MAX_ATTRIBUTES];
   struct rubus_vertex_elements elements;
   /* The hardware's lines and points have no back. If the fragment shader asks,
    * these copies of it give a fixed answer: back, then front.
    */
   struct rubus_shader_state *faced[2];

   /* The module keeps a pointer to this. */
   struct pipe_rasterizer_state module_rasterizer;
   struct rubus_rasterizer_state *gpu_rasterizer;
   bool from_polygons;
   void (*choose_offset)(struct draw_stage *, struct prim_header *);

   enum mesa_prim mode;
   struct rubus_shader_state *fragment; /* NULL for the bound one */
   uint32_t count;
   float vertices[BATCH_VERTICES * MAX_STRIDE / 4];
};

static void
draw_batch(struct rubus_cpu_vertices *cpu)
{
   struct rubus_context *ctx = cpu->ctx;
   struct pipe_context *pctx = &ctx->base;
   struct rubus_shader_state *shader = ctx->stages[RUBUS_VS].shader;
   struct rubus_shader_state *fragment = ctx->stages[RUBUS_FS].shader;
   const struct rubus_rasterizer_state *rasterizer = ctx->rasterizer;
   struct pipe_viewport_state viewport = ctx->viewport;

   if (!cpu->count)
      return;

   pctx->bind_vs_state(pctx, cpu->pass_on);
   pctx->bind_fs_state(pctx, cpu->fragment ? cpu->fragment : fragment);
   pctx->bind_rasterizer_state(pctx, cpu->gpu_rasterizer);
   pctx->set_viewport_states(pctx, 0, 1, &gpu_viewport);
   rubus_draw_vertices(ctx, cpu->mode, &cpu->elements, cpu->vertices,
                       cpu->count);
   pctx->set_viewport_states(pctx, 0, 1, &viewport);
   pctx->bind_rasterizer_state(pctx, (void *)rasterizer);
   pctx->bind_fs_state(pctx, fragment);
   pctx->bind_vs_state(pctx, shader);
   cpu->count = 0;
}

static void
add_vertex(struct rubus_cpu_vertices *cpu, const struct vertex_header *vertex)
{
   const struct pipe_viewport_state *viewport = &gpu_viewport;
   float *out = &cpu->vertices[(size_t)cpu->count++ * cpu->elements.count * 4];
   const float *window = vertex->data[cpu->outputs[0].source];
   float w = 1.0f / window[3];

   for (unsigned i = 0; i < 3; i++)
      out[i] = (window[i] - viewport->translate[i]) / viewport->scale[i] * w;
   out[2] = CLAMP(out[2], -w, w);
   out[3] = w;

   for (size_t i = 1; i < cpu->elements.count; i++)
      memcpy(out + 4 * i, vertex->data[cpu->outputs[i].source], 16);
}

static void
add_primitive(struct draw_stage *stage, enum mesa_prim mode,
              const struct prim_header *header)
{
   struct rubus_cpu_vertices *cpu = (struct rubus_cpu_vertices *)stage;
   unsigned corners = mesa_vertices_per_prim(mode);
   /* The hardware takes a flat colour from a triangle's last corner. */
   unsigned turn = corners == 3 && cpu->module_rasterizer.flatshade_first;
   bool front = !cpu->from_polygons ||
                (header->det < 0) == cpu->module_rasterizer.front_ccw;
   struct rubus_shader_state *fragment = corners < 3 ? cpu->faced[front] : NULL;

   if (mode != cpu->mode || fragment != cpu->fragment ||
       cpu->count + corners > BATCH_VERTICES)
      draw_batch(cpu);
   cpu->fragment = fragment;
   cpu->mode = mode;
   for (unsigned i = 0; i < corners; i++)
      add_vertex(cpu, header->v[(i + turn) % corners]);
}

static void
add_point(struct draw_stage *stage, struct prim_header *header)
{
   add_primitive(stage, MESA_PRIM_POINTS, header);
}

static void
add_line(struct draw_stage *stage, struct prim_header *header)
{
   struct rubus_cpu_vertices *cpu = (struct rubus_cpu_vertices *)stage;
   struct prim_header line = *header;

   if (cpu->module_rasterizer.flatshade &&
       cpu->module_rasterizer.flatshade_first) {
      line.v[0] = header->v[1];
      line.v[1] = header->v[0];
   }
   add_primitive(stage, MESA_PRIM_LINES, &line);
}

static void
add_triangle(struct draw_stage *stage, struct prim_header *header)
{
   add_primitive(stage, MESA_PRIM_TRIANGLES, header);
}

static void
flush_stage(struct draw_stage *stage, unsigned flags)
{
   draw_batch((struct rubus_cpu_vertices *)stage);
}

/* The stage keeps no stipple state, and outlives the module. */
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

static void
flush_next(struct draw_stage *stage, unsigned flags)
{
   stage->next->flush(stage->next, flags);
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
   cpu->choose_offset = draw->pipeline.offset->tri;
   draw->pipeline.offset->tri = offset_triangle;
   draw->pipeline.offset->flush = flush_next;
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

   /* The hardware does these. */
   draw_wide_line_threshold(draw, FLT_MAX);
   draw_wide_point_threshold(draw, FLT_MAX);
   draw_enable_point_sprites(draw, false);
   draw_enable_line_stipple(draw, true);
   draw_set_zs_format(draw, PIPE_FORMAT_Z24X8_UNORM);
   draw_set_constant_buffer_stride(draw, sizeof(float));
   return cpu;
}

static void
drop_shaders(struct rubus_cpu_vertices *cpu)
{
   if (cpu->shader) {
      draw_bind_vertex_shader(cpu->draw, NULL);
      draw_delete_vertex_shader(cpu->draw, cpu->shader);
   }
   cpu->ctx->base.delete_vs_state(&cpu->ctx->base, cpu->pass_on);
   for (unsigned i = 0; i < 2; i++) {
      cpu->ctx->base.delete_fs_state(&cpu->ctx->base, cpu->faced[i]);
      cpu->faced[i] = NULL;
   }
   cpu->shader = NULL;
   cpu->pass_on = NULL;
   cpu->vs_serial = 0;
}

void
rubus_cpu_vertices_finish(struct rubus_context *ctx)
{
   struct rubus_cpu_vertices *cpu = ctx->cpu_vertices;

   if (cpu) {
      drop_shaders(cpu);
      draw_destroy(cpu->draw);
      free(cpu);
   }
}

static int
find_output(struct rubus_cpu_vertices *cpu, gl_varying_slot slot)
{
   unsigned name, index;
   tgsi_get_gl_varying_semantic(slot, true, &name, &index);
   return draw_find_shader_output(cpu->draw, name, index);
}

/* Lists the position, and then what the rest of the pipeline reads. Returns
 * false if that is more than the hardware has arrays for.
 */
static bool
list_outputs(struct rubus_cpu_vertices *cpu, uint64_t slots)
{
   unsigned count = 0;

   u_foreach_bit64(slot, slots | VARYING_BIT_POS) {
      int source = find_output(cpu, slot);

      if (source < 0 && slot == VARYING_SLOT_POS)
         return false;
      if (source < 0)
         continue;
      if (count == RUBUS_MAX_ATTRIBUTES)
         return false;
      cpu->outputs[count++] = (struct output){slot, source};
   }

   cpu->elements = (struct rubus_vertex_elements){.count = count};
   for (unsigned i = 0; i < count; i++) {
      cpu->elements.formats[i] = PIPE_FORMAT_R32G32B32A32_FLOAT;
      cpu->elements.elements[i] = (struct rubus_vertex_element){
         .stride = 16 * count, .offset = 16 * i, .size = 16};
   }
   return true;
}

static void *
create_pass_on(struct rubus_cpu_vertices *cpu)
{
   nir_builder b = nir_builder_init_simple_shader(
      MESA_SHADER_VERTEX, rubus_nir_options(), "pass on");

   for (unsigned i = 0; i < cpu->elements.count; i++) {
      gl_varying_slot slot = cpu->outputs[i].slot;
      unsigned size = slot == VARYING_SLOT_PSIZ ? 1 : 4;
      nir_variable *in = nir_create_variable_with_location(
         b.shader, nir_var_shader_in, (int)(VERT_ATTRIB_GENERIC0 + i),
         glsl_vec4_type());
      nir_variable *out = nir_create_variable_with_location(
         b.shader, nir_var_shader_out, slot, glsl_vec_type(size));

      nir_store_var(&b, out, nir_trim_vector(&b, nir_load_var(&b, in), size),
                    BITFIELD_MASK(size));
   }
   nir_shader_gather_info(b.shader, b.impl);

   struct pipe_shader_state state = {.type = PIPE_SHADER_IR_NIR,
                                     .ir.nir = b.shader};
   return cpu->ctx->base.create_vs_state(&cpu->ctx->base, &state);
}

static bool
fix_face(nir_builder *b, nir_intrinsic_instr *intrinsic, void *front)
{
   if (intrinsic->intrinsic != nir_intrinsic_load_front_face)
      return false;

   b->cursor = nir_before_instr(&intrinsic->instr);
   nir_def_replace(&intrinsic->def,
                   nir_imm_boolN_t(b, *(bool *)front, intrinsic->def.bit_size));
   return true;
}

/* Returns NULL if the shader does not ask which way it faces. */
static void *
create_faced(struct pipe_context *pctx, const nir_shader *fragment, bool front)
{
   struct pipe_shader_state state = {
      .type = PIPE_SHADER_IR_NIR, .ir.nir = nir_shader_clone(NULL, fragment)};

   if (nir_shader_intrinsics_pass(state.ir.nir, fix_face,
                                  nir_metadata_control_flow, &front))
      return pctx->create_fs_state(pctx, &state);
   ralloc_free(state.ir.nir);
   return NULL;
}

static bool
load_shaders(struct rubus_cpu_vertices *cpu)
{
   struct rubus_context *ctx = cpu->ctx;
   const struct rubus_shader_state *vs = ctx->stages[RUBUS_VS].shader;
   const struct rubus_shader_state *fs = ctx->stages[RUBUS_FS].shader;

   if (cpu->vs_serial == vs->serial && cpu->fs_serial == fs->serial)
      return cpu->pass_on;

   drop_shaders(cpu);
   cpu->vs_serial = vs->serial;
   cpu->fs_serial = fs->serial;

   nir_shader *fragment = rubus_shader_source(fs);
   uint64_t slots =
      fragment->info.inputs_read & ~(VARYING_BIT_FACE | VARYING_BIT_PNTC);
   for (unsigned front = 0; front < 2; front++)
      cpu->faced[front] = create_faced(&ctx->base, fragment, front);
   ralloc_free(fragment);

   struct pipe_shader_state state = {.type = PIPE_SHADER_IR_NIR,
                                     .ir.nir = rubus_shader_source(vs)};
   nir_recompute_io_bases(state.ir.nir, nir_var_shader_out);
   cpu->shader = draw_create_vertex_shader(cpu->draw, &state);
   if (!cpu->shader)
      return false;

   draw_bind_vertex_shader(cpu->draw, cpu->shader);
   if (list_outputs(cpu, slots | VARYING_BIT_PSIZ))
      cpu->pass_on = create_pass_on(cpu);
   return cpu->pass_on;
}

static bool
load_arrays(struct rubus_context *ctx, struct draw_context *draw)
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

   for (unsigned i = 0; i < ctx->num_vertex_buffers; i++) {
      struct pipe_resource *prsc = ctx->vertex_buffers[i].buffer.resource;
      const void *data =
         prsc ? rubus_buffer_contents(ctx, rubus_resource(prsc)) : NULL;
      if (prsc && !data)
         return false;
      draw_set_mapped_vertex_buffer(draw, i, data, prsc ? prsc->width0 : 0);
   }
   draw_set_vertex_elements(draw, bound->count, elements);
   draw_set_vertex_buffers(draw, ctx->num_vertex_buffers, ctx->vertex_buffers);
   return true;
}

/* Shares the rasteriser's work between the module and the GPU. */
static bool
split_rasterizer(struct rubus_cpu_vertices *cpu)
{
   struct pipe_context *pctx = &cpu->ctx->base;
   struct pipe_rasterizer_state state = cpu->ctx->rasterizer->base;

   cpu->module_rasterizer = state;
   cpu->module_rasterizer.light_twoside = false;
   cpu->module_rasterizer.poly_stipple_enable = false;
   draw_set_rasterizer_state(cpu->draw, &cpu->module_rasterizer, NULL);

   state.cull_face = PIPE_FACE_NONE;
   state.offset_tri = false;
   state.clip_plane_enable = 0;
   cpu->gpu_rasterizer = pctx->create_rasterizer_state(pctx, &state);
   return cpu->gpu_rasterizer;
}

static bool
load_inputs(struct rubus_context *ctx, struct draw_context *module,
            const struct pipe_draw_info *info)
{
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   uint32_t constant_bytes = vs->constants[0].buffer_size;

   if (!rubus_find_constants(ctx, RUBUS_VS, constant_bytes / 4) ||
       !load_arrays(ctx, module))
      return false;
   draw_set_mapped_constant_buffer(module, PIPE_SHADER_VERTEX, 0,
                                   vs->constant_words, constant_bytes);
   draw_set_viewport_states(module, 0, 1, &ctx->viewport);

   if (info->index_size && info->has_user_indices) {
      draw_set_indexes(module, info->index.user, info->index_size, ~0u);
   } else if (info->index_size) {
      const void *indices =
         rubus_buffer_contents(ctx, rubus_resource(info->index.resource));
      if (!indices)
         return false;
      draw_set_indexes(module, indices, info->index_size,
                       info->index.resource->width0);
   }
   return true;
}

bool
rubus_draw_on_cpu(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   if (ctx->stages[RUBUS_VS].shader->info.samplers_used)
      return false;

   if (!ctx->cpu_vertices)
      ctx->cpu_vertices = create_module(ctx);
   struct rubus_cpu_vertices *cpu = ctx->cpu_vertices;
   if (!cpu) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to process vertices on the CPU");
      return true;
   }
   if (!load_shaders(cpu))
      return false;

   /* The module numbers instances itself, so they all go with the first. */
   if (ctx->stages[RUBUS_VS].words.instance_id)
      return true;

   rubus_perf_note(ctx, "the hardware cannot rasterise this draw, so the CPU "
                        "processes its vertices");
   if (load_inputs(ctx, cpu->draw, draw->info) && split_rasterizer(cpu)) {
      struct pipe_draw_start_count_bias range = {draw->start, draw->count,
                                                 draw->bias};
      cpu->from_polygons = draw->info->mode >= MESA_PRIM_TRIANGLES;
      draw_vbo(cpu->draw, draw->info, 0, NULL, &range, 1, 0);
      draw_flush(cpu->draw);
      draw_batch(cpu);
      draw_set_vertex_buffers(cpu->draw, 0, NULL);
      ctx->base.delete_rasterizer_state(&ctx->base, cpu->gpu_rasterizer);
   }
   return true;
}
