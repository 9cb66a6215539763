/*
 * SPDX-License-Identifier: MIT
 */

/* The hardware has no instancing. A large instance takes a shader record of its
 * own. For small ones that would cost more than the vertices do, so a batch of
 * them is drawn as one list. The vertex shader then divides each index into an
 * instance and a vertex, and loads its attributes.
 */

#include "draw/rubus_draw.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_primitives.h"
#include "emulate/rubus_emulation.h"
#include "memory/rubus_allocator.h"

/* A batch needs another variant of the shader, which a few would not repay. */
#define MIN_BATCHED_INSTANCES 4
/* Of one instance: its indices, and the vertices between the least and the
 * largest of them.
 */
#define MAX_BATCHED_INDICES  96
#define MAX_BATCHED_VERTICES 256

static bool
suits_batches(const struct rubus_pass *pass)
{
   return pass->instance_count >= MIN_BATCHED_INSTANCES &&
          pass->count <= MAX_BATCHED_INDICES && !rubus_reorders(pass);
}

/* Whether the arrays hold all that the batches read. Those with a divisor must
 * step with every instance, or with none.
 */
static bool
arrays_suit_batches(const struct rubus_pass *first)
{
   struct rubus_pass last = *first;

   last.instance_id += first->instance_count - 1;
   u_foreach_bit(i, first->state->shaders[RUBUS_VS]->info.attributes_read) {
      const struct rubus_array array = rubus_find_array(first->state, i);
      const uint32_t divisor = array.element->divisor;

      if ((divisor > 1 && divisor <= last.instance_id) ||
          rubus_element_offset(first, &array, 0) < 0 ||
          rubus_room_after(&array,
                           rubus_element_offset(&last, &array,
                                                first->batch_vertices - 1)) < 0)
         return false;
   }
   return first->bias >= 0;
}

/* Writes the list once for each instance of a batch. On success batch holds a
 * reference to the buffer.
 */
static bool
write_indices(struct rubus_context *ctx, struct rubus_pass *batch,
              const struct rubus_index_list *list, uint32_t least,
              uint32_t instances)
{
   struct rubus_stream *stream = &ctx->allocator->stream;
   uint32_t offset;
   uint16_t *out =
      rubus_stream_alloc(ctx, stream, 2 * instances * list->count, &offset);
   if (!out)
      return false;

   for (uint32_t n = 0; n < instances; n++) {
      for (uint32_t i = 0; i < list->count; i++)
         *out++ = list->indices[i] - least + n * batch->batch_vertices;
   }
   batch->index_size = 2;
   batch->index_source = RUBUS_INDICES_IN_BO;
   batch->indices.bo = rubus_bo_ref(stream->bo);
   batch->start = offset / 2;
   return true;
}

/* Takes one instance's list. Returns false if it does not suit batches. */
static bool
draw_batches(struct rubus_context *ctx, const struct rubus_emulation *rest,
             const struct rubus_pass *pass, const struct rubus_index_list *list)
{
   const struct rubus_index_span span =
      rubus_narrow_span(list->indices, list->count, list->count);
   struct rubus_pass batch = {
      .state = pass->state,
      .mode = list->mode,
      .bias = pass->bias + span.min,
      .instance_count = pass->instance_count,
      .base_instance = pass->base_instance,
      .batch_vertices = span.max - span.min + 1,
   };

   if (!span.count || batch.batch_vertices > MAX_BATCHED_VERTICES ||
       !arrays_suit_batches(&batch))
      return false;

   const uint32_t most =
      MIN2(RUBUS_MAX_VERTICES / MAX2(batch.batch_vertices, list->count),
           pass->instance_count);
   if ((pass->index_size || pass->mode != list->mode) &&
       !write_indices(ctx, &batch, list, span.min, most))
      return true;

   batch.instance_count = 1;
   for (uint32_t left = pass->instance_count;
        left && !ctx->emitter->too_large;) {
      const uint32_t instances = MIN2(left, most);

      batch.count = instances * list->count;
      batch.max_index = instances * batch.batch_vertices - 1;
      rubus_pass_down(ctx, rest, &batch, RUBUS_DIRTY_ARRAYS);
      batch.instance_id += instances;
      left -= instances;
   }
   rubus_bo_unref(batch.indices.bo);

   /* A shader that does not fit stops the first batch, and may fit unbatched.
    */
   const bool fitted = !ctx->emitter->too_large;
   ctx->emitter->too_large = 0;
   return fitted;
}

void
rubus_draw_instances(struct rubus_context *ctx,
                     const struct rubus_emulation *rest,
                     const struct rubus_pass *pass)
{
   if (suits_batches(pass)) {
      struct rubus_index_list list;
      if (!rubus_index_list_read(ctx, pass, &list))
         return;

      rubus_index_list_decompose(&list, pass, false);
      const bool done = !list.count || draw_batches(ctx, rest, pass, &list);
      free(list.memory);
      if (done)
         return;
   }

   struct rubus_pass one = *pass;
   one.instance_count = 1;
   for (; one.instance_id < pass->instance_count && !ctx->emitter->too_large;
        one.instance_id++)
      rubus_pass_down(ctx, rest, &one, RUBUS_DIRTY_INSTANCE);
}
