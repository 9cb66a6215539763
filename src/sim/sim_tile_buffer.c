/*
 * SPDX-License-Identifier: MIT
 */

/* The tile buffer's colour, depth and stencil, as a fragment shader reads and
 * writes them.
 */

#include "sim_tile_buffer.h"

#include "util/macros.h"

static void
fill(quad_uint *quads, uint32_t value)
{
#pragma GCC unroll 8
   for (unsigned i = 0; i < SIM_TILE_QUADS; i++)
      quads[i] = quad_splat(value);
}

void
sim_tile_buffer_set_clear(struct sim_tile_buffer *buffer, uint32_t color,
                          uint32_t zs)
{
   buffer->color_is_clear &= color == buffer->clear_color;
   buffer->zs_is_clear &= zs == buffer->clear_zs;
   buffer->clear_color = color;
   buffer->clear_zs = zs;
}

void
sim_tile_buffer_clear(struct sim_tile_buffer *buffer, bool color, bool zs)
{
   if (color && !buffer->color_is_clear) {
      fill(buffer->color, buffer->clear_color);
      buffer->color_is_clear = true;
   }
   if (zs && !buffer->zs_is_clear) {
      quad_uint z = quad_splat(buffer->clear_zs >> 8);

      fill(buffer->zs, buffer->clear_zs);
      for (unsigned i = 0; i < SIM_TILE_QUADS; i += 4)
         quad_store(&buffer->far_z[i], z);
      buffer->zs_is_clear = true;
      buffer->far_z_is_stale = false;
   }
}

void
sim_tile_buffer_poison(struct sim_tile_buffer *buffer)
{
   buffer->mode = (struct rubus_rendering_mode){0};
   buffer->color_is_clear = buffer->zs_is_clear = false;
   sim_tile_buffer_set_clear(buffer, SIM_POISON, SIM_POISON);
   sim_tile_buffer_clear(buffer, true, true);
}

static inline void
find_far_z(struct sim_tile_buffer *buffer, unsigned place, unsigned samples)
{
   quad_int z = (quad_int)(buffer->zs[place] >> 8);

   for (unsigned sample = 1; sample < samples; sample++)
      z = quad_max(z, (quad_int)(buffer->zs[place + sample] >> 8));
   buffer->far_z[place] =
      buffer->mode.early_z_greater ? -quad_greatest(-z) : quad_greatest(z);
}

void
sim_tile_buffer_find_far_z(struct sim_tile_buffer *buffer)
{
   unsigned samples = sim_tile_samples(buffer);

   for (unsigned place = 0; place < SIM_TILE_QUADS; place += samples)
      find_far_z(buffer, place, samples);
   buffer->far_z_is_stale = false;
}

static void
set_stencil(struct sim_fragment_batch *batch, uint32_t word)
{
   static const uint8_t short_masks[] = {0x01, 0x03, 0x0f, 0xff};
   struct sim_stencil_face *faces = ((struct sim_fragments *)batch)->stencil;
   struct rubus_stencil_setup setup = rubus_unpack_stencil_setup(word);
   unsigned selected = setup.faces;

   if (!selected) {
      struct rubus_stencil_write_masks masks =
         rubus_unpack_stencil_write_masks(word);

      faces[0].write_mask = masks.front;
      faces[1].write_mask = masks.back;
   }
   setup.faces = RUBUS_STENCIL_FACES_BOTH;
   for (unsigned i = 0; i < 2; i++) {
      if (selected & 1 << i)
         faces[i] = (struct sim_stencil_face){
            setup, short_masks[setup.write_mask], true};
   }
}

/* The function's three bits accept less, equal and greater. */
static inline quad_int
compare(enum rubus_compare func, quad_int a, quad_int b)
{
   return ((a < b) & -(int32_t)(func & 1)) |
          ((a == b) & -(int32_t)(func >> 1 & 1)) |
          ((a > b) & -(int32_t)(func >> 2 & 1));
}

static quad_uint
stencil_op(enum rubus_stencil_op op, quad_uint value, uint32_t reference)
{
   switch (op) {
   case RUBUS_STENCIL_OP_ZERO:
      return quad_splat(0);
   case RUBUS_STENCIL_OP_KEEP:
      return value;
   case RUBUS_STENCIL_OP_REPLACE:
      return quad_splat(reference);
   case RUBUS_STENCIL_OP_INCR_SAT:
      return value - (quad_uint)(value != 0xff);
   case RUBUS_STENCIL_OP_DECR_SAT:
      return value + (quad_uint)(value != 0);
   case RUBUS_STENCIL_OP_INVERT:
      return ~value;
   case RUBUS_STENCIL_OP_INCR_WRAP:
      return value + 1;
   default:
      return value - 1;
   }
}

/* Updates the covered samples' stencil, and returns those that pass. */
static quad_int
test_stencil(const struct sim_stencil_face *face, quad_uint *zs,
             quad_int covered, quad_int z_passes)
{
   const struct rubus_stencil_setup *setup = &face->setup;
   quad_uint old = *zs & 0xff;
   quad_int passes =
      compare(setup->func, (quad_int)quad_splat(setup->reference & setup->mask),
              (quad_int)(old & setup->mask));
   quad_uint tested =
      quad_select(z_passes, stencil_op(setup->zpass_op, old, setup->reference),
                  stencil_op(setup->zfail_op, old, setup->reference));
   quad_uint value = quad_select(
      passes, tested, stencil_op(setup->fail_op, old, setup->reference));

   *zs = quad_select(covered & (int32_t)face->write_mask, value, *zs);
   return passes & covered;
}

static bool
same_face(const struct sim_stencil_face *a, const struct sim_stencil_face *b)
{
   return a->enabled == b->enabled &&
          (!a->enabled || (a->write_mask == b->write_mask &&
                           rubus_pack_stencil_setup(&a->setup) ==
                              rubus_pack_stencil_setup(&b->setup)));
}

/* HW-2924: one write of Z uses one face's stencil state for all its quads. */
static const struct sim_stencil_face *
choose_face(struct sim_fragments *fragments, unsigned lanes)
{
   const struct sim_fragment_batch *batch = &fragments->batch;
   const struct sim_stencil_face *chosen = NULL;

   if (!fragments->stencil[0].enabled && !fragments->stencil[1].enabled)
      return NULL;

   for (unsigned quad = 0; quad < batch->quads; quad++) {
      const struct sim_stencil_face *face =
         &fragments->stencil[batch->reverse[quad]];

      if (!(lanes >> 4 * quad & 15))
         continue;
      if (!chosen)
         chosen = face;
      else if (face != chosen && !same_face(face, chosen))
         sim_break_rule(fragments->core, "hw-2924-two-sided-stencil",
                        "the shader at 0x%08x tests quads of both facings with "
                        "one write of Z",
                        batch->code);
   }
   return chosen && chosen->enabled ? chosen : NULL;
}

/* Without multisampling, any flag stands for the pixel's one sample. */
static inline uint32_t
sample_flags(unsigned samples, unsigned sample)
{
   return samples == 1 ? 15 : 1 << sample;
}

static ALWAYS_INLINE void
test_quads(struct sim_fragments *fragments, const uint32_t *depths,
           unsigned lanes, unsigned samples,
           const struct sim_stencil_face *face)
{
   struct sim_fragment_batch *batch = &fragments->batch;
   struct sim_tile_buffer *buffer = fragments->buffer;
   const struct rubus_configuration_bits config = *fragments->config;
   unsigned tested = 0, stencil_passed = 0, passed = 0;

   for (size_t quad = 0; quad < batch->quads; quad++, lanes >>= 4) {
      quad_uint flags = quad_load(&batch->ms_flags[4 * quad]);
      quad_uint z = quad_load(&depths[4 * quad]) & SIM_Z_MAX;
      quad_int enabled = quad_mask(lanes);
      unsigned place = fragments->places[quad];
      unsigned any_covered = 0, any_stencil = 0, any_passed = 0;

      for (unsigned sample = 0; sample < samples; sample++) {
         quad_uint *zs = &buffer->zs[place + sample];
         uint32_t bits = sample_flags(samples, sample);
         quad_int covered = enabled & ((flags & bits) != 0);
         quad_int z_passes =
            compare(config.depth_func, (quad_int)z, (quad_int)(*zs >> 8));
         quad_int passes =
            face ? test_stencil(face, zs, covered, z_passes) : covered;

         any_covered |= quad_signs(covered);
         any_stencil |= quad_signs(passes);
         passes &= z_passes;
         any_passed |= quad_signs(passes);
         if (config.z_updates)
            *zs = quad_select(passes & ~0xff, z << 8, *zs);
         flags &= ~((quad_uint)(covered & ~passes) & bits);
      }
      quad_store(&batch->ms_flags[4 * quad], flags);
      if (any_passed && config.z_updates && config.early_z_updates)
         find_far_z(buffer, place, samples);

      tested += any_covered != 0;
      stencil_passed += any_stencil != 0;
      passed += any_passed != 0;
   }

   uint64_t *events = fragments->core->counters.events;
   events[RUBUS_PERF_TLB_QUADS_NOT_PASSING_STENCIL] += tested - stencil_passed;
   events[RUBUS_PERF_TLB_QUADS_NOT_PASSING_Z_AND_STENCIL] += tested - passed;
   events[RUBUS_PERF_TLB_QUADS_PASSING_Z_AND_STENCIL] += passed;
   buffer->zs_is_clear = false;
}

static void
write_z(struct sim_fragment_batch *batch, const uint32_t *depths,
        unsigned lanes)
{
   struct sim_fragments *fragments = (struct sim_fragments *)batch;
   const struct sim_stencil_face *face = choose_face(fragments, lanes);

   if (face || fragments->buffer->mode.multisample)
      test_quads(fragments, depths, lanes, sim_tile_samples(fragments->buffer),
                 face);
   else
      test_quads(fragments, depths, lanes, 1, NULL);
}

static ALWAYS_INLINE void
write_quads(struct sim_fragments *fragments, const uint32_t *colors,
            unsigned lanes, unsigned samples, unsigned first, unsigned end)
{
   const struct sim_fragment_batch *batch = &fragments->batch;
   unsigned quads = batch->quads, written = 0, colored = 0;

   for (size_t quad = 0; quad < quads; quad++, lanes >>= 4) {
      quad_uint flags =
         quad_load(&batch->ms_flags[4 * quad]) & (quad_uint)quad_mask(lanes);
      quad_uint *color = &fragments->buffer->color[fragments->places[quad]];

      for (unsigned sample = first; sample < end; sample++)
         color[sample] =
            quad_select((flags & sample_flags(samples, sample)) == 0,
                        color[sample], quad_load(&colors[4 * quad]));

      unsigned pixels = quad_signs((flags & 15) == 0) ^ 15;
      colored |= pixels << 4 * quad;
      written += pixels != 0;
   }

   fragments->colored_lanes |= colored;
   fragments->buffer->color_is_clear = false;
   if (first == 0) {
      uint64_t *events = fragments->core->counters.events;

      events[RUBUS_PERF_TLB_QUADS_ZERO_COVERAGE] += quads - written;
      events[RUBUS_PERF_TLB_QUADS_NON_ZERO_COVERAGE] += written;
      events[RUBUS_PERF_TLB_QUADS_WRITTEN] += written;
   }
}

static void
write_color(struct sim_fragment_batch *batch, const uint32_t *colors,
            unsigned lanes, int sample)
{
   struct sim_fragments *fragments = (struct sim_fragments *)batch;

   if (!fragments->buffer->mode.multisample)
      write_quads(fragments, colors, lanes, 1, 0, 1);
   else if (sample == SIM_ALL_SAMPLES)
      write_quads(fragments, colors, lanes, 4, 0, 4);
   else
      write_quads(fragments, colors, lanes, 4, sample, sample + 1);
}

static void
read_color(struct sim_fragment_batch *batch, uint32_t *colors, int sample)
{
   struct sim_fragments *fragments = (struct sim_fragments *)batch;
   const struct sim_tile_buffer *buffer = fragments->buffer;
   unsigned offset = buffer->mode.multisample ? sample & 3 : 0;

   for (size_t quad = 0; quad < SIM_QUADS; quad++)
      quad_store(&colors[4 * quad],
                 quad < batch->quads
                    ? buffer->color[fragments->places[quad] + offset]
                    : quad_splat(SIM_POISON));
}

const struct sim_tile_access sim_tile_buffer_access = {
   .set_stencil = set_stencil,
   .write_z = write_z,
   .write_color = write_color,
   .read_color = read_color,
};
