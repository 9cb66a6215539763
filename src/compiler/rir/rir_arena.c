/* SPDX-License-Identifier: MIT */

/* All of a compile's memory is a stack of chunks, so that a failure anywhere
 * can unwind to rir_compile() and leak nothing.
 */

#include <stdalign.h>
#include <stdarg.h>
#include <stdlib.h>

#include "rir/rir.h"

#define CHUNK_SIZE_B ((size_t)60 * 1024)

struct rir_chunk {
   struct rir_chunk *older;
   size_t size_B;
   alignas(8) char data[];
};

void
rir_fail(struct rir_shader *s, enum rir_status status, const char *format, ...)
{
   va_list args;
   va_start(args, format);
   vsnprintf(s->failure->message, s->failure->message_size_B, format, args);
   va_end(args);

   s->failure->status = status;
   longjmp(s->failure->unwind, 1);
}

void *
rir_alloc(struct rir_shader *s, size_t count, size_t size)
{
   size_t size_B;
   if (__builtin_mul_overflow(count, size, &size_B) || size_B > INT32_MAX)
      rir_fail(s, RIR_OUT_OF_MEMORY, "the shader is too large to compile");
   size_B = (size_B + 7) & ~(size_t)7;

   if (!s->chunk || size_B > s->chunk->size_B - s->chunk_used_B) {
      size_t chunk_B = MAX2(size_B, CHUNK_SIZE_B);
      struct rir_chunk *chunk = malloc(sizeof(*chunk) + chunk_B);
      if (!chunk)
         rir_fail(s, RIR_OUT_OF_MEMORY, "out of memory while compiling");

      chunk->older = s->chunk;
      chunk->size_B = chunk_B;
      s->chunk = chunk;
      s->chunk_used_B = 0;
   }

   void *memory = s->chunk->data + s->chunk_used_B;
   s->chunk_used_B += size_B;
   return memset(memory, 0, size_B);
}

void *
rir_grow(struct rir_shader *s, const void *old, size_t old_count, size_t count,
         size_t size)
{
   void *memory = rir_alloc(s, count, size);
   if (old_count)
      memcpy(memory, old, old_count * size);
   return memory;
}

struct rir_mark
rir_arena_mark(const struct rir_shader *s)
{
   return (struct rir_mark){s->chunk, s->chunk_used_B};
}

void
rir_arena_release(struct rir_shader *s, struct rir_mark mark)
{
   while (s->chunk != mark.chunk) {
      struct rir_chunk *older = s->chunk->older;
      free(s->chunk);
      s->chunk = older;
   }
   s->chunk_used_B = mark.used_B;
}
