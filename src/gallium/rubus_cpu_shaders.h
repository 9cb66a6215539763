/*
 * SPDX-License-Identifier: MIT
 */

/* The shaders and texture fetches of the CPU vertex path. */

#pragma once

#include "rubus_shader_state.h"
#include "rubus_state.h"
#include "tgsi/tgsi_exec.h"

/* Past this many outputs, the last array holds each vertex's byte offset into
 * constant buffer 1, which holds the rest.
 */
#define RUBUS_CPU_OUTPUTS_IN_ARRAYS (RUBUS_MAX_ATTRIBUTES - 1)

/* A vertex shader's NIR, made fit for the draw module. Shader buffer 0 holds
 * the number of turns that a vertex may take in all its loops. One that wants
 * more stops there, and sets the number to zero.
 */
struct nir_shader *rubus_cpu_vertex_source(const struct rubus_shader_state *vs);

/* A vertex shader that writes its inputs, each a vec4, to these slots. */
struct nir_shader *rubus_cpu_pass_on(const gl_varying_slot *slots,
                                     unsigned count);

/* Makes gl_FrontFacing a constant. Returns whether the shader read it. */
bool rubus_cpu_fix_face(struct nir_shader *fragment, bool front);

/* A smooth line is drawn as two triangles, with one more varying: how far
 * inside each of the line's four edges a pixel's centre is, in pixels, plus a
 * half, times w.
 */
#define RUBUS_LINE_EDGES_SLOT VARYING_SLOT_VAR31
void rubus_smooth_lines(struct nir_shader *fragment);

/* Samples the textures bound to the vertex stage. */
struct rubus_cpu_sampler {
   struct tgsi_sampler base;
   struct rubus_context *ctx;
   struct {
      struct pipe_transfer *transfer;
      const uint8_t *texels;
   } maps[RUBUS_MAX_SAMPLERS][RUBUS_MAX_LEVELS];
   bool failed; /* a map has, and has set a flag */
};

void rubus_cpu_sampler_init(struct rubus_cpu_sampler *sampler,
                            struct rubus_context *ctx);

/* Call after each draw. */
void rubus_cpu_sampler_unmap(struct rubus_cpu_sampler *sampler);
