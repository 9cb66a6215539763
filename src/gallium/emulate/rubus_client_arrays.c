/*
 * SPDX-License-Identifier: MIT
 */

/* Most arrays are copied as they lie, and interleaved ones only once. An array
 * is *packed*, element by element, if it holds doubles, if its stride is too
 * long for the hardware, or if the draw uses few of the vertices in its range.
 */

#include "emulate/rubus_client_arrays.h"

#include <inttypes.h>

#include "emulate/rubus_emulation.h"
#include "emulate/rubus_emulator.h"
#include "memory/rubus_mirror.h"
#include "profile/rubus_perf.h"
#include "util/u_upload_mgr.h"

/* An array's vertex 0 must have an address in the upload buffer, even if it is
 * not uploaded. Where that would waste more than this, vertices are renumbered.
 */
#define MAX_LEAD_BYTES (32 << 10)

#define MAX_UPLOAD_BYTES INT32_MAX

/* The numbers of the elements that a draw reads from an array. */
struct elements {
   int64_t first;
   uint64_t count;
};

/* Client memory that one or more arrays lie in. */
struct span {
   uintptr_t start, end;
   uint32_t offset; /* of its copy */
};

struct plan {
   uint32_t copied, packed; /* masks of attributes */
   struct span spans[RUBUS_MAX_ATTRIBUTES];
   unsigned num_spans;
   uint8_t span_of[RUBUS_MAX_ATTRIBUTES];
   uint32_t widest; /* stride of the uploaded arrays that step by vertex */
   uint64_t bytes;
};

static inline bool
steps_by_vertex(const struct rubus_vertex_element *element)
{
   return element->stride && !element->divisor;
}

static inline struct elements
elements_read(const struct rubus_pass *pass,
              const struct rubus_vertex_element *element,
              struct elements vertices)
{
   if (likely(steps_by_vertex(element)))
      return vertices;
   return (struct elements){
      0, element->stride ? (uint64_t)pass->base_instance + 1 +
                              (pass->instance_count - 1) / element->divisor
                         : 1};
}

static inline uintptr_t
client_address(const struct rubus_draw_state *state,
               const struct rubus_vertex_element *element, int64_t number)
{
   const struct pipe_vertex_buffer *buffer =
      &state->vertex_buffers[element->buffer];

   return (uintptr_t)buffer->buffer.user + buffer->buffer_offset +
          element->offset + (uintptr_t)number * element->stride;
}

static inline const uint8_t *
client_bytes(uintptr_t address)
{
   return (const uint8_t *)address; /* NOLINT(performance-no-int-to-ptr) */
}

static inline bool
is_client_array(const struct rubus_draw_state *state,
                const struct rubus_vertex_element *element)
{
   return element->buffer < state->num_vertex_buffers &&
          state->vertex_buffers[element->buffer].is_user_buffer;
}

static inline unsigned
add_span(struct plan *plan, uintptr_t start, uintptr_t end)
{
   for (unsigned i = 0; i < plan->num_spans; i++) {
      struct span *span = &plan->spans[i];

      if (start <= span->end && end >= span->start) {
         span->start = MIN2(span->start, start);
         span->end = MAX2(span->end, end);
         return i;
      }
   }
   plan->spans[plan->num_spans] = (struct span){start, end};
   return plan->num_spans++;
}

/* With `listed`, the vertices are those that the indices name, in turn. */
static inline void
make_plan(struct plan *plan, const struct rubus_pass *pass,
          struct elements vertices, bool listed)
{
   const struct rubus_draw_state *state = pass->state;
   uint64_t packed_bytes = 0, most_bytes = 0;

   plan->copied = plan->packed = plan->num_spans = plan->widest = 0;
   for (unsigned i = 0; i < state->elements->count; i++) {
      const struct rubus_vertex_element *element =
         &state->elements->elements[i];
      const struct elements read = elements_read(pass, element, vertices);
      const bool is_client = is_client_array(state, element);
      uint32_t stride = element->stride;

      if (unlikely(state->elements->doubles >> i & 1 ||
                   (listed && steps_by_vertex(element)) ||
                   (is_client && stride > RUBUS_MAX_STRIDE))) {
         stride = align(element->size, 4);
         packed_bytes += read.count * stride;
         plan->packed |= 1 << i;
      } else if (is_client) {
         const uintptr_t start = client_address(state, element, read.first);
         const uint64_t bytes = (read.count - 1) * stride + element->size;

         most_bytes = MAX2(most_bytes, bytes);
         plan->span_of[i] = add_span(plan, start, start + (uintptr_t)bytes);
         plan->copied |= 1 << i;
      } else {
         continue;
      }
      if (steps_by_vertex(element))
         plan->widest = MAX2(plan->widest, stride);
   }

   /* A longer span may have wrapped round the address space. */
   if (most_bytes > MAX_UPLOAD_BYTES) {
      plan->bytes = most_bytes;
      return;
   }

   /* A copy keeps its place in a word, as a shader loads aligned ones faster.
    */
   plan->bytes = packed_bytes;
   for (unsigned i = 0; i < plan->num_spans; i++) {
      struct span *span = &plan->spans[i];

      plan->bytes = align64(plan->bytes, 4) + span->start % 4;
      span->offset = plan->bytes;
      plan->bytes += span->end - span->start;
   }
}

/* An element outside its buffer becomes zero. On failure it sets a flag. */
static ATTRIBUTE_NOINLINE bool
pack_array(struct rubus_context *ctx, const struct rubus_draw_state *state,
           unsigned attribute, struct elements read, const uint32_t *indices,
           uint8_t *out)
{
   const struct rubus_array array = rubus_find_array(state, attribute);
   const struct rubus_vertex_element *element = array.element;
   const bool doubles = state->elements->doubles >> attribute & 1;
   const bool is_client = is_client_array(state, element);
   const size_t step = align(element->size, 4);
   const uint8_t *data = NULL;

   RUBUS_WORK(COPY, ctx, NULL,
              "%s, so the CPU copies an attribute of %" PRIu64 " vertices",
              doubles   ? "the GPU lacks doubles"
              : indices ? "indices lie far apart in the program's memory"
                        : "a stride is too long",
              read.count);
   if (!is_client && array.buffer &&
       !(data = rubus_buffer_contents(ctx, rubus_resource(array.buffer))))
      return false;

   for (uint64_t i = 0; i < read.count; i++, out += step) {
      const int64_t number = read.first + (int64_t)(indices ? indices[i] : i);
      const int64_t offset = array.offset + number * element->stride;
      const uint8_t *from =
         is_client ? client_bytes(client_address(state, element, number))
         : rubus_room_after(&array, offset) >= (doubles ? element->size : 0)
            ? data + offset
            : NULL;

      if (!from) {
         memset(out, 0, element->size);
      } else if (!doubles) {
         memcpy(out, from, element->size);
      } else {
         for (size_t byte = 0; byte < element->size; byte += sizeof(float)) {
            double wide;

            memcpy(&wide, from + 2 * byte, sizeof(wide));
            memcpy(out + byte, &(float){(float)wide}, sizeof(float));
         }
      }
   }
   return true;
}

/* By how much to lower the vertices' numbers. It leaves the bias at zero if it
 * can, as a negative one may call for new indices.
 */
static inline int64_t
choose_shift(const struct rubus_pass *pass, int64_t first, uint32_t stride)
{
   if (likely(first * stride <= MAX_LEAD_BYTES) ||
       pass->state->shaders[RUBUS_VS]->info.reads_vertex_id)
      return 0;
   return pass->index_size && (first - pass->bias) * stride <= MAX_LEAD_BYTES
             ? pass->bias
             : first;
}

static ALWAYS_INLINE bool
upload(struct rubus_context *ctx, struct rubus_pass *pass,
       struct elements vertices, const uint32_t *indices)
{
   struct rubus_client_arrays *client = &ctx->emulator->client_arrays;
   struct rubus_uploaded_arrays *uploaded = &ctx->emitter->uploaded;
   const struct rubus_draw_state *state = pass->state;
   struct plan plan;

   make_plan(&plan, pass, vertices, indices);
   if (!plan.bytes)
      return true;

   const int64_t shift = indices
                            ? vertices.first
                            : choose_shift(pass, vertices.first, plan.widest);
   const uint64_t lead = MAX2(vertices.first - shift, 0) * plan.widest;
   uint32_t base = 0;
   uint8_t *map = NULL;

   if (lead + plan.bytes <= MAX_UPLOAD_BYTES)
      u_upload_alloc(ctx->base.stream_uploader, lead, plan.bytes, 4, &base,
                     &client->upload, (void **)&map);
   if (!map) {
      rubus_report_failed_upload(ctx, lead + plan.bytes);
      return false;
   }

   for (unsigned i = 0; i < plan.num_spans; i++) {
      const struct span *span = &plan.spans[i];
      memcpy(map + span->offset, client_bytes(span->start),
             span->end - span->start);
   }

   uint32_t packed_bytes = 0;
   for (unsigned i = 0; i < state->elements->count; i++) {
      const struct rubus_vertex_element *from = &state->elements->elements[i];
      struct rubus_vertex_element *to = &client->elements.elements[i];
      const int64_t lowered = steps_by_vertex(from) ? shift : 0;
      struct pipe_resource *buffer = client->upload;
      struct rubus_upload_source source = {0};
      int64_t offset;

      *to = *from;
      if (plan.copied >> i & 1) {
         const struct span *span = &plan.spans[plan.span_of[i]];

         source = (struct rubus_upload_source){client_bytes(span->start),
                                               base + span->offset,
                                               span->end - span->start};
         offset =
            (int64_t)source.offset +
            (intptr_t)(client_address(state, from, lowered) - span->start);
      } else if (unlikely(plan.packed >> i & 1)) {
         const struct elements read = elements_read(pass, from, vertices);
         const uint32_t step = align(from->size, 4);

         if (!pack_array(ctx, state, i, read,
                         steps_by_vertex(from) ? indices : NULL,
                         map + packed_bytes))
            return false;
         to->stride = from->stride ? step : 0;
         offset = base + packed_bytes - (read.first - lowered) * step;
         packed_bytes += read.count * step;
      } else {
         const struct rubus_array array = rubus_find_array(state, i);

         buffer = array.buffer;
         offset = array.offset + lowered * from->stride;
      }

      to->buffer = i;
      to->offset = 0;
      uploaded->sources[i] = source;
      uploaded->buffers[i] = (struct pipe_vertex_buffer){
         .buffer.resource = offset <= INT32_MAX ? buffer : NULL,
         .buffer_offset = offset};
   }
   u_upload_unmap(ctx->base.stream_uploader);

   client->elements.count = state->elements->count;
   client->state = *state;
   client->state.elements = &client->elements;
   client->state.vertex_buffers = uploaded->buffers;
   client->state.num_vertex_buffers = state->elements->count;
   pass->state = &client->state;
   if (pass->index_size)
      pass->bias -= shift;
   else
      pass->start -= shift;
   return true;
}

static ATTRIBUTE_NOINLINE bool
upload_listed(struct rubus_context *ctx, struct rubus_pass *pass)
{
   struct rubus_index_list list;

   if (!rubus_index_list_read(ctx, pass, &list))
      return false;

   const bool uploaded = upload(
      ctx, pass, (struct elements){pass->bias, list.count}, list.indices);

   pass->index_size = pass->start = 0;
   pass->bias = 0;
   free(list.memory);
   return uploaded;
}

bool
rubus_upload_client_arrays(struct rubus_context *ctx, struct rubus_pass *pass,
                           struct rubus_index_range range)
{
   const struct elements vertices = {pass->bias + range.min,
                                     (uint64_t)range.max - range.min + 1};

   if (unlikely(vertices.count > 8 * (uint64_t)pass->count + 64) &&
       !pass->restarts && !pass->state->shaders[RUBUS_VS]->info.reads_vertex_id)
      return upload_listed(ctx, pass);
   return upload(ctx, pass, vertices, NULL);
}
