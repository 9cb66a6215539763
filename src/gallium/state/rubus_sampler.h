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

struct rubus_sampler_state {
   struct pipe_sampler_state base;
   uint32_t p1;
   bool plain; /* the TMU does all of it, for any 2D colour texture */
};

/* What the TMU samples for a view: the resource itself or, where the hardware
 * cannot address that, a copy. It is zero until a draw legalizes the view.
 */
struct rubus_texture {
   struct rubus_resource *source; /* to acquire and sample */
   uint32_t offset;               /* of the first level and layer */
   uint32_t cube_stride;
   uint16_t width, height;
   uint8_t last_level;
   /* Nonzero only in a blit: the one level to sample, by an explicit LOD. */
   uint8_t fixed_level;
   /* For direct loads (3D, multisample): where the view starts in source. */
   uint8_t first_level;
   uint8_t type;       /* the TMU's format code */
   uint8_t swizzle[4]; /* of the format and the view together */

   uint32_t write_serial, failed_jobs; /* when it was last brought up to date */
   struct pipe_resource *copy;         /* a reference, or NULL */
};

struct rubus_sampler_view {
   struct pipe_sampler_view base;
   struct rubus_texture texture;

   /* Set by rubus_view_describe(). */
   union rubus_sampler_key_part key;
   uint32_t p0, p1, p2;
   float size[3], inverse_size[2];
   bool plain; /* a 2D colour texture, sampled from its first level */
};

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
                            struct rubus_texture_words *words);

/* Fills in a texture unit's uniforms, and returns its share of the shader's
 * key. The sampler may be NULL.
 */
static inline union rubus_sampler_key_part
rubus_describe_unit(const struct rubus_sampler_view *view,
                    const struct rubus_sampler_state *sampler,
                    struct rubus_texture_words *words)
{
   words->p0 = view->p0;
   words->p2 = view->p2;
   words->p2_lod = view->p2 | RUBUS_WORD(tex_p2, .bias_only = true);
   memcpy(words->size, view->size, sizeof(words->size));
   memcpy(words->inverse_size, view->inverse_size, sizeof(words->inverse_size));

   if (unlikely(!view->plain || !sampler || !sampler->plain))
      return rubus_describe_general_unit(view, sampler, words);
   words->p1 = view->p1 | sampler->p1;
   return view->key;
}

/* Installs the hooks that make and delete samplers and views. */
void rubus_sampler_hooks_init(struct rubus_context *ctx);
