/*
 * SPDX-License-Identifier: MIT
 */

/* An emulation turns a pass that the hardware cannot draw into simpler ones.
 *
 * The emulations are the rows of one table, in rubus_emulator.c. A row hands
 * its passes only to the rows after it, so each does its work once, and may
 * take it that the earlier rows' work is done. No row writes the bound state:
 * it changes copies of the pass and of pass->state.
 */

#pragma once

#include "draw/rubus_emitter.h"
#include "profile/rubus_counters.h"

struct rubus_emulation;

typedef bool rubus_applies_fn(const struct rubus_context *ctx,
                              const struct rubus_pass *pass);

/* On failure it sets a flag. */
typedef void rubus_emulate_fn(struct rubus_context *ctx,
                              const struct rubus_emulation *rest,
                              const struct rubus_pass *pass);

struct rubus_emulation {
   rubus_applies_fn *applies; /* NULL if it always does */
   rubus_emulate_fn *run;
};

/* Gives the pass to the first row from `rest` on that applies. `replaced` has
 * the dirty bits of what the caller has changed, which the job lacks before
 * this pass and must be given back after it.
 */
static inline void
rubus_pass_down(struct rubus_context *ctx, const struct rubus_emulation *rest,
                const struct rubus_pass *pass, uint32_t replaced)
{
   while (rest->applies && !rest->applies(ctx, pass))
      rest++;

   ctx->dirty |= replaced;
   rest->run(ctx, rest + 1, pass);
   ctx->dirty |= replaced;
}

/* Hands the pass down. Returns true if it drew nothing because that stage's
 * shader does not fit the GPU, which the caller must then make good.
 */
static inline bool
rubus_proves_too_large(struct rubus_context *ctx,
                       const struct rubus_emulation *rest,
                       const struct rubus_pass *pass, enum rubus_api_stage id)
{
   rubus_pass_down(ctx, rest, pass, 0);
   if (likely(ctx->emitter->too_large != 1 << id))
      return false;

   ctx->emitter->too_large = 0;
   rubus_count(RUBUS_COUNTER_CPU_SHADER_DRAWS, 1);
   return true;
}

/* The rows, in the table's order. */
rubus_emulate_fn rubus_trim_range;
rubus_emulate_fn rubus_capture_feedback;
rubus_applies_fn rubus_has_plain_outlines;
rubus_emulate_fn rubus_draw_outlines;
rubus_applies_fn rubus_has_plain_rectangles;
rubus_emulate_fn rubus_draw_line_rectangles;
rubus_applies_fn rubus_has_plain_fringes;
rubus_emulate_fn rubus_draw_fringes;
rubus_applies_fn rubus_has_plain_stipple;
rubus_emulate_fn rubus_draw_stippled_lines;
rubus_emulate_fn rubus_shade_on_cpu;
rubus_emulate_fn rubus_shade_large_vertices;
rubus_emulate_fn rubus_fetch_excess_varyings;
rubus_emulate_fn rubus_use_shader_copies;
rubus_emulate_fn rubus_draw_instances;
rubus_emulate_fn rubus_convert_indices;
rubus_emulate_fn rubus_shade_fragments_on_cpu;
rubus_emulate_fn rubus_count_samples;
rubus_emulate_fn rubus_order_plane_reads;
rubus_emulate_fn rubus_try_hardware;
rubus_emulate_fn rubus_gather_vertices;

/* A changed copy of the shader, which owns it. On failure it sets a flag. */
struct rubus_shader_state *
rubus_shader_copy(struct rubus_context *ctx,
                  struct rubus_shader_state *original,
                  enum rubus_shader_copy kind);

/* Puts such a copy in the place of each stage's shader. */
bool rubus_copy_both_shaders(struct rubus_context *ctx,
                             struct rubus_draw_state *state,
                             enum rubus_shader_copy kind);

/* Whether the CPU can place the pass's vertices, and the GPU shade copies of
 * them that have this mask of attributes as well.
 */
static inline bool
rubus_can_add_attributes(const struct rubus_pass *pass, uint32_t attributes)
{
   const struct rubus_shader *vs = &pass->state->shaders[RUBUS_VS]->info;

   return pass->instance_count == 1 && vs->position_program.count &&
          !vs->reads_vertex_id && !(vs->attributes_read & attributes);
}

/* Release the reference in `buffer` after the draw. On failure it sets a flag.
 */
bool rubus_upload(struct rubus_context *ctx, const void *data, uint32_t size,
                  struct pipe_resource **buffer, uint32_t *offset);
void rubus_report_failed_upload(struct rubus_context *ctx, uint64_t size);

#define RUBUS_CONVERTED                                                        \
   "the GPU lacks %s, so the CPU writes indices for %u vertices%s"

#define RUBUS_DIRTY_ARRAYS                                                     \
   (RUBUS_DIRTY_VERTEX_ELEMENTS | RUBUS_DIRTY_VERTEX_BUFFERS)
