/*
 * SPDX-License-Identifier: MIT
 */

/* Finds a stage's uniforms where constant buffer 0 will not serve as it is, and
 * the memory of the uniform blocks that its shader loads from.
 *
 * Gallium tells a driver nothing when a bound buffer is written. So the
 * constants of a stage that reads blocks stay dirty.
 */

#include "draw/rubus_emitter.h"
#include "memory/rubus_mirror.h"

static uint32_t
bound_bytes(const struct pipe_constant_buffer *bound)
{
   if (bound->user_buffer)
      return bound->buffer_size;
   return bound->buffer && bound->buffer_offset < bound->buffer->width0
             ? MIN2(bound->buffer_size,
                    bound->buffer->width0 - bound->buffer_offset)
             : 0;
}

/* Bytes past the buffer's end are zero. On failure it sets the memory flag. */
static bool
copy_padded(struct rubus_context *ctx, const struct pipe_constant_buffer *bound,
            uint32_t start, uint32_t size, void *out)
{
   const uint32_t end = MIN2(start + size, bound_bytes(bound));
   const uint32_t held = end > start ? end - start : 0;

   if (held) {
      const uint32_t offset = bound->user_buffer ? 0 : bound->buffer_offset;
      const uint8_t *bytes =
         bound->user_buffer
            ?: rubus_buffer_extent(ctx, rubus_resource(bound->buffer),
                                   offset + start, offset + end);
      if (!bytes)
         return false;
      memcpy(out, bytes + offset + start, held);
   }
   memset((uint8_t *)out + held, 0, size - held);
   return true;
}

static uint32_t *
reserve_words(struct rubus_context *ctx, struct rubus_emitted_stage *stage,
              uint32_t words)
{
   if (words > stage->gathered_capacity) {
      free(stage->gathered);
      stage->gathered = rubus_calloc(ctx, (size_t)words * 4, "uniforms");
      stage->gathered_capacity = stage->gathered ? words : 0;
   }
   return stage->gathered;
}

const uint32_t *
rubus_find_constants(struct rubus_context *ctx, enum rubus_api_stage id,
                     const struct rubus_shader *shader, uint32_t words)
{
   const struct pipe_constant_buffer *bound = ctx->bound->stages[id].constants;
   const struct rubus_block_words *blocks = &shader->block_words;

   if (!blocks->num_runs && bound->user_buffer &&
       bound->buffer_size / 4 >= words)
      return bound->user_buffer;

   uint32_t *gathered = reserve_words(ctx, &ctx->emitter->stages[id],
                                      MAX3(words, blocks->end, 1));
   uint32_t place = blocks->num_runs ? blocks->start : words;
   if (!gathered || !copy_padded(ctx, bound, 0, 4 * place, gathered))
      return NULL;

   for (unsigned i = 0; i < blocks->num_runs; i++) {
      const struct rubus_block_run *run = &blocks->runs[i];

      if (!copy_padded(ctx, &bound[run->buffer], 4 * run->first, 4 * run->count,
                       gathered + place))
         return NULL;
      place += run->count;
      ctx->emitter->stays_dirty |= RUBUS_DIRTY_VS_CONSTANTS << id;
   }
   return gathered;
}

/* Linux refuses a job that could load from beyond a buffer, so a shader reads a
 * short one through a longer copy. On failure it sets the memory flag.
 */
static bool
refresh_padded_block(struct rubus_context *ctx,
                     const struct pipe_constant_buffer *bound, uint32_t size,
                     struct rubus_padded_block *padded)
{
   struct rubus_stream *stream = &ctx->allocator->stream;
   const uint32_t held = bound_bytes(bound);
   const uint32_t serial =
      held ? rubus_buffer_serial(rubus_resource(bound->buffer)) : 0;

   if (padded->bo && padded->size >= size && padded->source_serial == serial &&
       padded->source_offset == bound->buffer_offset &&
       padded->source_size == held)
      return true;

   uint32_t offset;
   void *map = rubus_stream_alloc(ctx, stream, size, &offset);
   if (!map || !copy_padded(ctx, bound, 0, size, map))
      return false;

   rubus_bo_unref(padded->bo);
   *padded = (struct rubus_padded_block){
      rubus_bo_ref(stream->bo), offset, size, serial,
      bound->buffer_offset,     held,
   };
   return true;
}

bool
rubus_use_uniform_blocks(struct rubus_context *ctx, enum rubus_api_stage id)
{
   struct rubus_job *job = ctx->emitter->job;
   struct rubus_emitted_stage *stage = &ctx->emitter->stages[id];
   const struct rubus_program *program = stage->program;

   u_foreach_bit(i, (program->buffers_used & RUBUS_BLOCK_BUFFERS) >>
                       RUBUS_BUFFER_BLOCK_0) {
      const struct pipe_constant_buffer *bound =
         &ctx->bound->stages[id].constants[1 + i];
      struct rubus_padded_block *padded = &stage->padded_blocks[i];
      struct rubus_bo *bo;
      uint32_t size = program->variant->block_bytes[i];

      if (program->coordinate)
         size = MAX2(size, program->coordinate->variant->block_bytes[i]);

      if (bound_bytes(bound) >= size) {
         bo = rubus_resource_acquire(ctx, rubus_resource(bound->buffer));
         stage->words.block_base_B[i] = bound->buffer_offset;
         job->frame.loads_buffers = true;
      } else if (refresh_padded_block(ctx, bound, size, padded)) {
         bo = padded->bo;
         stage->words.block_base_B[i] = padded->offset;
      } else {
         return false;
      }
      stage->buffer_indices[RUBUS_BUFFER_BLOCK_0 + i] =
         rubus_job_add_bo(job, bo);
   }
   ctx->emitter->stays_dirty |= RUBUS_DIRTY_VS_CONSTANTS << id;
   return true;
}

void
rubus_constants_fini(struct rubus_emitted_stage *stage)
{
   free(stage->gathered);
   for (unsigned i = 0; i < RUBUS_MAX_BLOCKS; i++)
      rubus_bo_unref(stage->padded_blocks[i].bo);
}
