/*
 * SPDX-License-Identifier: MIT
 */

/* The vertex and geometry shaders on the CPU, by Gallium's draw module. It
 * shades, assembles and clips a pass, and hands over one primitive at a time.
 */

#pragma once

#include "draw/draw_context.h"
#include "draw/draw_pipe.h"
#include "draw/rubus_pass.h"

struct nir_xfb_info;
struct rubus_cpu_stages;

/* Gets each point, line or triangle, in the order of drawing. */
typedef void rubus_primitive_fn(void *data, enum mesa_prim mode,
                                const struct prim_header *header);

/* Gives the context's module the pass's shaders. On failure it sets a flag. */
struct rubus_cpu_stages *rubus_cpu_stages_load(struct rubus_context *ctx,
                                               const struct rubus_pass *pass);

/* Tells the module how outputs are interpolated, which matters where it clips.
 * It adds gl_PrimitiveID if that is among the inputs.
 */
void rubus_cpu_stages_set_inputs(struct rubus_cpu_stages *stages, uint64_t read,
                                 uint64_t flat, uint64_t linear);

/* Where a vertex's data[] holds an output, or -1. The position is always there.
 */
int rubus_cpu_output(const struct rubus_cpu_stages *stages,
                     gl_varying_slot slot);

/* Of each vertex that is handed over. */
size_t rubus_cpu_vertex_size(const struct rubus_cpu_stages *stages);

/* The module's polygon offset clamps each vertex's depth, which would tilt a
 * polygon that passes the near or the far plane.
 */
static inline bool
rubus_gpu_offsets_polygons(const struct pipe_rasterizer_state *rasterizer)
{
   return rasterizer->depth_clamp;
}

/* What the last shader gives to transform feedback, or NULL. */
const struct nir_xfb_info *
rubus_cpu_feedback_outputs(const struct rubus_cpu_stages *stages);

/* Runs all the pass's instances. With `rasterize`, primitives are clipped and
 * culled, follow the polygon mode, and lie in window coordinates. Without, they
 * are as the shaders left them. On failure it sets a flag.
 */
void rubus_cpu_stages_run(struct rubus_cpu_stages *stages,
                          const struct rubus_pass *pass, bool rasterize,
                          rubus_primitive_fn *callback, void *data);

void rubus_cpu_stages_destroy(struct rubus_cpu_stages *stages);
