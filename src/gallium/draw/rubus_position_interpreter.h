/*
 * SPDX-License-Identifier: MIT
 */

/* Runs any vertex shader on the CPU, for the vertices of one primitive. */

#pragma once

#include "draw/rubus_pass.h"

#define RUBUS_SHADED_SLOTS VARYING_SLOT_MAX

struct rubus_position_interpreter;

/* A vertex shader's inputs. */
struct rubus_cpu_vertex {
   uint32_t vertex_id, instance_id;
   float attributes[RUBUS_MAX_ATTRIBUTES][4];
};

/* Runs the shader for three vertices. `point_size` gets the first one's, if the
 * shader writes it. Returns false if the interpreter cannot run the shader, or
 * its loops take too long.
 */
bool rubus_interpret_positions(struct rubus_context *ctx,
                               const struct rubus_pass *pass,
                               const struct rubus_cpu_vertex inputs[3],
                               float clip[4][4], float *point_size);

/* The same for all the shader's outputs. On failure it sets a flag. */
bool rubus_interpret_vertices(struct rubus_context *ctx,
                              const struct rubus_pass *pass,
                              const struct rubus_cpu_vertex inputs[3],
                              float outputs[3][RUBUS_SHADED_SLOTS][4]);

/* The attributes that the first reads or, with `whole`, the second. */
uint32_t rubus_interpreted_attributes(struct rubus_context *ctx,
                                      struct rubus_shader_state *vs,
                                      bool whole);

void rubus_position_interpreter_destroy(struct rubus_position_interpreter *cpu);

/* It samples the vertex stage's textures. NULL without memory. */
struct tgsi_sampler *rubus_interpreter_sampler(struct rubus_context *ctx);
