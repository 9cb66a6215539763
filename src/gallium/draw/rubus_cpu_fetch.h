/*
 * SPDX-License-Identifier: MIT
 */

/* Reads a few of the indices and vertices that the GPU will fetch. Each comes
 * from a cached copy if there is one, and else from GPU memory.
 */

#pragma once

#include "draw/rubus_emitter.h"
#include "draw/rubus_run.h"

/* Two triangles' vertices. */
#define RUBUS_MAX_FETCHED 6

/* Turns places in a run, which has been emitted, into the indices there. */
bool rubus_fetch_indices(struct rubus_context *ctx,
                         const struct rubus_pass *pass,
                         const struct rubus_run *run, unsigned count,
                         uint32_t *places);

/* As rubus_buffer_extent(), for a part of one of the state's vertex buffers. */
const uint8_t *rubus_fetch_extent(struct rubus_context *ctx,
                                  const struct rubus_draw_state *state,
                                  unsigned buffer, uint32_t start,
                                  uint32_t end);

/* One attribute of the vertices with these indices. It fails if one lies
 * outside its array.
 */
bool rubus_fetch_attribute(struct rubus_context *ctx,
                           const struct rubus_pass *pass, unsigned attribute,
                           unsigned count, const uint32_t *indices,
                           float (*values)[4]);
