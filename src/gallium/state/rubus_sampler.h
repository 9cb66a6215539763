/*
 * SPDX-License-Identifier: MIT
 */

/* Samplers and sampler views, and what a shader needs to fetch through them.
 *
 * Neither holds a GPU address, because a resource's buffer can be replaced at
 * any time. Whatever the TMU cannot do by itself goes into the shader's key.
 */

#pragma once

#include "memory/rubus_resource.h"
#include "rubus_compiler.h"
#include "rubus_packets.h"

union rubus_sampler_key_part {
   struct rubus_sampler_key key;
   uint64_t bits;
};
static_assert(sizeof(struct rubus_sampler_key) == 8, "one word");

/* What a shader's lookups through one view need of its sampler. */
enum {
   RUBUS_NEEDS_SAMPLER = 1 << 0, /* the wrap modes, the bias and the clamps */
   RUBUS_NEEDS_LEVELS = 1 << 1,  /* each level's size, to scale offsets */
   RUBUS_NEEDS_EARLY_SWITCH = 1 << 2, /* see struct rubus_sampler_key */

   /* The TMU counts at most one whole texture for a step, so it never minifies
    * along a side of one texel. That shows where the two filters differ.
    */
   RUBUS_NEEDS_LONG_STEPS = 1 << 3,

   /* All but a 2D texture that the TMU filters, from its first level. */
   RUBUS_NEEDS_SHADER = 1 << 4,

   /* The TMU would filter sRGB texels before they are decoded. */
   RUBUS_NEEDS_DECODING_FIRST = 1 << 5,
};

struct rubus_sampler_state {
   struct pipe_sampler_state base;
   uint32_t p1;
   uint8_t unmet_needs; /* by the TMU alone */
};

/* What a shader reads for a view: the resource itself or, where the hardware
 * cannot address that, a copy. It is zero until a draw legalizes the view.
 */
struct rubus_texture {
   struct rubus_resource *source; /* to acquire and sample */
   uint32_t offset;               /* of the level and layer that the TMU gets */

   /* The view's first level, counted from that one, or from level 0 for direct
    * loads. The size is of that level, and the last is counted from it.
    */
   uint8_t base_level, last_level;
   uint16_t width, height;

   /* When it was last brought up to date, and the image's shape then. */
   uint32_t write_serial, failed_jobs;
   const struct rubus_format *storage;
   enum rubus_layout_kind kind;

   struct pipe_resource *copy; /* a reference, or NULL */
};

struct rubus_sampler_view {
   struct pipe_sampler_view base;
   struct rubus_texture texture;

   /* Set by rubus_view_describe(), with no sampler's share in them. */
   union rubus_sampler_key_part key;
   uint8_t needs[2]; /* in any shader, and in one of GLSL ES 3.00 */
   bool has_levels_beyond_short_side;
   uint8_t stored_swizzle[4]; /* where the texel has red, green, blue, alpha */
   struct rubus_texture_words words;
};

/* Whether it is of a 3D texture or an array that the shader has to filter. */
static inline bool
rubus_view_is_stacked(const struct rubus_sampler_view *view)
{
   return rubus_layout_is_stacked(view->texture.source->layout.kind);
}

/* Whether the view samples its own resource, which has not changed since. */
static inline bool
rubus_texture_is_current(const struct rubus_texture *tex,
                         const struct pipe_sampler_view *view)
{
   return tex->source == rubus_resource(view->texture) &&
          tex->write_serial == tex->source->write_serial;
}

/* Call whenever view->texture has changed. */
void rubus_view_describe(struct rubus_sampler_view *view);

union rubus_sampler_key_part
rubus_describe_general_unit(const struct rubus_sampler_view *view,
                            const struct rubus_sampler_state *sampler,
                            unsigned needs, struct rubus_texture_words *words);

/* Fills in a texture unit's uniforms, and returns its share of the shader's
 * key. The sampler may be NULL.
 */
static inline union rubus_sampler_key_part
rubus_describe_unit(const struct rubus_shader *shader, unsigned unit,
                    const struct rubus_sampler_view *view,
                    const struct rubus_sampler_state *sampler,
                    struct rubus_texture_words *words)
{
   const unsigned needs =
      view->needs[shader->is_es3] |
      (shader->samplers_with_offsets >> unit & 1) * RUBUS_NEEDS_LEVELS;

   if (unlikely(!sampler || (sampler->unmet_needs & needs)))
      return rubus_describe_general_unit(view, sampler, needs, words);

   memcpy(words, &view->words, offsetof(struct rubus_texture_words, p1));
   words->p1 = view->words.p1 | sampler->p1;
   return view->key;
}

/* Installs the hooks that make and delete samplers, and those for views. */
void rubus_sampler_hooks_init(struct rubus_context *ctx);
void rubus_view_hooks_init(struct rubus_context *ctx);
