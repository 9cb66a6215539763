/*
 * SPDX-License-Identifier: MIT
 */

/* Decides whether a pass is plain, which means that no emulation applies, and
 * sends the others down the table of emulations.
 */

#pragma once

#include "draw/rubus_pass.h"
#include "emulate/rubus_client_arrays.h"
#include "emulate/rubus_feedback.h"
#include "emulate/rubus_occlusion.h"

/* The state that plain_modes depends on. Queries, feedback and the geometry
 * shader have no bits of their own, and set the rasteriser's.
 */
#define RUBUS_DIRTY_PLAIN_MODES                                                \
   (RUBUS_DIRTY_VS | RUBUS_DIRTY_FS | RUBUS_DIRTY_RASTERIZER |                 \
    RUBUS_DIRTY_VIEWPORT | RUBUS_DIRTY_BLEND)

struct rubus_emulator {
   /* The modes for which the bound state calls for no emulation. */
   uint32_t plain_modes;

   /* While this is not zero, draws are the driver's or Mesa's own, and neither
    * count for a query nor feed back.
    */
   unsigned pauses;
   struct rubus_occlusion occlusion;
   struct rubus_feedback feedback;
   struct rubus_client_arrays client_arrays;

   /* Made on first use. */
   struct rubus_cpu_stages *cpu_stages;
   struct rubus_cpu_vertices *cpu_vertices;
   struct rubus_varying_splits *varying_splits;
   struct rubus_cpu_fragments *cpu_fragments;
   struct rubus_line_batch *line_batch;
};

bool rubus_emulator_init(struct rubus_context *ctx);
void rubus_emulator_fini(struct rubus_context *ctx);

/* Call before a draw if any of RUBUS_DIRTY_PLAIN_MODES is set. */
void rubus_update_plain_modes(struct rubus_context *ctx);

/* Whether a pass with the bound state can go straight to the hardware. */
static ALWAYS_INLINE bool
rubus_is_plain(const struct rubus_context *ctx, const struct rubus_pass *pass)
{
   const uint64_t end = (uint64_t)pass->start + pass->count;

   if (!(ctx->emulator->plain_modes >> pass->mode & 1) ||
       pass->instance_count != 1 || pass->base_instance)
      return false;
   if (!pass->index_size)
      return end <= RUBUS_MAX_VERTICES;
   return pass->index_size < 4 && !pass->restarts &&
          (pass->index_source == RUBUS_INDICES_IN_HEAP ||
           end * pass->index_size <= pass->indices.resource->width0);
}

/* Draws any pass. On failure it sets a flag. */
void rubus_emulate(struct rubus_context *ctx, const struct rubus_pass *pass);
