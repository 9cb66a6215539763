/*
 * SPDX-License-Identifier: MIT
 */

/* Gives each vertex its polygon's face as one more attribute, so that one draw
 * can hold the outlines of both faces in their order.
 */

#pragma once

#include "draw/rubus_emitter.h"

/* Polygons with the same number of corners. */
struct rubus_polygons {
   uint32_t count, size;
   uint16_t *corners; /* indices, of which the least is zero */
   uint32_t vertices; /* the largest index, plus one */
   int64_t bias;
   uint8_t *fronts; /* 1 for each polygon that faces the front, else 0 */
   float *shifts;   /* of each corner's depth, or NULL */
};

/* It starts zeroed. */
struct rubus_faced_vertices {
   struct rubus_vertex_elements elements;
   struct rubus_uploaded_arrays arrays;
   uint32_t uploaded; /* a mask of those whose buffer and source it owns */
};

enum rubus_faced {
   RUBUS_FACED_READY,
   RUBUS_FACED_DECLINED, /* a draw for each run of one face is the better way */
   RUBUS_FACED_FAILED,   /* a flag is set */
};

/* Only when it is ready has it changed the polygons' corners and bias, and the
 * state's arrays and shaders.
 */
enum rubus_faced rubus_faced_vertices_init(struct rubus_faced_vertices *faced,
                                           struct rubus_context *ctx,
                                           struct rubus_polygons *polygons,
                                           struct rubus_draw_state *state);

void rubus_faced_vertices_fini(struct rubus_faced_vertices *faced);
