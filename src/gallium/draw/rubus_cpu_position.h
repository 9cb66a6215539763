/*
 * SPDX-License-Identifier: MIT
 */

/* Works out on the CPU where a few of a pass's vertices land. That lets a job
 * skip its colour load, estimate its tile lists, and store fewer of a query's
 * tiles. Where an answer is in doubt, each caller takes the safe choice.
 */

#pragma once

#include "draw/rubus_emitter.h"
#include "draw/rubus_position_interpreter.h"
#include "draw/rubus_primitives.h"
#include "draw/rubus_run.h"

/* One vertex, with a bound on the GPU's rounding. */
struct rubus_vertex_estimate {
   struct rubus_estimate clip[4];
   double x, y; /* in the window */
   /* A mask of the run's vertices that have the same inputs. Only those are
    * sure to get the same place on the GPU.
    */
   uint32_t twins;
};

/* For a run of at most RUBUS_MAX_FETCHED vertices. It fails if the shader has
 * no position program.
 */
bool rubus_estimate_vertices(struct rubus_context *ctx,
                             const struct rubus_pass *pass,
                             const struct rubus_run *run,
                             struct rubus_vertex_estimate *vertices);

/* Up to three vertices, roughly where the GPU will put them. */
struct rubus_positions {
   unsigned count;
   uint32_t indices[3];
   float clip[4][4]; /* by component, then by vertex */
   float point_size;
};

/* For the run's nth primitive, and any vertex shader. The shader's textures may
 * make it submit jobs and wait.
 */
bool rubus_primitive_positions(struct rubus_context *ctx,
                               const struct rubus_pass *pass,
                               const struct rubus_run *run, uint32_t nth,
                               struct rubus_positions *positions);

/* The positions of `span.count` vertices, whose indices lie in the span. It
 * fails if the shader has no position program, or an array is too short.
 */
bool rubus_find_all_positions(struct rubus_context *ctx,
                              const struct rubus_pass *pass,
                              const uint32_t *indices,
                              struct rubus_index_span span, float (*clip)[4]);

/* All the outputs of one primitive's vertices. */
struct rubus_shaded_vertices {
   unsigned count;
   float outputs[3][RUBUS_SHADED_SLOTS][4];
   float point_size;
};

/* For separate points, lines or triangles. On failure it sets a flag. */
bool rubus_shade_vertices(struct rubus_context *ctx,
                          const struct rubus_pass *pass,
                          const uint32_t *indices,
                          struct rubus_shaded_vertices *vertices);

/* The pixels that a pass can reach. It runs the shader for every vertex. */
struct rubus_bounds rubus_pass_bounds(struct rubus_context *ctx,
                                      const struct rubus_pass *pass);

/* Call with a job's first run, once its state is emitted. If the run replaces
 * every pixel, the job loads none.
 */
void rubus_skip_color_load(struct rubus_context *ctx,
                           const struct rubus_pass *pass,
                           const struct rubus_run *run);
