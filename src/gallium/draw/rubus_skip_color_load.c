/*
 * SPDX-License-Identifier: MIT
 */

/* A filter pass, a video frame or a blit is often one opaque quad over the
 * whole target, with no clear before it. Then the old pixels need no load. To
 * find out, the CPU places the few vertices of a job's first draw.
 */

#include "draw/rubus_cpu_position.h"

#define MAX_VERTICES 6

/* In pixels. The hardware cuts both a vertex and the viewport's centre to 1/16,
 * so it covers a pixel's centre if the CPU finds this much around it covered.
 */
#define MARGIN    0.25
#define MAX_ERROR (1.0 / 64)

/* In viewports. Enough for one triangle that covers it. */
#define MAX_REACH 4

static bool
replaces_pixels(const struct rubus_context *ctx)
{
   const struct rubus_job_frame *frame = &ctx->job->frame;
   const struct rubus_program *fs = ctx->stages[RUBUS_FS].program;
   const struct rubus_bounds *window = &frame->window;

   return !window->x0 && !window->y0 && window->x1 == frame->width &&
          window->y1 == frame->height && fs->key.fs.color_mask == 0xf &&
          !fs->variant->reads_color && !fs->variant->discards &&
          !(frame->zs.rsc && ctx->zsa->tests);
}

/* Samples lie too near a pixel's edge for any margin. */
static bool
is_exact(const struct pipe_viewport_state *viewport,
         const struct rubus_located *corner)
{
   const struct rubus_estimate *clip = corner->clip;

   return clip[0].error + clip[1].error + clip[3].error == 0 &&
          fmod(corner->x, 1) == 0 && fmod(corner->y, 1) == 0 &&
          fmodf(viewport->translate[0], 0.5f) == 0 &&
          fmodf(viewport->translate[1], 0.5f) == 0;
}

/* Every test here fails for a NaN. */
static bool
is_surely_placed(const struct rubus_context *ctx,
                 const struct rubus_located *corner)
{
   const struct pipe_viewport_state *viewport = &ctx->viewport;
   const struct rubus_estimate *clip = corner->clip;

   for (unsigned i = 0; i < 2; i++) {
      double error = clip[i].error + MAX_REACH * clip[3].error;
      if (!(fabs(clip[i].value) <= MAX_REACH &&
            error * fabsf(viewport->scale[i]) <= MAX_ERROR))
         return false;
   }
   return clip[3].value == 1 &&
          (!ctx->job->frame.msaa || is_exact(viewport, corner)) &&
          fabs(clip[2].value) + clip[2].error + clip[3].error <= 1;
}

static bool
edge_keeps_frame(const struct rubus_job_frame *frame,
                 const struct rubus_located *a, const struct rubus_located *b,
                 double winding)
{
   const double inset = frame->msaa ? 1.0 / 16 : 0.5 - MARGIN;

   for (unsigned i = 0; i < 4; i++) {
      double x = i & 1 ? frame->width - inset : inset;
      double y = i & 2 ? frame->height - inset : inset;
      if (rubus_turn(a, b, x, y) * winding <= 0)
         return false;
   }
   return true;
}

/* Only the same inputs are sure to give the same place on the GPU. */
static bool
same_vertex(const struct rubus_located *a, const struct rubus_located *b)
{
   for (unsigned i = 0; i < ARRAY_SIZE(a->attributes); i++) {
      if (a->attributes[i].value != b->attributes[i].value)
         return false;
   }
   return true;
}

struct triangle {
   const struct rubus_located *corners[3];
   double winding;
};

/* Whether the triangle has this edge, and lies on the other side of it. */
static bool
continues_beyond(const struct triangle *other, const struct rubus_located *a,
                 const struct rubus_located *b, double winding)
{
   for (unsigned i = 0; i < 3; i++) {
      const struct rubus_located *from = other->corners[i];
      const struct rubus_located *to = other->corners[(i + 1) % 3];
      const struct rubus_located *apex = other->corners[(i + 2) % 3];

      if ((same_vertex(from, a) && same_vertex(to, b)) ||
          (same_vertex(from, b) && same_vertex(to, a)))
         return rubus_turn(a, b, apex->x, apex->y) * winding < 0;
   }
   return false;
}

static bool
is_drawn(const struct rubus_context *ctx, const struct triangle *triangle)
{
   const struct pipe_rasterizer_state *rasterizer = &ctx->rasterizer->base;
   bool front = (triangle->winding < 0) == rasterizer->front_ccw;
   double outline = rubus_outline(triangle->corners, 3);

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
         const struct rubus_located *a = triangle->corners[i];
         const struct rubus_located *b = triangle->corners[(i + 1) % 3];

         if (!edge_keeps_frame(&ctx->job->frame, a, b, triangle->winding) &&
             !(count == 2 &&
               continues_beyond(&triangles[!t], a, b, triangle->winding)))
            return false;
      }
   }
   return true;
}

static bool
covers_frame(struct rubus_context *ctx, struct rubus_bo *indices,
             const struct rubus_index_run *run)
{
   static const uint8_t second[][3] = {
      [MESA_PRIM_TRIANGLES] = {3, 4, 5},
      [MESA_PRIM_TRIANGLE_STRIP] = {2, 1, 3},
      [MESA_PRIM_TRIANGLE_FAN] = {0, 2, 3},
   };
   struct rubus_located corners[MAX_VERTICES];
   struct triangle triangles[2];
   const unsigned num_triangles = run->count > 3 ? 2 : 1;

   for (unsigned i = 0; i < run->count; i++) {
      if (!rubus_locate_vertex(ctx, indices, run, i, &corners[i]) ||
          !is_surely_placed(ctx, &corners[i]))
         return false;
   }

   for (unsigned t = 0; t < num_triangles; t++) {
      const struct rubus_located **own = triangles[t].corners;
      for (unsigned i = 0; i < 3; i++)
         own[i] = &corners[t ? second[run->mode][i] : i];
      triangles[t].winding = rubus_turn(own[0], own[1], own[2]->x, own[2]->y);
   }
   return triangles_cover(ctx, triangles, num_triangles);
}

void
rubus_note_first_draw(struct rubus_context *ctx, struct rubus_bo *indices,
                      const struct rubus_index_run *run)
{
   struct rubus_job_frame *frame = &ctx->job->frame;
   const uint32_t quad = run->mode == MESA_PRIM_TRIANGLES ? 6 : 4;

   if (frame->kept & ~frame->overhanging & RUBUS_PLANE_COLOR &&
       run->mode >= MESA_PRIM_TRIANGLES &&
       (run->count == 3 || run->count == quad) && replaces_pixels(ctx) &&
       !RUBUS_DBG(NODISCARD) && covers_frame(ctx, indices, run))
      frame->kept &= ~RUBUS_PLANE_COLOR;
}
