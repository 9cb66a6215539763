/*
 * SPDX-License-Identifier: MIT
 */

/* One texture lookup, as the files that select its instructions share it.
 *
 * The sampler's key decides how much of the work the TMU does. It does all of
 * it for most lookups. Otherwise the shader picks the levels and the TMU
 * filters inside each, or the shader reads single texels and filters them.
 */

#pragma once

#include "isel/rubus_select.h"

struct rubus_lookup {
   struct rubus_selector *s;
   struct rx_builder *b;
   unsigned unit;
   struct rubus_sampler_key key;
   enum glsl_sampler_dim dim;
   uint8_t axes;     /* along which it filters: two for a cube's face */
   uint8_t channels; /* a mask of those that the swizzle picks */
   uint8_t accuracy; /* of the result */
   bool loads;       /* texels come by direct loads, not from the TMU */

   rx coords[3]; /* normalised and not wrapped; integers for texelFetch */

   /* Each of these is NULL unless the lookup has it. */
   rx layer, sample;
   rx reference; /* to compare a depth with */
   rx lod, bias;
   rx offsets[3];
   rx gradients[2][3];
};

/* A texel as it is stored: one word for each plane. */
struct rubus_words {
   rx planes[RUBUS_TEXEL_WORDS];
};

/* A texel as numbers. Channels that the lookup does not pick are NULL. */
struct rubus_texel {
   rx channels[4];
};

/* A field of the lookup's struct rubus_texture_words, or a word after it. */
#define rubus_lookup_words(lookup, field, index)                               \
   rx_state((lookup)->b,                                                       \
            RUBUS_STATE_WORD(textures[0].field) + (index) +                    \
               (lookup)->unit * sizeof(struct rubus_texture_words) / 4,        \
            0)
#define rubus_lookup_word(lookup, field) rubus_lookup_words(lookup, field, 0)

static inline enum rubus_wrap
rubus_lookup_wrap(const struct rubus_lookup *lookup, unsigned axis)
{
   return axis == 0   ? lookup->key.wrap_s
          : axis == 1 ? lookup->key.wrap_t
                      : lookup->key.wrap_r;
}

/* rubus_lookup_level.c */

/* The level of detail, with the sampler's bias and clamps. */
rx rubus_lookup_lod(const struct rubus_lookup *lookup);

/* Whether the filter for that level of detail is the linear one. */
rx rubus_lookup_is_linear(const struct rubus_lookup *lookup, rx lod);

/* A level's size along an axis. Both are integers. */
rx rubus_lookup_size(const struct rubus_lookup *lookup, rx level,
                     unsigned axis);

/* The one or two levels that the mip filter takes, as integers. */
struct rubus_levels {
   rx numbers[2];
   rx weight; /* of the second; NULL if there is only the first */
};

struct rubus_levels rubus_lookup_levels(const struct rubus_lookup *lookup,
                                        rx lod);

/* rubus_lookup_read.c */

/* How the TMU filters a fetch. */
enum rubus_fetch_filter {
   RUBUS_FETCH_AS_SAMPLER,
   RUBUS_FETCH_MINIFYING, /* with the sampler's minifying filter throughout */
   RUBUS_FETCH_NEAREST,   /* in one level */
   RUBUS_FETCH_LINEAR,    /* in one level */
   RUBUS_FETCH_TEXEL,     /* as nearest, and without the wrap modes */
};

struct rubus_fetch {
   enum rubus_fetch_filter filter;
   rx coords[3]; /* for a cube, a point on its surface */

   /* One of these, or none for the level that the TMU works out. */
   rx level; /* an integer */
   rx lod, bias;
};

struct rubus_words rubus_lookup_fetch(const struct rubus_lookup *lookup,
                                      struct rubus_fetch fetch);

/* The texel that lies `offset` bytes into each plane. */
struct rubus_words rubus_lookup_load(const struct rubus_lookup *lookup,
                                     rx offset);

/* Where a level of a 3D or array texture lies, in bytes. */
struct rubus_volume {
   rx start, row, slice_16; /* the last in units of 16 bytes */
};

struct rubus_volume rubus_lookup_volume(const struct rubus_lookup *lookup,
                                        rx level);

/* As that, for the level after `before`, which costs less. */
struct rubus_volume rubus_lookup_next_volume(const struct rubus_lookup *lookup,
                                             rx level_before,
                                             struct rubus_volume before);

/* The bytes that an index along X, Y or Z adds to a texel's offset. */
rx rubus_volume_step(const struct rubus_lookup *lookup,
                     const struct rubus_volume *volume, unsigned axis,
                     rx index);

/* The texel that texelFetch names. */
struct rubus_words rubus_lookup_read_texel(const struct rubus_lookup *lookup);

struct rubus_words rubus_lookup_border(const struct rubus_lookup *lookup);

/* A depth, or its comparison with the reference, goes to the first channel. */
struct rubus_texel rubus_lookup_decode(const struct rubus_lookup *lookup,
                                       struct rubus_words words);

/* rubus_lookup_filter.c */

struct rubus_texel rubus_lookup_sample(const struct rubus_lookup *lookup);

struct rubus_texel rubus_texel_mix(struct rx_builder *b,
                                   struct rubus_texel first,
                                   struct rubus_texel second, rx weight);

/* rubus_lookup_cube.c */

/* Where a direction meets the surface of a cube that is two units wide. */
struct rubus_face {
   rx point[3];
   rx along_x, along_y; /* whether that axis is the major one; else Z is */
   rx coords[2];        /* the two others: the face's s and t, up to sign */
};

struct rubus_face rubus_cube_face(const struct rubus_lookup *lookup);

/* Moves one of a face's coordinates, which is a texel's centre, to where the
 * sampler takes that texel from. Sets `outside` if the border stands in.
 */
rx rubus_cube_wrap(const struct rubus_lookup *lookup,
                   const struct rubus_face *face, unsigned axis, rx centre,
                   rx *outside);

/* The point on the surface that two wrapped coordinates name. */
void rubus_cube_point(struct rx_builder *b, const struct rubus_face *face,
                      const rx coords[2], rx point[3]);

/* Mixes the border into a texel that the TMU filtered up to the face's edge. */
struct rubus_texel rubus_cube_add_border(const struct rubus_lookup *lookup,
                                         const struct rubus_face *face,
                                         rx level, rx linear,
                                         struct rubus_texel texel);

/* Replaces the TMU's word where a linear filter reaches into other faces. */
rx rubus_cube_join_faces(const struct rubus_lookup *lookup,
                         const struct rubus_face *face, rx lod, rx word);
