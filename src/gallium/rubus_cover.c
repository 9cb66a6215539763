/*
 * SPDX-License-Identifier: MIT
 */

/* A filter pass, a video frame or a blit is often one opaque quad over the
 * whole target, with no clear before it. Then the old pixels need no load. To
 * find out, the CPU places the few vertices of a job's first draw.
 */

#include "rubus_draw.h"
#include "rubus_shader_state.h"
#include "util/format/u_format.h"

#define MAX_VERTICES 6

/* In pixels. The hardware cuts both a vertex and the viewport's centre to 1/16,
 * so it covers a pixel's centre if the CPU finds this much around it covered.
 */
#define MARGIN    0.25
#define MAX_ERROR (1.0 / 64)

/* In viewports. Enough for one triangle that covers it. */
#define MAX_REACH 4

/* Of an attribute that the shader converts. */
#define CONVERSION_ERROR 0x1p-21

struct corner {
   struct rubus_estimate attributes[RUBUS_MAX_ATTRIBUTES * 4];
   double x, y;
};

static bool
replaces_pixels(const struct rubus_context *ctx)
{
   const struct rubus_job_frame *frame = &ctx->job->frame;
   const struct rubus_program *fs = ctx->stages[RUBUS_FS].program;
   const struct rubus_bounds *window = &ctx->window;

   return !window->x0 && !window->y0 && window->x1 == frame->width &&
          window->y1 == frame->height && fs->key.fs.color_mask == 0xf &&
          !fs->variant->reads_color && !fs->variant->discards &&
          !(frame->zs.rsc && ctx->zsa->tests);
}

/* Reads the arrays through the shader record, as the hardware will. */
static bool
fetch_vertex(struct rubus_context *ctx, uint32_t wanted, uint32_t vertex,
             struct corner *corner)
{
   const struct rubus_program *vs = ctx->stages[RUBUS_VS].program;
   const uint8_t *records = rubus_record_bytes(ctx) + RUBUS_SHADER_RECORD_BYTES;

   for (size_t i = 0; i < vs->num_arrays; i++) {
      size_t attribute = vs->arrays[i].attribute;
      if (!(wanted & 1 << attribute))
         continue;

      const uint8_t *bytes =
         rubus_bo_map(ctx->job->bos[ctx->record.words[3 + i]]);
      if (!bytes)
         return false;

      const struct rubus_attribute_record array = rubus_unpack_attribute_record(
         records + i * RUBUS_ATTRIBUTE_RECORD_BYTES);
      enum pipe_format format = ctx->vertex_elements->formats[attribute];
      double error = util_format_is_float(format) ? 0 : CONVERSION_ERROR;
      float values[4];

      if (util_format_is_pure_integer(format))
         return false;
      util_format_unpack_rgba(
         format, values, bytes + array.address + (size_t)vertex * array.stride,
         1);
      for (size_t c = 0; c < 4; c++) {
         bool stored = c < util_format_get_nr_components(format);
         corner->attributes[4 * attribute + c] = (struct rubus_estimate){
            values[c], stored ? error * fabsf(values[c]) : 0};
      }
      wanted &= ~(1u << attribute);
   }
   return !wanted;
}

/* Samples lie too near a pixel's edge for any margin. */
static bool
is_exact(const struct pipe_viewport_state *viewport,
         const struct rubus_estimate clip[4], const struct corner *corner)
{
   return clip[0].error + clip[1].error + clip[3].error == 0 &&
          fmod(corner->x, 1) == 0 && fmod(corner->y, 1) == 0 &&
          fmodf(viewport->translate[0], 0.5f) == 0 &&
          fmodf(viewport->translate[1], 0.5f) == 0;
}

/* Every test here fails for a NaN. */
static bool
place_vertex(struct rubus_context *ctx, uint32_t vertex, struct corner *corner)
{
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   const struct rubus_placement *placement = &vs->shader->info.placement;
   const struct pipe_viewport_state *viewport = &ctx->viewport;
   struct rubus_estimate clip[4];

   memset(corner, 0, sizeof(*corner));
   if (!fetch_vertex(ctx, placement->attributes, vertex, corner))
      return false;
   rubus_placement_run(placement, vs->constants[0].user_buffer,
                       corner->attributes, clip);

   for (unsigned i = 0; i < 2; i++) {
      double error = clip[i].error + MAX_REACH * clip[3].error;
      if (!(fabs(clip[i].value) <= MAX_REACH &&
            error * fabsf(viewport->scale[i]) <= MAX_ERROR))
         return false;
   }
   corner->x = clip[0].value * viewport->scale[0] + viewport->translate[0];
   corner->y = clip[1].value * viewport->scale[1] + viewport->translate[1];
   return clip[3].value == 1 &&
          (!ctx->job->frame.msaa || is_exact(viewport, clip, corner)) &&
          fabs(clip[2].value) + clip[2].error + clip[3].error <= 1;
}

/* Twice the area of a triangle, with the sign of its winding. */
static double
turn(const struct corner *a, const struct corner *b, double x, double y)
{
   return (b->x - a->x) * (y - a->y) - (b->y - a->y) * (x - a->x);
}

static bool
edge_keeps_frame(const struct rubus_job_frame *frame, const struct corner *a,
                 const struct corner *b, double winding)
{
   const double inset = frame->msaa ? 1.0 / 16 : 0.5 - MARGIN;

   for (unsigned i = 0; i < 4; i++) {
      double x = i & 1 ? frame->width - inset : inset;
      double y = i & 2 ? frame->height - inset : inset;
      if (turn(a, b, x, y) * winding <= 0)
         return false;
   }
   return true;
}

/* Only the same inputs are sure to give the same place on the GPU. */
static bool
same_vertex(const struct corner *a, const struct corner *b)
{
   for (unsigned i = 0; i < ARRAY_SIZE(a->attributes); i++) {
      if (a->attributes[i].value != b->attributes[i].value)
         return false;
   }
   return true;
}

struct triangle {
   const struct corner *corners[3];
   double winding;
};

/* Whether the triangle has this edge, and lies on the other side of it. */
static bool
continues_beyond(const struct triangle *other, const struct corner *a,
                 const struct corner *b, double winding)
{
   for (unsigned i = 0; i < 3; i++) {
      const struct corner *from = other->corners[i];
      const struct corner *to = other->corners[(i + 1) % 3];
      const struct corner *apex = other->corners[(i + 2) % 3];

      if ((same_vertex(from, a) && same_vertex(to, b)) ||
          (same_vertex(from, b) && same_vertex(to, a)))
         return turn(a, b, apex->x, apex->y) * winding < 0;
   }
   return false;
}

static bool
is_drawn(const struct rubus_context *ctx, const struct triangle *triangle)
{
   const struct pipe_rasterizer_state *rasterizer = &ctx->rasterizer->base;
   bool front = (triangle->winding < 0) == rasterizer->front_ccw;
   double outline = 0;

   for (unsigned i = 0; i < 3; i++) {
      const struct corner *a = triangle->corners[i];
      const struct corner *b = triangle->corners[(i + 1) % 3];
      outline += fabs(a->x - b->x) + fabs(a->y - b->y);
   }

   /* Snapping could turn a sliver over. */
   unsigned faces = fabs(triangle->winding) < 2 * MARGIN * outline + 1
                       ? PIPE_FACE_FRONT_AND_BACK
                    : front ? PIPE_FACE_FRONT
                            : PIPE_FACE_BACK;
   return !(rasterizer->cull_face & faces);
}

/* The frame must be inside every edge but one that two triangles share. */
static bool
triangles_cover(const struct rubus_context *ctx,
                const struct triangle *triangles, unsigned count)
{
   for (unsigned t = 0; t < count; t++) {
      const struct triangle *triangle = &triangles[t];
      if (!is_drawn(ctx, triangle))
         return false;

      for (unsigned i = 0; i < 3; i++) {
         const struct corner *a = triangle->corners[i];
         const struct corner *b = triangle->corners[(i + 1) % 3];

         if (!edge_keeps_frame(&ctx->job->frame, a, b, triangle->winding) &&
             !(count == 2 &&
               continues_beyond(&triangles[!t], a, b, triangle->winding)))
            return false;
      }
   }
   return true;
}

static bool
covers_frame(struct rubus_context *ctx, enum mesa_prim mode,
             const uint32_t *vertices, uint32_t count)
{
   static const uint8_t second[][3] = {
      [MESA_PRIM_TRIANGLES] = {3, 4, 5},
      [MESA_PRIM_TRIANGLE_STRIP] = {2, 1, 3},
      [MESA_PRIM_TRIANGLE_FAN] = {0, 2, 3},
   };
   struct corner corners[MAX_VERTICES];
   struct triangle triangles[2];
   const unsigned num_triangles = count > 3 ? 2 : 1;

   for (unsigned i = 0; i < count; i++) {
      if (!place_vertex(ctx, vertices[i], &corners[i]))
         return false;
   }

   for (unsigned t = 0; t < num_triangles; t++) {
      const struct corner **own = triangles[t].corners;
      for (unsigned i = 0; i < 3; i++)
         own[i] = &corners[t ? second[mode][i] : i];
      triangles[t].winding = turn(own[0], own[1], own[2]->x, own[2]->y);
   }
   return triangles_cover(ctx, triangles, num_triangles);
}

static bool
may_cover(const struct rubus_context *ctx, enum mesa_prim mode, uint32_t count)
{
   const struct rubus_stage_state *vs = &ctx->stages[RUBUS_VS];
   const struct rubus_placement *placement = &vs->shader->info.placement;
   uint32_t constant_words =
      vs->constants[0].user_buffer ? vs->constants[0].buffer_size / 4 : 0;

   return ctx->job->frame.kept & RUBUS_PLANE_COLOR &&
          mode >= MESA_PRIM_TRIANGLES &&
          (count == 3 || count == (mode == MESA_PRIM_TRIANGLES ? 6 : 4)) &&
          placement->count && placement->constant_words <= constant_words &&
          replaces_pixels(ctx) && !RUBUS_DBG(NODISCARD);
}

void
rubus_note_first_arrays(struct rubus_context *ctx, enum mesa_prim mode,
                        uint32_t first, uint32_t count)
{
   uint32_t vertices[MAX_VERTICES];

   if (!may_cover(ctx, mode, count))
      return;

   for (uint32_t i = 0; i < count; i++)
      vertices[i] = first + i;
   if (covers_frame(ctx, mode, vertices, count))
      ctx->job->frame.kept &= ~RUBUS_PLANE_COLOR;
}

void
rubus_note_first_run(struct rubus_context *ctx, struct rubus_bo *bo,
                     const struct rubus_index_run *run)
{
   const uint8_t *indices =
      may_cover(ctx, run->mode, run->count) ? rubus_bo_map(bo) : NULL;
   uint32_t vertices[MAX_VERTICES];

   if (!indices)
      return;

   for (size_t i = 0; i < run->count; i++) {
      vertices[i] = rubus_get_bytes(indices + run->offset + i * run->index_size,
                                    run->index_size);
      if (vertices[i] >= ctx->vertex_limit)
         return;
   }
   if (covers_frame(ctx, run->mode, vertices, run->count))
      ctx->job->frame.kept &= ~RUBUS_PLANE_COLOR;
}
