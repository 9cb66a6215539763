/*
 * SPDX-License-Identifier: MIT
 */

/* Draws the outlines of glPolygonMode(GL_LINE) as the hardware's lines, so that
 * the GPU still runs the vertex shader.
 *
 * A line has no face and no slope. Where those matter, the CPU works out only
 * the vertices' positions. Edge flags, clip planes and the like are left to the
 * row that shades vertices on the CPU.
 */

#include "draw/rubus_cpu_position.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_position_matrix.h"
#include "emulate/rubus_corner_copies.h"
#include "emulate/rubus_cpu_vertices.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_faced_vertices.h"
#include "profile/rubus_perf.h"
#include "util/u_prim.h"

#define REPLACED (RUBUS_DIRTY_RASTERIZER | RUBUS_DIRTY_FS)

/* A strip has the most corners: three for each vertex. */
#define CORNERS_PER_VERTEX 3

struct outlines {
   struct rubus_context *ctx;
   const struct rubus_emulation *rest;
   struct rubus_draw_state state;
   struct rubus_pass lines;
   uint32_t replaced;
   struct rubus_polygons polygons;
   uint16_t *indices; /* with room for every polygon's lines */
};

/* The faces that are drawn in this polygon mode. */
static unsigned
faces_in_mode(const struct pipe_rasterizer_state *rasterizer, unsigned mode)
{
   return ((rasterizer->fill_front == mode ? PIPE_FACE_FRONT : 0) |
           (rasterizer->fill_back == mode ? PIPE_FACE_BACK : 0)) &
          ~rasterizer->cull_face;
}

static bool
outlines_both_faces(const struct rubus_draw_state *state)
{
   return faces_in_mode(&state->rasterizer->base, PIPE_POLYGON_MODE_LINE) ==
          PIPE_FACE_FRONT_AND_BACK;
}

static bool
needs_faces(const struct rubus_draw_state *state)
{
   return !outlines_both_faces(state) ||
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
          faces_in_mode(rasterizer, PIPE_POLYGON_MODE_LINE) &&
          !faces_in_mode(rasterizer, PIPE_POLYGON_MODE_POINT) &&
          !(faces_in_mode(rasterizer, PIPE_POLYGON_MODE_FILL) &&
            (rasterizer->offset_line || rasterizer->poly_smooth)) &&
          !rubus_shades_lines_on_cpu(ctx, state) &&
          !rasterizer->clip_plane_enable && !vs->writes_edge_flag &&
          !fs->has_flat_inputs &&
          (!rubus_needs_corner_copies(state) ||
           rubus_can_copy_corners(ctx, pass)) &&
          !(state->zsa->key.key.stencil_words & 2) && !pass->restarts &&
          (!needs_faces(state) || pass->instance_count == 1);
}

/* Lists each polygon's corners in turn, as `vertices` less `least`. */
static void
list_corners(enum mesa_prim mode, const uint32_t *vertices, uint32_t least,
             const struct rubus_polygons *polygons)
{
   const size_t count = polygons->count;
   uint16_t *out = polygons->corners;

   switch (mode) {
   case MESA_PRIM_TRIANGLE_STRIP:
      for (size_t n = 0; n < count; n++) {
         *out++ = vertices[n + n % 2] - least;
         *out++ = vertices[n + 1 - n % 2] - least;
         *out++ = vertices[n + 2] - least;
      }
      break;
   case MESA_PRIM_TRIANGLE_FAN:
      for (size_t n = 0; n < count; n++) {
         *out++ = vertices[0] - least;
         *out++ = vertices[n + 1] - least;
         *out++ = vertices[n + 2] - least;
      }
      break;
   case MESA_PRIM_QUAD_STRIP:
      for (size_t n = 0; n < count; n++) {
         *out++ = vertices[2 * n] - least;
         *out++ = vertices[2 * n + 1] - least;
         *out++ = vertices[2 * n + 3] - least;
         *out++ = vertices[2 * n + 2] - least;
      }
      break;
   default:
      for (size_t i = 0; i < count * polygons->size; i++)
         out[i] = vertices[i] - least;
   }
}

/* The determinant of x, y and w has the sign of the visible part's area, even
 * if some corners lie behind the eye. This is its sum over the triangles (a, b,
 * c) and (a, c, d). The differences keep a small polygon's precision.
 */
static inline float
turn(rubus_vec4 a, rubus_vec4 b, rubus_vec4 c, rubus_vec4 d)
{
   const rubus_vec4 u = c - a, v = d - b;

   return a[0] * (u[1] * v[3] - v[1] * u[3]) -
          a[1] * (u[0] * v[3] - v[0] * u[3]) +
          a[3] * (u[0] * v[1] - v[0] * u[1]);
}

static void
sort_polygons(const struct rubus_draw_state *state, const rubus_vec4 *clip,
              const struct rubus_polygons *polygons)
{
   const float *scale = state->viewport.scale;
   const bool front_ccw = state->rasterizer->base.front_ccw;
   const float flip = (scale[0] < 0) != (scale[1] < 0) ? -1 : 1;
   const size_t size = polygons->size;
   const uint16_t *corners = polygons->corners;
   uint8_t *front = polygons->fronts, *end = front + polygons->count;

   for (; front < end; front++, corners += size) {
      float sum = turn(clip[corners[0]], clip[corners[1]], clip[corners[2]],
                       clip[corners[size == 3 ? 2 : 3]]);

      for (size_t i = 4; unlikely(i < size); i++)
         sum += turn(clip[corners[0]], clip[corners[i - 1]], clip[corners[i]],
                     clip[corners[i]]);
      *front = (sum * flip < 0) == front_ccw;
   }
}

/* Returns false if the CPU must shade the vertices after all. */
static bool
find_faces_and_shifts(struct outlines *o, const struct rubus_pass *pass,
                      struct rubus_index_list *list,
                      struct rubus_index_span span)
{
   const uint32_t vertices = o->polygons.vertices;

   /* A mesh names each vertex several times. Else the pass's own list is the
    * shorter, and the corners must count places in that.
    */
   const bool by_vertex = vertices <= list->count;
   uint32_t *numbers = list->memory + list->count;
   struct rubus_polygons polygons = o->polygons;

   span.count = MIN2(vertices, list->count);
   for (uint32_t i = 0; pass->index_size && i < span.count; i++)
      numbers[i] = span.min + i;
   if (!by_vertex) {
      polygons.corners = o->indices;
      list_corners(pass->mode, numbers, span.min, &polygons);
   }

   float(*clip)[4] = malloc(span.count * sizeof(*clip));
   bool found = clip && rubus_find_all_positions(o->ctx, pass,
                                                 pass->index_size && by_vertex
                                                    ? numbers
                                                    : list->indices,
                                                 span, clip);

   if (found && needs_faces(pass->state))
      sort_polygons(pass->state, (const rubus_vec4 *)clip, &polygons);
   if (found && polygons.shifts)
      found = rubus_find_depth_shifts(pass->state, clip, &polygons);
   free(clip);
   return found;
}

static ALWAYS_INLINE uint16_t *
write_lines(const struct rubus_polygons *polygons, size_t size, uint32_t first,
            uint32_t end, uint16_t *out)
{
   const uint16_t *corners = polygons->corners + first * size;

   for (uint32_t n = first; n < end; n++, corners += size, out += 2 * size) {
      out[0] = out[2 * size - 1] = corners[0];
      out[1] = out[2] = corners[1];
      out[3] = out[4] = corners[2];
      for (size_t i = 3; i < size; i++)
         out[2 * i - 1] = out[2 * i] = corners[i];
   }
   return out;
}

/* Adds the lines of some polygons to those that wait to be drawn. */
static void
add_lines(struct outlines *o, uint32_t first, uint32_t end)
{
   const size_t size = o->polygons.size;
   uint16_t *out = o->indices + o->lines.count;

   out = size == 3   ? write_lines(&o->polygons, 3, first, end, out)
         : size == 4 ? write_lines(&o->polygons, 4, first, end, out)
                     : write_lines(&o->polygons, size, first, end, out);
   o->lines.count = out - o->indices;
}

static void
draw_lines(struct outlines *o)
{
   o->lines.bias = o->polygons.bias;
   if (o->lines.count)
      rubus_pass_down(o->ctx, o->rest, &o->lines, o->replaced);
   o->lines.count = 0;
}

/* Fills some polygons, as the fans that a pass without outlines would make. */
static void
draw_filled(struct outlines *o, const struct rubus_pass *pass, uint32_t first,
            uint32_t end)
{
   const size_t size = o->polygons.size;
   const size_t hub = rubus_provoking_corner(pass->mode);
   const uint16_t *corners = o->polygons.corners + first * size;
   struct pipe_rasterizer_state filled = o->state.rasterizer->base;
   struct rubus_rasterizer_state rasterizer;
   struct rubus_draw_state state = o->state;
   struct rubus_pass triangles = o->lines;
   uint16_t *out = o->indices;

   for (uint32_t n = first; n < end; n++, corners += size) {
      for (size_t i = hub + 1; i + 1 < hub + size; i++) {
         *out++ = corners[i < size ? i : i - size];
         *out++ = corners[i + 1 < size ? i + 1 : i + 1 - size];
         *out++ = corners[hub];
      }
   }

   filled.offset_tri = pass->state->rasterizer->base.offset_tri;
   rubus_rasterizer_translate(&rasterizer, &filled);
   state.rasterizer = &rasterizer;
   state.shaders[RUBUS_FS] = pass->state->shaders[RUBUS_FS];
   triangles.state = &state;
   triangles.mode = MESA_PRIM_TRIANGLES;
   triangles.count = out - o->indices;
   triangles.bias = o->polygons.bias;
   rubus_pass_down(o->ctx, o->rest, &triangles, o->replaced);
}

/* Each run of one face is dropped, filled, or outlined with a shader that knows
 * the face.
 */
static void
draw_runs(struct outlines *o, const struct rubus_pass *pass)
{
   const struct pipe_rasterizer_state *rasterizer =
      &pass->state->rasterizer->base;
   const unsigned outlined = faces_in_mode(rasterizer, PIPE_POLYGON_MODE_LINE);
   const unsigned filled = faces_in_mode(rasterizer, PIPE_POLYGON_MODE_FILL);
   const uint8_t *fronts = o->polygons.fronts;
   struct rubus_shader_state **fs = &o->state.shaders[RUBUS_FS];
   struct rubus_shader_state *shaders[2] = {*fs, *fs};

   if ((*fs)->info.reads_face && outlined & PIPE_FACE_BACK &&
       !(shaders[0] = rubus_shader_copy(o->ctx, *fs, RUBUS_COPY_BACK_FACE)))
      return;

   for (uint32_t first = 0, end = 0; first < o->polygons.count; first = end) {
      const bool front = fronts[first];
      const unsigned face = front ? PIPE_FACE_FRONT : PIPE_FACE_BACK;

      while (end < o->polygons.count && fronts[end] == front)
         end++;
      if (filled & face) {
         draw_lines(o);
         draw_filled(o, pass, first, end);
      } else if (outlined & face) {
         if (*fs != shaders[front])
            draw_lines(o);
         *fs = shaders[front];
         add_lines(o, first, end);
      }
   }
   draw_lines(o);
}

static void
draw_both_faces(struct outlines *o, const struct rubus_pass *pass)
{
   struct rubus_faced_vertices faced = {0};
   const enum rubus_faced outcome =
      rubus_faced_vertices_init(&faced, o->ctx, &o->polygons, &o->state);

   if (outcome == RUBUS_FACED_DECLINED) {
      draw_runs(o, pass);
   } else if (outcome == RUBUS_FACED_READY) {
      o->replaced |= RUBUS_DIRTY_VS | RUBUS_DIRTY_ARRAYS;
      add_lines(o, 0, o->polygons.count);
      draw_lines(o);
   }
   rubus_faced_vertices_fini(&faced);
}

static void
draw_polygons(struct outlines *o, const struct rubus_pass *pass)
{
   if (!needs_faces(pass->state)) {
      add_lines(o, 0, o->polygons.count);
      draw_lines(o);
   } else if (outlines_both_faces(pass->state)) {
      draw_both_faces(o, pass);
   } else {
      draw_runs(o, pass);
   }
}

static void
draw_copies(struct outlines *o, const struct rubus_pass *pass)
{
   const struct rubus_draw_state state = o->state;
   struct rubus_polygons left = o->polygons;
   bool copied = true;

   o->replaced |= RUBUS_DIRTY_VS | RUBUS_DIRTY_ARRAYS | RUBUS_DIRTY_VS_TEXTURES;
   while (left.count && copied) {
      const size_t count =
         MIN2(left.count, RUBUS_MAX_COPIED_CORNERS / left.size);
      struct rubus_vertex_copies copies = {0};

      o->polygons = left;
      o->polygons.count = count;
      copied =
         rubus_copy_corners(o->ctx, pass, &o->polygons, &copies, &o->state);
      if (copied)
         draw_polygons(o, pass);
      rubus_vertex_copies_fini(&copies);
      o->state = state;

      left.count -= count;
      left.corners += count * left.size;
      left.fronts += count;
      if (left.shifts)
         left.shifts += count * left.size;
   }
}

/* Returns false, having drawn nothing, if the CPU must shade the vertices. */
static bool
draw_list(struct outlines *o, const struct rubus_pass *pass,
          struct rubus_index_list *list)
{
   const uint32_t count = list->count;
   const struct rubus_index_span span =
      pass->index_size ? rubus_narrow_span(list->indices, count, count)
                       : (struct rubus_index_span){count, pass->start,
                                                   pass->start + count - 1};
   if (!span.count || span.max - span.min >= UINT16_MAX)
      return false;

   /* The shifts, the lines' indices, the corners, and the polygons' faces. */
   const bool offsets = pass->state->rasterizer->base.offset_line;
   const size_t corners = (size_t)count * CORNERS_PER_VERTEX;
   float *shifts = malloc(offsets * corners * sizeof(*shifts) +
                          3 * corners * sizeof(*o->indices) + count);
   if (!shifts)
      return false;

   uint16_t *memory = (uint16_t *)(shifts + offsets * corners);

   o->lines.indices.heap = o->indices = memory;
   o->polygons = (struct rubus_polygons){
      .count = u_decomposed_prims_for_vertices(pass->mode, (int)count),
      .size = pass->mode == MESA_PRIM_POLYGON ? count
              : pass->mode >= MESA_PRIM_QUADS ? 4
                                              : 3,
      .corners = memory + 2 * corners,
      .vertices = span.max - span.min + 1,
      .fronts = (uint8_t *)(memory + 3 * corners),
      .shifts = offsets ? shifts : NULL,
   };

   const bool places = needs_faces(pass->state) || offsets;

   /* Draws with the same bias can share a shader record. */
   const uint32_t least = !places && span.max < UINT16_MAX ? 0 : span.min;
   o->polygons.bias = pass->bias + least;
   list_corners(pass->mode, list->indices, least, &o->polygons);

   const bool ready = !places || find_faces_and_shifts(o, pass, list, span);
   if (ready && rubus_needs_corner_copies(pass->state))
      draw_copies(o, pass);
   else if (ready)
      draw_polygons(o, pass);
   free(shifts);
   return ready;
}

void
rubus_draw_outlines(struct rubus_context *ctx,
                    const struct rubus_emulation *rest,
                    const struct rubus_pass *pass)
{
   struct pipe_rasterizer_state filled = pass->state->rasterizer->base;
   struct rubus_rasterizer_state rasterizer;
   struct rubus_index_list list;
   struct outlines o = {ctx, rest, *pass->state, *pass, REPLACED};

   if (pass->count < 3 || !rubus_index_list_read(ctx, pass, &list))
      return;

   filled.fill_front = filled.fill_back = PIPE_POLYGON_MODE_FILL;
   filled.cull_face = PIPE_FACE_NONE;
   filled.offset_tri = filled.offset_line = filled.flatshade = false;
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
