/*
 * SPDX-License-Identifier: MIT
 */

/* The hardware fetches eight arrays, and tells a shader neither its vertex nor
 * its instance. So one array, the hidden index, can hold 0, 1, 2 and so on.
 * From that the shader finds gl_VertexID, and loads the attributes that get no
 * array.
 *
 * A load is clamped to its buffer, so the kernel accepts it for any index.
 */

#include "draw/rubus_emitter.h"
#include "memory/rubus_allocator.h"

#define INDEX_BYTES (2 * (RUBUS_MAX_VERTICES + 1))

static uint16_t
loaded_attributes(const struct rubus_pass *pass)
{
   const struct rubus_shader *vs = &pass->state->shaders[RUBUS_VS]->info;
   return pass->batch_vertices ? vs->attributes_read : vs->attributes_loaded;
}

struct rubus_loads_key
rubus_find_loads_key(const struct rubus_pass *pass)
{
   struct rubus_loads_key key = {.batched = pass->batch_vertices != 0,
                                 .listed_ids = pass->lists_ids};

   u_foreach_bit(i, loaded_attributes(pass)) {
      const struct rubus_array array = rubus_find_array(pass->state, i);

      if ((array.offset | array.element->stride) & 3)
         key.unaligned |= 1 << i;
      if (key.batched && array.element->divisor)
         key.per_instance |= 1 << i;
   }
   return key;
}

struct rubus_bo *
rubus_hidden_index(struct rubus_context *ctx)
{
   if (ctx->emitter->hidden_index)
      return ctx->emitter->hidden_index;

   struct rubus_bo *bo = rubus_memory_alloc(ctx, INDEX_BYTES, "vertex numbers");
   uint16_t *map =
      bo ? (void *)rubus_memory_pin(ctx, bo, RUBUS_PIN_WRITE) : NULL;
   if (!map) {
      rubus_bo_unref(bo);
      return NULL;
   }

   for (uint32_t i = 0; i <= RUBUS_MAX_VERTICES; i++)
      map[i] = i;
   rubus_bo_unpin(bo, RUBUS_PIN_WRITE);
   return ctx->emitter->hidden_index = bo;
}

uint32_t
rubus_use_loaded_arrays(struct rubus_context *ctx,
                        const struct rubus_pass *pass)
{
   struct rubus_emitter *emitter = ctx->emitter;
   struct rubus_emitted_stage *stage = &emitter->stages[RUBUS_VS];
   const uint32_t unaligned = stage->program->key.vs.unaligned;
   uint32_t limit = RUBUS_MAX_VERTICES + 1;

   stage->words.vertex_id_base = pass->bias;
   stage->words.batch_vertices = pass->batch_vertices;
   stage->words.inverse_batch_vertices =
      1.0f / (float)MAX2(pass->batch_vertices, 1);

   u_foreach_bit(i, loaded_attributes(pass)) {
      const struct rubus_array array = rubus_find_array(pass->state, i);
      const struct rubus_vertex_element *element = array.element;
      const int64_t offset = rubus_element_offset(pass, &array, 0);
      const int64_t room = rubus_room_after(&array, offset);
      if (room < 0)
         return 0;

      /* A batch has been checked, and no other divisor steps within one. */
      const uint32_t stride =
         element->divisor <= (pass->batch_vertices != 0) ? element->stride : 0;
      if (stride && !pass->batch_vertices)
         limit = MIN2(limit, (uint32_t)room / stride + 1);

      const uint32_t base = offset & ~3u;
      stage->words.arrays[i] = (struct rubus_array_words){
         .base_B = base,
         .skew_B = offset & 3,
         .stride_B = stride,
         .limit_B = align(array.buffer->width0, 4) - base -
                    (unaligned >> i & 1 ? 4 : align(element->size, 4)),
      };
      stage->buffer_indices[RUBUS_BUFFER_ARRAY_0 + i] = rubus_job_add_bo(
         emitter->job,
         rubus_resource_acquire(ctx, rubus_resource(array.buffer)));
      emitter->job->frame.loads_buffers = true;

      /* Another offset alone may call for another key. */
      emitter->stays_dirty |= RUBUS_DIRTY_VERTEX_ELEMENTS;
   }
   return limit;
}
