/*
 * SPDX-License-Identifier: MIT
 */

/* A filter pass, a video frame or a blit is often one opaque quad over the
 * whole target, with no clear before it. Then the old pixels need no load. To
 * find out, the CPU places the few vertices of a job's first draw.
 */

#include "draw/rubus_cpu_fetch.h"
#include "draw/rubus_cpu_position.h"
#include "rubus_debug.h"

/* In pixels. The hardware cuts both a vertex and the viewport's centre to 1/16,
 * so it covers a pixel's centre if the CPU finds this much around it covered.
 */
#define MARGIN    0.25
#define MAX_ERROR (1.0 / 64)

/* In viewports. Enough for one triangle that covers it. */
#define MAX_EXTENT 4

/* Twice the area of a triangle, with the sign of its winding. */
static double
turn(const struct rubus_vertex_estimate *a,
     const struct rubus_vertex_estimate *b, double x, double y)
{
   return (b->x - a->x) * (y - a->y) - (b->y - a->y) * (x - a->x);
}

static bool
replaces_pixels(const struct rubus_emitter *emitter,
                const struct rubus_pass *pass)
{
   const struct rubus_job_frame *frame = &emitter->job->frame;
   const struct rubus_program *fs = emitter->stages[RUBUS_FS].program;
   const struct rubus_bounds *window = &frame->window;

   return !window->x0 && !window->y0 && window->x1 == frame->width &&
          window->y1 == frame->height && fs->key.fs.color_mask == 0xf &&
          !fs->variant->reads_color && !fs->variant->discards &&
          !(frame->zs.rsc && pass->state->zsa->tests);
}

/* With multisampling a corner must be exact, because samples lie too near a
 * pixel's edge for any margin.
 */
static bool
is_exact(const struct pipe_viewport_state *viewport,
         const struct rubus_vertex_estimate *corner)
{
   const struct rubus_estimate *clip = corner->clip;

   return clip[0].error + clip[1].error + clip[3].error == 0 &&
          fmod(corner->x, 1) == 0 && fmod(corner->y, 1) == 0 &&
          fmodf(viewport->translate[0], 0.5f) == 0 &&
          fmodf(viewport->translate[1], 0.5f) == 0;
}

/* Whether the GPU will put the corner within MAX_ERROR of this place, and not
 * clip it. Every test here fails for a NaN.
 */
static bool
is_certain(const struct rubus_pass *pass, bool msaa,
           const struct rubus_vertex_estimate *corner)
{
   const struct pipe_viewport_state *viewport = &pass->state->viewport;
   const struct rubus_estimate *clip = corner->clip;

   for (unsigned i = 0; i < 2; i++) {
      double error = clip[i].error + MAX_EXTENT * clip[3].error;
      if (!(fabs(clip[i].value) <= MAX_EXTENT &&
            error * fabsf(viewport->scale[i]) <= MAX_ERROR))
         return false;
   }
   return clip[3].value == 1 && (!msaa || is_exact(viewport, corner)) &&
          fabs(clip[2].value) + clip[2].error + clip[3].error <= 1;
}

static bool
edge_keeps_frame(const struct rubus_job_frame *frame,
                 const struct rubus_vertex_estimate *a,
                 const struct rubus_vertex_estimate *b, double winding)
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

struct triangle {
   const struct rubus_vertex_estimate *corners[3];
   double winding;
};

/* Whether the triangle has this edge, and lies on the other side of it. */
static bool
continues_beyond(const struct triangle *other,
                 const struct rubus_vertex_estimate *a,
                 const struct rubus_vertex_estimate *b, double winding)
{
   for (unsigned i = 0; i < 3; i++) {
      const struct rubus_vertex_estimate *from = other->corners[i];
      const struct rubus_vertex_estimate *to = other->corners[(i + 1) % 3];
      const struct rubus_vertex_estimate *apex = other->corners[(i + 2) % 3];

      if ((from->twins == a->twins && to->twins == b->twins) ||
          (from->twins == b->twins && to->twins == a->twins))
         return turn(a, b, apex->x, apex->y) * winding < 0;
   }
   return false;
}

static bool
is_drawn(const struct rubus_pass *pass, const struct triangle *triangle)
{
   const struct pipe_rasterizer_state *rasterizer =
      &pass->state->rasterizer->base;
   bool front = (triangle->winding < 0) == rasterizer->front_ccw;
   double outline = 0;

   for (unsigned i = 0; i < 3; i++) {
      const struct rubus_vertex_estimate *a = triangle->corners[i];
      const struct rubus_vertex_estimate *b = triangle->corners[(i + 1) % 3];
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
triangles_cover(const struct rubus_pass *pass,
                const struct rubus_job_frame *frame,
                const struct triangle *triangles, unsigned count)
{
   for (unsigned t = 0; t < count; t++) {
      const struct triangle *triangle = &triangles[t];
      if (!is_drawn(pass, triangle))
         return false;

      for (unsigned i = 0; i < 3; i++) {
         const struct rubus_vertex_estimate *a = triangle->corners[i];
         const struct rubus_vertex_estimate *b = triangle->corners[(i + 1) % 3];

         if (!edge_keeps_frame(frame, a, b, triangle->winding) &&
             !(count == 2 &&
               continues_beyond(&triangles[!t], a, b, triangle->winding)))
            return false;
      }
   }
   return true;
}

static bool
covers_frame(struct rubus_context *ctx, const struct rubus_pass *pass,
             const struct rubus_run *run)
{
   static const uint8_t second[][3] = {
      [MESA_PRIM_TRIANGLES] = {3, 4, 5},
      [MESA_PRIM_TRIANGLE_STRIP] = {2, 1, 3},
      [MESA_PRIM_TRIANGLE_FAN] = {0, 2, 3},
   };
   const struct rubus_job_frame *frame = &ctx->emitter->job->frame;
   struct rubus_vertex_estimate corners[RUBUS_MAX_FETCHED];
   struct triangle triangles[2];
   const unsigned num_triangles = run->count > 3 ? 2 : 1;

   if (!rubus_estimate_vertices(ctx, pass, run, corners))
      return false;
   for (unsigned i = 0; i < run->count; i++) {
      if (!is_certain(pass, frame->msaa, &corners[i]))
         return false;
   }

   for (unsigned t = 0; t < num_triangles; t++) {
      const struct rubus_vertex_estimate **own = triangles[t].corners;
      for (unsigned i = 0; i < 3; i++)
         own[i] = &corners[t ? second[run->mode][i] : i];
      triangles[t].winding = turn(own[0], own[1], own[2]->x, own[2]->y);
   }
   return triangles_cover(pass, frame, triangles, num_triangles);
}

void
rubus_skip_color_load(struct rubus_context *ctx, const struct rubus_pass *pass,
                      const struct rubus_run *run)
{
   struct rubus_job_frame *frame = &ctx->emitter->job->frame;
   const uint32_t quad = run->mode == MESA_PRIM_TRIANGLES ? 6 : 4;

   if (frame->load & ~frame->overhanging & RUBUS_ASPECT_COLOR &&
       run->mode >= MESA_PRIM_TRIANGLES &&
       (run->count == 3 || run->count == quad) &&
       replaces_pixels(ctx->emitter, pass) && !RUBUS_DBG(NODISCARD) &&
       covers_frame(ctx, pass, run))
      frame->load &= ~RUBUS_ASPECT_COLOR;
}
