/*
 * SPDX-License-Identifier: MIT
 */

/* Sets up Gallium's draw module for a pass. The module never reads outside a
 * buffer, and every loop of its shaders ends.
 */

#include "emulate/rubus_cpu_stages.h"

#include "compiler/nir/nir_xfb_info.h"
#include "draw/draw_fs.h"
#include "draw/draw_gs.h"
#include "draw/draw_vs.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_interpreter.h"
#include "emulate/rubus_cpu_vertices.h"
#include "emulate/rubus_emulator.h"
#include "emulate/rubus_shader_edits.h"
#include "error/rubus_error.h"
#include "memory/rubus_mirror.h"
#include "tgsi/tgsi_from_mesa.h"
#include "tgsi/tgsi_parse.h"
#include "util/u_prim.h"

#define KEPT_SHADERS 16

struct kept_shader {
   uint32_t serial;
   bool is_geometry;
   void *shader;                  /* the module's; NULL if the entry is free */
   struct tgsi_shader_info *info; /* inside that */
   uint8_t clip_distances;
   nir_xfb_info *feedback;
};

struct rubus_cpu_stages {
   struct draw_stage stage; /* the last of the module's pipeline */
   struct rubus_context *ctx;
   struct draw_context *draw;
   struct rubus_cpu_sampler samplers[2]; /* vertex, geometry */
   struct rubus_turn_limit limit;
   void (*choose_offset)(struct draw_stage *, struct prim_header *);

   struct kept_shader kept[KEPT_SHADERS];
   unsigned next_victim;

   /* The present pass. The module keeps pointers to the first two. */
   struct pipe_rasterizer_state rasterizer;
   struct draw_fragment_shader fragment;
   const struct kept_shader *last_shader;
   rubus_primitive_fn *callback;
   void *data;
};

static void
hand_over(struct draw_stage *stage, enum mesa_prim mode,
          const struct prim_header *header)
{
   const struct rubus_cpu_stages *stages = (void *)stage;

   if (stages->limit.turns)
      stages->callback(stages->data, mode, header);
}

static void
add_point(struct draw_stage *stage, struct prim_header *header)
{
   hand_over(stage, MESA_PRIM_POINTS, header);
}

static void
add_line(struct draw_stage *stage, struct prim_header *header)
{
   hand_over(stage, MESA_PRIM_LINES, header);
}

static void
add_triangle(struct draw_stage *stage, struct prim_header *header)
{
   hand_over(stage, MESA_PRIM_TRIANGLES, header);
}

static void
flush_stage(struct draw_stage *stage, unsigned flags)
{
   if (stage->next)
      stage->next->flush(stage->next, flags);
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
   const struct rubus_cpu_stages *stages =
      (void *)stage->draw->pipeline.rasterize;

   stages->choose_offset(stage, header);
   stage->tri = offset_triangle;
}

static struct rubus_cpu_stages *
create_module(struct rubus_context *ctx)
{
   struct rubus_cpu_stages *stages = calloc(1, sizeof(*stages));
   struct draw_context *draw = stages ? draw_create_no_llvm(&ctx->base) : NULL;

   if (!draw) {
      free(stages);
      return NULL;
   }

   stages->ctx = ctx;
   stages->draw = draw;
   stages->stage = (struct draw_stage){
      .draw = draw,
      .name = "rubus",
      .point = add_point,
      .line = add_line,
      .tri = add_triangle,
      .flush = flush_stage,
      .reset_stipple_counter = ignore_stage_event,
      .destroy = ignore_stage_event,
   };
   draw_set_rasterize_stage(draw, &stages->stage);

   stages->choose_offset = draw->pipeline.offset->tri;
   draw->pipeline.offset->tri = offset_triangle;
   draw->pipeline.offset->flush = flush_stage;

   rubus_turn_limit_init(&stages->limit);
   for (unsigned i = 0; i < 2; i++) {
      const enum pipe_shader_type type =
         i ? PIPE_SHADER_GEOMETRY : PIPE_SHADER_VERTEX;

      rubus_cpu_sampler_init(&stages->samplers[i], ctx);
      draw_texture_sampler(draw, type, &stages->samplers[i].base);
      draw_buffer(draw, type, &stages->limit.base);
   }
   stages->samplers[1].stage = &ctx->bound->geometry_stage;
   draw_enable_line_stipple(draw, true);
   draw_set_zs_format(draw, PIPE_FORMAT_Z24X8_UNORM);
   draw_set_constant_buffer_stride(draw, sizeof(float));

   /* The hardware does these. */
   draw_wide_line_threshold(draw, FLT_MAX);
   draw_wide_point_threshold(draw, FLT_MAX);
   draw_enable_point_sprites(draw, false);
   return stages;
}

static void
drop_shader(struct rubus_cpu_stages *stages, struct kept_shader *kept)
{
   struct draw_context *draw = stages->draw;

   if (!kept->shader)
      return;

   draw_bind_vertex_shader(draw, NULL);
   draw_bind_geometry_shader(draw, NULL);
   if (kept->is_geometry)
      draw_delete_geometry_shader(draw, kept->shader);
   else
      draw_delete_vertex_shader(draw, kept->shader);

   /* The interpreter knows its shader by an address that may come again. */
   tgsi_exec_machine_bind_shader(kept->is_geometry ? draw->gs.tgsi.machine
                                                   : draw->vs.tgsi.machine,
                                 NULL, NULL, NULL, NULL);
   ralloc_free(kept->feedback);
   *kept = (struct kept_shader){0};
}

void
rubus_cpu_stages_destroy(struct rubus_cpu_stages *stages)
{
   if (stages) {
      for (unsigned i = 0; i < KEPT_SHADERS; i++)
         drop_shader(stages, &stages->kept[i]);
      draw_destroy(stages->draw);
      free(stages);
   }
}

/* Takes the NIR. */
static const struct tgsi_token *
translate(struct rubus_context *ctx, struct kept_shader *kept, nir_shader *nir)
{
   kept->feedback = nir->xfb_info;
   ralloc_steal(NULL, nir->xfb_info);
   nir->xfb_info = NULL;
   rubus_fit_draw_module(nir);
   return rubus_interpreter_tokens(ctx, nir);
}

static void
create_shader(struct rubus_cpu_stages *stages, struct kept_shader *kept,
              const struct tgsi_token *tokens)
{
   const struct pipe_shader_state state = {.type = PIPE_SHADER_IR_TGSI,
                                           .tokens = tokens};

   if (kept->is_geometry) {
      struct draw_geometry_shader *gs = kept->shader =
         draw_create_geometry_shader(stages->draw, &state);

      /* The module sizes its list of strips by this, as if none were shorter
       * than a triangle.
       */
      if (gs)
         gs->max_output_vertices += 2;
      kept->info = gs ? &gs->info : NULL;
   } else {
      struct draw_vertex_shader *vs = kept->shader =
         draw_create_vertex_shader(stages->draw, &state);

      kept->info = vs ? &vs->info : NULL;
   }
   if (kept->info)
      kept->clip_distances = kept->info->num_written_clipdistance;
}

/* For the geometry shader if that is not NULL, else for the vertex shader. It
 * never drops last_shader. NULL if the shader is beyond the interpreter.
 */
static const struct kept_shader *
find_shader(struct rubus_cpu_stages *stages,
            const struct rubus_shader_state *vs,
            const struct rubus_geometry_shader *gs)
{
   const struct kept_shader wanted = {gs ? gs->serial : vs->serial, gs};
   struct kept_shader *kept;

   for (kept = stages->kept; kept < stages->kept + KEPT_SHADERS; kept++) {
      if (kept->shader && kept->serial == wanted.serial &&
          kept->is_geometry == wanted.is_geometry)
         return kept;
   }

   do {
      kept = &stages->kept[stages->next_victim++ % KEPT_SHADERS];
   } while (kept == stages->last_shader);

   drop_shader(stages, kept);
   *kept = wanted;

   const struct tgsi_token *translated =
      gs && gs->tokens ? NULL
                       : translate(stages->ctx, kept,
                                   gs ? nir_shader_clone(NULL, gs->nir)
                                      : rubus_shader_source(vs));
   if (translated || (gs && gs->tokens))
      create_shader(stages, kept, translated ?: gs->tokens);
   tgsi_free_tokens(translated);
   if (!kept->shader)
      ralloc_free(kept->feedback);
   return kept->shader ? kept : NULL;
}

struct rubus_cpu_stages *
rubus_cpu_stages_load(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   const struct rubus_geometry_shader *gs = rubus_geometry_shader(ctx);

   if (!ctx->emulator->cpu_stages)
      ctx->emulator->cpu_stages = create_module(ctx);

   struct rubus_cpu_stages *stages = ctx->emulator->cpu_stages;
   if (!stages) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to process vertices on the CPU");
      return NULL;
   }

   const struct kept_shader *vs = stages->last_shader =
      find_shader(stages, pass->state->shaders[RUBUS_VS], NULL);
   if (vs && gs)
      stages->last_shader = find_shader(stages, NULL, gs);
   if (!stages->last_shader) {
      rubus_report_uninterpretable(ctx, RUBUS_VS);
      return NULL;
   }

   draw_bind_vertex_shader(stages->draw, vs->shader);
   draw_bind_geometry_shader(stages->draw,
                             gs ? stages->last_shader->shader : NULL);
   rubus_cpu_stages_set_inputs(stages, 0, 0, 0);
   return stages;
}

void
rubus_cpu_stages_set_inputs(struct rubus_cpu_stages *stages, uint64_t read,
                            uint64_t flat, uint64_t linear)
{
   struct tgsi_shader_info *info = &stages->fragment.info;

   /* The module takes the inputs that are not listed to be smooth. */
   info->num_inputs = 0;
   u_foreach_bit64(slot, flat | linear) {
      unsigned name, index;

      tgsi_get_gl_varying_semantic(slot, true, &name, &index);
      info->input_semantic_name[info->num_inputs] = name;
      info->input_semantic_index[info->num_inputs] = index;
      info->input_interpolate[info->num_inputs++] =
         flat >> slot & 1 ? TGSI_INTERPOLATE_CONSTANT : TGSI_INTERPOLATE_LINEAR;
   }
   info->uses_primid =
      read & VARYING_BIT_PRIMITIVE_ID && !stages->last_shader->is_geometry;
   draw_bind_fragment_shader(stages->draw, &stages->fragment);
   draw_prepare_shader_outputs(stages->draw);
}

int
rubus_cpu_output(const struct rubus_cpu_stages *stages, gl_varying_slot slot)
{
   unsigned name, index;

   tgsi_get_gl_varying_semantic(slot, true, &name, &index);
   return draw_find_shader_output(stages->draw, name, index);
}

size_t
rubus_cpu_vertex_size(const struct rubus_cpu_stages *stages)
{
   return sizeof(struct vertex_header) +
          sizeof(float[4]) * draw_num_shader_outputs(stages->draw);
}

const nir_xfb_info *
rubus_cpu_feedback_outputs(const struct rubus_cpu_stages *stages)
{
   return stages->last_shader->feedback;
}

/* Gives each attribute a buffer of its own. The module checks vertices'
 * indices, but neither an array's first element nor an instance's, so an array
 * that lacks those reads as zero.
 */
static bool
load_arrays(struct rubus_cpu_stages *stages, const struct rubus_pass *pass)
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
         data =
            rubus_buffer_contents(stages->ctx, rubus_resource(array.buffer));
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
      draw_set_mapped_vertex_buffer(stages->draw, i, data, size);
   }
   draw_set_vertex_elements(stages->draw, count, elements);
   draw_set_vertex_buffers(stages->draw, count, buffers);
   return true;
}

static bool
load_constants(struct rubus_cpu_stages *stages, enum pipe_shader_type type,
               const struct rubus_bound_stage *bound)
{
   struct tgsi_exec_consts_info constants[ARRAY_SIZE(bound->constants)];

   if (!rubus_cpu_constants(stages->ctx, bound, constants))
      return false;
   for (unsigned i = 0; i < ARRAY_SIZE(constants); i++)
      draw_set_mapped_constant_buffer(stages->draw, type, i, constants[i].ptr,
                                      constants[i].size);
   return true;
}

/* The viewport would cut a smooth triangle into pieces, of which one may cover
 * a pixel that another's edge crosses. The near plane still keeps w positive.
 */
static bool
keeps_triangles_whole(const struct rubus_cpu_stages *stages,
                      const struct rubus_pass *pass)
{
   const struct pipe_rasterizer_state *bound = &pass->state->rasterizer->base;

   return rubus_smooths_polygons(bound) && !bound->depth_clamp &&
          bound->fill_front == PIPE_POLYGON_MODE_FILL &&
          bound->fill_back == PIPE_POLYGON_MODE_FILL &&
          u_reduced_prim(pass->mode) == MESA_PRIM_TRIANGLES &&
          !stages->last_shader->is_geometry;
}

static void
load_rasterizer(struct rubus_cpu_stages *stages, const struct rubus_pass *pass,
                bool rasterize)
{
   const struct rubus_draw_state *state = pass->state;
   static const struct pipe_viewport_state identity = {.scale = {1, 1, 1}};
   const struct pipe_rasterizer_state *bound = &state->rasterizer->base;

   stages->rasterizer = (struct pipe_rasterizer_state){
      .flatshade_first = bound->flatshade_first,
      .clamp_vertex_color = bound->clamp_vertex_color,
   };
   if (rasterize)
      stages->rasterizer = *bound;
   stages->rasterizer.light_twoside = false;
   stages->rasterizer.offset_tri &= !rubus_gpu_offsets_polygons(bound);

   /* With no plane enabled, the module would clip by all that are written. */
   stages->last_shader->info->num_written_clipdistance =
      stages->rasterizer.clip_plane_enable ? stages->last_shader->clip_distances
                                           : 0;

   draw_set_rasterizer_state(stages->draw, &stages->rasterizer, NULL);
   draw_set_driver_clipping(stages->draw,
                            !rasterize || keeps_triangles_whole(stages, pass),
                            !rasterize, false, false);
   draw_set_viewport_states(stages->draw, 0, 1,
                            rasterize ? &state->viewport : &identity);
}

/* Writes a strip's triangles, each with its neighbours' far corners, in the
 * order of GL's table. Returns where they end.
 */
static uint32_t *
list_adjacent(const uint32_t *strip, uint32_t count, uint32_t *out)
{
   for (uint32_t i = 0; i + 6 <= count; i += 2) {
      const bool odd = i & 2;
      const uint32_t beside = strip[i + 3];
      const uint32_t after = strip[i + 8 <= count ? i + 6 : i + 5];

      *out++ = strip[odd ? i + 2 : i];
      *out++ = strip[i ? i - 2 : 1];
      *out++ = strip[odd ? i : i + 2];
      *out++ = odd ? beside : after;
      *out++ = strip[i + 4];
      *out++ = odd ? after : beside;
   }
   return out;
}

/* The module would start a geometry shader's odd triangles at another corner
 * under the first-vertex convention, and lose neighbours where it cuts a strip.
 */
static void
separate_adjacent(struct rubus_index_list *list, const struct rubus_pass *pass)
{
   const uint32_t *in = list->memory;
   uint32_t *out = list->indices = list->memory + list->count;

   for (uint32_t i = 0, start = 0; i <= list->count; i++) {
      if (i == list->count ||
          (list->restarts && in[i] == pass->restart_index)) {
         out = list_adjacent(in + start, i - start, out);
         start = i + 1;
      }
   }
   list->count = out - list->indices;
   list->mode = MESA_PRIM_TRIANGLES_ADJACENCY;
   list->restarts = false;
}

void
rubus_cpu_stages_run(struct rubus_cpu_stages *stages,
                     const struct rubus_pass *pass, bool rasterize,
                     rubus_primitive_fn *callback, void *data)
{
   struct rubus_context *ctx = stages->ctx;
   struct rubus_index_list list = {0};
   struct pipe_draw_start_count_bias range = {pass->start, pass->count,
                                              (int)pass->bias};
   struct pipe_draw_info info = {
      .mode = pass->mode,
      .primitive_restart = pass->restarts,
      .restart_index = pass->restart_index,
      .has_user_indices = true,
      .start_instance = pass->base_instance,
      .instance_count = pass->instance_count,
      .max_index = ~0u,
   };

   const bool separates = pass->mode == MESA_PRIM_TRIANGLE_STRIP_ADJACENCY &&
                          stages->last_shader->is_geometry;

   /* Without indices, the module starts gl_VertexID again in each of the
    * segments that it cuts a draw into.
    */
   if (pass->index_size || separates ||
       pass->state->shaders[RUBUS_VS]->info.reads_vertex_id) {
      if (!rubus_index_list_read(ctx, pass, &list))
         return;
      if (separates)
         separate_adjacent(&list, pass);
      info.mode = list.mode;
      info.primitive_restart = list.restarts;
      info.index.user = list.indices;
      info.index_size = 4;
      range.start = 0;
      range.count = list.count;
      draw_set_indexes(stages->draw, list.indices, 4, 4 * list.count);
   }

   if (load_arrays(stages, pass) &&
       load_constants(stages, PIPE_SHADER_VERTEX,
                      &ctx->bound->stages[RUBUS_VS]) &&
       load_constants(stages, PIPE_SHADER_GEOMETRY,
                      &ctx->bound->geometry_stage)) {
      stages->limit.turns = RUBUS_MAX_TURNS;
      stages->callback = callback;
      stages->data = data;
      load_rasterizer(stages, pass, rasterize);

      draw_vbo(stages->draw, &info, 0, NULL, &range, 1, 0);
      draw_flush(stages->draw);
      for (unsigned i = 0; i < 2; i++)
         rubus_cpu_sampler_unmap(&stages->samplers[i]);

      if (!stages->limit.turns)
         rubus_report_endless_loop(ctx, RUBUS_VS);
   }
   free(list.memory);
}
