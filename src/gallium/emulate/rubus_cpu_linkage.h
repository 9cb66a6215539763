/*
 * SPDX-License-Identifier: MIT
 */

/* How the draw module's outputs reach the fragment shader. */

#pragma once

#include "emulate/rubus_fetches.h"

/* With the position, the point size, weights and a shape. */
#define RUBUS_CPU_OUTPUTS    (RUBUS_MAX_PASSED_SLOTS + 6)
#define RUBUS_SOURCE_WEIGHTS (-3)
#define RUBUS_KEPT_LINKAGES  16

struct rubus_linkage_key {
   uint32_t vs_serial, gs_serial, fs_serial;
   uint8_t sprite_coords, depth_varyings;
   bool smooth_lines, smooth_triangles;
};

/* What the GPU needs to draw the output of one pair of shaders. */
struct rubus_linkage {
   struct rubus_linkage_key key;
   struct rubus_fetches fetches;
   unsigned count;
   /* The module's numbers, with the position first. -1 and -2 are the halves of
    * a smooth corner's shape, and RUBUS_SOURCE_WEIGHTS is for
    * RUBUS_WEIGHTS_SLOT.
    */
   int sources[RUBUS_CPU_OUTPUTS];
   uint32_t colours, flat; /* masks of the sources */
   struct rubus_vertex_elements elements;
   struct rubus_shader_state *pass_on;
   /* The hardware's lines and points have no back. If the fragment shader asks,
    * these copies of it give a fixed answer: back, then front.
    */
   struct rubus_shader_state *faced[2];
   bool faces_differ;
   /* Triangles take those copies too, which read only their own colours. */
   bool sorts_triangles;
   /* The same for smooth lines, and one for smooth triangles. */
   struct rubus_shader_state *smooth_lines[2], *smooth_triangles;
};

/* It starts zeroed. */
struct rubus_linkages {
   struct rubus_linkage kept[RUBUS_KEPT_LINKAGES];
   unsigned next_victim;
};

/* For the state's shaders, which `stages` has loaded. It also gives `stages`
 * the fragment shader's inputs. On failure it sets a flag.
 */
const struct rubus_linkage *
rubus_linkage_find(struct rubus_linkages *linkages, struct rubus_context *ctx,
                   struct rubus_cpu_stages *stages,
                   const struct rubus_draw_state *state, bool smooth_lines,
                   bool smooth_triangles);

void rubus_linkages_fini(struct rubus_linkages *linkages);
