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
#include "memory/rubus_mirror.h"
#include "profile/rubus_perf.h"
#include "util/u_inlines.h"
#include "util/u_upload_mgr.h"

/* Whole points, lines and triangles. */
#define BATCH_VERTICES 6000

bool
rubus_upload(struct rubus_context *ctx, const void *data, uint32_t size,
             struct pipe_resource **buffer, uint32_t *offset)
{
   if (!size)
      return true;

   u_upload_data(ctx->base.stream_uploader, 0, size, 16, data, offset, buffer);
   u_upload_unmap(ctx->base.stream_uploader);
   if (!*buffer) {
      rubus_error_set(
         ctx, RUBUS_UNIT_MEMORY,
         "no memory for %u bytes that the CPU has prepared for a draw", size);
   }
   return *buffer;
}

/* The same formats, as arrays of `count` that follow each other in one buffer.
 * Any gl_VertexIDs come first. Returns the size of it all.
 */
static uint32_t
lay_out(const struct rubus_draw_state *state, uint32_t count,
        struct rubus_vertex_elements *packed)
{
   const struct rubus_shader *vs = &state->shaders[RUBUS_VS]->info;
   uint32_t size = vs->reads_vertex_id ? 4 * count : 4;

   *packed = (struct rubus_vertex_elements){.count = RUBUS_MAX_ATTRIBUTES};
   u_foreach_bit(i, vs->attributes_read) {
      const struct rubus_vertex_element *from =
         rubus_find_array(state, i).element;

      packed->elements[i] = (struct rubus_vertex_element){
         .stride = align(from->size, 4),
         .offset = size,
         .format = from->format,
         .size = from->size,
      };
      size += count * packed->elements[i].stride;
   }
   return size;
}

static bool
copy_vertices(struct rubus_context *ctx, const struct rubus_pass *pass,
              const uint32_t *indices, uint32_t count,
              const struct rubus_vertex_elements *packed, uint32_t *copy)
{
   const struct rubus_shader *vs = &pass->state->shaders[RUBUS_VS]->info;

   for (size_t v = 0; vs->reads_vertex_id && v < count; v++)
      copy[v] = indices[v] + pass->bias;

   u_foreach_bit(i, vs->attributes_read) {
      const struct rubus_vertex_element *to = &packed->elements[i];
      const struct rubus_array array = rubus_find_array(pass->state, i);
      uint8_t *out = (uint8_t *)copy + to->offset;

      memset(out, 0, (size_t)count * to->stride);
      if (!array.buffer)
         continue;

      const uint8_t *data =
         rubus_buffer_contents(ctx, rubus_resource(array.buffer));
      if (!data)
         return false;

      for (size_t v = 0; v < count; v++) {
         const int64_t offset = rubus_element_offset(pass, &array, indices[v]);
         if (rubus_room_after(&array, offset) >= 0)
            memcpy(out + v * to->stride, data + offset, to->size);
      }
   }
   return true;
}

void
rubus_gather_vertices(struct rubus_context *ctx,
                      const struct rubus_emulation *rest,
                      const struct rubus_pass *pass)
{
   const uint32_t replaced = RUBUS_DIRTY_ARRAYS | RUBUS_DIRTY_VS_TEXTURES;
   struct rubus_draw_state state = *pass->state;
   struct rubus_vertex_elements packed;
   struct pipe_vertex_buffer buffer = {0};
   struct rubus_index_list list;

   assert(!pass->batch_vertices);
   if (!rubus_index_list_read(ctx, pass, &list))
      return;
   rubus_index_list_decompose(&list, pass, false);
   RUBUS_WORK(COPY, ctx, NULL,
              "a stride is too long, or indices lie far apart or outside an "
              "array, so the CPU copies %u vertices",
              list.count);

   const uint32_t size =
      lay_out(pass->state, MIN2(list.count, BATCH_VERTICES), &packed);
   uint32_t *copy = rubus_calloc(ctx, size, "copied vertices");
   struct rubus_pass batch = *pass;

   state.elements = &packed;
   state.vertex_buffers = &buffer;
   state.num_vertex_buffers = 1;
   batch.state = &state;
   batch.mode = list.mode;
   batch.index_size = batch.start = batch.bias = 0;

   for (uint32_t done = 0; copy && done < list.count; done += batch.count) {
      batch.count = MIN2(list.count - done, BATCH_VERTICES);
      if (!copy_vertices(ctx, pass, list.indices + done, batch.count, &packed,
                         copy) ||
          !rubus_upload(ctx, copy, size, &buffer.buffer.resource,
                        &buffer.buffer_offset))
         break;
      if (state.shaders[RUBUS_VS]->info.reads_vertex_id)
         state.extra[RUBUS_VS] = (struct rubus_extra_buffer){
            buffer.buffer.resource, buffer.buffer_offset};

      ctx->dirty |= replaced;
      rubus_draw_native(ctx, &batch);
      ctx->dirty |= replaced;
   }
   pipe_resource_reference(&buffer.buffer.resource, NULL);
   free(copy);
   free(list.memory);
}
