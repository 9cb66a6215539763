/*
 * SPDX-License-Identifier: MIT
 */

/* The NIR that emulations make, and their changes to copies of the bound
 * shaders. None of these needs a context.
 */

#pragma once

#include "rubus_compiler.h"

struct nir_builder;

/* Past this many outputs, the last array holds each vertex's byte offset into
 * the extra buffer, which holds the rest.
 */
#define RUBUS_CPU_OUTPUTS_IN_ARRAYS (RUBUS_MAX_ARRAYS - 1)

struct nir_def *rubus_load_attribute(struct nir_builder *b, unsigned attribute,
                                     unsigned components);
void rubus_add_output(struct nir_builder *b, struct nir_def *value,
                      gl_varying_slot slot, unsigned component);

/* Removes the stores of the position, and returns it at the shader's end, where
 * `b` is left. The caller must then lower variables to SSA.
 */
struct nir_def *rubus_take_position(struct nir_builder *b,
                                    struct nir_shader *vertex);

/* Makes a vertex or geometry shader safe for Gallium's draw module. */
void rubus_fit_draw_module(struct nir_shader *nir);

/* A vertex shader that writes its inputs, each a vec4, to these slots. */
struct nir_shader *rubus_cpu_pass_on(const gl_varying_slot *slots,
                                     unsigned count);

/* Finds the slots that are only read flat, and those without perspective. */
void rubus_find_interpolation(struct nir_shader *fragment, uint64_t *flat,
                              uint64_t *linear);

/* Makes gl_FrontFacing a constant. Returns whether the shader read it. */
bool rubus_cpu_fix_face(struct nir_shader *fragment, bool front);

/* A vertex's face: 1 for the front, and 0 for the back. */
#define RUBUS_FACE_ATTRIBUTE (RUBUS_MAX_ATTRIBUTES - 1)
#define RUBUS_FACE_SLOT      VARYING_SLOT_VAR31

/* For either stage. Takes gl_FrontFacing from there, and makes the vertex
 * shader choose between the colours of the two sides.
 */
void rubus_use_vertex_faces(struct nir_shader *nir);

/* A vertex's own attributes lie below this, and its provoking vertex's follow.
 */
#define RUBUS_PROVOKING_ATTRIBUTE 6

/* Runs the vertex shader a second time, on those, for its colours. */
void rubus_use_provoking_colours(struct nir_shader *vertex);

#define RUBUS_DEPTH_SHIFT_ATTRIBUTE (2 * RUBUS_PROVOKING_ATTRIBUTE)

/* Adds that to the depth, in normalised device coordinates. */
void rubus_shift_depth(struct nir_shader *vertex);

/* Holds the index of a primitive's first vec4 in the extra buffer, and then
 * the weights of its second and third vertex.
 */
#define RUBUS_WEIGHTS_SLOT VARYING_SLOT_VAR29
/* The same, interpolated without perspective. */
#define RUBUS_LINEAR_WEIGHTS_SLOT VARYING_SLOT_VAR28

/* Makes the shader interpolate these slots itself. For each in turn, a
 * primitive has its first vertex's value and the steps to the other two.
 */
void rubus_cpu_fetch_varyings(struct nir_shader *fragment, uint64_t slots);

/* What the extra buffer holds for each copy of a vertex. */
struct rubus_corner_words {
   float weights[3];
   uint32_t vertex_id, instance_id;
};

/* Makes the shader take its numbers from there, and hand on the weights. */
void rubus_read_corners(struct nir_shader *vertex);

/* The first of two varyings. No vertex shader can write these or the weights,
 * and a fragment shader fetches what a geometry shader has put there.
 */
#define RUBUS_SHAPE_SLOT VARYING_SLOT_VAR30

struct nir_def *rubus_load_shape(struct nir_builder *b, gl_varying_slot slot);

/* These read struct rubus_corner's shape there; a line's is multiplied by w. */
void rubus_smooth_lines(struct nir_shader *fragment);
void rubus_smooth_triangles(struct nir_shader *fragment);

/* The corner of a line's rectangle, for a vertex that the GPU shades. These are
 * its two further attributes.
 */
struct rubus_line_corner {
   float along[2], across[2]; /* in normalised device coordinates */
   float edges[4];            /* a smooth line's shape, multiplied by w */
};

#define RUBUS_SHIFT_ATTRIBUTE (RUBUS_FACE_ATTRIBUTE - 2)
#define RUBUS_EDGES_ATTRIBUTE (RUBUS_FACE_ATTRIBUTE - 1)

/* Makes a vertex shader shift its position and hand on the edges, or a fragment
 * shader smooth its line by those.
 */
void rubus_use_line_corners(struct nir_shader *nir);

/* The same two attributes, for a corner of a smooth triangle or its fringe. */
struct rubus_fringe_corner {
   float shift[2];       /* in normalised device coordinates */
   float triangle[3][2]; /* in the window */
};

void rubus_use_fringe_corners(struct nir_shader *nir);

/* For either stage. A smooth point is drawn one pixel wider than it is. */
void rubus_smooth_points(struct nir_shader *nir);

/* A multisampled point covers the samples of a disc, smooth or not. */
void rubus_round_points(struct nir_shader *fragment);

/* Either stage's share of line stipple; see rubus_line_stipple.c. */
void rubus_use_dashes(struct nir_shader *nir);
