/*
 * SPDX-License-Identifier: MIT
 */

/* Shows a debugger what one batch of fragments did to the tile buffer. */

#include "sim_observe.h"

/* The tile buffer's functions, wrapped. It is what the batch points at. */
struct watched_access {
   struct sim_tile_access access;
   struct rubus_sim_pixels pixels;
   uint8_t first_sample[QPU_LANES]; /* of those that are covered */
};

static void
read_zs(const struct sim_fragments *fragments,
        const struct watched_access *watched, uint32_t zs[QPU_LANES])
{
   for (unsigned lane = 0; lane < 4 * fragments->batch.quads; lane++)
      zs[lane] = fragments->buffer->zs[fragments->places[lane / 4] +
                                       watched->first_sample[lane]][lane % 4];
}

static unsigned
covered_lanes(const struct sim_fragment_batch *batch)
{
   unsigned lanes = 0;
   for (size_t quad = 0; quad < SIM_QUADS; quad++)
      lanes |= quad_signs(quad_load(&batch->ms_flags[4 * quad]) != 0)
               << 4 * quad;
   return lanes;
}

static bool
fails_stencil(const struct sim_stencil_face *face, uint32_t zs)
{
   uint32_t a = face->setup.reference & face->setup.mask;
   uint32_t b = zs & face->setup.mask;

   /* The function's three bits accept less, equal and greater. */
   return face->enabled && !(face->setup.func >> ((a >= b) + (a > b)) & 1);
}

static void
write_z(struct sim_fragment_batch *batch, const uint32_t *depths,
        unsigned lanes)
{
   const struct sim_fragments *fragments = (struct sim_fragments *)batch;
   struct rubus_sim_pixels *pixels =
      &((struct watched_access *)batch->tile)->pixels;
   const unsigned tested = covered_lanes(batch) & lanes;

   sim_tile_buffer_access.write_z(batch, depths, lanes);

   const unsigned failed = tested & ~covered_lanes(batch);
   for (unsigned lane = 0; lane < QPU_LANES; lane++) {
      if (tested >> lane & 1)
         pixels->depths[lane] = depths[lane] & SIM_Z_MAX;
      if (!(failed >> lane & 1))
         continue;
      if (fails_stencil(&fragments->stencil[batch->reverse[lane / 4]],
                        pixels->zs_before[lane]))
         pixels->failed_stencil |= 1 << lane;
      else
         pixels->failed_depth |= 1 << lane;
   }
   pixels->passed |= tested & ~failed;
}

static void
write_color(struct sim_fragment_batch *batch, const uint32_t *colors,
            unsigned lanes, int sample)
{
   ((struct watched_access *)batch->tile)->pixels.has_color = true;
   sim_tile_buffer_access.write_color(batch, colors, lanes, sample);
}

void
sim_observe_fragments(struct sim_engine *engine,
                      struct sim_fragments *fragments, uint32_t shader_record)
{
   struct sim_fragment_batch *batch = &fragments->batch;
   struct watched_access watched = {
      .access = sim_tile_buffer_access,
      .pixels.samples = sim_tile_samples(fragments->buffer),
      .pixels.depth_func = fragments->config->depth_func,
   };
   struct rubus_sim_pixels *pixels = &watched.pixels;
   struct rubus_sim_batch seen = {
      .stage = RUBUS_SIM_STAGE_FRAGMENT,
      .shader_record = shader_record,
      .code = batch->code,
      .uniforms = batch->uniforms,
      .lanes = covered_lanes(batch),
      .x = batch->x,
      .y = batch->y,
   };

   for (unsigned lane = 0; pixels->samples > 1 && lane < QPU_LANES; lane++)
      watched.first_sample[lane] = __builtin_ctz(batch->ms_flags[lane] | 8);
   read_zs(fragments, &watched, pixels->zs_before);
   memcpy(pixels->depths, batch->z, sizeof(pixels->depths));
   watched.access.write_z = write_z;
   watched.access.write_color = write_color;
   fragments->colored_lanes = 0;

   sim_engine_observe_start(engine, &seen);
   batch->tile = &watched.access;
   sim_qpu_start_fragments(engine->qpu, batch);
   sim_engine_shade(engine);
   batch->tile = &sim_tile_buffer_access;

   read_zs(fragments, &watched, pixels->zs);
   for (unsigned sample = 0; sample < pixels->samples; sample++)
      batch->tile->read_color(batch, pixels->colors[sample], (int)sample);
   seen.colored_lanes = fragments->colored_lanes;
   seen.colors = pixels->colors[0];
   seen.pixels = pixels;
   sim_engine_observe_end(engine, &seen);
}
