/*
 * SPDX-License-Identifier: MIT
 */

/* Draws many short polygons, strips or fans as one list of triangles.
 *
 * Old programs draw a model as hundreds of glBegin(GL_POLYGON) pairs. Apart,
 * each would take a packet and a shader run of sixteen lanes, and those that
 * the hardware lacks would take a shader record too.
 */

#pragma once

#include "emulate/rubus_emulator.h"
#include "util/u_prim.h"

#define RUBUS_MAX_MERGED_VERTICES 256

/* The hardware draws a longer strip or fan for less as it is. */
static inline uint32_t
rubus_most_merged(enum mesa_prim mode)
{
   return mode > MESA_PRIM_TRIANGLE_FAN ? RUBUS_MAX_MERGED_VERTICES : 16;
}

/* Whether a pass, the first of `count` ranges, should start a merged list. */
static inline bool
rubus_should_merge(const struct rubus_context *ctx,
                   const struct rubus_pass *pass, unsigned count)
{
   return pass->mode >
             (count > 1 ? MESA_PRIM_TRIANGLES : MESA_PRIM_TRIANGLE_FAN) &&
          pass->mode <= MESA_PRIM_POLYGON && !pass->index_size &&
          pass->count <= rubus_most_merged(pass->mode) &&
          pass->start < RUBUS_MAX_VERTICES - RUBUS_MAX_MERGED_VERTICES &&
          pass->instance_count == 1 && !pass->base_instance &&
          ctx->emulator->plain_modes >> MESA_PRIM_TRIANGLES & 1;
}

/* Draws that pass's range, and as many of the next as it can. Returns how many
 * it drew. On failure it sets a flag.
 */
unsigned rubus_draw_merged(struct rubus_context *ctx,
                           const struct rubus_pass *first,
                           const struct pipe_draw_start_count_bias *ranges,
                           unsigned count);

/* Ranges of an index buffer that share a bias, as in a display list. */
struct rubus_ranges {
   const struct pipe_draw_start_count_bias *at;
   unsigned count;
   const uint8_t *modes; /* one in all, unless they vary */
   bool modes_vary;
};

/* Whether ranges of indices, of which a pass is the first, may be one list. */
static inline bool
rubus_can_join(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   return pass->index_size && pass->index_source == RUBUS_INDICES_IN_RESOURCE &&
          !pass->restarts && pass->bias >= 0 && pass->instance_count == 1 &&
          !pass->base_instance &&
          ctx->emulator->plain_modes >> u_reduced_prim(pass->mode) & 1;
}

/* In rubus_indices.c. Returns false, having drawn nothing, if the ranges are to
 * be drawn one by one. On failure it sets a flag.
 */
bool rubus_draw_joined(struct rubus_context *ctx,
                       const struct rubus_pass *first,
                       const struct rubus_ranges *ranges);
