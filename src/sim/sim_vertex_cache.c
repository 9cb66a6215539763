/*
 * SPDX-License-Identifier: MIT
 */

/* Gathers vertices into batches, fetches their attributes and shades them. */

#include "sim_vertex_cache.h"

#include "util/macros.h"

#define NO_VERTEX UINT32_MAX

void
sim_vertex_cache_clear(struct sim_vertex_cache *cache)
{
   memset(cache->indices, 0xff, sizeof(cache->indices));
   cache->batch = 0;
   cache->filled = 0;
   cache->queued = 0;
}

static bool
is_cached(const struct sim_vertex_cache *cache, uint32_t index)
{
   return cache->indices[cache->slots[index & 0xff]] == index &&
          index != NO_VERTEX;
}

struct sim_primitive *
sim_vertex_cache_add(struct sim_vertex_cache *cache, const uint32_t *indices,
                     unsigned vertices)
{
   if (cache->queued == SIM_QUEUED_PRIMITIVES)
      return NULL;

   struct sim_primitive *primitive = &cache->queue[cache->queued];
   unsigned missing = 0, needed = 0;

   for (unsigned i = 0; i < vertices; i++) {
      primitive->indices[i] = indices[i];
      primitive->slots[i] = cache->slots[indices[i] & 0xff];
      if (!is_cached(cache, indices[i])) {
         missing |= 1 << i;
         needed++;
      }
   }
   if (cache->filled + needed > QPU_LANES)
      return NULL;

   for (unsigned i = 0; i < vertices; i++) {
      if (missing & 1 << i) {
         unsigned slot = cache->batch * QPU_LANES + cache->filled++;

         cache->indices[slot] = indices[i];
         cache->slots[indices[i] & 0xff] = slot;
         primitive->slots[i] = slot;
      }
   }
   primitive->clipped = 0;
   cache->queued++;
   return primitive;
}

/* Copies one attribute into a vertex's column, `offset` bytes down. */
static void
fetch_attribute(struct sim_core *core, uint32_t (*vpm)[QPU_LANES],
                unsigned lane, unsigned offset, uint32_t address,
                unsigned bytes)
{
   const uint8_t *data = sim_map(core, address, bytes);
   uint8_t copy[256];
   unsigned done = 0;

   if (!data) {
      sim_read(core, address, copy, bytes, "an attribute");
      data = copy;
   }
   if (offset % 4 == 0) {
      for (uint32_t(*row)[QPU_LANES] = &vpm[offset / 4]; done + 4 <= bytes;
           done += 4, row++)
         memcpy(&(*row)[lane], data + done, 4);
   }
   for (; done < bytes; done++)
      ((uint8_t *)&vpm[(offset + done) / 4][lane])[(offset + done) % 4] =
         data[done];
}

static void
fetch_attributes(struct sim_vertex_cache *cache, struct sim_core *core,
                 const struct sim_shader *shader,
                 const struct sim_vertex_batch *batch)
{
   const struct rubus_shader_record *record = &shader->record;
   const uint32_t *indices = &cache->indices[(size_t)cache->batch * QPU_LANES];
   unsigned mask =
      batch->coordinate ? record->cs_attribute_mask : record->vs_attribute_mask;

   for (unsigned i = 0; i < shader->attribute_count; i++) {
      const struct rubus_attribute_record *array = &shader->attributes[i];
      unsigned offset =
         batch->coordinate ? array->cs_vpm_offset : array->vs_vpm_offset;

      if (!(mask & 1 << i))
         continue;
      if (offset >= batch->input_rows * 4) {
         core->errstat |= RUBUS_ERRSTAT_VPMEWNA;
         sim_break_rule(core, "bad-attribute",
                        "array %u of the shader record at 0x%08x lies outside "
                        "the total size",
                        i, shader->address);
         continue;
      }

      /* Stock vc4 leaves no room for the components that it does not read. */
      unsigned bytes = MIN2(array->bytes, batch->input_rows * 4 - offset);
      core->counters.cycles +=
         DIV_ROUND_UP(bytes * cache->filled, SIM_BYTES_PER_CYCLE);
      for (unsigned lane = 0; lane < cache->filled; lane++)
         fetch_attribute(core, batch->attributes, lane, offset,
                         array->address + indices[lane] * array->stride, bytes);
   }
}

static void
poison_rows(uint32_t (*rows)[QPU_LANES], unsigned count)
{
   for (unsigned row = 0; row < count; row++) {
      for (unsigned lane = 0; lane < QPU_LANES; lane++)
         rows[row][lane] = SIM_POISON;
   }
}

static void
run_shader(const struct sim_vertex_cache *cache, struct sim_engine *engine,
           const struct sim_shader *shader, struct sim_vertex_batch *batch)
{
   struct rubus_sim_batch seen = {
      .stage = batch->coordinate ? RUBUS_SIM_STAGE_COORDINATE
                                 : RUBUS_SIM_STAGE_VERTEX,
      .shader_record = shader->address,
      .code = batch->code,
      .uniforms = batch->uniforms,
      .lanes = (1 << cache->filled) - 1,
      .indices = &cache->indices[(size_t)cache->batch * QPU_LANES],
   };

   if (engine->observer)
      sim_engine_observe_start(engine, &seen);
   sim_qpu_start_vertices(engine->qpu, batch);
   sim_engine_shade(engine);
   if (engine->observer)
      sim_engine_observe_end(engine, &seen);
}

void
sim_vertex_cache_shade(struct sim_vertex_cache *cache,
                       struct sim_engine *engine,
                       const struct sim_shader *shader, bool coordinate)
{
   const struct rubus_shader_record *record = &shader->record;

   if (!cache->filled)
      return;

   unsigned input_bytes =
      coordinate ? record->cs_attribute_bytes : record->vs_attribute_bytes;
   unsigned output_rows =
      SIM_ROW_POINT_SIZE + record->point_size +
      (coordinate ? SIM_COORD_ROW_SCREEN : record->fs_varying_count);
   uint32_t attributes[SIM_VPM_ROWS][QPU_LANES];
   struct sim_vertex_batch batch = {
      .code = coordinate ? record->cs_code : record->vs_code,
      .uniforms = coordinate ? record->cs_uniforms : record->vs_uniforms,
      .coordinate = coordinate,
      .attributes = attributes,
      .vpm = cache->vpm[cache->batch],
      .input_rows = DIV_ROUND_UP(input_bytes, 4),
   };

   poison_rows(attributes, batch.input_rows);
   poison_rows(batch.vpm, output_rows);
   fetch_attributes(cache, &engine->core, shader, &batch);
   run_shader(cache, engine, shader, &batch);

   uint64_t expected = UINT64_MAX >> (SIM_VPM_ROWS - output_rows);
   if (!engine->hung && (expected & ~batch.rows_written))
      sim_break_rule(&engine->core, "vertex-output-missing",
                     "the %s shader at 0x%08x leaves row %d unwritten",
                     coordinate ? "coordinate" : "vertex", batch.code,
                     __builtin_ctzll(expected & ~batch.rows_written));

   cache->batch = (cache->batch + 1) % SIM_CACHED_BATCHES;
   cache->filled = 0;
   memset(&cache->indices[(size_t)cache->batch * QPU_LANES], 0xff,
          QPU_LANES * sizeof(uint32_t));
}
