/*
 * SPDX-License-Identifier: MIT
 */

/* Draws through 16-bit indices of the driver's own: for 32-bit indices,
 * primitive restart, a negative bias, quads and polygons, long fans and loops,
 * a provoking vertex that comes first, and many ranges joined into one list.
 *
 * A conversion is kept only once it is asked for a second time, so indices that
 * change on every frame hold no memory.
 */

#include "draw/rubus_draw.h"
#include "draw/rubus_index_cache.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_primitives.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_merge.h"
#include "error/rubus_error.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"
#include "util/u_prim.h"

/* Past this much GPU memory, the kept conversions are dropped. */
#define CACHE_BYTES (8u << 20)

/* Returns how many runs of whole groups the list needs. Zero if its indices lie
 * so far apart that gathering the vertices is the better way.
 */
static uint32_t
count_runs(const struct rubus_index_list *list, uint32_t group)
{
   uint32_t runs = 0;

   for (uint32_t done = 0; done < list->count; runs++) {
      uint32_t count =
         rubus_narrow_span(list->indices + done, list->count - done, group)
            .count;
      if (!count || runs > 16 + list->count / 256)
         return 0;
      done += count;
   }
   return runs;
}

static struct rubus_converted_indices *
write_runs(struct rubus_context *ctx, struct rubus_stream *stream,
           const struct rubus_index_list *list, uint32_t group,
           uint32_t run_count, bool rebase)
{
   uint32_t offset;
   uint16_t *out = rubus_stream_alloc(ctx, stream, 2 * list->count, &offset);
   struct rubus_converted_indices *converted =
      out ? rubus_calloc(
               ctx, sizeof(*converted) + run_count * sizeof(converted->runs[0]),
               "converted indices")
          : NULL;
   if (!converted)
      return NULL;

   converted->bo = rubus_bo_ref(stream->bo);
   converted->mode = list->mode;
   for (uint32_t done = 0; converted->run_count < run_count;) {
      const uint32_t *in = list->indices + done;
      struct rubus_index_span span =
         rubus_narrow_span(in, list->count - done, group);

      /* Draws with the same bias can share a shader record. */
      uint32_t base = rebase || span.max >= UINT16_MAX ? span.min : 0;
      for (uint32_t i = 0; i < span.count; i++)
         out[done + i] = in[i] - base;

      converted->runs[converted->run_count++] = (struct rubus_converted_run){
         offset / 2 + done, span.count, base, span.max - base};
      done += span.count;
   }
   return converted;
}

static const char *
missing_feature(const struct rubus_pass *pass)
{
   return pass->mode > MESA_PRIM_TRIANGLE_FAN ? "quads and polygons"
          : pass->index_size == 4             ? "32-bit indices"
          : pass->restarts                    ? "primitive restart"
          : rubus_reorders(pass) ? "flat shading from the first vertex"
                                 : "the range for this draw";
}

/* Returns NULL with a list that is not empty if the vertices must be gathered.
 */
static struct rubus_converted_indices *
convert(struct rubus_context *ctx, const struct rubus_pass *pass,
        struct rubus_stream *stream, struct rubus_index_list *list)
{
   const bool in_buffer =
      pass->index_size && pass->index_source == RUBUS_INDICES_IN_RESOURCE;

   RUBUS_WORK(CONVERSION, ctx,
              in_buffer ? rubus_resource(pass->indices.resource) : NULL,
              RUBUS_CONVERTED, missing_feature(pass), pass->count,
              in_buffer ? " from" : "");
   if (!rubus_index_list_read(ctx, pass, list))
      return NULL;

   /* A strip stays a strip if it fits in one run. */
   uint32_t group = list->count, runs = 0;
   if (!list->restarts && rubus_hardware_has_mode(pass) &&
       u_trim_pipe_prim(list->mode, &group) && group == list->count)
      runs = count_runs(list, group);
   if (!runs) {
      rubus_index_list_decompose(list, pass, rubus_reorders(pass));
      group = mesa_vertices_per_prim(list->mode);
      runs = count_runs(list, group);
   }
   if (!runs)
      return NULL;

   struct rubus_converted_indices *converted =
      write_runs(ctx, stream, list, group, runs, pass->bias < 0);
   if (!converted)
      list->count = 0;
   return converted;
}

/* The entry for a conversion that has been asked for before, or NULL. */
static struct rubus_index_entry *
find_entry(struct rubus_context *ctx, const struct rubus_pass *pass,
           unsigned joined_ranges)
{
   if (pass->index_size && pass->index_source != RUBUS_INDICES_IN_RESOURCE)
      return NULL;

   const struct rubus_index_key key = {
      .serial = pass->index_size
                   ? rubus_buffer_serial(rubus_resource(pass->indices.resource))
                   : 0,
      .start = pass->start,
      .count = pass->count,
      .kind = pass->index_size | 1 << 4 | rubus_reorders(pass) << 5 |
              (pass->bias < 0) << 6 | pass->restarts << 7 | pass->mode << 8,
      .restart = pass->restarts ? pass->restart_index : joined_ranges,
   };
   struct rubus_index_entry *entry =
      rubus_index_cache_find(ctx->emitter->index_cache, &key);

   if (!entry)
      rubus_index_cache_add(&ctx->emitter->index_cache, &key);
   return entry;
}

static struct rubus_stream *
kept_stream(struct rubus_index_cache *cache)
{
   if (cache->bytes > CACHE_BYTES)
      rubus_index_cache_drop_conversions(cache);
   return &cache->stream;
}

static void
take_run(struct rubus_pass *pass, int64_t bias,
         const struct rubus_converted_indices *converted, uint32_t i)
{
   pass->mode = converted->mode;
   pass->index_size = 2;
   pass->index_source = RUBUS_INDICES_IN_BO;
   pass->indices.bo = converted->bo;
   pass->start = converted->runs[i].start;
   pass->count = converted->runs[i].count;
   pass->max_index = converted->runs[i].max_index;
   pass->bias = bias + converted->runs[i].bias;
}

void
rubus_convert_indices(struct rubus_context *ctx,
                      const struct rubus_emulation *rest,
                      const struct rubus_pass *original)
{
   struct rubus_pass pass = *original;
   struct rubus_index_list list = {0};

   /* Without indices, all draws of one length then share a conversion. */
   if (!pass.index_size) {
      pass.bias += pass.start;
      pass.start = 0;
   }

   struct rubus_index_entry *entry = find_entry(ctx, &pass, 0);
   struct rubus_index_cache *cache = ctx->emitter->index_cache;

   if (entry && !entry->converted) {
      entry->converted = convert(ctx, &pass, kept_stream(cache), &list);
      cache->bytes += entry->converted ? 2 * list.count : 0;
   }

   struct rubus_converted_indices *converted =
      entry ? entry->converted
            : convert(ctx, &pass, &ctx->allocator->stream, &list);
   const int64_t bias = pass.bias;

   pass.restarts = false;
   if (converted) {
      for (uint32_t i = 0; i < converted->run_count; i++) {
         take_run(&pass, bias, converted, i);
         rubus_pass_down(ctx, rest, &pass, 0);
      }
   } else if (list.count) {
      pass.mode = list.mode;
      pass.index_size = 4;
      pass.index_source = RUBUS_INDICES_IN_HEAP;
      pass.indices.heap = list.indices;
      pass.start = 0;
      pass.count = list.count;
      rubus_pass_down(ctx, rest, &pass, 0);
   }

   if (!entry)
      rubus_converted_indices_free(converted);
   free(list.memory);
}

static inline struct rubus_joined_range
range_at(const struct rubus_ranges *ranges, unsigned i)
{
   return (struct rubus_joined_range){ranges->at[i].start, ranges->at[i].count,
                                      ranges->modes[i * ranges->modes_vary]};
}

/* Returns false if it has set a flag. The list stays empty if it would be too
 * long to keep.
 */
static bool
read_ranges(struct rubus_context *ctx, struct rubus_pass pass,
            const struct rubus_ranges *ranges, struct rubus_index_list *all)
{
   uint64_t room = 0;

   for (unsigned i = 0; i < ranges->count; i++)
      room += (uint64_t)RUBUS_LIST_GROWTH * ranges->at[i].count;
   if (!room || 2 * room > CACHE_BYTES)
      return true;

   all->mode = u_reduced_prim(pass.mode);
   all->indices = all->memory =
      rubus_calloc(ctx, room * sizeof(uint32_t), "converted indices");

   for (unsigned i = 0; all->memory && i < ranges->count; i++) {
      const struct rubus_joined_range range = range_at(ranges, i);
      struct rubus_index_list list;

      pass.start = range.start;
      pass.count = range.count;
      if (!(pass.count = rubus_indices_held(&pass)))
         continue;
      if (!rubus_index_list_read(ctx, &pass, &list))
         return false;

      all->count += rubus_decompose(range.mode, false, list.indices, list.count,
                                    all->indices + all->count);
      free(list.memory);
   }
   return all->memory;
}

/* Returns false if it has set a flag. */
static bool
join(struct rubus_context *ctx, const struct rubus_pass *first,
     const struct rubus_ranges *ranges, struct rubus_index_entry *entry)
{
   struct rubus_index_cache *cache = ctx->emitter->index_cache;
   struct rubus_index_list all = {0};

   RUBUS_WORK(CONVERSION, ctx, rubus_resource(first->indices.resource),
              "the CPU joins %u ranges of indices from", ranges->count);

   bool fine = read_ranges(ctx, *first, ranges, &all);
   const uint32_t runs = fine && all.count
                            ? count_runs(&all, mesa_vertices_per_prim(all.mode))
                            : 0;
   struct rubus_joined_range *kept =
      runs ? malloc(ranges->count * sizeof(*kept)) : NULL;

   entry->stays_apart = fine && !kept;
   if (kept) {
      entry->converted =
         write_runs(ctx, kept_stream(cache), &all,
                    mesa_vertices_per_prim(all.mode), runs, false);
      fine = entry->converted;
   }
   if (entry->converted) {
      for (unsigned i = 0; i < ranges->count; i++)
         kept[i] = range_at(ranges, i);
      entry->converted->ranges = kept;
      cache->bytes += 2 * all.count;
   } else {
      free(kept);
   }
   free(all.memory);
   return fine;
}

/* The key holds only the first range, and how many there are. */
static bool
joins(const struct rubus_converted_indices *converted,
      const struct rubus_ranges *ranges)
{
   uint32_t differences = 0;

   for (unsigned i = 0; i < ranges->count; i++) {
      const struct rubus_joined_range range = range_at(ranges, i);
      const struct rubus_joined_range *kept = &converted->ranges[i];

      differences |= (range.start ^ kept->start) | (range.count ^ kept->count) |
                     (range.mode ^ kept->mode);
   }
   return !differences;
}

bool
rubus_draw_joined(struct rubus_context *ctx, const struct rubus_pass *first,
                  const struct rubus_ranges *ranges)
{
   struct rubus_index_entry *entry = find_entry(ctx, first, ranges->count);

   if (!entry || entry->stays_apart)
      return false;
   if (!entry->converted && !join(ctx, first, ranges, entry))
      return true;

   const struct rubus_converted_indices *converted = entry->converted;
   if (!converted || !joins(converted, ranges))
      return false;

   for (uint32_t i = 0; i < converted->run_count; i++) {
      struct rubus_pass pass = *first;

      take_run(&pass, first->bias, converted, i);
      if (!rubus_draw_native(ctx, &pass))
         rubus_emulate(ctx, &pass);
   }
   return true;
}
