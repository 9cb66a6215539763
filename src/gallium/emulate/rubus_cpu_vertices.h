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

/* GL's limit on varyings leaves out back colours, clip distances, the
 * built-in ones and a clamped depth. The CPU clips, knows each triangle's face,
 * and can put the rest in memory.
 */
static inline bool
rubus_shaders_fit(const struct rubus_draw_state *state)
{
   const struct rubus_shader *vs = &state->shaders[RUBUS_VS]->info;
   const struct rubus_shader *fs = &state->shaders[RUBUS_FS]->info;

   return !vs->lacks_marker && !fs->reads_primitive_id &&
          fs->num_varyings + vs->num_clip_distances +
                state->rasterizer->base.depth_clamp <=
             RUBUS_HW_VARYINGS;
}

/* The set of modes that need the CPU with this state. */
static inline uint32_t
rubus_cpu_modes(const struct rubus_context *ctx,
                const struct rubus_draw_state *state)
{
   return rubus_viewport_fits(&state->viewport) && rubus_shaders_fit(state) &&
                !rubus_geometry_shader(ctx)
             ? state->rasterizer->cpu_modes |
                  ~BITFIELD_MASK(MESA_PRIM_POLYGON + 1)
             : ~0u;
}

void rubus_cpu_vertices_destroy(struct rubus_cpu_vertices *cpu);
