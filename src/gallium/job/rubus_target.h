/*
 * SPDX-License-Identifier: MIT
 */

/* The images that a job loads tiles from and stores them to, and how its
 * fragment shader sees the colour image.
 *
 * The hardware works out every image's stride from one width that the job
 * names. An image whose stride does not follow from that width does not "fit",
 * and the job draws to a stand-in.
 */

#pragma once

#include "memory/rubus_resource.h"
#include "rubus_compiler.h"

/* The tile buffer's aspects are its colour, depth and stencil. */
#define RUBUS_ASPECT_COLOR PIPE_CLEAR_COLOR0
#define RUBUS_ASPECTS_ZS   PIPE_CLEAR_DEPTHSTENCIL

/* Its buffer is looked up only at submission, because an image that is neither
 * loaded nor stored needs no memory at all.
 */
struct rubus_target {
   struct rubus_resource *rsc;
   uint16_t level, layer;
   uint8_t cpp; /* 2 or 4, as the tile buffer stores it */
   uint8_t plane;
};

/* Some fields of a fragment key, with the others zero, so that parts combine
 * by OR.
 */
union rubus_key_part {
   struct rubus_fragment_key key;
   uint64_t bits[3];
};
static_assert(sizeof(struct rubus_fragment_key) == 24, "three words");

/* A job's colour image, as its fragment shader sees it. */
struct rubus_color_target {
   union rubus_key_part key;
   uint8_t channels; /* PIPE_MASK_*; zero if there is no image */
   uint8_t buffer;   /* which of the framebuffer's colour buffers it is */

   /* It is not alone in its group, or is not four normalised bytes. */
   bool is_special;
   bool
      is_version_2; /* a window's image, or one of a context of that version */
};

static inline bool
rubus_same_target(const struct rubus_target *a, const struct rubus_target *b)
{
   return a->rsc == b->rsc && a->level == b->level && a->layer == b->layer &&
          a->cpp == b->cpp && a->plane == b->plane;
}

static inline uint32_t
rubus_tile_size(bool msaa)
{
   return msaa ? 32 : 64;
}

/* Whether a job's colour is the float plane of a depth buffer. */
static inline bool
rubus_holds_depth(const struct rubus_color_target *output)
{
   return output->key.key.float_depth == RUBUS_FLOAT_DEPTH_IN_TILE;
}

static inline bool
rubus_is_version_2(const struct rubus_resource *rsc)
{
   return rsc->base.screen == &rsc->screen->base;
}

/* The aspects of its resource that a target's plane holds, if it has one. */
uint32_t rubus_target_aspects(const struct rubus_target *target);

uint32_t rubus_target_offset(const struct rubus_target *target);

bool rubus_target_fits(const struct rubus_target *target, uint32_t width);
uint32_t rubus_target_least_width(const struct rubus_target *target);

/* Copies a target, and moves the reference to its resource. */
void rubus_target_set(struct rubus_target *target,
                      const struct rubus_target *from);

/* Finds the first plane that a surface draws to, `layer` layers after its
 * first. Returns how many planes it has, or sets a flag and returns zero.
 */
unsigned rubus_target_from_surface(struct rubus_context *ctx,
                                   const struct pipe_surface *surface,
                                   unsigned layer, struct rubus_target *target);

/* Fills in the format's part of `output`, which must be zero. */
void rubus_describe_color(struct rubus_color_target *output,
                          const struct rubus_target *target,
                          enum pipe_format format);

/* A colour, clamped to [0, 1], as the tile buffer's word for the target. */
uint32_t rubus_pack_tile_color(const struct rubus_color_target *target,
                               const float rgba[4]);
