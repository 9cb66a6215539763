/*
 * SPDX-License-Identifier: MIT
 */

/* The shaders and texture fetches of the CPU vertex path. */

#pragma once

#include "shader/rubus_shader_state.h"
#include "state/rubus_state.h"
#include "tgsi/tgsi_exec.h"

/* Past this many outputs, the last array holds each vertex's byte offset into
 * constant buffer 1, which holds the rest.
 */
#define RUBUS_CPU_OUTPUTS_IN_ARRAYS (RUBUS_MAX_ATTRIBUTES - 1)

/* Shader buffer 0 of an interpreted shader: the turns that a vertex may take in
 * all its loops. One that wants more stops there, and sets the number to zero.
 */
struct rubus_turn_limit {
   struct tgsi_buffer base;
   uint32_t turns;
};

void rubus_turn_limit_init(struct rubus_turn_limit *limit);

/* The part of a vertex shader that writes `outputs`, for Gallium's interpreter.
 * NULL if that cannot run it. Free it with tgsi_free_tokens().
 */
const struct tgsi_token *
rubus_cpu_vertex_tokens(struct rubus_context *ctx,
                        const struct rubus_shader_state *vs, uint64_t outputs);

/* A vertex shader that writes its inputs, each a vec4, to these slots. */
struct nir_shader *rubus_cpu_pass_on(const gl_varying_slot *slots,
                                     unsigned count);

/* Makes gl_FrontFacing a constant. Returns whether the shader read it. */
bool rubus_cpu_fix_face(struct nir_shader *fragment, bool front);

/* Holds the index of a primitive's first vec4 in constant buffer 1, and then
 * the weights of its second and third vertex.
 */
#define RUBUS_WEIGHTS_SLOT VARYING_SLOT_VAR29

/* Makes the shader interpolate these slots itself. For each in turn, a
 * primitive has its first vertex's value and the steps to the other two.
 */
void rubus_cpu_fetch_varyings(struct nir_shader *fragment, uint64_t slots);

/* Takes the NIR. On failure it sets a flag. */
struct rubus_shader_state *rubus_create_own_shader(struct pipe_context *pctx,
                                                   struct nir_shader *nir);

/* The first of two varyings that no application can use. */
#define RUBUS_SHAPE_SLOT VARYING_SLOT_VAR30

struct nir_builder;
struct nir_def *rubus_load_shape(struct nir_builder *b);

/* These read struct rubus_corner's shape there; a line's is multiplied by w. */
void rubus_smooth_lines(struct nir_shader *fragment);
void rubus_smooth_triangles(struct nir_shader *fragment);

/* For either stage. A smooth point is drawn one pixel wider than it is. */
void rubus_smooth_points(struct nir_shader *nir);

/* A multisampled point covers the samples of a disc, smooth or not. */
void rubus_round_points(struct nir_shader *fragment);

/* Samples the textures bound to the vertex stage. */
struct rubus_cpu_sampler {
   struct tgsi_sampler base;
   struct rubus_context *ctx;
   struct rubus_cpu_map {
      struct pipe_transfer *transfer;
      const uint8_t *texels;
   } maps[RUBUS_MAX_SAMPLERS][RUBUS_MAX_LEVELS];
   bool reads_few; /* so it maps each texel alone, and keeps no map */
   bool failed;    /* a map has, and has set a flag */
};

void rubus_cpu_sampler_init(struct rubus_cpu_sampler *sampler,
                            struct rubus_context *ctx);

/* Mesa calls this for its own interpreter, which serves glRasterPos, selection
 * and feedback. NULL for another driver's context, or without memory.
 */
struct tgsi_sampler *external_vertex_sampler(struct pipe_context *pctx);

/* Call after each draw. */
void rubus_cpu_sampler_unmap(struct rubus_cpu_sampler *sampler);
