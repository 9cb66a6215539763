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

#include "draw/rubus_pass.h"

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

/* The rows, in the table's order. */
rubus_emulate_fn rubus_trim_range;
rubus_emulate_fn rubus_shade_on_cpu;
rubus_emulate_fn rubus_use_shader_copies;
rubus_emulate_fn rubus_split_instances;
rubus_emulate_fn rubus_convert_indices;
rubus_emulate_fn rubus_count_samples;
rubus_emulate_fn rubus_try_hardware;
rubus_emulate_fn rubus_gather_vertices;

/* Uploads interleaved vertices, and binds them as the only buffer of `state`.
 * Release the reference in `buffer` after the draw. On failure it sets a flag.
 */
bool rubus_upload_vertices(struct rubus_context *ctx,
                           struct rubus_draw_state *state,
                           struct pipe_vertex_buffer *buffer,
                           const void *vertices, uint32_t count);

#define RUBUS_DIRTY_ARRAYS                                                     \
   (RUBUS_DIRTY_VERTEX_ELEMENTS | RUBUS_DIRTY_VERTEX_BUFFERS)
