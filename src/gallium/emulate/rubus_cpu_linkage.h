/*
 * SPDX-License-Identifier: MIT
 */

/* How the draw module's outputs reach the fragment shader. */

#pragma once

#include "state/rubus_bound.h"

#define RUBUS_CPU_OUTPUTS    32
#define RUBUS_SOURCE_WEIGHTS (-3)

struct draw_context;

/* What the GPU needs to draw the output of one pair of shaders. */
struct rubus_linkage {
   uint32_t vs_serial, fs_serial;
   unsigned count;
   /* The module's numbers, with the position first. -1 and -2 are the halves of
    * a smooth corner's shape, and RUBUS_SOURCE_WEIGHTS is for
    * RUBUS_WEIGHTS_SLOT.
    */
   int sources[RUBUS_CPU_OUTPUTS];
   /* The same for those that the fragment shader fetches, if it has more than
    * the hardware interpolates.
    */
   int fetched[RUBUS_CPU_OUTPUTS];
   unsigned num_fetched;
   uint16_t sprite_coords;
   uint32_t colours; /* a mask of the sources */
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

/* The module's number for an output of its shader, or -1. */
int rubus_find_output(struct draw_context *draw, gl_varying_slot slot);

/* For the state's shaders, of which `draw` has the vertex shader. On failure it
 * has set a flag.
 */
bool rubus_linkage_update(struct rubus_linkage *linkage,
                          struct rubus_context *ctx,
                          const struct rubus_draw_state *state,
                          struct draw_context *draw, bool smooth_lines,
                          bool smooth_triangles);

void rubus_linkage_clear(struct rubus_linkage *linkage);
