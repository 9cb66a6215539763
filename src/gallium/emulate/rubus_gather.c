/*
 * SPDX-License-Identifier: MIT
 */

/* Draws from copies of the vertices, for arrays that the hardware cannot fetch:
 * strides above 255, primitives that span more than 16 bits of indices, and
 * reads outside a buffer.
 */

#include "base/rubus_error.h"
#include "draw/rubus_draw.h"
#include "shader/rubus_shader_state.h"
#include "util/u_inlines.h"
#include "util/u_upload_mgr.h"

/* Whole points, lines and triangles. */
#define BATCH_VERTICES 6000

static struct pipe_resource *
element_buffer(const struct rubus_context *ctx, unsigned attribute,
               int64_t *offset)
{
   const struct rubus_vertex_element *element =
      &ctx->vertex_elements->elements[attribute];
   const struct pipe_vertex_buffer *buffer =
      &ctx->vertex_buffers[element->buffer];

   if (attribute >= ctx->vertex_elements->count ||
       element->buffer >= ctx->num_vertex_buffers)
      return NULL;

   *offset = (int64_t)(int32_t)buffer->buffer_offset + element->offset;
   return buffer->buffer.resource;
}

uint64_t
rubus_vertices_available(const struct rubus_context *ctx)
{
   uint64_t available = UINT64_MAX;

   u_foreach_bit(i, ctx->stages[RUBUS_VS].shader->info.attributes_read) {
      const struct rubus_vertex_element *element =
         &ctx->vertex_elements->elements[i];
      int64_t offset;
      const struct pipe_resource *prsc = element_buffer(ctx, i, &offset);

      if (prsc && element->stride && !element->divisor) {
         int64_t room = (int64_t)prsc->width0 - offset - element->size;
         uint64_t held = room < 0 ? 0 : room / element->stride + 1;
         available = MIN2(available, held);
      }
   }
   return available;
}

void
rubus_draw_vertices(struct rubus_context *ctx, enum mesa_prim mode,
                    const struct rubus_vertex_elements *elements,
                    const void *vertices, uint32_t count)
{
   struct pipe_vertex_buffer buffer = {0};
   uint32_t size = count * elements->elements[0].stride;

   u_upload_data(ctx->base.stream_uploader, 0, size, 4, vertices,
                 &buffer.buffer_offset, &buffer.buffer.resource);
   u_upload_unmap(ctx->base.stream_uploader);
   if (!buffer.buffer.resource) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no memory for %u bytes of copied vertices", size);
      return;
   }

   const struct rubus_vertex_elements *bound_elements = ctx->vertex_elements;
   struct pipe_vertex_buffer bound_buffer = ctx->vertex_buffers[0];
   uint32_t bound_count = ctx->num_vertex_buffers;

   ctx->vertex_elements = elements;
   ctx->vertex_buffers[0] = buffer;
   ctx->num_vertex_buffers = 1;
   ctx->dirty |= RUBUS_DIRTY_VERTEX_ELEMENTS | RUBUS_DIRTY_VERTEX_BUFFERS;

   rubus_draw_arrays(ctx, mode, 0, 0, count);

   pipe_resource_reference(&ctx->vertex_buffers[0].buffer.resource, NULL);
   ctx->vertex_elements = bound_elements;
   ctx->vertex_buffers[0] = bound_buffer;
   ctx->num_vertex_buffers = bound_count;
   ctx->dirty |= RUBUS_DIRTY_VERTEX_ELEMENTS | RUBUS_DIRTY_VERTEX_BUFFERS;
}

/* The bound formats, one after another in a single buffer. */
static void
interleave(const struct rubus_context *ctx,
           struct rubus_vertex_elements *packed)
{
   const struct rubus_vertex_elements *bound = ctx->vertex_elements;
   uint32_t read = ctx->stages[RUBUS_VS].shader->info.attributes_read;
   uint32_t stride = 0;

   *packed = (struct rubus_vertex_elements){.count = RUBUS_MAX_ATTRIBUTES};
   u_foreach_bit(i, read) {
      bool present = i < bound->count;
      packed->formats[i] = present ? bound->formats[i] : PIPE_FORMAT_R32_FLOAT;
      packed->elements[i].size = present ? bound->elements[i].size : 4;
      packed->elements[i].offset = stride;
      stride += align(packed->elements[i].size, 4);
   }
   for (unsigned i = 0; i < RUBUS_MAX_ATTRIBUTES; i++)
      packed->elements[i].stride = MAX2(stride, 4);
}

static bool
copy_attribute(struct rubus_context *ctx, unsigned attribute, int64_t bias,
               const uint32_t *indices, uint32_t count,
               const struct rubus_vertex_element *to, uint8_t *vertices)
{
   const struct rubus_vertex_element *from =
      &ctx->vertex_elements->elements[attribute];
   int64_t start;
   struct pipe_resource *prsc = element_buffer(ctx, attribute, &start);
   if (!prsc)
      return true;

   const uint8_t *data = rubus_buffer_contents(ctx, rubus_resource(prsc));
   if (!data)
      return false;

   uint32_t instance = ctx->stages[RUBUS_VS].words.instance_id;
   for (size_t i = 0; i < count; i++) {
      int64_t number =
         from->divisor ? (int64_t)ctx->first_instance + instance / from->divisor
                       : indices[i] + bias;
      int64_t offset = start + number * from->stride;

      if (offset >= 0 && offset + from->size <= prsc->width0)
         memcpy(vertices + i * to->stride + to->offset, data + offset,
                from->size);
   }
   return true;
}

void
rubus_draw_gathered(struct rubus_context *ctx, enum mesa_prim mode,
                    int64_t bias, const uint32_t *indices, uint32_t count)
{
   struct rubus_vertex_elements packed;

   RUBUS_WORK(COPY, ctx, NULL,
              "a stride is too long, or indices lie far apart or outside an "
              "array, so the CPU copies %u vertices",
              count);
   interleave(ctx, &packed);

   size_t size =
      (size_t)MIN2(count, BATCH_VERTICES) * packed.elements[0].stride;
   uint8_t *vertices = rubus_state_alloc(&ctx->base, size, "copied vertices");

   for (uint32_t done = 0; vertices && done < count; done += BATCH_VERTICES) {
      uint32_t batch = MIN2(count - done, BATCH_VERTICES);
      bool copied = true;

      memset(vertices, 0, size);
      u_foreach_bit(i, ctx->stages[RUBUS_VS].shader->info.attributes_read) {
         copied = copied && copy_attribute(ctx, i, bias, indices + done, batch,
                                           &packed.elements[i], vertices);
      }
      if (!copied)
         break;
      rubus_draw_vertices(ctx, mode, &packed, vertices, batch);
   }
   free(vertices);
}
