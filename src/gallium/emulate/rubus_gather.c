/*
 * SPDX-License-Identifier: MIT
 */

/* Draws from copies of the vertices, for arrays that the hardware cannot fetch:
 * strides above 255, primitives that span more than 16 bits of indices, and
 * reads outside a buffer, which give zero. The hardware can draw any such copy,
 * so this is the last emulation.
 */

#include "emulate/rubus_gather.h"

#include <inttypes.h>

#include "draw/rubus_cpu_fetch.h"
#include "draw/rubus_draw.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_primitives.h"
#include "emulate/rubus_emulation.h"
#include "memory/rubus_mirror.h"
#include "profile/rubus_perf.h"
#include "util/u_inlines.h"
#include "util/u_upload_mgr.h"

/* Whole points, lines and triangles. */
#define BATCH_VERTICES 6000

void
rubus_report_failed_upload(struct rubus_context *ctx, uint64_t size)
{
   rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                   "no memory to upload %" PRIu64 " bytes for a draw", size);
}

bool
rubus_upload(struct rubus_context *ctx, const void *data, uint32_t size,
             struct pipe_resource **buffer, uint32_t *offset)
{
   if (!size)
      return true;

   u_upload_data(ctx->base.stream_uploader, 0, size, 16, data, offset, buffer);
   u_upload_unmap(ctx->base.stream_uploader);
   if (!*buffer)
      rubus_report_failed_upload(ctx, size);
   return *buffer;
}

bool
rubus_vertex_copies_init(struct rubus_context *ctx,
                         struct rubus_vertex_copies *copies,
                         const struct rubus_draw_state *state,
                         uint32_t capacity, uint32_t extra_B)
{
   *copies = (struct rubus_vertex_copies){
      .size = MAX2(capacity * extra_B, 4),
      .elements.count = RUBUS_MAX_ATTRIBUTES,
   };

   u_foreach_bit(i, state->shaders[RUBUS_VS]->info.attributes_read) {
      const struct rubus_vertex_element *from =
         rubus_find_array(state, i).element;

      copies->elements.elements[i] = (struct rubus_vertex_element){
         .stride = align(from->size, 4),
         .offset = copies->size,
         .format = from->format,
         .size = from->size,
      };
      copies->size += capacity * align(from->size, 4);
   }
   copies->data = rubus_calloc(ctx, copies->size, "copied vertices");
   return copies->data;
}

static inline bool
holds_span(const struct rubus_pass *pass, const struct rubus_array *array,
           struct rubus_index_span span)
{
   return span.count && rubus_element_offset(pass, array, span.min) >= 0 &&
          rubus_room_after(array,
                           rubus_element_offset(pass, array, span.max)) >= 0;
}

static ALWAYS_INLINE void
copy_sized(uint8_t *restrict out, size_t size, const uint8_t *first,
           size_t stride, const uint32_t *indices, struct rubus_index_span span)
{
   for (uint32_t v = 0; v < span.count; v++, out += ALIGN_POT(size, 4))
      memcpy(out, first + (indices[v] - span.min) * stride, size);
}

/* The common sizes get loops that need no call. */
static void
copy_elements(uint8_t *out, size_t size, const uint8_t *first, size_t stride,
              const uint32_t *indices, struct rubus_index_span span)
{
   if (size == 12)
      copy_sized(out, 12, first, stride, indices, span);
   else if (size == 16)
      copy_sized(out, 16, first, stride, indices, span);
   else if (size == 8)
      copy_sized(out, 8, first, stride, indices, span);
   else if (size == 4)
      copy_sized(out, 4, first, stride, indices, span);
   else
      copy_sized(out, size, first, stride, indices, span);
}

/* A mapped buffer has no mirror, and is slow to read word by word. So the part
 * that lies between the indices is fetched in bulk, unless they are sparse.
 */
static const uint8_t *
find_elements(struct rubus_context *ctx, const struct rubus_pass *pass,
              const struct rubus_array *array, struct rubus_index_span span)
{
   struct rubus_resource *rsc = rubus_resource(array->buffer);
   const int64_t first = rubus_element_offset(pass, array, span.min);
   const int64_t last = rubus_element_offset(pass, array, span.max);

   if (!rsc->write_maps || !holds_span(pass, array, span) ||
       last - first > 64 * (int64_t)span.count)
      return rubus_buffer_contents(ctx, rsc);
   return rubus_fetch_extent(ctx, pass->state, array->element->buffer, first,
                             last + array->element->size);
}

bool
rubus_copy_attributes(struct rubus_context *ctx, const struct rubus_pass *pass,
                      uint32_t attributes, const uint32_t *indices,
                      uint32_t count, struct rubus_vertex_copies *copies,
                      uint32_t first)
{
   const struct rubus_index_span span =
      rubus_narrow_span(indices, count, count);

   u_foreach_bit(i, attributes) {
      const struct rubus_vertex_element *to = &copies->elements.elements[i];
      const struct rubus_array array = rubus_find_array(pass->state, i);
      uint8_t *out =
         (uint8_t *)copies->data + to->offset + (size_t)first * to->stride;

      const uint8_t *data =
         array.buffer ? find_elements(ctx, pass, &array, span) : NULL;
      if (array.buffer && !data)
         return false;

      if (likely(holds_span(pass, &array, span))) {
         copy_elements(
            out, to->size, data + rubus_element_offset(pass, &array, span.min),
            array.element->divisor ? 0 : array.element->stride, indices, span);
         continue;
      }

      memset(out, 0, (size_t)count * to->stride);
      for (size_t v = 0; v < count; v++) {
         const int64_t offset = rubus_element_offset(pass, &array, indices[v]);
         if (rubus_room_after(&array, offset) >= 0)
            memcpy(out + v * to->stride, data + offset, to->size);
      }
   }
   return true;
}

bool
rubus_use_vertex_copies(struct rubus_context *ctx,
                        struct rubus_vertex_copies *copies,
                        struct rubus_draw_state *state)
{
   struct pipe_vertex_buffer *buffer = copies->uploaded.buffers;

   if (!rubus_upload(ctx, copies->data, copies->size, &buffer->buffer.resource,
                     &buffer->buffer_offset))
      return false;

   copies->uploaded.sources[0] = (struct rubus_upload_source){
      copies->data, buffer->buffer_offset, copies->size};
   state->uploaded = &copies->uploaded;
   state->elements = &copies->elements;
   state->vertex_buffers = buffer;
   state->num_vertex_buffers = 1;
   return true;
}

void
rubus_vertex_copies_fini(struct rubus_vertex_copies *copies)
{
   pipe_resource_reference(&copies->uploaded.buffers->buffer.resource, NULL);
   free(copies->data);
}

static void
draw_copies(struct rubus_context *ctx, const struct rubus_pass *pass,
            const struct rubus_index_list *list)
{
   const uint32_t replaced = RUBUS_DIRTY_ARRAYS | RUBUS_DIRTY_VS_TEXTURES;
   struct rubus_draw_state state = *pass->state;
   struct rubus_vertex_copies copies;
   struct rubus_pass batch = *pass;

   batch.state = &state;
   batch.mode = list->mode;
   batch.index_size = batch.start = batch.bias = 0;
   batch.lists_ids = state.shaders[RUBUS_VS]->info.reads_vertex_id;
   if (!rubus_vertex_copies_init(ctx, &copies, &state,
                                 MIN2(list->count, BATCH_VERTICES),
                                 4 * batch.lists_ids))
      return;

   for (uint32_t done = 0; done < list->count; done += batch.count) {
      uint32_t *ids = copies.data;

      batch.count = MIN2(list->count - done, BATCH_VERTICES);
      for (uint32_t v = 0; batch.lists_ids && v < batch.count; v++)
         ids[v] = list->indices[done + v] + pass->bias;
      if (!rubus_copy_vertices(ctx, pass, list->indices + done, batch.count,
                               &copies, 0) ||
          !rubus_use_vertex_copies(ctx, &copies, &state))
         break;

      state.extra[RUBUS_VS] = rubus_copies_as_extra(&copies);
      ctx->dirty |= replaced;
      rubus_draw_native(ctx, &batch);
      ctx->dirty |= replaced;
   }
   rubus_vertex_copies_fini(&copies);
}

void
rubus_gather_vertices(struct rubus_context *ctx,
                      const struct rubus_emulation *rest,
                      const struct rubus_pass *pass)
{
   struct rubus_index_list list;

   /* The driver's own arrays never come here. */
   assert(!pass->batch_vertices && !pass->state->extra[RUBUS_VS].buffer);
   if (!rubus_index_list_read(ctx, pass, &list))
      return;

   rubus_index_list_decompose(&list, pass, false);
   RUBUS_WORK(COPY, ctx, NULL,
              "a stride is too long, or indices lie far apart or outside an "
              "array, so the CPU copies %u vertices",
              list.count);
   draw_copies(ctx, pass, &list);
   free(list.memory);
}
