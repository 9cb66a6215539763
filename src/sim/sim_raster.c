/*
 * SPDX-License-Identifier: MIT
 */

/* Walks a primitive's quads within one tile, and shades them four at a time. */

#include "sim_raster.h"

#include "sim_observe.h"
#include "sim_setup.h"
#include "util/macros.h"

/* Beyond this an edge's value cannot change sign within a tile. */
#define EDGE_LIMIT (1 << 30)

static const quad_int quad_x = {0, 1, 0, 1}, quad_y = {0, 0, 1, 1};

/* In sixteenths of a pixel. */
static const struct sim_point pixel_centre[] = {{8, 8}};
static const struct sim_point sample_positions[] = {
   {6, 2}, {14, 6}, {2, 10}, {10, 14}};

/* One primitive on its way through one tile. */
struct walk {
   struct sim_setup setup;
   struct sim_shape shape;
   const struct sim_varying *varyings; /* NULL until a quad needs them */
   float origin_x, origin_y;           /* the pixel whose centre is corner 0 */
   double z_steps[4];                  /* within a quad */
   bool early_z;
   unsigned valid_quads, dropped_quads;
   uint64_t deadline;
};

void
sim_raster_init(struct sim_raster *raster, struct sim_engine *engine,
                const struct sim_state *state, struct sim_tile_buffer *buffer)
{
   raster->fragments = (struct sim_fragments){
      .batch.tile = &sim_tile_buffer_access,
      .buffer = buffer,
      .config = &state->config,
      .core = &engine->core,
   };
   raster->engine = engine;
   raster->state = state;
}

void
sim_raster_start_tile(struct sim_raster *raster, struct sim_box tile)
{
   raster->tile = tile;
   raster->tile_start_time = sim_engine_time(raster->engine);
   sim_scoreboard_clear(&raster->scoreboard);
}

static void
charge_scoreboard(struct sim_raster *raster, uint64_t start_time)
{
   struct sim_qpu_counters *counters = raster->engine->qpu_counters;
   const uint32_t wait = sim_scoreboard_wait(
      &raster->scoreboard, &raster->fragments, raster->batch_samples,
      (start_time - raster->tile_start_time) / RUBUS_QPU_COUNT);

   counters->cycles[SIM_STAGE_FRAGMENT] += wait;
   counters->scoreboard_stall_cycles += wait;
}

void
sim_raster_flush(struct sim_raster *raster)
{
   struct sim_fragments *fragments = &raster->fragments;
   struct sim_fragment_batch *batch = &fragments->batch;
   const struct rubus_shader_record *record = &raster->state->shader.record;

   if (batch->quads && !raster->engine->hung) {
      for (size_t quad = batch->quads; quad < SIM_QUADS; quad++) {
         quad_store(&batch->ms_flags[4 * quad], quad_splat(0));
         batch->varyings[quad] = batch->varyings[0];
      }
      batch->code = record->fs_code;
      batch->uniforms = record->fs_uniforms;
      batch->threaded = !record->fs_single_threaded;
      fragments->stencil[0].enabled = fragments->stencil[1].enabled = false;

      const uint64_t start_time = sim_engine_time(raster->engine);
      if (raster->engine->observer) {
         sim_observe_fragments(raster->engine, fragments,
                               raster->state->shader.address);
      } else {
         sim_qpu_start_fragments(raster->engine->qpu, batch);
         sim_engine_shade(raster->engine);
      }
      if (!raster->engine->hung)
         charge_scoreboard(raster, start_time);
   }
   batch->quads = 0;
}

/* Two quads of one batch would both read a pixel before either wrote it. */
static bool
overlaps_batch(const struct sim_fragments *fragments, unsigned place,
               quad_uint flags)
{
   for (size_t quad = 0; quad < fragments->batch.quads; quad++) {
      if (fragments->places[quad] == place &&
          quad_signs(
             (quad_load(&fragments->batch.ms_flags[4 * quad]) & flags) != 0))
         return true;
   }
   return false;
}

static inline quad_int
quad_depths(const struct walk *walk, double z)
{
#ifdef __SSE2__
   typedef double pair __attribute__((vector_size(16)));
   const pair least = {0, 0}, most = {SIM_Z_MAX, SIM_Z_MAX};
   pair upper = z + (pair){walk->z_steps[0], walk->z_steps[1]};
   pair lower = z + (pair){walk->z_steps[2], walk->z_steps[3]};

   upper = __builtin_ia32_minpd(__builtin_ia32_maxpd(upper, least), most);
   lower = __builtin_ia32_minpd(__builtin_ia32_maxpd(lower, least), most);
   return __builtin_shufflevector((quad_int)__builtin_ia32_cvttpd2dq(upper),
                                  (quad_int)__builtin_ia32_cvttpd2dq(lower), 0,
                                  1, 4, 5);
#else
   quad_int depths;

   for (unsigned i = 0; i < 4; i++) {
      double value = z + walk->z_steps[i];
      depths[i] = value > 0 ? (int32_t)MIN2(value, SIM_Z_MAX) : 0;
   }
   return depths;
#endif
}

static inline bool
fails_early_z(const struct sim_tile_buffer *buffer, unsigned place, quad_int z,
              quad_uint flags)
{
   int32_t far = buffer->far_z[place];
   quad_int hidden = buffer->mode.early_z_greater ? z < far : z > far;

   return quad_signs(hidden | (flags == 0)) == 15;
}

/* Returns false if the engine has hung. */
static ALWAYS_INLINE bool
emit_quad(struct sim_raster *raster, struct walk *walk, int32_t x, int32_t y,
          unsigned place, quad_uint flags)
{
   struct sim_fragments *fragments = &raster->fragments;
   struct sim_fragment_batch *batch = &fragments->batch;
   const struct sim_setup *setup = &walk->setup;
   float from_x = (float)x - walk->origin_x, from_y = (float)y - walk->origin_y;
   quad_int z =
      quad_depths(walk, setup->z + setup->z_dy * from_y + setup->z_dx * from_x);

   walk->valid_quads++;
   fragments->core->counters.cycles += SIM_CYCLES_PER_QUAD;
   if (walk->early_z && fails_early_z(fragments->buffer, place, z, flags)) {
      walk->dropped_quads++;
      return true;
   }
   if (walk->valid_quads - walk->dropped_quads < SIM_QUADS &&
       overlaps_batch(fragments, place, flags))
      sim_raster_flush(raster);
   if (!walk->varyings) {
      struct sim_varying *varyings =
         raster->varyings[raster->next_varyings++ % SIM_QUADS];

      batch->varying_count = sim_setup_varyings(setup, raster->state, varyings);
      walk->varyings = varyings;
   }

   size_t quad = batch->quads++;
   quad_float dx = from_x + (quad_float){0, 1, 0, 1},
              dy = from_y + (quad_float){0, 0, 1, 1};
   quad_float w = 1 / (setup->inverse_w +
                       (setup->inverse_w_dx * dx + setup->inverse_w_dy * dy));

   quad_store(&batch->x[4 * quad], (quad_uint)(x + quad_x));
   quad_store(&batch->y[4 * quad], (quad_uint)(y + quad_y));
   quad_store(&batch->z[4 * quad], (quad_uint)z);
   quad_store(&batch->w[4 * quad], (quad_uint)w);
   quad_store(&batch->dx[4 * quad], (quad_uint)dx);
   quad_store(&batch->dy[4 * quad], (quad_uint)dy);
   quad_store(&batch->ms_flags[4 * quad], flags);
   batch->varyings[quad] = walk->varyings;
   batch->reverse[quad] = walk->shape.reverse;
   fragments->places[quad] = place;
   raster->batch_samples[quad] = sim_scoreboard_samples(flags);

   if (quad + 1 < SIM_QUADS)
      return true;
   sim_raster_flush(raster);
   return !raster->engine->hung;
}

static ALWAYS_INLINE void
walk_quads(struct sim_raster *raster, struct walk *walk,
           const struct sim_point *positions, unsigned samples)
{
   const struct sim_box box = walk->shape.box;
   const struct sim_tile_buffer *buffer = raster->fragments.buffer;
   const int32_t left = box.left & ~1, top = box.top & ~1;
   const unsigned place_step = sim_tile_samples(buffer);
   quad_int row[SIM_SHAPE_EDGES], step_x[SIM_SHAPE_EDGES];
   int32_t step_y[SIM_SHAPE_EDGES], offsets[4][SIM_SHAPE_EDGES];

   for (unsigned i = 0; i < SIM_SHAPE_EDGES; i++) {
      const struct sim_edge *edge = &walk->shape.edges[i];
      int32_t a = edge->a * SIM_SUBPIXELS, b = edge->b * SIM_SUBPIXELS;
      int64_t first = (int64_t)a * left + (int64_t)b * top + edge->c +
                      (int64_t)edge->a * positions[0].x +
                      (int64_t)edge->b * positions[0].y;

      row[i] = (int32_t)CLAMP(first, -EDGE_LIMIT, EDGE_LIMIT) +
               (quad_int){0, a, b, a + b};
      step_x[i] = (quad_int)quad_splat(2 * a);
      step_y[i] = 2 * b;
      for (unsigned sample = 0; sample < samples; sample++)
         offsets[sample][i] = edge->a * (positions[sample].x - positions[0].x) +
                              edge->b * (positions[sample].y - positions[0].y);
   }

   for (int32_t y = top; y < box.bottom; y += 2) {
      quad_int e0 = row[0], e1 = row[1], e2 = row[2], e3 = row[3];
      quad_int ys = y + quad_y, xs = left + quad_x;
      quad_int row_outside = (ys - box.top) | (box.bottom - 1 - ys);
      unsigned place =
         sim_tile_place(buffer, left - raster->tile.left, y - raster->tile.top);

      for (int32_t x = left; x < box.right;
           x += 2, xs += 2, place += place_step) {
         quad_int outside =
            row_outside | (xs - box.left) | (box.right - 1 - xs);
         quad_int missed = {-1, -1, -1, -1};
         quad_uint flags = {0};

#pragma GCC unroll 4
         for (unsigned sample = 0; sample < samples; sample++) {
            const int32_t *offset = offsets[sample];
            quad_int signs = outside | (e0 + offset[0]) | (e1 + offset[1]) |
                             (e2 + offset[2]) | (e3 + offset[3]);

            missed &= signs;
            flags |=
               (quad_uint) ~(signs >> 31) & (samples == 1 ? 15 : 1u << sample);
         }
         if (quad_signs(missed) != 15 &&
             !emit_quad(raster, walk, x, y, place, flags))
            return;
         e0 += step_x[0];
         e1 += step_x[1];
         e2 += step_x[2];
         e3 += step_x[3];
      }

      for (unsigned i = 0; i < SIM_SHAPE_EDGES; i++)
         row[i] += step_y[i];
      if (walk->valid_quads > SIM_QUADS &&
          sim_engine_cycles(raster->engine) > walk->deadline) {
         raster->engine->hung = true;
         raster->engine->hung_instruction =
            raster->state->shader.record.fs_code;
         return;
      }
   }
}

void
sim_raster_draw(struct sim_raster *raster, const struct sim_vertex_cache *cache,
                const struct sim_primitive *primitive, unsigned vertices)
{
   const struct sim_state *state = raster->state;
   const struct sim_tile_buffer *buffer = raster->fragments.buffer;
   struct sim_core *core = &raster->engine->core;
   uint64_t *events = core->counters.events;
   struct walk walk;
   struct sim_setup *setup = &walk.setup;

   core->counters.cycles += SIM_CYCLES_PER_PRIMITIVE;
   sim_setup_corners(setup, core, state, cache, primitive, vertices);

   enum sim_shape_result result = sim_shape_init(
      &walk.shape, state, setup->points, vertices, setup->point_size);
   events[result == SIM_SHAPE_CULLED ? RUBUS_PERF_PSE_PRIMS_REVERSED
                                     : RUBUS_PERF_FEP_VALID_PRIMS_RENDER]++;
   if (result != SIM_SHAPE_VISIBLE ||
       !sim_box_intersect(&walk.shape.box, raster->tile)) {
      events[RUBUS_PERF_FEP_VALID_PRIMS_NO_RENDER] +=
         result != SIM_SHAPE_CULLED;
      return;
   }

   sim_setup_planes(setup, state, &walk.shape);
   walk.varyings = NULL;
   walk.origin_x =
      (float)(setup->points[0].x - pixel_centre->x) / SIM_SUBPIXELS;
   walk.origin_y =
      (float)(setup->points[0].y - pixel_centre->y) / SIM_SUBPIXELS;
   walk.z_steps[0] = 0;
   walk.z_steps[1] = setup->z_dx;
   walk.z_steps[2] = setup->z_dy;
   walk.z_steps[3] = setup->z_dx + setup->z_dy;
   walk.early_z = state->config.early_z && !buffer->mode.no_early_z;
   walk.valid_quads = walk.dropped_quads = 0;
   walk.deadline = sim_engine_cycles(raster->engine) + SIM_WATCHDOG_CYCLES;

   if (walk.early_z && buffer->far_z_is_stale)
      sim_break_rule(core, "hw-2905-stale-early-z",
                     "the shader record at 0x%08x is drawn with early Z after "
                     "a load of samples",
                     state->shader.address);

   if (state->config.oversample)
      walk_quads(raster, &walk, sample_positions, ARRAY_SIZE(sample_positions));
   else
      walk_quads(raster, &walk, pixel_centre, 1);

   events[RUBUS_PERF_FEP_VALID_QUADS] += walk.valid_quads;
   events[RUBUS_PERF_FEP_CLIPPED_QUADS] += walk.dropped_quads;
   events[RUBUS_PERF_FEP_VALID_PRIMS_NO_RENDER] += !walk.valid_quads;
}
