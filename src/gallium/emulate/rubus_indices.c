/*
 * SPDX-License-Identifier: MIT
 */

/* Draws through 16-bit indices of the driver's own: for 32-bit indices,
 * primitive restart, quads and polygons, long fans and loops, and a provoking
 * vertex that comes first.
 *
 * A conversion is kept once it is asked for a second time, so indices that
 * change on every frame hold no memory.
 */

#include "base/rubus_error.h"
#include "draw/rubus_draw.h"
#include "emulate/rubus_primitives.h"
#include "util/u_prim.h"

#define CACHE_SETS 1024
#define CACHE_WAYS 4
/* Past this much GPU memory, the cache starts again. */
#define CACHE_BYTES (8u << 20)

/* So that sizes in bytes fit 32 bits. */
#define MAX_INDICES (1u << 26)

struct plan {
   struct rubus_bo *bo;
   uint32_t run_count;
   struct rubus_index_run runs[];
};

struct entry_key {
   uint32_t serial; /* the index buffer's write_serial */
   uint32_t start, count;
   uint32_t kind; /* never zero */
   uint32_t restart;
};

struct entry {
   struct entry_key key;
   uint32_t max_index;
   struct plan *plan;
};

struct rubus_index_cache {
   struct rubus_stream stream;
   uint32_t bytes, next_victim;
   struct entry entries[CACHE_SETS][CACHE_WAYS];
};

static void
free_plan(struct plan *plan)
{
   if (plan)
      rubus_bo_unref(plan->bo);
   free(plan);
}

static void
drop_plans(struct rubus_index_cache *cache)
{
   for (unsigned i = 0; cache->bytes && i < CACHE_SETS * CACHE_WAYS; i++) {
      struct entry *entry = &cache->entries[i / CACHE_WAYS][i % CACHE_WAYS];
      free_plan(entry->plan);
      entry->plan = NULL;
   }
   rubus_stream_finish(&cache->stream);
   cache->bytes = 0;
}

void
rubus_index_cache_finish(struct rubus_context *ctx)
{
   if (ctx->index_cache)
      drop_plans(ctx->index_cache);
   free(ctx->index_cache);
   ctx->index_cache = NULL;
}

static inline struct entry *
cache_set(struct rubus_index_cache *cache, const struct entry_key *key)
{
   uint32_t hash = (key->serial * 0x85ebca6bu + key->start) * 0x9e3779b1u +
                   key->count * 0xc2b2ae35u;
   return cache->entries[hash / (UINT32_MAX / CACHE_SETS + 1)];
}

static inline struct entry *
find_entry(struct rubus_context *ctx, const struct entry_key *key)
{
   if (!ctx->index_cache)
      return NULL;

   struct entry *set = cache_set(ctx->index_cache, key);
   for (unsigned way = 0; way < CACHE_WAYS; way++) {
      if (memcmp(&set[way].key, key, sizeof(*key)) == 0)
         return &set[way];
   }
   return NULL;
}

/* Without heap memory, draws do without the cache. */
static void
add_entry(struct rubus_context *ctx, const struct entry_key *key,
          uint32_t max_index)
{
   if (!ctx->index_cache && !RUBUS_DBG(NOINDEXCACHE))
      ctx->index_cache = calloc(1, sizeof(*ctx->index_cache));
   if (!ctx->index_cache)
      return;

   struct entry *set = cache_set(ctx->index_cache, key);
   unsigned way = 0;
   while (way < CACHE_WAYS && set[way].key.kind)
      way++;
   if (way == CACHE_WAYS)
      way = ctx->index_cache->next_victim++ % CACHE_WAYS;

   free_plan(set[way].plan);
   set[way] = (struct entry){*key, max_index};
}

static const void *
source_indices(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   const struct pipe_draw_info *info = draw->info;
   const uint8_t *indices =
      info->has_user_indices
         ? info->index.user
         : rubus_buffer_extent(ctx, rubus_resource(info->index.resource),
                               draw->start * info->index_size,
                               (draw->start + draw->count) * info->index_size);

   return indices ? indices + (size_t)draw->start * info->index_size : NULL;
}

static uint32_t
scan_indices(const void *indices, uint32_t size, uint32_t count)
{
   uint16_t max = 0;

   for (uint32_t i = 0; size == 1 && i < count; i++)
      max = MAX2(max, ((const uint8_t *)indices)[i]);
   for (uint32_t i = 0; size == 2 && i < count; i++) {
      uint16_t index =
         rubus_get_bytes((const uint8_t *)indices + 2 * (size_t)i, 2);
      max = MAX2(max, index);
   }
   return max;
}

bool
rubus_max_index(struct rubus_context *ctx, const struct rubus_draw *draw,
                uint32_t *max)
{
   const struct pipe_draw_info *info = draw->info;
   struct entry_key key = {0, draw->start, draw->count, info->index_size};

   if (!info->has_user_indices) {
      key.serial = rubus_buffer_serial(rubus_resource(info->index.resource));
      const struct entry *entry = find_entry(ctx, &key);
      if (likely(entry)) {
         *max = entry->max_index;
         return true;
      }
   }

   const void *indices = source_indices(ctx, draw);
   if (!indices)
      return false;

   *max = scan_indices(indices, info->index_size, draw->count);
   if (!info->has_user_indices)
      add_entry(ctx, &key, *max);
   return true;
}

/* A draw's vertices as 32-bit numbers. */
struct list {
   uint32_t *memory, *indices;
   uint32_t count;
   enum mesa_prim mode;
   bool restarts;
};

static bool
read_list(struct rubus_context *ctx, const struct rubus_draw *draw,
          struct list *list)
{
   const struct pipe_draw_info *info = draw->info;
   const uint8_t *in = info->index_size ? source_indices(ctx, draw) : NULL;
   size_t count = draw->count;

   *list = (struct list){.count = count, .mode = info->mode};
   if (info->index_size && !in)
      return false;

   if (count <= MAX_INDICES)
      list->memory = malloc(count * (1 + RUBUS_LIST_GROWTH) * sizeof(uint32_t));
   if (!list->memory) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to convert %zu indices", count);
      return false;
   }

   uint32_t *out = list->indices = list->memory;
   if (info->index_size == 4) {
      memcpy(out, in, count * 4);
   } else {
      for (size_t i = 0; i < count; i++) {
         out[i] = !in                     ? i
                  : info->index_size == 1 ? in[i]
                                          : rubus_get_bytes(in + 2 * i, 2);
      }
   }

   for (size_t i = 0; in && info->primitive_restart && i < count; i++)
      list->restarts |= out[i] == info->restart_index;
   return true;
}

static bool
provokes_first(const struct rubus_context *ctx)
{
   return !rubus_is_native(ctx, MESA_PRIM_TRIANGLES, 3);
}

static void
decompose(const struct rubus_context *ctx, const struct rubus_draw *draw,
          struct list *list)
{
   uint32_t *out = list->memory + list->count;

   if (list->indices != list->memory)
      return;
   list->count = list->restarts
                    ? rubus_decompose_restarted(list->mode, provokes_first(ctx),
                                                draw->info->restart_index,
                                                list->memory, list->count, out)
                    : rubus_decompose(list->mode, provokes_first(ctx),
                                      list->memory, list->count, out);
   list->indices = out;
   list->mode = u_reduced_prim(list->mode);
}

/* Returns how many runs the list needs, or zero if gathering its vertices is
 * the better way.
 */
static uint32_t
count_runs(const struct list *list, uint32_t group)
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

static struct plan *
make_plan(struct rubus_context *ctx, struct rubus_stream *stream,
          const struct list *list, uint32_t group, uint32_t run_count,
          bool rebase)
{
   uint32_t offset;
   uint16_t *out = rubus_stream_alloc(ctx, stream, 2 * list->count, &offset);
   struct plan *plan =
      out ? rubus_state_alloc(&ctx->base,
                              sizeof(*plan) + run_count * sizeof(plan->runs[0]),
                              "converted indices")
          : NULL;
   if (!plan)
      return NULL;

   plan->bo = rubus_bo_ref(stream->bo);
   for (uint32_t done = 0; plan->run_count < run_count;) {
      const uint32_t *in = list->indices + done;
      struct rubus_index_span span =
         rubus_narrow_span(in, list->count - done, group);

      /* Draws with the same bias can share a shader record. */
      uint32_t base = rebase || span.max >= UINT16_MAX ? span.min : 0;
      for (uint32_t i = 0; i < span.count; i++)
         out[done + i] = in[i] - base;

      plan->runs[plan->run_count++] = (struct rubus_index_run){
         .bias = base,
         .offset = offset + 2 * done,
         .count = span.count,
         .max_index = span.max - base,
         .mode = list->mode,
         .index_size = 2,
      };
      done += span.count;
   }
   return plan;
}

/* Draws a plan's runs up to the first that is out of range. Returns how many
 * indices that left, counted from the end.
 */
static uint32_t
draw_plan(struct rubus_context *ctx, const struct plan *plan, int64_t bias)
{
   uint32_t left = 0;

   for (uint32_t i = 0; i < plan->run_count; i++) {
      struct rubus_index_run run = plan->runs[i];
      run.bias += bias;
      if (left || !rubus_draw_run(ctx, plan->bo, &run))
         left += run.count;
   }
   return left;
}

/* Converts the list, which it may decompose. *plan stays NULL for a list that
 * is to be gathered.
 */
static bool
convert(struct rubus_context *ctx, const struct rubus_draw *draw,
        struct rubus_stream *stream, struct list *list, struct plan **plan)
{
   uint32_t group = list->count, runs = 0;

   /* A strip stays a strip where it can. */
   if (!list->restarts && rubus_is_native(ctx, list->mode, list->count) &&
       u_trim_pipe_prim(list->mode, &group) && group == list->count)
      runs = count_runs(list, group);
   if (!runs) {
      decompose(ctx, draw, list);
      group = mesa_vertices_per_prim(list->mode);
      runs = count_runs(list, group);
   }
   if (runs)
      *plan = make_plan(ctx, stream, list, group, runs, draw->bias < 0);
   return !runs || *plan;
}

static struct entry_key
plan_key(const struct rubus_context *ctx, const struct rubus_draw *draw)
{
   const struct pipe_draw_info *info = draw->info;
   struct entry_key key = {
      .count = draw->count,
      .kind = 1 << 4 | provokes_first(ctx) << 5 | (draw->bias < 0) << 6 |
              info->mode << 8,
   };

   if (info->index_size) {
      key.serial = rubus_buffer_serial(rubus_resource(info->index.resource));
      key.start = draw->start;
      key.kind |= info->index_size | info->primitive_restart << 7;
      key.restart = info->primitive_restart ? info->restart_index : 0;
   }
   return key;
}

/* Gives the plan to the cache, unless a blit in the draw took its entry. */
static void
keep_plan(struct rubus_context *ctx, const struct entry_key *key,
          struct plan *plan)
{
   struct entry *entry = find_entry(ctx, key);

   if (entry && !entry->plan)
      entry->plan = plan;
   else
      free_plan(plan);
}

static const char *
missing_feature(const struct rubus_context *ctx, const struct rubus_draw *draw)
{
   const struct pipe_draw_info *info = draw->info;

   if (info->mode > MESA_PRIM_TRIANGLE_FAN)
      return "quads and polygons";
   if (info->index_size == 4)
      return "32-bit indices";
   if (info->index_size && info->primitive_restart)
      return "primitive restart";
   return provokes_first(ctx) ? "flat shading from the first vertex"
                              : "the range for this draw";
}

void
rubus_draw_rewritten(struct rubus_context *ctx, const struct rubus_draw *draw)
{
   const struct pipe_draw_info *info = draw->info;
   bool cacheable = !info->index_size || !info->has_user_indices;
   struct entry_key key =
      cacheable ? plan_key(ctx, draw) : (struct entry_key){0};
   struct entry *entry = cacheable ? find_entry(ctx, &key) : NULL;
   int64_t bias = info->index_size ? draw->bias : (int64_t)draw->start;
   struct rubus_stream *stream = &ctx->stream;
   struct plan *plan = NULL;
   struct list list = {0};

   if (entry) {
      /* It is this draw's until the end, whatever becomes of the entry. */
      plan = entry->plan;
      entry->plan = NULL;
   } else if (cacheable) {
      add_entry(ctx, &key, 0);
   }

   if (!plan) {
      struct rubus_index_cache *cache = ctx->index_cache;

      RUBUS_WORK(
         CONVERSION, ctx,
         cacheable && info->index_size ? rubus_resource(info->index.resource)
                                       : NULL,
         "the GPU lacks %s, so the CPU writes indices for %u vertices%s",
         missing_feature(ctx, draw), draw->count,
         cacheable && info->index_size ? " from" : "");
      if (entry) {
         if (cache->bytes > CACHE_BYTES)
            drop_plans(cache);
         stream = &cache->stream;
      }
      if (!read_list(ctx, draw, &list) ||
          !convert(ctx, draw, stream, &list, &plan)) {
         free(list.memory);
         return;
      }
      if (entry && plan)
         cache->bytes += 2 * list.count;
   }

   uint32_t left = plan ? draw_plan(ctx, plan, bias) : list.count;
   if (left && (list.memory || read_list(ctx, draw, &list))) {
      decompose(ctx, draw, &list);
      /* A plan of one run may not count as the decomposed list does. */
      if (!plan || plan->run_count == 1)
         left = list.count;
      rubus_draw_gathered(ctx, list.mode, bias,
                          list.indices + list.count - left, left);
   }

   if (entry)
      keep_plan(ctx, &key, plan);
   else
      free_plan(plan);
   free(list.memory);
}

bool
rubus_run_to_list(struct rubus_context *ctx, struct rubus_bo **indices,
                  struct rubus_index_run *run)
{
   const uint32_t bytes = *indices ? run->count * run->index_size : 0;
   void *copy = bytes ? malloc(bytes) : NULL;
   const struct pipe_draw_info info = {
      .mode = run->mode,
      .index_size = run->index_size,
      .has_user_indices = true,
      .index.user = copy,
   };
   const struct rubus_draw draw = {&info, 0, run->count};
   const uint32_t first = *indices ? 0 : run->offset;
   struct list list;
   uint32_t offset;

   RUBUS_WORK(CONVERSION, ctx, NULL,
              "a fan or a loop must span jobs, so the CPU writes indices for "
              "%u vertices",
              run->count);
   bool read =
      !bytes || (copy && rubus_bo_read(*indices, run->offset, bytes, copy));
   if (!read)
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY, "cannot read a draw's indices");
   read = read && read_list(ctx, &draw, &list);
   free(copy);
   if (!read)
      return false;
   decompose(ctx, &draw, &list);

   uint16_t *out =
      rubus_stream_alloc(ctx, &ctx->stream, 2 * list.count, &offset);
   if (out) {
      for (uint32_t i = 0; i < list.count; i++)
         out[i] = first + list.indices[i];
      *run = (struct rubus_index_run){
         .bias = run->bias,
         .offset = offset,
         .count = list.count,
         .max_index = *indices ? run->max_index : first + run->count - 1,
         .mode = list.mode,
         .index_size = 2,
      };
      rubus_bo_unref(*indices);
      *indices = rubus_bo_ref(ctx->stream.bo);
   }
   free(list.memory);
   return out;
}
