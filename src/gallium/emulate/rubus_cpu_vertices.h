/*
 * SPDX-License-Identifier: MIT
 */

/* Which draws have their vertices shaded on the CPU. */

#pragma once

#include "meta/rubus_meta.h"
#include "state/rubus_bound.h"

struct rubus_cpu_vertices;

/* The blitter leaves the application's geometry shader bound. */
static inline const struct rubus_geometry_shader *
rubus_geometry_shader(const struct rubus_context *ctx)
{
   return unlikely(ctx->bound->geometry_shader) && !rubus_meta_is_drawing(ctx)
             ? ctx->bound->geometry_shader
             : NULL;
}

/* The hardware takes the viewport's centre as a signed 12.4 number. */
static inline bool
rubus_viewport_fits(const struct pipe_viewport_state *viewport)
{
   return fabsf(viewport->translate[0]) < 2048 &&
          fabsf(viewport->translate[1]) < 2048;
}

/* The components that the fragment shader interpolates to find its depth. */
static inline unsigned
rubus_depth_varyings(const struct rubus_context *ctx,
                     const struct rubus_draw_state *state)
{
   return state->rasterizer->base.depth_clamp || ctx->bound->has_float_depth;
}

/* The set of modes that need the CPU with this state. */
static inline uint32_t
rubus_cpu_modes(const struct rubus_context *ctx,
                const struct rubus_draw_state *state)
{
   const uint32_t modes = ctx->bound->stores_alpha || ctx->bound->blend->blends
                             ? state->rasterizer->cpu_modes
                             : state->rasterizer->opaque_cpu_modes;

   return rubus_viewport_fits(&state->viewport) &&
                !state->shaders[RUBUS_VS]->info.lacks_marker &&
                !state->shaders[RUBUS_FS]->info.reads_primitive_id &&
                !rubus_geometry_shader(ctx)
             ? modes | ~BITFIELD_MASK(MESA_PRIM_POLYGON + 1)
             : ~0u;
}

/* Whether lines need the CPU for more than the corners of their rectangles. */
static inline bool
rubus_shades_lines_on_cpu(const struct rubus_context *ctx,
                          const struct rubus_draw_state *state)
{
   return state->rasterizer->base.line_stipple_enable ||
          rubus_cpu_modes(ctx, state) == ~0u;
}

void rubus_cpu_vertices_destroy(struct rubus_cpu_vertices *cpu);
