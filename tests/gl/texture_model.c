/*
 * SPDX-License-Identifier: MIT
 */

/* Follows the sections of the specification on minification, wrap modes and
 * cube maps, and shares no code with the driver.
 */

#include "texture_model.h"

#include <math.h>
#include <string.h>

#define BORDER (-1)

struct sampling {
   const struct model_texture *texture;
   const struct model_lookup *lookup;
   double coords[3];
   int slice; /* the layer or the face */
   bool unsure;
};

static double
clamp(double x, double low, double high)
{
   return fmin(fmax(x, low), high);
}

static double
step_down(struct sampling *s, double x)
{
   s->unsure |= fabs(x - round(x)) < 0.03;
   return floor(x);
}

/* Each face's s, t and major axis, as signed axes counted from 1. */
static const int face_axes[6][3] = {
   {-3, -2, 1}, {3, -2, -1}, {1, 3, 2}, {1, -3, -2}, {1, -2, 3}, {-1, -2, -3},
};

static double
component(const double direction[3], int axis)
{
   return axis < 0 ? -direction[-axis - 1] : direction[axis - 1];
}

/* Returns the face, and sets coordinates from 0 to 1 in it. */
static int
project(const double direction[3], double coords[2])
{
   int face = 0;

   for (int i = 1; i < 6; i++) {
      if (component(direction, face_axes[i][2]) >
          component(direction, face_axes[face][2]))
         face = i;
   }
   for (int i = 0; i < 2; i++)
      coords[i] = component(direction, face_axes[face][i]) /
                     component(direction, face_axes[face][2]) / 2 +
                  0.5;
   return face;
}

/* Moves a texel that lies beyond its face to the face that it is in. */
static void
cross_edge(struct sampling *s, int size, int at[3])
{
   double direction[3], coords[2];

   s->unsure |= (at[0] < 0 || at[0] >= size) && (at[1] < 0 || at[1] >= size);
   for (int i = 0; i < 3; i++) {
      const int axis = face_axes[at[2]][i];
      const double value = i < 2 ? (2 * at[i] + 1.0) / size - 1 : 1;

      direction[(axis < 0 ? -axis : axis) - 1] = axis < 0 ? -value : value;
   }
   at[2] = project(direction, coords);
   for (int i = 0; i < 2; i++)
      at[i] = (int)clamp(coords[i] * size, 0, size - 1);
}

static int
wrap_index(GLenum wrap, int i, int size, bool linear)
{
   const int cycle = (i % (2 * size) + 2 * size) % (2 * size);

   if (wrap == GL_REPEAT)
      return cycle % size;
   if (wrap == GL_MIRRORED_REPEAT)
      return cycle < size ? cycle : 2 * size - 1 - cycle;
   if (i < 0 && wrap != GL_CLAMP_TO_EDGE && wrap != GL_CLAMP_TO_BORDER &&
       wrap != GL_CLAMP)
      i = -1 - i;

   const bool to_edge =
      wrap == GL_CLAMP_TO_EDGE || wrap == GL_MIRROR_CLAMP_TO_EDGE_EXT ||
      (!linear && (wrap == GL_CLAMP || wrap == GL_MIRROR_CLAMP_EXT));
   if (i >= 0 && i < size)
      return i;
   return to_edge ? (int)clamp(i, 0, size - 1) : BORDER;
}

static void
add_texel(struct sampling *s, const double *texel, double weight, double *sum)
{
   const GLenum func = s->texture->compare_func;

   if (!func) {
      for (int i = 0; i < 4; i++)
         sum[i] += weight * texel[i];
      return;
   }

   const double reference = s->texture->clamps_reference
                               ? clamp(s->lookup->reference, 0, 1)
                               : s->lookup->reference;

   /* The functions' low bits stand for less and greater, around equal. */
   s->unsure |= fabs(reference - texel[0]) < 1e-4;
   if (func & (reference < texel[0] ? 1 : 4))
      sum[0] += weight;
}

static void
add_level(struct sampling *s, int number, bool linear, double weight,
          double *sum)
{
   const struct model_texture *texture = s->texture;
   const struct model_level *level = &texture->levels[number];
   const bool seamless =
      texture->target == GL_TEXTURE_CUBE_MAP && texture->seamless;

   for (int corner = 0; corner < (linear ? 1 << texture->axes : 1); corner++) {
      int at[3] = {0, 0, s->slice};
      double share = weight;
      bool border = false;

      for (int i = 0; i < texture->axes; i++) {
         const GLenum wrap = texture->wraps[i];
         const int size = level->size[i], second = corner >> i & 1;
         double place =
            s->coords[i] * (texture->target == GL_TEXTURE_RECTANGLE ? 1 : size);

         place += s->lookup->offsets[i];
         if (linear && (wrap == GL_CLAMP || wrap == GL_MIRROR_CLAMP_EXT))
            place = clamp(place, wrap == GL_CLAMP ? 0 : -size, size);
         if (linear) {
            const double fraction = place - 0.5 - floor(place - 0.5);
            share *= second ? fraction : 1 - fraction;
         }
         at[i] =
            (int)(linear ? floor(place - 0.5) + second : step_down(s, place));
         if (!seamless) {
            at[i] = wrap_index(wrap, at[i], size, linear);
            border |= at[i] == BORDER;
         }
      }
      if (seamless)
         cross_edge(s, level->size[0], at);
      add_texel(s, border ? texture->border : model_texel(level, at), share,
                sum);
   }
}

bool
model_sample(const struct model_texture *texture,
             const struct model_lookup *lookup, double result[4])
{
   struct sampling s = {.texture = texture, .lookup = lookup};
   const GLenum min = texture->min_filter;
   const int base = texture->base_level;

   memset(result, 0, 4 * sizeof(*result));
   memcpy(s.coords, lookup->coords, sizeof(s.coords));
   if (texture->target == GL_TEXTURE_CUBE_MAP) {
      s.slice = project(lookup->coords, s.coords);
      s.unsure |=
         fmax(fabs(s.coords[0] - 0.5), fabs(s.coords[1] - 0.5)) > 0.499;
   } else if (texture->layered) {
      s.slice = (int)clamp(step_down(&s, lookup->coords[texture->axes] + 0.5),
                           0, texture->levels[base].size[2] - 1);
   }

   const double lod = clamp(lookup->lod + texture->lod_bias, texture->min_lod,
                            texture->max_lod);

   /* Versions differ on where a linear magnification ends. */
   const bool late =
      texture->mag_filter == GL_LINEAR &&
      (min == GL_NEAREST_MIPMAP_NEAREST || min == GL_NEAREST_MIPMAP_LINEAR);
   s.unsure |= lod != 0 && lod > -0.03 && lod < (late ? 0.53 : 0.03);

   const bool linear = (lod > 0 ? min : texture->mag_filter) & 1;
   const double level = clamp(lod, 0, texture->max_level - base);

   if (min == GL_NEAREST || min == GL_LINEAR) {
      add_level(&s, base, linear, 1, result);
   } else if (min == GL_NEAREST_MIPMAP_NEAREST ||
              min == GL_LINEAR_MIPMAP_NEAREST) {
      add_level(&s, base + (int)step_down(&s, level + 0.5), linear, 1, result);
   } else {
      const double share = level - floor(level);

      add_level(&s, base + (int)level, linear, 1 - share, result);
      if (share > 0)
         add_level(&s, base + (int)level + 1, linear, share, result);
   }
   return !s.unsure;
}
