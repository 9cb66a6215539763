/*
 * SPDX-License-Identifier: MIT
 */

/* Draws vertices that the CPU has shaded, for what the hardware cannot do:
 * geometry shaders, unfilled polygons and their edge flags, stippled lines,
 * line rectangles, smooth polygons, viewports centred 2048 pixels out or more,
 * and shaders that do not fit, or have loops that idle lanes would enter.
 *
 * The points, lines and triangles are collected in window coordinates. The GPU
 * then draws batches of them, with a vertex shader that only passes them on and
 * the application's own fragment shader.
 */

#include "emulate/rubus_cpu_vertices.h"

#include "emulate/rubus_cpu_linkage.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_emulator.h"
#include "emulate/rubus_layers.h"
#include "emulate/rubus_shader_edits.h"
#include "emulate/rubus_smooth_shapes.h"
#include "error/rubus_error.h"
#include "profile/rubus_perf.h"
#include "util/u_inlines.h"
#include "util/u_prim.h"

#define BATCH_VERTICES 768
#define BATCH_FETCHED  1024
#define IN_ARRAYS      RUBUS_CPU_OUTPUTS_IN_ARRAYS

struct rubus_cpu_vertices {
   struct rubus_linkages linkages;

   /* The present pass. */
   struct rubus_context *ctx;
   const struct rubus_pass *pass;
   const struct rubus_emulation *rest;
   const struct rubus_linkage *linkage;
   const struct pipe_rasterizer_state *rasterizer;
   struct pipe_viewport_state gpu_viewport;
   bool from_polygons;

   /* The present batch. */
   const struct pipe_framebuffer_state *framebuffer;
   enum mesa_prim mode;
   bool front;
   uint32_t count;
   float arrays[BATCH_VERTICES * RUBUS_MAX_ARRAYS][4];
   float overflow[BATCH_VERTICES * (RUBUS_CPU_OUTPUTS - IN_ARRAYS)][4];
   uint32_t num_fetched;
   float fetched[BATCH_FETCHED][4];
};

/* A viewport that covers the framebuffer. Powers of two lose no precision.
 * Depths are clamped to the viewport's range, so a clamp keeps that.
 */
static struct pipe_viewport_state
gpu_viewport(const struct rubus_draw_state *state)
{
   const unsigned sizes[] = {state->framebuffer->width,
                             state->framebuffer->height};
   struct pipe_viewport_state viewport = state->viewport;

   if (!state->rasterizer->base.depth_clamp)
      viewport.scale[2] = viewport.translate[2] = 0.5f;
   for (unsigned i = 0; i < 2; i++) {
      viewport.scale[i] = sizes[i] > 2048 ? 2048 : 1024;
      viewport.translate[i] = sizes[i] > 2048 ? 2047 : 1024;
   }
   return viewport;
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
remaining_rasterizer_state(struct pipe_rasterizer_state left,
                           bool line_rectangles,
                           struct rubus_rasterizer_state *state)
{
   left.cull_face = PIPE_FACE_NONE;
   left.offset_tri &= rubus_gpu_offsets_polygons(&left) && !line_rectangles;
   left.flatshade_first = false;
   left.clip_plane_enable = 0;
   left.poly_stipple_enable &= !line_rectangles;
   /* The GPU's viewport may fill the guard band, which leaves no margin. */
   left.point_line_tri_clip = false;

   rubus_rasterizer_translate(state, &left);
   state->copy_modes &= RUBUS_POINT_MODES;
}

/* NULL if the batch takes the application's own. */
static struct rubus_shader_state *
batch_fragment_shader(const struct rubus_cpu_vertices *cpu, bool smooth_lines)
{
   const struct rubus_linkage *linkage = cpu->linkage;

   if (smooth_lines)
      return linkage->smooth_lines[cpu->front];
   if (cpu->mode == MESA_PRIM_TRIANGLES && linkage->smooth_triangles)
      return linkage->smooth_triangles;
   return cpu->mode != MESA_PRIM_TRIANGLES || linkage->sorts_triangles ||
                linkage->fetches.slots
             ? linkage->faced[cpu->front]
             : NULL;
}

static bool
has_line_rectangles(const struct rubus_cpu_vertices *cpu, enum mesa_prim mode)
{
   return mode == MESA_PRIM_LINES && rubus_has_line_rectangles(cpu->rasterizer);
}

/* OpenGL ES cuts a point or a line at the viewport, once it is widened.
 * Smooth triangles are cut only there. */
static struct rubus_bounds
viewport_bounds(const struct pipe_viewport_state *viewport)
{
   uint16_t edges[4];

   for (unsigned i = 0; i < 4; i++) {
      const float edge = viewport->translate[i % 2] + 0.5f +
                         copysignf(viewport->scale[i % 2], i < 2 ? -1 : 1);
      edges[i] = (uint16_t)CLAMP(edge, 0, UINT16_MAX);
   }
   return (struct rubus_bounds){edges[0], edges[1], edges[2], edges[3]};
}

static void
draw_batch(struct rubus_cpu_vertices *cpu)
{
   if (!cpu->count)
      return;

   struct rubus_context *ctx = cpu->ctx;
   const struct rubus_linkage *linkage = cpu->linkage;
   const bool smooth = cpu->mode == MESA_PRIM_LINES && linkage->smooth_lines[0];
   const bool rectangles = has_line_rectangles(cpu, cpu->mode);
   struct rubus_draw_state state = *cpu->pass->state;
   const struct rubus_bounds window = viewport_bounds(&state.viewport);
   struct rubus_rasterizer_state rasterizer;
   struct rubus_zsa_state zsa;
   struct pipe_vertex_buffer buffer = {0};
   const struct rubus_pass batch = {
      .state = &state,
      .mode = rectangles ? MESA_PRIM_TRIANGLES : cpu->mode,
      .count = cpu->count,
      .instance_count = 1,
   };

   remaining_rasterizer_state(*cpu->rasterizer, rectangles, &rasterizer);
   if ((cpu->rasterizer->point_line_tri_clip ||
        (cpu->mode == MESA_PRIM_TRIANGLES && linkage->smooth_triangles)) &&
       !state.window)
      state.window = &window;
   state.rasterizer = &rasterizer;
   state.framebuffer = cpu->framebuffer;
   state.viewport = cpu->gpu_viewport;
   state.elements = &linkage->elements;
   state.vertex_buffers = &buffer;
   state.num_vertex_buffers = 1;
   state.shaders[RUBUS_VS] = linkage->pass_on;
   state.shaders[RUBUS_FS] =
      batch_fragment_shader(cpu, smooth) ?: state.shaders[RUBUS_FS];
   if (cpu->mode != MESA_PRIM_TRIANGLES && has_two_stencils(state.zsa))
      keep_one_stencil(&state, cpu->front, &zsa);
   memset(state.extra, 0, sizeof(state.extra));

   if (rubus_upload(
          ctx, cpu->overflow,
          16 * cpu->count * (MAX2(linkage->count, IN_ARRAYS) - IN_ARRAYS),
          &state.extra[RUBUS_VS].buffer, &state.extra[RUBUS_VS].offset) &&
       rubus_upload(ctx, cpu->fetched, 16 * cpu->num_fetched,
                    &state.extra[RUBUS_FS].buffer,
                    &state.extra[RUBUS_FS].offset) &&
       rubus_upload(ctx, cpu->arrays, 16 * cpu->count * linkage->elements.count,
                    &buffer.buffer.resource, &buffer.buffer_offset))
      rubus_pass_down(ctx, cpu->rest, &batch, RUBUS_DIRTY_ALL);

   pipe_resource_reference(&state.extra[RUBUS_VS].buffer, NULL);
   pipe_resource_reference(&state.extra[RUBUS_FS].buffer, NULL);
   pipe_resource_reference(&buffer.buffer.resource, NULL);
   cpu->count = cpu->num_fetched = 0;
}

/* Cuts a place to a sixteenth of a pixel as the GPU's vertex shader would have,
 * so that an edge meets those of other draws.
 */
static float
snap(const struct pipe_viewport_state *viewport, unsigned axis, float place)
{
   const float half = viewport->scale[axis], centre = viewport->translate[axis];

   return half != 0 ? centre + truncf((place - centre) / half *
                                      rubus_screen_scale(half)) /
                                  16
                    : place;
}

/* Flat values come from the `provoking` vertex. */
static void
add_vertex(struct rubus_cpu_vertices *cpu, const struct vertex_header *vertex,
           const struct vertex_header *provoking, struct rubus_corner corner)
{
   const struct rubus_linkage *linkage = cpu->linkage;
   float(*out)[4] = &cpu->arrays[(size_t)cpu->count * linkage->elements.count];
   const float *window = vertex->data[linkage->sources[0]];
   const uint32_t flat =
      linkage->flat | (cpu->rasterizer->flatshade ? linkage->colours : 0);
   const bool shifts = has_line_rectangles(cpu, cpu->mode) ||
                       linkage->key.smooth_lines ||
                       linkage->key.smooth_triangles;
   float w = 1.0f / window[3];

   for (unsigned i = 0; i < 3; i++) {
      const float scale = cpu->gpu_viewport.scale[i];
      float place = window[i];

      if (i < 2)
         place = shifts ? place + corner.shift[i]
                        : snap(&cpu->pass->state->viewport, i, place);
      out[0][i] =
         scale != 0 ? (place - cpu->gpu_viewport.translate[i]) / scale * w : 0;
   }
   if (!cpu->rasterizer->depth_clamp)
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
                           : source < 0    ? &corner.shape[source == -1 ? 0 : 4]
                           : flat >> i & 1 ? provoking->data[source]
                                           : vertex->data[source];

      memcpy(i < IN_ARRAYS ? out[i] : cpu->overflow[next++], value, 16);
   }
   cpu->count++;
}

/* Returns how many corners the GPU draws for a primitive. */
static unsigned
find_corners(const struct rubus_cpu_vertices *cpu, enum mesa_prim mode,
             const struct prim_header *header, struct rubus_corner *corners)
{
   const struct rubus_linkage *linkage = cpu->linkage;
   const unsigned count = mesa_vertices_per_prim(mode);
   const float *places[3];

   for (unsigned i = 0; i < count; i++) {
      places[i] = header->v[i]->data[linkage->sources[0]];
      corners[i] = (struct rubus_corner){.vertex = i};
   }

   if (has_line_rectangles(cpu, mode))
      return rubus_line_corners(places, cpu->rasterizer->line_width,
                                linkage->smooth_lines[0], corners);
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
   const int position = cpu->linkage->sources[0];
   const float *a = header->v[0]->data[position],
               *b = header->v[1]->data[position],
               *c = header->v[2]->data[position];

   return (a[0] - c[0]) * (b[1] - c[1]) - (a[1] - c[1]) * (b[0] - c[0]);
}

static void
add_primitive(void *data, enum mesa_prim mode, const struct prim_header *header)
{
   struct rubus_cpu_vertices *cpu = data;
   const unsigned vertices = mesa_vertices_per_prim(mode);
   const unsigned provoking =
      cpu->rasterizer->flatshade_first ? 0 : vertices - 1;
   bool front = !cpu->from_polygons || vertices == 3 ||
                (header->det < 0) == cpu->rasterizer->front_ccw;
   struct rubus_corner corners[RUBUS_MAX_SMOOTH_CORNERS];

   if (vertices == 3 && cpu->linkage->sorts_triangles)
      front = (signed_area(cpu, header) < 0) == cpu->rasterizer->front_ccw;

   /* Batches need to be of one face only where that can show. */
   if (!cpu->linkage->faces_differ && !has_two_stencils(cpu->pass->state->zsa))
      front = true;

   const unsigned count = find_corners(cpu, mode, header, corners);
   if (mode != cpu->mode || front != cpu->front ||
       cpu->count + count > BATCH_VERTICES ||
       cpu->num_fetched + cpu->linkage->fetches.vectors > BATCH_FETCHED)
      draw_batch(cpu);
   cpu->mode = mode;
   cpu->front = front;

   for (unsigned i = 0; i < count; i++) {
      const struct vertex_header *vertex = header->v[corners[i].vertex];
      add_vertex(cpu, vertex, header->v[provoking], corners[i]);
   }
   rubus_fetches_write(&cpu->linkage->fetches, header, vertices, provoking,
                       &cpu->fetched[cpu->num_fetched]);
   cpu->num_fetched += cpu->linkage->fetches.vectors;
}

static void
enter_layer(void *data, const struct pipe_framebuffer_state *framebuffer)
{
   struct rubus_cpu_vertices *cpu = data;

   draw_batch(cpu);
   if ((framebuffer ?: cpu->framebuffer) != cpu->pass->state->framebuffer)
      rubus_jobs_leave_group(cpu->ctx);
   cpu->framebuffer = framebuffer;
}

void
rubus_cpu_vertices_destroy(struct rubus_cpu_vertices *cpu)
{
   if (cpu)
      rubus_linkages_fini(&cpu->linkages);
   free(cpu);
}

static const char *
missing_feature(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   const struct pipe_rasterizer_state *state = &pass->state->rasterizer->base;

   if (rubus_geometry_shader(ctx) || pass->mode > MESA_PRIM_POLYGON)
      return "geometry shaders and their primitives";
   if (!rubus_viewport_fits(&pass->state->viewport))
      return "the range for this viewport";
   if (!(pass->state->rasterizer->cpu_modes >> pass->mode & 1))
      return "the means to run these shaders";
   if (pass->mode >= MESA_PRIM_TRIANGLES)
      return rubus_smooths_polygons(state) ? "smooth polygons"
                                           : "polygon modes";
   return state->line_stipple_enable ? "line stipple"
          : state->multisample       ? "multisampled wide lines"
                                     : "smooth lines";
}

void
rubus_shade_on_cpu(struct rubus_context *ctx,
                   const struct rubus_emulation *rest,
                   const struct rubus_pass *pass)
{
   const struct pipe_rasterizer_state *state = &pass->state->rasterizer->base;
   const struct rubus_geometry_shader *gs = rubus_geometry_shader(ctx);
   const enum mesa_prim shape =
      u_reduced_prim(gs ? gs->output_mode : pass->mode);
   struct rubus_emulator *emulator = ctx->emulator;

   if (!emulator->cpu_vertices)
      emulator->cpu_vertices = rubus_calloc(
         ctx, sizeof(*emulator->cpu_vertices), "vertices shaded on the CPU");

   struct rubus_cpu_vertices *cpu = emulator->cpu_vertices;
   struct rubus_cpu_stages *stages = cpu && !state->rasterizer_discard
                                        ? rubus_cpu_stages_load(ctx, pass)
                                        : NULL;
   if (!stages)
      return;

   cpu->linkage = rubus_linkage_find(
      &cpu->linkages, ctx, stages, pass->state,
      rubus_smooths_lines(state) && shape != MESA_PRIM_POINTS,
      rubus_smooths_polygons(state) && shape == MESA_PRIM_TRIANGLES);
   if (!cpu->linkage)
      return;

   RUBUS_WORK(FALLBACK, ctx, NULL,
              "the GPU lacks %s, so the CPU shades %u vertices",
              missing_feature(ctx, pass), pass->count);
   cpu->ctx = ctx;
   cpu->pass = pass;
   cpu->rest = rest;
   cpu->rasterizer = state;
   cpu->gpu_viewport = gpu_viewport(pass->state);
   cpu->from_polygons = shape == MESA_PRIM_TRIANGLES;
   rubus_run_by_layers(ctx, stages, pass, enter_layer, add_primitive, cpu);
}

void
rubus_shade_large_vertices(struct rubus_context *ctx,
                           const struct rubus_emulation *rest,
                           const struct rubus_pass *pass)
{
   if (rubus_proves_too_large(ctx, rest, pass, RUBUS_VS))
      rubus_shade_on_cpu(ctx, rest, pass);
}
