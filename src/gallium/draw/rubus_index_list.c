/*
 * SPDX-License-Identifier: MIT
 */

/* Reads indices on the CPU. A resource's are read from its CPU copy, which
 * holds the same bytes that the GPU will see.
 */

#include "draw/rubus_index_list.h"

#include "draw/rubus_primitives.h"
#include "error/rubus_error.h"
#include "memory/rubus_mirror.h"
#include "rubus_cpu.h"
#include "util/u_prim.h"

/* So that sizes in bytes fit 32 bits. */
#define MAX_INDICES (1u << 26)

/* The indices in one vector. */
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

static ALWAYS_INLINE uint32_t
index_at(const uint8_t *in, size_t nth, size_t size)
{
   uint32_t index = 0;

   memcpy(&index, in + nth * size, size);
   return index;
}

/* The compiler makes these SSE2 or NEON registers where it may. */
typedef uint16_t shorts __attribute__((vector_size(2 * BLOCK), aligned(1)));

/* What each lane has seen. */
struct lanes {
   shorts min, max;
   shorts high_halves;
};

static ALWAYS_INLINE void
scan_block(struct lanes *lanes, const uint8_t *in, size_t first, size_t size,
           uint16_t *restrict narrow)
{
   const shorts *from = (const shorts *)(in + size * first);
   shorts block = from[0];

   if (size == 4) {
      lanes->high_halves |=
         __builtin_shufflevector(block, from[1], 1, 3, 5, 7, 9, 11, 13, 15);
      block =
         __builtin_shufflevector(block, from[1], 0, 2, 4, 6, 8, 10, 12, 14);
      *(shorts *)(narrow + first) = block;
   }
#pragma GCC unroll 8
   for (unsigned i = 0; i < BLOCK; i++) {
      lanes->min[i] = MIN2(lanes->min[i], block[i]);
      lanes->max[i] = MAX2(lanes->max[i], block[i]);
   }
}

/* For 16-bit indices, or 32-bit ones to narrow. If one of those does not fit,
 * the range ends at 65,535 or above.
 */
static ALWAYS_INLINE struct rubus_index_range
scan(bool has_vectors, const uint8_t *in, size_t count, size_t size,
     uint16_t *restrict narrow)
{
   struct rubus_index_range range = {UINT32_MAX, 0};

   if (count < BLOCK || !has_vectors) {
      for (size_t i = 0; i < count; i++) {
         const uint32_t index = index_at(in, i, size);

         range.min = MIN2(range.min, index);
         range.max = MAX2(range.max, index);
         if (size == 4)
            narrow[i] = index;
      }
      return range;
   }

   struct lanes lanes = {~(shorts){0}};

   /* The last block may overlap the one before it. */
   scan_block(&lanes, in, count - BLOCK, size, narrow);
   for (size_t done = 0; done < count - BLOCK; done += BLOCK)
      scan_block(&lanes, in, done, size, narrow);

   uint16_t min = UINT16_MAX, max = 0;
   lanes.max |= (shorts)(lanes.high_halves != 0);
   for (unsigned i = 0; i < BLOCK; i++) {
      min = MIN2(min, lanes.min[i]);
      max = MAX2(max, lanes.max[i]);
   }
   return (struct rubus_index_range){min, max};
}

static ALWAYS_INLINE void
scan_shorts_body(bool has_vectors, const uint8_t *in, size_t count,
                 struct rubus_index_range *range)
{
   *range = scan(has_vectors, in, count, 2, NULL);
}

RUBUS_VECTORISED(scan_shorts,
                 (const uint8_t *in, size_t count,
                  struct rubus_index_range *range),
                 in, count, range)

static ALWAYS_INLINE void
scan_and_narrow_body(bool has_vectors, const uint8_t *in, size_t count,
                     uint16_t *restrict narrow, struct rubus_index_range *range)
{
   *range = scan(has_vectors, in, count, 4, narrow);
}

RUBUS_VECTORISED(scan_and_narrow,
                 (const uint8_t *in, size_t count, uint16_t *restrict narrow,
                  struct rubus_index_range *range),
                 in, count, narrow, range)

static ALWAYS_INLINE struct rubus_index_range
scan_one_by_one(const struct rubus_pass *pass, const uint8_t *in, size_t size)
{
   const uint64_t skipped = pass->restarts ? pass->restart_index : UINT64_MAX;
   struct rubus_index_range range = {UINT32_MAX, 0};

   for (size_t i = 0; i < pass->count; i++) {
      const uint32_t index = index_at(in, i, size);

      if (index != skipped) {
         range.min = MIN2(range.min, index);
         range.max = MAX2(range.max, index);
      }
   }
   return range;
}

bool
rubus_scan_indices(struct rubus_context *ctx, const struct rubus_pass *pass,
                   struct rubus_index_range *range)
{
   const uint8_t *in = find_indices(ctx, pass);
   if (!in)
      return false;

   if (pass->index_size == 2) {
      scan_shorts(in, pass->count, range);
      if (unlikely(pass->restarts) && range->max >= pass->restart_index)
         *range = scan_one_by_one(pass, in, 2);
   } else {
      *range = pass->index_size == 1 ? scan_one_by_one(pass, in, 1)
                                     : scan_one_by_one(pass, in, 4);
   }
   return true;
}

bool
rubus_narrow_indices(const void *wide, size_t count, uint16_t *restrict narrow,
                     struct rubus_index_range *range)
{
   scan_and_narrow(wide, count, narrow, range);
   return range->max < UINT16_MAX;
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
