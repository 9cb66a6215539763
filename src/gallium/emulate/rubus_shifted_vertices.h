/*
 * SPDX-License-Identifier: MIT
 */

/* Draws triangles between copies of a pass's vertices. Each copy has two more
 * attributes, which tell changed shaders how far to shift it and what it is a
 * corner of.
 */

#pragma once

#include "emulate/rubus_emulation.h"
#include "emulate/rubus_shader_edits.h"

struct rubus_shifted_vertices {
   const uint32_t *originals;
   const void *corners; /* two vec4s each */
   uint32_t count;

   const uint16_t *indices;
   uint32_t num_indices;
};

#define RUBUS_CORNER_ATTRIBUTES                                                \
   (1 << RUBUS_SHIFT_ATTRIBUTE | 1 << RUBUS_EDGES_ATTRIBUTE)

/* `state` has the new shaders and rasterizer, and gets the copies as its
 * arrays. On failure it sets a flag.
 */
bool rubus_draw_shifted(struct rubus_context *ctx,
                        const struct rubus_emulation *rest,
                        const struct rubus_pass *source,
                        struct rubus_draw_state *state,
                        const struct rubus_shifted_vertices *shifted);
