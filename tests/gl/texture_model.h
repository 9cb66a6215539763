/*
 * SPDX-License-Identifier: MIT
 */

/* GL's equations for sampling a texture, in double precision. */

#pragma once

#include "gl_context.h"

#define MODEL_LEVELS 6

struct model_level {
   int size[3];         /* the third counts slices, layers or faces */
   double (*texels)[4]; /* as a shader sees them, before the swizzle */
};

struct model_texture {
   GLenum target;
   int axes;     /* along which it is filtered */
   bool layered; /* the next coordinate picks a layer */
   struct model_level levels[MODEL_LEVELS];

   int base_level, max_level;
   GLenum min_filter, mag_filter, wraps[3];
   double min_lod, max_lod, lod_bias, border[4];
   GLenum compare_func; /* zero for no comparison */
   bool clamps_reference, seamless;
};

struct model_lookup {
   double coords[3], reference, lod;
   int offsets[3];
};

/* Returns false where GL allows several results: close to a step between two
 * texels, levels, faces or filters, and at a corner of a seamless cube.
 */
bool model_sample(const struct model_texture *texture,
                  const struct model_lookup *lookup, double result[4]);

static inline const double *
model_texel(const struct model_level *level, const int at[3])
{
   return level
      ->texels[(at[2] * level->size[1] + at[1]) * level->size[0] + at[0]];
}
