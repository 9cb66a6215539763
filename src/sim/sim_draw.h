/*
 * SPDX-License-Identifier: MIT
 */

/* Primitive assembly: turns a draw packet into the indices of each primitive.
 * A primitive's last index is its provoking vertex.
 */

#pragma once

#include "sim_list.h"

struct sim_draw {
   enum rubus_prim mode;
   unsigned vertices; /* of each primitive */
   uint32_t next, primitives;
   uint32_t count;
   uint32_t first;       /* a vertex, or the indices' address */
   unsigned index_bytes; /* 0 for arrays */
   uint32_t max_index;
};

/* Starts either kind of draw packet. A bad one stops the thread. */
void sim_draw_start(struct sim_draw *draw, struct sim_list *list,
                    struct sim_core *core, const uint8_t *packet);

static inline bool
sim_draw_is_done(const struct sim_draw *draw)
{
   return draw->next == draw->primitives;
}

/* The indices of primitive `next`; false if one is above the maximum. */
bool sim_draw_indices(const struct sim_draw *draw, struct sim_core *core,
                      uint32_t indices[3]);
