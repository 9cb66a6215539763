/*
 * SPDX-License-Identifier: MIT
 */

/* Vertex arrays that the GPU cannot fetch where they are: those in the
 * application's own memory, and those of doubles.
 */

#pragma once

#include "draw/rubus_index_list.h"

/* The state of a pass whose arrays have been uploaded. */
struct rubus_client_arrays {
   struct rubus_draw_state state;
   struct rubus_vertex_elements elements;
   struct pipe_resource *upload; /* a reference */
};

static inline bool
rubus_has_client_arrays(const struct rubus_bound *bound)
{
   return bound->has_client_buffers || bound->state.elements->doubles;
}

/* Uploads the vertices whose indices lie in the range, and changes the pass to
 * draw from those. That lasts until the next call. On failure it sets a flag.
 */
bool rubus_upload_client_arrays(struct rubus_context *ctx,
                                struct rubus_pass *pass,
                                struct rubus_index_range range);

/* Draws a pass that has such arrays, or 32-bit indices in the application's
 * memory, and leaves it spoiled. The application has promised that its indices
 * lie in a range. On failure it sets a flag.
 */
void rubus_draw_from_client(struct rubus_context *ctx, struct rubus_pass *pass,
                            struct rubus_index_range promised);
