/*
 * SPDX-License-Identifier: MIT
 */

/* Draws from copies of the vertices, for arrays that the hardware cannot fetch:
 * strides above 255, primitives that span more than 16 bits of indices, and
 * reads outside a buffer, which give zero. The hardware can draw any such copy,
 * so this is the last emulation.
 */

#include "draw/rubus_draw.h"
#include "draw/rubus_index_list.h"
#include "emulate/rubus_emulation.h"
#include "error/rubus_error.h"
#include "memory/rubus_mirror.h"
#include "profile/rubus_perf.h"
#include "util/u_inlines.h"
#include "util/u_upload_mgr.h"

/* Whole points, lines and triangles. */
#define BATCH_VERTICES 6000

bool
rubus_upload_vertices(struct rubus_context *ctx, struct rubus_draw_state *state,
                      struct pipe_vertex_buffer *buffer, const void *vertices,
                      uint32_t count)
{
   const uint32_t size = count * state->elements->elements[0].stride;

   u_upload_data(ctx->base.stream_uploader, 0, size, 4, vertices,
                 &buffer->buffer_offset, &buffer->buffer.resource);
   u_upload_unmap(ctx->base.stream_uploader);
   if (!buffer->buffer.resource) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no memory for %u bytes of copied vertices", size);
   }
   state->vertex_buffers = buffer;
   state->num_vertex_buffers = 1;
   return buffer->buffer.resource;
}

/* The same formats, one after another in a single buffer. */
static void
interleave(const struct rubus_draw_state *state,
           struct rubus_vertex_elements *packed)
{
   uint32_t stride = 0;

   *packed = (struct rubus_vertex_elements){.count = RUBUS_MAX_ATTRIBUTES};
   u_foreach_bit(i, state->shaders[RUBUS_VS]->info.attributes_read) {
      const struct rubus_vertex_element *from =
         rubus_find_array(state, i).element;

      packed->elements[i] = (struct rubus_vertex_element){
         .offset = stride, .format = from->format, .size = from->size};
      stride += align(from->size, 4);
   }
   for (unsigned i = 0; i < RUBUS_MAX_ATTRIBUTES; i++)
      packed->elements[i].stride = MAX2(stride, 4);
}

static bool
copy_vertices(struct rubus_context *ctx, const struct rubus_pass *pass,
              const uint32_t *indices, uint32_t count,
              const struct rubus_vertex_elements *packed, uint8_t *vertices)
{
   memset(vertices, 0, (size_t)count * packed->elements[0].stride);
   u_foreach_bit(i, pass->state->shaders[RUBUS_VS]->info.attributes_read) {
      const struct rubus_vertex_element *to = &packed->elements[i];
      const struct rubus_array array = rubus_find_array(pass->state, i);
      if (!array.buffer)
         continue;

      const uint8_t *data =
         rubus_buffer_contents(ctx, rubus_resource(array.buffer));
      if (!data)
         return false;

      for (size_t v = 0; v < count; v++) {
         const int64_t offset = rubus_element_offset(pass, &array, indices[v]);
         if (rubus_room_after(&array, offset) >= 0)
            memcpy(vertices + v * to->stride + to->offset, data + offset,
                   to->size);
      }
   }
   return true;
}

void
rubus_gather_vertices(struct rubus_context *ctx,
                      const struct rubus_emulation *rest,
                      const struct rubus_pass *pass)
{
   struct rubus_draw_state state = *pass->state;
   struct rubus_vertex_elements packed;
   struct pipe_vertex_buffer buffer = {0};
   struct rubus_index_list list;

   if (!rubus_index_list_read(ctx, pass, &list))
      return;
   rubus_index_list_decompose(&list, pass, false);
   RUBUS_WORK(COPY, ctx, NULL,
              "a stride is too long, or indices lie far apart or outside an "
              "array, so the CPU copies %u vertices",
              list.count);
   interleave(pass->state, &packed);
   state.elements = &packed;

   struct rubus_pass batch = *pass;
   batch.state = &state;
   batch.mode = list.mode;
   batch.index_size = batch.start = batch.bias = 0;

   uint8_t *vertices = rubus_calloc(
      ctx, (size_t)MIN2(list.count, BATCH_VERTICES) * packed.elements[0].stride,
      "copied vertices");

   for (uint32_t done = 0; vertices && done < list.count; done += batch.count) {
      batch.count = MIN2(list.count - done, BATCH_VERTICES);
      if (!copy_vertices(ctx, pass, list.indices + done, batch.count, &packed,
                         vertices) ||
          !rubus_upload_vertices(ctx, &state, &buffer, vertices, batch.count))
         break;

      ctx->dirty |= RUBUS_DIRTY_ARRAYS;
      rubus_draw_native(ctx, &batch);
      ctx->dirty |= RUBUS_DIRTY_ARRAYS;
   }
   pipe_resource_reference(&buffer.buffer.resource, NULL);
   free(vertices);
   free(list.memory);
}
