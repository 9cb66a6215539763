/*
 * SPDX-License-Identifier: MIT
 */

/* The cached copies are the sources of this draw's uploads, and mirrors. */

#include "draw/rubus_cpu_fetch.h"

#include "memory/rubus_mirror.h"
#include "util/format/u_format.h"

static inline const uint8_t *
find_in_source(const struct rubus_upload_source *source,
               struct rubus_extent extent)
{
   return extent.start >= source->offset &&
                extent.end - source->offset <= source->size
             ? source->bytes - source->offset
             : NULL;
}

static inline const uint8_t *
find_uploaded(const struct rubus_context *ctx,
              const struct rubus_draw_state *state, unsigned buffer,
              struct rubus_extent extent)
{
   const struct rubus_uploaded_arrays *uploaded =
      state->uploaded ?: &ctx->emitter->uploaded;

   return state->vertex_buffers == uploaded->buffers
             ? find_in_source(&uploaded->sources[buffer], extent)
             : NULL;
}

const uint8_t *
rubus_fetch_extent(struct rubus_context *ctx,
                   const struct rubus_draw_state *state, unsigned buffer,
                   uint32_t start, uint32_t end)
{
   struct pipe_resource *prsc = state->vertex_buffers[buffer].buffer.resource;

   return find_uploaded(ctx, state, buffer, (struct rubus_extent){start, end})
             ?: rubus_buffer_extent(ctx, rubus_resource(prsc), start, end);
}

/* `cached` is NULL, or has the buffer's bytes. Returns NULL on failure. */
static inline const uint8_t *
read_bytes(const uint8_t *cached, struct rubus_bo *bo, uint32_t offset,
           uint32_t size, uint8_t *scratch)
{
   if (likely(cached))
      return cached + offset;
   return rubus_bo_read(bo, offset, size, scratch) ? scratch : NULL;
}

bool
rubus_fetch_indices(struct rubus_context *ctx, const struct rubus_pass *pass,
                    const struct rubus_run *run, unsigned count,
                    uint32_t *places)
{
   const struct rubus_uploaded_arrays *uploaded = &ctx->emitter->uploaded;
   const uint32_t size = run->index_size;
   const struct rubus_extent extent = {run->start * size,
                                       (run->start + run->count) * size};
   const uint8_t *cached = NULL;

   if (!run->indices) {
      for (unsigned i = 0; i < count; i++)
         places[i] += run->start;
      return true;
   }

   /* A run that has been turned into a list has other indices than its pass. */
   if (pass->index_size && run->mode == pass->mode) {
      if (pass->index_source == RUBUS_INDICES_IN_HEAP)
         cached = find_in_source(&uploaded->indices, extent);
      else if (pass->index_source == RUBUS_INDICES_IN_RESOURCE)
         cached = rubus_peek(rubus_resource(pass->indices.resource), extent);
   }

   for (unsigned i = 0; i < count; i++) {
      uint8_t scratch[2];
      const uint8_t *bytes = read_bytes(
         cached, run->indices, extent.start + places[i] * size, size, scratch);

      if (!bytes)
         return false;
      places[i] = size == 1 ? bytes[0] : rubus_get_bytes(bytes, 2);
   }
   return true;
}

static inline void
unpack(const struct rubus_vertex_element *element, const uint8_t *bytes,
       float value[4])
{
   static const float missing[4] = {0, 0, 0, 1};

   memcpy(value, missing, sizeof(missing));
   if (element->format == PIPE_FORMAT_R32G32B32_FLOAT)
      memcpy(value, bytes, 3 * sizeof(float));
   else if (element->format == PIPE_FORMAT_R32G32_FLOAT)
      memcpy(value, bytes, 2 * sizeof(float));
   else
      util_format_unpack_rgba(element->format, value, bytes, 1);
}

static inline int64_t
find_offset(const struct rubus_pass *pass, const struct rubus_array *array,
            uint32_t index)
{
   if (likely(!pass->batch_vertices))
      return rubus_element_offset(pass, array, index);

   struct rubus_pass instance = *pass;
   instance.instance_id += index / pass->batch_vertices;
   return rubus_element_offset(&instance, array, index % pass->batch_vertices);
}

bool
rubus_fetch_attribute(struct rubus_context *ctx, const struct rubus_pass *pass,
                      unsigned attribute, unsigned count,
                      const uint32_t *indices, float (*values)[4])
{
   const struct rubus_array array = rubus_find_array(pass->state, attribute);
   struct rubus_resource *rsc = rubus_resource(array.buffer);
   const uint32_t size = array.element->size;
   struct rubus_extent extent = {UINT32_MAX, 0};
   uint32_t offsets[RUBUS_MAX_FETCHED];

   assert(count && count <= RUBUS_MAX_FETCHED);
   for (unsigned i = 0; i < count; i++) {
      const int64_t offset = find_offset(pass, &array, indices[i]);
      if (rubus_room_after(&array, offset) < 0)
         return false;

      offsets[i] = offset;
      extent.start = MIN2(extent.start, offsets[i]);
      extent.end = MAX2(extent.end, offsets[i] + size);
   }

   const uint8_t *cached =
      find_uploaded(ctx, pass->state, array.element->buffer, extent);
   if (!cached)
      cached = rubus_peek(rsc, extent);

   struct rubus_bo *bo = cached ? NULL : rubus_resource_acquire(ctx, rsc);
   for (unsigned i = 0; i < count; i++) {
      _Alignas(8) uint8_t scratch[16];

      /* A stride of zero gives every vertex the same element. */
      if (i && offsets[i] == offsets[i - 1]) {
         memcpy(values[i], values[i - 1], sizeof(values[i]));
         continue;
      }

      const uint8_t *bytes = read_bytes(cached, bo, offsets[i], size, scratch);
      if (!bytes)
         return false;
      unpack(array.element, bytes, values[i]);
   }
   return true;
}
