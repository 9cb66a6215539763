/*
 * SPDX-License-Identifier: MIT
 */

/* The layers of a draw. From the top: instances and queries, the CPU vertex
 * path, rewritten indices, gathered vertices, and the hardware's own draws.
 */

#pragma once

#include "base/rubus_context.h"
#include "shader/rubus_shader_state.h"

/* The binner numbers an array draw's vertices in 16 bits (GFXH-515). */
#define RUBUS_MAX_VERTICES 65535
#define RUBUS_MAX_STRIDE   255

/* One instance of one of the API's draws. */
struct rubus_draw {
   const struct pipe_draw_info *info;
   uint32_t start, count;
   int32_t bias; /* zero without indices */
};

/* Indices that the hardware can take as they are. With no buffer of them, it is
 * the vertices from number `offset` on.
 */
struct rubus_index_run {
   int64_t bias;
   uint32_t offset, count, max_index;
   uint8_t mode, index_size;
};

/* Multisampling, where it is on, does the smoothing. */
static inline bool
rubus_smooths_lines(const struct pipe_rasterizer_state *rasterizer)
{
   return rasterizer->line_smooth && !rasterizer->multisample;
}

static inline bool
rubus_smooths_polygons(const struct pipe_rasterizer_state *rasterizer)
{
   return rasterizer->poly_smooth && !rasterizer->multisample;
}

/* Where the hardware's bytes start in ctx->record. */
static inline uint8_t *
rubus_record_bytes(struct rubus_context *ctx)
{
   unsigned arrays = ctx->stages[RUBUS_VS].program->num_arrays;
   return (uint8_t *)&ctx->record.words[3 + arrays];
}

void rubus_draw_init(struct rubus_context *ctx);
void rubus_clear_init(struct rubus_context *ctx);

/* Call when anything that ctx->direct_modes depends on has changed. */
void rubus_update_direct_modes(struct rubus_context *ctx);

/* Brings ctx->job up to date with all that is dirty. False means that the draw
 * is over: it can show nothing, or a flag is set. If the hardware cannot read
 * the arrays at all, ctx->vertex_limit is zero.
 */
bool rubus_emit_state(struct rubus_context *ctx);

/* Draws anything, with all its instances. */
void rubus_draw_general(struct rubus_context *ctx,
                        const struct rubus_draw *draw);

/* Binds changed copies of the shaders, if the rasteriser state needs them for
 * this mode. The caller binds the originals again. On failure it sets a flag.
 */
bool rubus_bind_shader_copies(struct rubus_context *ctx, enum mesa_prim mode);

/* For a framebuffer with more than one colour buffer. */
void rubus_draw_to_each_buffer(struct rubus_context *ctx,
                               const struct rubus_draw *draw);
void rubus_clear_each_buffer(struct rubus_context *ctx, unsigned buffers,
                             const union pipe_color_union *color, double depth,
                             unsigned stencil);

/* The hardware's draws. They return false, having drawn nothing, if it cannot
 * fetch all their vertices.
 */
bool rubus_draw_arrays(struct rubus_context *ctx, enum mesa_prim mode,
                       int64_t bias, uint32_t first, uint32_t count);
bool rubus_draw_run(struct rubus_context *ctx, struct rubus_bo *bo,
                    const struct rubus_index_run *run);

/* Whether the hardware has the primitive, with the right provoking vertex. */
bool rubus_is_native(const struct rubus_context *ctx, enum mesa_prim mode,
                     uint32_t count);

/* The largest of a draw's 8- or 16-bit indices. Cached, if they are in a
 * buffer. On failure it sets the memory flag.
 */
bool rubus_max_index(struct rubus_context *ctx, const struct rubus_draw *draw,
                     uint32_t *max);

/* Draws anything, through indices of the driver's own. */
void rubus_draw_rewritten(struct rubus_context *ctx,
                          const struct rubus_draw *draw);

/* Turns a fan or a loop into a list, which can be cut. *indices is a reference,
 * or NULL. On failure it sets the memory flag.
 */
bool rubus_run_to_list(struct rubus_context *ctx, struct rubus_bo **indices,
                       struct rubus_index_run *run);

/* Frees the cached indices. */
void rubus_index_cache_finish(struct rubus_context *ctx);

/* How many vertices the bound arrays hold, whatever their strides. */
uint64_t rubus_vertices_available(const struct rubus_context *ctx);

/* Draws a list of points, lines or triangles from copies of their vertices.
 * What lies outside a buffer reads as zero.
 */
void rubus_draw_gathered(struct rubus_context *ctx, enum mesa_prim mode,
                         int64_t bias, const uint32_t *indices, uint32_t count);

/* Draws a list from interleaved vertices in ordinary memory, in place of the
 * bound arrays.
 */
void rubus_draw_vertices(struct rubus_context *ctx, enum mesa_prim mode,
                         const struct rubus_vertex_elements *elements,
                         const void *vertices, uint32_t count);

/* Runs the vertex shader on the CPU, for what the hardware cannot rasterise. */
void rubus_draw_on_cpu(struct rubus_context *ctx,
                       const struct rubus_draw *draw);

/* Runs it there only to find which pixels the draw can reach, if any. */
bool rubus_measure_draw(struct rubus_context *ctx,
                        const struct rubus_draw *draw,
                        struct rubus_bounds *bounds);

void rubus_cpu_vertices_finish(struct rubus_context *ctx);
void rubus_cpu_positions_finish(struct rubus_context *ctx);
