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

/* A vertex shader's NIR, made fit for the draw module. Its loops always end. */
struct nir_shader *rubus_cpu_vertex_source(const struct rubus_shader_state *vs);

/* A vertex shader that writes its inputs, each a vec4, to these slots. */
struct nir_shader *rubus_cpu_pass_on(const gl_varying_slot *slots,
                                     unsigned count);

/* A copy of a fragment shader in which gl_FrontFacing is a constant, or NULL if
 * it does not read that.
 */
struct nir_shader *rubus_cpu_fix_face(const struct nir_shader *fragment,
                                      bool front);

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
