/*
 * SPDX-License-Identifier: MIT
 */

/* What the TMU samples for a view: the resource itself or, where the hardware
 * cannot address that (rows in place of tiles, some base levels), a copy.
 */

#pragma once

#include "memory/rubus_resource.h"

/* Part of a sampler view. It starts zeroed. */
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

   uint32_t write_serial, failed_jobs;
   struct pipe_resource *copy;
};

/* Whether rubus_texture_update() has nothing to do. */
static inline bool
rubus_texture_is_current(const struct rubus_texture *tex,
                         const struct pipe_sampler_view *view)
{
   return tex->source == rubus_resource(view->texture) &&
          tex->write_serial == tex->source->write_serial;
}

/* Brings tex up to date. A copy may run the blitter and flush jobs, in the
 * middle of a draw, which must then find its job and its state again. On
 * failure it sets a flag.
 */
bool rubus_texture_update(struct rubus_context *ctx, struct rubus_texture *tex,
                          const struct pipe_sampler_view *view);

void rubus_texture_finish(struct rubus_texture *tex);
