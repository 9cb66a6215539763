/*
 * SPDX-License-Identifier: MIT
 */

/* Clips a primitive against the near and far planes and the guard band. */

#include "sim_clip.h"

#include <math.h>

/* Just inside what 16 bits hold, to allow for a shader's rounding. */
#define GUARD_BAND_16THS 32752.0f
#define PLANES           6

struct corner {
   double clip[4];
   double weights[3];
   int original; /* the vertex that it still is, or -1 */
};

enum sim_clip_class
sim_clip_classify(const struct sim_state *state,
                  const struct sim_clip_vertex *vertices, unsigned count)
{
   unsigned outside_all = ~0u;
   bool crossing = false;

   for (unsigned i = 0; i < count; i++) {
      const float *clip = vertices[i].clip;
      float w = clip[3];
      unsigned outside = 0;

      for (unsigned axis = 0; axis < 3; axis++)
         outside |= ((clip[axis] < -w) | (clip[axis] > w) << 1) << 2 * axis;
      outside_all &= outside;

      crossing |= !(w > 0 && fabsf(clip[2]) <= w &&
                    fabsf(clip[0] * state->xy_scaling.half_width_16ths) <=
                       GUARD_BAND_16THS * w &&
                    fabsf(clip[1] * state->xy_scaling.half_height_16ths) <=
                       GUARD_BAND_16THS * w);
   }
   /* Boards draw the part of a wide point that reaches into the viewport, but
    * not that of a wide line.
    */
   if (count == 1 ? crossing : outside_all)
      return SIM_CLIP_OUTSIDE;
   if (!crossing)
      return SIM_CLIP_INSIDE;

   for (unsigned i = 0; i < count * 4; i++) {
      if (!isfinite(vertices[i / 4].clip[i % 4]))
         return SIM_CLIP_OUTSIDE;
   }
   return SIM_CLIP_CROSSING;
}

/* Not negative on the plane's inner side. Near and far come first. */
static double
distance(const struct sim_state *state, const struct corner *corner,
         unsigned plane)
{
   double sign = plane & 1 ? -1 : 1;
   double w = corner->clip[3];

   if (plane < 2)
      return w + sign * corner->clip[2];
   if (plane < 4)
      return GUARD_BAND_16THS * w +
             sign * corner->clip[0] * state->xy_scaling.half_width_16ths;
   return GUARD_BAND_16THS * w +
          sign * corner->clip[1] * state->xy_scaling.half_height_16ths;
}

/* Always from the inside out, so that triangles that share an edge agree. */
static struct corner
cut(const struct corner *inside, double inside_by, const struct corner *outside,
    double outside_by)
{
   double far = inside_by / (inside_by - outside_by);
   double near = outside_by / (outside_by - inside_by);
   struct corner corner = {.original = -1};

   for (unsigned i = 0; i < 4; i++)
      corner.clip[i] = near * inside->clip[i] + far * outside->clip[i];
   for (unsigned i = 0; i < 3; i++)
      corner.weights[i] = near * inside->weights[i] + far * outside->weights[i];
   return corner;
}

static unsigned
cut_at_plane(const struct sim_state *state, struct corner *corners,
             unsigned count, bool closed, unsigned plane)
{
   struct corner kept[2 * SIM_MAX_CLIPPED_VERTICES];
   unsigned kept_count = 0;

   for (unsigned i = 0; i < count; i++) {
      const struct corner *from = &corners[i], *to = &corners[(i + 1) % count];
      double from_by = distance(state, from, plane),
             to_by = distance(state, to, plane);

      if (from_by >= 0)
         kept[kept_count++] = *from;
      if (!closed && i + 1 == count)
         break;
      if (from_by > 0 && to_by < 0)
         kept[kept_count++] = cut(from, from_by, to, to_by);
      else if (from_by < 0 && to_by > 0)
         kept[kept_count++] = cut(to, to_by, from, from_by);
   }

   /* Only rounding can make a sliver cross one plane more than twice. */
   if (kept_count > SIM_MAX_CLIPPED_VERTICES)
      return 0;
   memcpy(corners, kept, kept_count * sizeof(*kept));
   return kept_count;
}

static int32_t
to_16ths(double value)
{
   return (int32_t)lrint(fmax(INT16_MIN, fmin(INT16_MAX, value)));
}

unsigned
sim_clip(const struct sim_state *state, const struct sim_clip_vertex *vertices,
         unsigned count,
         struct rubus_clipped_vertex out[SIM_MAX_CLIPPED_VERTICES])
{
   struct corner corners[SIM_MAX_CLIPPED_VERTICES];
   unsigned left = count;

   for (unsigned i = 0; i < count; i++) {
      const float *clip = vertices[i].clip;

      corners[i] = (struct corner){.clip = {clip[0], clip[1], clip[2], clip[3]},
                                   .original = (int)i};
      corners[i].weights[i] = 1;
   }
   for (unsigned plane = 0; plane < PLANES && left >= count; plane++)
      left = cut_at_plane(state, corners, left, count == 3, plane);
   if (left < count)
      return 0;

   for (unsigned i = 0; i < left; i++) {
      const struct corner *corner = &corners[i];

      if (!(corner->clip[3] > 0))
         return 0;
      if (corner->original >= 0) {
         out[i] = vertices[corner->original].screen;
      } else {
         double inverse_w = 1 / corner->clip[3];

         out[i].x_16ths = to_16ths(corner->clip[0] * inverse_w *
                                   state->xy_scaling.half_width_16ths);
         out[i].y_16ths = to_16ths(corner->clip[1] * inverse_w *
                                   state->xy_scaling.half_height_16ths);
         out[i].z =
            (float)(corner->clip[2] * inverse_w * state->z_scaling.scale +
                    state->z_scaling.offset);
         out[i].inverse_w = (float)inverse_w;
      }
      out[i].weight0 = (float)corner->weights[0];
      out[i].weight1 = (float)corner->weights[1];
      out[i].weight2 = (float)corner->weights[2];
   }
   return left;
}
