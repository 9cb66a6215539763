/*
 * SPDX-License-Identifier: MIT
 */

/* What Gallium's interpreter needs to run a vertex shader on the CPU: its code,
 * a limit on its loops, and its textures.
 */

#pragma once

#include "state/rubus_bound.h"
#include "tgsi/tgsi_exec.h"

/* Shader buffer 0 of an interpreted shader: the turns that a vertex may take in
 * all its loops. One that wants more stops there, and sets the number to zero.
 */
struct rubus_turn_limit {
   struct tgsi_buffer base;
   uint32_t turns;
};

void rubus_turn_limit_init(struct rubus_turn_limit *limit);

/* The part of a vertex shader that writes `outputs`. NULL if the interpreter
 * cannot run it. Free it with tgsi_free_tokens().
 */
const struct tgsi_token *
rubus_cpu_vertex_tokens(struct rubus_context *ctx,
                        const struct rubus_shader_state *vs, uint64_t outputs);

/* Samples the textures bound to the vertex stage. */
struct rubus_cpu_sampler {
   struct tgsi_sampler base;
   struct rubus_context *ctx;
   struct rubus_cpu_map {
      struct pipe_transfer *transfer;
      const uint8_t *texels;
   } maps[RUBUS_MAX_SAMPLERS][RUBUS_MAX_LEVELS];
   bool reads_few; /* so it maps each texel alone, and keeps no map */
   bool failed;    /* a map has failed, and has set a flag */
};

void rubus_cpu_sampler_init(struct rubus_cpu_sampler *sampler,
                            struct rubus_context *ctx);

/* Call after each draw. */
void rubus_cpu_sampler_unmap(struct rubus_cpu_sampler *sampler);
