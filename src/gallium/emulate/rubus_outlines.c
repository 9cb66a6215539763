/*
 * SPDX-License-Identifier: MIT
 */

/* Draws the outlines of glPolygonMode(GL_LINE) as the hardware's lines, so that
 * the GPU still runs the vertex shader.
 *
 * A line has no face. Where the face matters, for culling or to the fragment
 * shader, the CPU works out only the vertices' positions. Whatever else depends
 * on a line's polygon, such as its depth offset or its flat colour, is left to
 * the row that shades vertices on the CPU.
 */

#include "draw/rubus_cpu_position.h"
#include "draw/rubus_index_list.h"
#include "emulate/rubus_cpu_vertices.h"
#include "emulate/rubus_emulation.h"
#include "profile/rubus_perf.h"
#include "util/u_prim.h"

#define REPLACED (RUBUS_DIRTY_RASTERIZER | RUBUS_DIRTY_FS)

struct outlines {
   struct rubus_context *ctx;
   const struct rubus_emulation *rest;
   struct rubus_draw_state state;
   struct rubus_pass lines; /* those that wait to be drawn */
   uint16_t *indices;
   struct rubus_shader_state *shaders[2]; /* for the back, and the front */
};

static bool
needs_faces(const struct rubus_draw_state *state)
{
   return state->rasterizer->base.cull_face ||
          state->shaders[RUBUS_FS]->info.reads_face;
}

bool
rubus_has_plain_outlines(const struct rubus_context *ctx,
                         const struct rubus_pass *pass)
{
   const struct rubus_draw_state *state = pass->state;
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;
   const struct rubus_shader *vs = &state->shaders[RUBUS_VS]->info;
   const struct rubus_shader *fs = &state->shaders[RUBUS_FS]->info;

   return state->rasterizer->cpu_modes >> pass->mode & 1 &&
          pass->mode >= MESA_PRIM_TRIANGLES &&
          (rasterizer->fill_front == PIPE_POLYGON_MODE_LINE ||
           rasterizer->cull_face & PIPE_FACE_FRONT) &&
          (rasterizer->fill_back == PIPE_POLYGON_MODE_LINE ||
           rasterizer->cull_face & PIPE_FACE_BACK) &&
          !(rubus_cpu_modes(ctx, state) >> MESA_PRIM_LINES & 1) &&
          !rasterizer->offset_line && !rasterizer->clip_plane_enable &&
          !vs->writes_edge_flag && !fs->has_flat_inputs &&
          !(rasterizer->flatshade && (fs->slot_varyings[VARYING_SLOT_COL0] ||
                                      fs->slot_varyings[VARYING_SLOT_COL1])) &&
          !(state->zsa->key.key.stencil_words & 2) && !pass->restarts &&
          (!needs_faces(state) || pass->instance_count == 1);
}

/* A polygon's corners, as places in the pass's list of vertices. */
struct polygon {
   uint32_t size;
   uint32_t first[4]; /* any further corners follow in order */
};

static inline struct polygon
find_polygon(enum mesa_prim mode, uint32_t vertices, uint32_t n)
{
   switch (mode) {
   case MESA_PRIM_TRIANGLES:
      return (struct polygon){3, {3 * n, 3 * n + 1, 3 * n + 2}};
   case MESA_PRIM_TRIANGLE_STRIP:
      return (struct polygon){3, {n + n % 2, n + 1 - n % 2, n + 2}};
   case MESA_PRIM_TRIANGLE_FAN:
      return (struct polygon){3, {0, n + 1, n + 2}};
   case MESA_PRIM_QUADS:
      return (struct polygon){4, {4 * n, 4 * n + 1, 4 * n + 2, 4 * n + 3}};
   case MESA_PRIM_QUAD_STRIP:
      return (struct polygon){4, {2 * n, 2 * n + 1, 2 * n + 3, 2 * n + 2}};
   default:
      return (struct polygon){vertices, {0, 1, 2, 3}};
   }
}

static inline uint32_t
corner(const struct polygon *polygon, uint32_t i)
{
   return i < 4 ? polygon->first[i] : i;
}

/* The determinant of x, y and w has the sign of the visible part's area, even
 * if some corners lie behind the eye.
 */
static bool
faces_front(const struct rubus_draw_state *state, const float (*clip)[4],
            const struct polygon *polygon)
{
   const float *a = clip[corner(polygon, 0)], *scale = state->viewport.scale;
   double turn = 0;

   for (uint32_t i = 2; i < polygon->size; i++) {
      const float *b = clip[corner(polygon, i - 1)];
      const float *c = clip[corner(polygon, i)];

      turn += a[0] * ((double)b[1] * c[3] - (double)c[1] * b[3]) -
              a[1] * ((double)b[0] * c[3] - (double)c[0] * b[3]) +
              a[3] * ((double)b[0] * c[1] - (double)c[0] * b[1]);
   }
   return (turn * scale[0] * scale[1] < 0) == state->rasterizer->base.front_ccw;
}

static void
draw_lines(struct outlines *o)
{
   if (o->lines.count)
      rubus_pass_down(o->ctx, o->rest, &o->lines, REPLACED);
   o->lines.count = 0;
}

/* `clip` is NULL if faces do not matter. */
static void
draw_polygons(struct outlines *o, const struct rubus_pass *pass,
              const uint32_t *vertices, const float (*clip)[4])
{
   const uint32_t count =
      u_decomposed_prims_for_vertices(pass->mode, (int)pass->count);

   for (uint32_t n = 0; n < count; n++) {
      const struct polygon polygon = find_polygon(pass->mode, pass->count, n);
      const bool front = !clip || faces_front(pass->state, clip, &polygon);

      if (pass->state->rasterizer->base.cull_face &
          (front ? PIPE_FACE_FRONT : PIPE_FACE_BACK))
         continue;
      if (o->state.shaders[RUBUS_FS] != o->shaders[front]) {
         draw_lines(o);
         o->state.shaders[RUBUS_FS] = o->shaders[front];
      }

      uint16_t *out = &o->indices[o->lines.count];
      o->lines.count += 2 * polygon.size;
      out[0] = out[2 * polygon.size - 1] = vertices[corner(&polygon, 0)];
      for (size_t i = 1; i < polygon.size; i++)
         out[2 * i - 1] = out[2 * i] = vertices[corner(&polygon, i)];
   }
   draw_lines(o);
}

/* Returns false, having drawn nothing, if the CPU must shade the vertices. */
static bool
draw_list(struct outlines *o, const struct rubus_pass *pass,
          const struct rubus_index_list *list)
{
   const struct rubus_index_span span =
      rubus_narrow_span(list->indices, list->count, list->count);
   if (!span.count)
      return false;

   /* A strip has the most lines: three for each vertex. */
   const size_t clip_bytes = list->count * sizeof(float[4]);
   float(*clip)[4] = malloc(clip_bytes + list->count * sizeof(uint16_t[6]));
   const bool sorts = needs_faces(pass->state);
   const bool ready =
      clip && (!sorts || rubus_find_all_positions(o->ctx, pass, list->indices,
                                                  span, clip));

   if (ready) {
      const uint32_t base = span.max < UINT16_MAX ? 0 : span.min;
      for (uint32_t i = 0; base && i < list->count; i++)
         list->indices[i] -= base;

      o->lines.bias += base;
      o->lines.indices.heap = o->indices = (uint16_t *)&clip[list->count];
      draw_polygons(o, pass, list->indices,
                    sorts ? (const float(*)[4])clip : NULL);
   }
   free(clip);
   return ready;
}

void
rubus_draw_outlines(struct rubus_context *ctx,
                    const struct rubus_emulation *rest,
                    const struct rubus_pass *pass)
{
   struct rubus_shader_state *fs = pass->state->shaders[RUBUS_FS];
   struct pipe_rasterizer_state filled = pass->state->rasterizer->base;
   struct rubus_rasterizer_state rasterizer;
   struct rubus_index_list list;
   struct outlines o = {ctx, rest, *pass->state, *pass, .shaders = {fs, fs}};

   if (pass->count < 3)
      return;
   if (fs->info.reads_face)
      o.shaders[0] = rubus_shader_copy(ctx, fs, RUBUS_COPY_BACK_FACE);
   if (!o.shaders[0] || !rubus_index_list_read(ctx, pass, &list))
      return;

   filled.fill_front = filled.fill_back = PIPE_POLYGON_MODE_FILL;
   filled.cull_face = PIPE_FACE_NONE;
   filled.offset_tri = filled.flatshade = false;
   rubus_rasterizer_translate(&rasterizer, &filled);
   o.state.rasterizer = &rasterizer;
   o.lines.state = &o.state;
   o.lines.mode = MESA_PRIM_LINES;
   o.lines.index_size = sizeof(*o.indices);
   o.lines.index_source = RUBUS_INDICES_IN_HEAP;
   o.lines.start = o.lines.count = 0;

   bool drawn;
   {
      RUBUS_WORK(CONVERSION, ctx, NULL,
                 "the GPU lacks polygon modes, so the CPU writes the lines of "
                 "%u vertices",
                 pass->count);
      drawn = draw_list(&o, pass, &list);
   }
   free(list.memory);
   if (!drawn)
      rubus_pass_down(ctx, rest, pass, 0);
}
