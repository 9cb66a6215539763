/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the bytes of a buffer that a job reads, by walking its lists. Each
 * buffer remembers how far it has walked, so no packet is read twice for it.
 */

#include "job/rubus_reads.h"

#include "job/rubus_job_walk.h"
#include "job/rubus_jobs.h"
#include "memory/rubus_allocator.h"
#include "memory/rubus_mirror.h"
#include "util/bitset.h"

/* A longer range only widens `wide`, so that each draw costs little to note. */
#define MAX_MARKED_BYTES 4096

/* With more indices, a draw counts as reading from vertex 0 on. */
#define MAX_SCANNED_INDICES 768

/* Reading this much of a job's list costs less than any new buffer. */
#define CHEAP_LIST_BYTES 1024

struct rubus_reads {
   /* How far this job has been read, for this memory of the buffer. */
   uint32_t job_serial;
   const struct rubus_bo *bo;
   struct rubus_job_cursor cursor;

   struct rubus_extent all, wide;
   /* The kernel checks the job against a buffer of at least this size. */
   uint32_t checked_bytes;
   BITSET_WORD words[]; /* one bit for four bytes */
};

static void
forget(struct rubus_reads *reads)
{
   const size_t first = BITSET_BITWORD(reads->all.start / 4);
   const size_t end = BITSET_WORDS(DIV_ROUND_UP(reads->all.end, 4));

   memset(&reads->words[first], 0, (end - first) * sizeof(BITSET_WORD));
   reads->all = reads->wide = (struct rubus_extent){0};
   reads->checked_bytes = 0;
}

static void
note_extent(struct rubus_reads *reads, struct rubus_extent extent)
{
   rubus_extent_add(&reads->all, extent);
   reads->checked_bytes = MAX2(reads->checked_bytes, extent.end);
   if (extent.end - extent.start > MAX_MARKED_BYTES)
      rubus_extent_add(&reads->wide, extent);
   else
      BITSET_SET_RANGE(reads->words, extent.start / 4, (extent.end - 1) / 4);
}

/* A draw fetches vertices `first` to `last`, and says that none is beyond
 * `limit`.
 */
struct vertices {
   uint32_t first, last, limit;
};

/* The packet's maximum is often just the largest number that an index holds. */
static void
narrow_by_indices(struct rubus_bo *bo, struct rubus_extent extent,
                  uint32_t size, struct vertices *vertices)
{
   uint8_t indices[2 * MAX_SCANNED_INDICES];
   const uint32_t bytes = extent.end - extent.start;
   if (bytes / size > MAX_SCANNED_INDICES ||
       !rubus_bo_read(bo, extent.start, bytes, indices))
      return;

   uint32_t first = UINT32_MAX, last = 0;
   for (uint32_t i = 0; i < bytes; i += size) {
      const uint32_t index = rubus_get_bytes(indices + i, size);
      first = MIN2(first, index);
      last = MAX2(last, index);
   }
   vertices->last = MIN2(last, vertices->limit);
   vertices->first = MIN2(first, vertices->last);
}

static uint32_t
arrays_in_buffer(const struct rubus_reads *reads, const struct rubus_job *job)
{
   const uint32_t *indices =
      rubus_cursor_record(job, &reads->cursor) + RUBUS_RECORD_SHADERS;
   uint32_t arrays = 0;

   for (unsigned i = 0; i < reads->cursor.arrays; i++)
      arrays |= (uint32_t)(job->bos[indices[i]] == reads->bo) << i;
   return arrays;
}

static void
note_packet(struct rubus_reads *reads, const struct rubus_job *job,
            const uint8_t *packet)
{
   const bool is_record = *packet == RUBUS_PACKET_GL_SHADER_STATE;
   if (!is_record && *packet != RUBUS_PACKET_ARRAY_PRIMITIVES &&
       *packet != RUBUS_PACKET_INDEXED_PRIMITIVES)
      return;

   const uint32_t arrays = arrays_in_buffer(reads, job);
   struct vertices vertices = {0};

   if (*packet == RUBUS_PACKET_ARRAY_PRIMITIVES) {
      const struct rubus_array_primitives draw =
         rubus_unpack_array_primitives(packet);
      const uint32_t last = draw.first + draw.count - 1;

      vertices = (struct vertices){draw.first, last, last};
   } else if (!is_record) {
      const struct rubus_indexed_primitives draw =
         rubus_unpack_indexed_primitives(packet);
      const uint32_t size = draw.index_type == RUBUS_INDEX_TYPE_U16 ? 2 : 1;
      const struct rubus_extent extent = {draw.address,
                                          draw.address + draw.count * size};
      struct rubus_bo *indices = job->bos[reads->cursor.index_buffer];

      if (indices == reads->bo)
         note_extent(reads, extent);
      vertices = (struct vertices){0, draw.max_index, draw.max_index};
      if (arrays)
         narrow_by_indices(indices, extent, size, &vertices);
   }

   u_foreach_bit(i, arrays) {
      const struct rubus_attribute_record array =
         rubus_cursor_array(job, &reads->cursor, i);
      const uint32_t end = array.address + array.bytes;

      reads->checked_bytes =
         MAX2(reads->checked_bytes, end + vertices.limit * array.stride);
      if (!is_record)
         note_extent(reads, (struct rubus_extent){
                               array.address + vertices.first * array.stride,
                               end + vertices.last * array.stride});
   }
}

/* Leaves the job with a copy of what it reads, and not the buffer itself. */
static bool
detach(struct rubus_context *ctx, struct rubus_resource *rsc,
       struct rubus_job *job)
{
   struct rubus_reads *reads = rsc->reads;
   struct rubus_bo *copy =
      rubus_resource_copy_bo(ctx, rsc, reads->checked_bytes, reads->all, false);
   const bool replaced = copy && rubus_job_replace_bo(job, rsc->bo, copy);

   if (replaced) {
      ctx->allocator->copied_bytes += reads->all.end - reads->all.start;
      ctx->allocator->orphaned_bytes += copy->size;
      rubus_storage_replaced(ctx, rsc);
      forget(reads);
   }
   rubus_bo_unref(copy);
   return replaced;
}

static struct rubus_job *
only_user(struct rubus_context *ctx, struct rubus_bo *bo)
{
   uint32_t index;

   if (bo->references != 2 || rubus_bo_wait(bo, true, 0))
      return NULL;
   u_foreach_bit(i, ctx->jobs->open) {
      rubus_foreach_job(job, &ctx->jobs->groups[i]) {
         if (rubus_job_find_bo(job, bo, &index))
            return job;
      }
   }
   return NULL;
}

bool
rubus_reads_make_way(struct rubus_context *ctx, struct rubus_resource *rsc,
                     struct rubus_extent extent, uint32_t max_copied_bytes)
{
   /* The lists do not say which bytes a shader's loads read. */
   struct rubus_job *job = only_user(ctx, rsc->bo);
   if (!job || job->frame.loads_buffers)
      return false;

   if (!rsc->reads) {
      const size_t words = BITSET_WORDS(DIV_ROUND_UP(rsc->layout.size, 4));
      rsc->reads = calloc(1, sizeof(*rsc->reads) + words * sizeof(BITSET_WORD));
      if (!rsc->reads)
         return false;
   }

   struct rubus_reads *reads = rsc->reads;
   if (reads->job_serial != job->frame.serial || reads->bo != rsc->bo) {
      forget(reads);
      reads->job_serial = job->frame.serial;
      reads->bo = rsc->bo;
      reads->cursor = (struct rubus_job_cursor){0};
   }

   /* For a small buffer, new memory costs less than a long walk. */
   if (rubus_list_size(&job->bin) - reads->cursor.bin >
       MAX2(rsc->layout.size / 4, CHEAP_LIST_BYTES))
      return false;

   for (const uint8_t *packet;
        (packet = rubus_job_next_packet(job, &reads->cursor));)
      note_packet(reads, job, packet);

   const bool hits =
      rubus_extents_overlap(extent, reads->wide) ||
      (rubus_extents_overlap(extent, reads->all) &&
       BITSET_TEST_RANGE(reads->words, extent.start / 4, (extent.end - 1) / 4));
   return !hits || (reads->all.end - reads->all.start <= max_copied_bytes &&
                    detach(ctx, rsc, job));
}

void
rubus_reads_restart(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   struct rubus_reads *reads = rsc->reads;
   if (!reads)
      return;

   forget(reads);
   reads->bo = NULL;
   if (ctx->jobs->current) {
      const struct rubus_job *job = ctx->jobs->current->members;

      reads->bo = rsc->bo;
      reads->job_serial = job->frame.serial;
      reads->cursor = (struct rubus_job_cursor){
         rubus_list_size(&job->bin), rubus_list_size(&job->records),
         rubus_list_size(&job->uniforms),
         .index_buffer = job->frame.index_buffer};
   }
}
