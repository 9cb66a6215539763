/*
 * SPDX-License-Identifier: MIT
 */

/* Copies of vertices, in one buffer that the hardware can always fetch. */

#pragma once

#include "draw/rubus_emitter.h"

/* The data starts with some bytes for each vertex, which the caller writes. An
 * array for each attribute follows, in its own format.
 */
struct rubus_vertex_copies {
   void *data;
   uint32_t size;
   struct rubus_vertex_elements elements;
   struct rubus_uploaded_arrays uploaded; /* the latest upload, in buffer 0 */
};

/* Each of these sets a flag on failure. */

bool rubus_vertex_copies_init(struct rubus_context *ctx,
                              struct rubus_vertex_copies *copies,
                              const struct rubus_draw_state *state,
                              uint32_t capacity, uint32_t extra_B);

/* Copies vertices of the pass's instance, to place `first` and on. */
bool rubus_copy_attributes(struct rubus_context *ctx,
                           const struct rubus_pass *pass, uint32_t attributes,
                           const uint32_t *indices, uint32_t count,
                           struct rubus_vertex_copies *copies, uint32_t first);

static inline bool
rubus_copy_vertices(struct rubus_context *ctx, const struct rubus_pass *pass,
                    const uint32_t *indices, uint32_t count,
                    struct rubus_vertex_copies *copies, uint32_t first)
{
   return rubus_copy_attributes(
      ctx, pass, pass->state->shaders[RUBUS_VS]->info.attributes_read, indices,
      count, copies, first);
}

/* Uploads the copies, and makes them the state's arrays. */
bool rubus_use_vertex_copies(struct rubus_context *ctx,
                             struct rubus_vertex_copies *copies,
                             struct rubus_draw_state *state);

/* For a vertex shader that loads the caller's bytes of the latest upload. */
static inline struct rubus_extra_buffer
rubus_copies_as_extra(const struct rubus_vertex_copies *copies)
{
   const struct pipe_vertex_buffer *buffer = copies->uploaded.buffers;

   return (struct rubus_extra_buffer){buffer->buffer.resource,
                                      buffer->buffer_offset};
}

void rubus_vertex_copies_fini(struct rubus_vertex_copies *copies);
