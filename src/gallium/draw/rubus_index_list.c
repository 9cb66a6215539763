/*
 * SPDX-License-Identifier: MIT
 */

/* Reads indices on the CPU. A resource's are read from its CPU copy, which
 * holds the same bytes that the GPU will see.
 */

#include "draw/rubus_index_list.h"

#include "base/rubus_cpu.h"
#include "draw/rubus_primitives.h"
#include "error/rubus_error.h"
#include "memory/rubus_mirror.h"
#include "util/u_prim.h"

/* So that sizes in bytes fit 32 bits. */
#define MAX_INDICES (1u << 26)

/* At -O2, compilers vectorise only loops of a fixed length. */
#define BLOCK 8

/* The first of the application's indices, or NULL. */
static const uint8_t *
find_indices(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   const uint32_t size = pass->index_size;
   const uint8_t *indices =
      pass->index_source == RUBUS_INDICES_IN_HEAP
         ? pass->indices.heap
         : rubus_buffer_extent(ctx, rubus_resource(pass->indices.resource),
                               pass->start * size,
                               (pass->start + pass->count) * size);

   return indices ? indices + (size_t)pass->start * size : NULL;
}

static ALWAYS_INLINE uint16_t
largest_index_body(const uint8_t *in, size_t count, size_t size)
{
   uint16_t largest[BLOCK] = {0}, block[BLOCK];
   size_t done = 0;

   for (; size == 2 && done + BLOCK <= count; done += BLOCK) {
      memcpy(block, in + 2 * done, sizeof(block));
      for (unsigned i = 0; i < BLOCK; i++)
         largest[i] = MAX2(largest[i], block[i]);
   }

   uint16_t max = 0;
   for (unsigned i = 0; i < BLOCK; i++)
      max = MAX2(max, largest[i]);
   for (; done < count; done++) {
      const uint16_t index =
         size == 1 ? in[done] : rubus_get_bytes(in + 2 * done, 2);
      max = MAX2(max, index);
   }
   return max;
}

RUBUS_VECTORISED(uint16_t, largest_index,
                 (const uint8_t *in, size_t count, size_t size),
                 (in, count, size))

bool
rubus_scan_max_index(struct rubus_context *ctx, const struct rubus_pass *pass,
                     uint32_t *out)
{
   const uint8_t *in = find_indices(ctx, pass);

   *out = largest_index(in, in ? pass->count : 0, pass->index_size);
   return in;
}

/* Returns every bit that some index has. */
static ALWAYS_INLINE uint32_t
copy_low_halves_body(const uint8_t *in, size_t count, uint16_t *restrict narrow)
{
   uint32_t bits[BLOCK] = {0}, block[BLOCK], all = 0;
   size_t done = 0;

   for (; done + BLOCK <= count; done += BLOCK) {
      memcpy(block, in + 4 * done, sizeof(block));
      for (unsigned i = 0; i < BLOCK; i++) {
         bits[i] |= block[i];
         narrow[done + i] = block[i];
      }
   }
   for (unsigned i = 0; i < BLOCK; i++)
      all |= bits[i];
   for (; done < count; done++) {
      memcpy(block, in + 4 * done, 4);
      all |= block[0];
      narrow[done] = block[0];
   }
   return all;
}

RUBUS_VECTORISED(uint32_t, copy_low_halves,
                 (const uint8_t *in, size_t count, uint16_t *restrict narrow),
                 (in, count, narrow))

bool
rubus_narrow_indices(const void *wide, size_t count, uint16_t *restrict narrow)
{
   return copy_low_halves(wide, count, narrow) <= UINT16_MAX / 2;
}

bool
rubus_index_list_read(struct rubus_context *ctx, const struct rubus_pass *pass,
                      struct rubus_index_list *list)
{
   const size_t count = pass->count, size = pass->index_size;
   uint32_t *out = count <= MAX_INDICES
                      ? malloc(count * (1 + RUBUS_LIST_GROWTH) * sizeof(*out))
                      : NULL;
   const bool own = size && pass->index_source == RUBUS_INDICES_IN_BO;

   if (!out || (own && !rubus_bo_read(pass->indices.bo, pass->start * size,
                                      count * size, out + count))) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no memory to convert %zu indices", count);
      free(out);
      return false;
   }

   const uint8_t *in = own    ? (const uint8_t *)(out + count)
                       : size ? find_indices(ctx, pass)
                              : NULL;
   if (size && !in) {
      free(out);
      return false;
   }

   if (size == 4) {
      memcpy(out, in, count * 4);
   } else {
      for (size_t i = 0; i < count; i++) {
         out[i] = !in         ? pass->start + i
                  : size == 1 ? in[i]
                              : rubus_get_bytes(in + 2 * i, 2);
      }
   }

   *list = (struct rubus_index_list){out, out, count, pass->mode};
   for (size_t i = 0; pass->restarts && i < count; i++)
      list->restarts |= out[i] == pass->restart_index;
   return true;
}

void
rubus_index_list_decompose(struct rubus_index_list *list,
                           const struct rubus_pass *pass, bool reorder)
{
   list->indices = list->memory + list->count;
   list->count =
      list->restarts
         ? rubus_decompose_restarted(list->mode, reorder, pass->restart_index,
                                     list->memory, list->count, list->indices)
         : rubus_decompose(list->mode, reorder, list->memory, list->count,
                           list->indices);
   list->mode = u_reduced_prim(list->mode);
}

struct rubus_pass
rubus_one_primitive(const struct rubus_pass *pass,
                    const struct rubus_index_list *list, uint32_t first,
                    uint16_t narrow[3])
{
   const uint32_t *indices = list->indices + first;
   const unsigned count = mesa_vertices_per_prim(list->mode);
   const struct rubus_index_span span =
      rubus_narrow_span(indices, count, count);
   struct rubus_pass primitive = *pass;

   primitive.mode = list->mode;
   primitive.start = 0;
   primitive.count = count;

   /* The hardware takes 16-bit indices. Any others are gathered later. */
   for (unsigned i = 0; i < span.count; i++)
      narrow[i] = indices[i] - span.min;
   primitive.bias += span.count ? span.min : 0;
   primitive.index_source = RUBUS_INDICES_IN_HEAP;
   primitive.index_size = span.count ? sizeof(*narrow) : sizeof(*indices);
   primitive.indices.heap = span.count ? (const void *)narrow : indices;
   return primitive;
}
