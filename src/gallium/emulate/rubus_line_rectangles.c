/*
 * SPDX-License-Identifier: MIT
 */

/* Draws smooth lines, and wide multisampled ones, as two triangles each. The
 * CPU works out only the ends' positions, and from those how far each corner
 * lies from its end. The GPU shades a copy of the end's vertex, and shifts it.
 */

#include "draw/rubus_cpu_position.h"
#include "draw/rubus_index_list.h"
#include "emulate/rubus_emulator.h"
#include "emulate/rubus_many_varyings.h"
#include "emulate/rubus_shifted_vertices.h"
#include "profile/rubus_perf.h"

#define BATCH_LINES 512

/* The rectangles of some lines. Corners 0 and 1 are at a line's first end. */
struct rubus_line_batch {
   uint32_t count;
   bool leaves_viewport;
   uint32_t vertices[BATCH_LINES][4];
   struct rubus_line_corner corners[BATCH_LINES][4];
};

bool
rubus_has_plain_rectangles(const struct rubus_context *ctx,
                           const struct rubus_pass *pass)
{
   const struct rubus_draw_state *state = pass->state;

   return (state->rasterizer->cpu_modes & RUBUS_LINE_MODES) >> pass->mode & 1 &&
          !rubus_shades_lines_on_cpu(ctx, state) &&
          rubus_can_add_attributes(pass, RUBUS_CORNER_ATTRIBUTES) &&
          !(state->zsa->key.key.stencil_words & 2) &&
          rubus_count_varyings(ctx, state, MESA_PRIM_TRIANGLES) +
                RUBUS_WIDE_LINE_VARYINGS + 4 <=
             RUBUS_HW_VARYINGS;
}

/* A bit for each side of the viewport that a position lies beyond. */
static inline unsigned
sides_passed(const float *clip)
{
   if (likely(fabsf(clip[0]) <= clip[3] && fabsf(clip[1]) <= clip[3]))
      return 0;
   return (clip[0] > clip[3]) | (clip[0] < -clip[3]) << 1 |
          (clip[1] > clip[3]) << 2 | (clip[1] < -clip[3]) << 3;
}

/* Returns false for a line that passes behind the eye, where its corners would
 * change sides.
 */
static bool
add_line(struct rubus_line_batch *batch, const struct rubus_draw_state *state,
         const uint32_t ends[2], const float *from, const float *to)
{
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;
   const float *scale = state->viewport.scale, w[2] = {from[3], to[3]};

   if (!rasterizer->point_line_tri_clip) {
      const unsigned sides[2] = {sides_passed(from), sides_passed(to)};

      if (sides[0] & sides[1])
         return true;
      batch->leaves_viewport |= sides[0] || sides[1];
   }
   if (!(w[0] > 0 && w[1] > 0))
      return w[0] <= 0 && w[1] <= 0;

   const float dx = (to[0] / w[1] - from[0] / w[0]) * scale[0];
   const float dy = (to[1] / w[1] - from[1] / w[0]) * scale[1];
   const float length = sqrtf(dx * dx + dy * dy);
   if (!(length > 0 && length < INFINITY))
      return length == 0;

   const float fringe = rubus_smooths_lines(rasterizer) ? 0.5f : 0;
   const float half = rasterizer->line_width / 2 + fringe;
   const float x = dx / length, y = dy / length;
   const float along[2] = {fringe * x / scale[0], fringe * y / scale[1]};
   const float across[2] = {-half * y / scale[0], half * x / scale[1]};

#pragma GCC unroll 4
   for (unsigned i = 0; i < 4; i++) {
      struct rubus_line_corner *corner = &batch->corners[batch->count][i];
      const unsigned end = i / 2, side = i == 1 || i == 2;

      for (unsigned axis = 0; axis < 2; axis++) {
         corner->along[axis] = end ? along[axis] : -along[axis];
         corner->across[axis] = side ? across[axis] : -across[axis];
      }
      corner->edges[side] = 2 * half * w[end];
      corner->edges[2 + end] = (length + 1) * w[end];
      corner->edges[!side] = corner->edges[2 + !end] = 0;
      batch->vertices[batch->count][i] = ends[end];
   }
   batch->count++;
   return true;
}

/* What is meant for polygons must not touch these triangles. */
static void
triangle_rasterizer(struct pipe_rasterizer_state lines, bool leaves_viewport,
                    struct rubus_rasterizer_state *state)
{
   lines.fill_front = lines.fill_back = PIPE_POLYGON_MODE_FILL;
   lines.cull_face = PIPE_FACE_NONE;
   lines.offset_tri = lines.poly_stipple_enable = lines.poly_smooth = false;
   lines.flatshade_first = lines.line_smooth = false;
   rubus_rasterizer_translate(state, &lines);

   /* GL lets the width spill over the viewport's edge, and OpenGL ES does not.
    */
   if (!lines.point_line_tri_clip)
      state->spill[RUBUS_PRIMITIVE_TRIANGLES] = lines.line_width / 2 + 2;
   if (leaves_viewport)
      state->clipping[RUBUS_PRIMITIVE_TRIANGLES] = RUBUS_CLIP_WITH_MARGIN;
}

static bool
change_shaders(struct rubus_context *ctx, struct rubus_draw_state *state,
               bool leaves_viewport)
{
   struct rubus_shader_state *fs = state->shaders[RUBUS_FS];

   if (fs->info.reads_face)
      fs = rubus_shader_copy(ctx, fs, RUBUS_COPY_FRONT_FACE);
   if (fs && rubus_smooths_lines(&state->rasterizer->base))
      fs = rubus_shader_copy(ctx, fs, RUBUS_COPY_LINE_CORNERS);
   if (fs && leaves_viewport)
      fs = rubus_shader_copy(ctx, fs, RUBUS_COPY_WIDE_LINES);

   state->shaders[RUBUS_FS] = fs;
   return fs && (state->shaders[RUBUS_VS] = rubus_shader_copy(
                    ctx, state->shaders[RUBUS_VS], RUBUS_COPY_LINE_CORNERS));
}

/* On failure it sets a flag. */
static bool
draw_batch(struct rubus_context *ctx, const struct rubus_emulation *rest,
           const struct rubus_pass *lines, const struct rubus_line_batch *batch)
{
   /* Both end at the line's second vertex, which gives the flat values. */
   static const uint8_t triangles[6] = {0, 1, 2, 0, 2, 3};
   uint16_t indices[BATCH_LINES][6];
   struct rubus_draw_state state = *lines->state;
   struct rubus_rasterizer_state rasterizer;
   const struct rubus_shifted_vertices shifted = {
      (const uint32_t *)batch->vertices, batch->corners, 4 * batch->count,
      (const uint16_t *)indices, 6 * batch->count};

   if (!change_shaders(ctx, &state, batch->leaves_viewport))
      return false;

   for (uint32_t n = 0; n < batch->count; n++) {
      for (unsigned i = 0; i < 6; i++)
         indices[n][i] = 4 * n + triangles[i];
   }
   triangle_rasterizer(state.rasterizer->base, batch->leaves_viewport,
                       &rasterizer);
   state.rasterizer = &rasterizer;
   return rubus_draw_shifted(ctx, rest, lines, &state, &shifted);
}

/* Takes separate lines, of 32-bit indices in the heap. Returns false if the CPU
 * must shade their vertices.
 */
static bool
fill_batch(struct rubus_context *ctx, const struct rubus_pass *lines,
           struct rubus_line_batch *batch)
{
   const uint32_t *indices = lines->indices.heap;
   const struct rubus_index_span span =
      rubus_narrow_span(indices, lines->count, lines->count);
   float clip[2 * BATCH_LINES][4];

   batch->count = 0;
   batch->leaves_viewport = false;
   if (!span.count ||
       !rubus_find_all_positions(ctx, lines, indices, span, clip))
      return false;

   for (uint32_t i = 0; i < lines->count; i += 2) {
      if (!add_line(batch, lines->state, &indices[i], clip[i], clip[i + 1]))
         return false;
   }
   return true;
}

/* The list already has each line's provoking vertex last. */
static void
shade_on_cpu(struct rubus_context *ctx, const struct rubus_emulation *rest,
             struct rubus_pass lines)
{
   struct rubus_draw_state state = *lines.state;
   struct rubus_rasterizer_state rasterizer = *state.rasterizer;

   rasterizer.base.flatshade_first = false;
   state.rasterizer = &rasterizer;
   lines.state = &state;
   rubus_pass_down(ctx, rest, &lines, RUBUS_DIRTY_RASTERIZER);
}

void
rubus_draw_line_rectangles(struct rubus_context *ctx,
                           const struct rubus_emulation *rest,
                           const struct rubus_pass *pass)
{
   const float *scale = pass->state->viewport.scale;
   struct rubus_pass lines = *pass;
   struct rubus_index_list list;

   if (scale[0] == 0 || scale[1] == 0 ||
       !rubus_index_list_read(ctx, pass, &list))
      return;

   RUBUS_WORK(CONVERSION, ctx, NULL,
              "the GPU lacks %s lines, so the CPU writes rectangles for %u "
              "vertices",
              pass->state->rasterizer->base.multisample ? "multisampled wide"
                                                        : "smooth",
              pass->count);
   struct rubus_line_batch *batch = ctx->emulator->line_batch;

   if (!batch)
      batch = ctx->emulator->line_batch = malloc(sizeof(*batch));

   rubus_index_list_decompose(&list, pass, rubus_reorders(pass));
   lines.mode = MESA_PRIM_LINES;
   lines.restarts = false;
   lines.index_size = sizeof(*list.indices);
   lines.index_source = RUBUS_INDICES_IN_HEAP;
   lines.start = 0;

   for (uint32_t done = 0; done < list.count; done += lines.count) {
      lines.indices.heap = list.indices + done;
      lines.count = MIN2(list.count - done, 2 * BATCH_LINES);
      if (!batch || !fill_batch(ctx, &lines, batch))
         shade_on_cpu(ctx, rest, lines);
      else if (batch->count && !draw_batch(ctx, rest, &lines, batch))
         break;
   }
   free(list.memory);
}
