/*
 * SPDX-License-Identifier: MIT
 */

/* Finds the parts of uniform blocks that a shader reads at fixed offsets, and
 * moves those reads to the end of constant buffer 0.
 */

#include "nir/rubus_block_words.h"

#include "nir_builder.h"
#include "rx/rubus_uniforms.h"

#define VECTORS (RUBUS_MAX_BLOCK_BYTES / 16)

struct reads {
   BITSET_DECLARE(vectors[RUBUS_MAX_BLOCKS], VECTORS);
   uint32_t own_words; /* of buffer 0 */
   bool any;
};

/* Returns the constant buffer of a read at a fixed offset, or -1. */
static int
fixed_read(nir_intrinsic_instr *load, uint32_t *first, uint32_t *end)
{
   if (load->intrinsic != nir_intrinsic_load_ubo ||
       !nir_src_is_const(load->src[0]) || !nir_src_is_const(load->src[1]) ||
       nir_src_as_uint(load->src[0]) > RUBUS_MAX_BLOCKS)
      return -1;

   *first = nir_src_as_uint(load->src[1]) / 4;
   *end = *first + load->num_components;
   return (int)nir_src_as_uint(load->src[0]);
}

static bool
note_read(nir_builder *b, nir_intrinsic_instr *load, void *data)
{
   struct reads *reads = data;
   uint32_t first, end;
   const int buffer = fixed_read(load, &first, &end);

   if (buffer == 0 && end <= RUBUS_MAX_CONSTANT_BYTES / 4)
      reads->own_words = MAX2(reads->own_words, end);
   if (buffer > 0 && end <= 4 * VECTORS) {
      BITSET_SET(reads->vectors[buffer - 1], first / 4);
      BITSET_SET(reads->vectors[buffer - 1], (end - 1) / 4);
      reads->any = true;
   }
   return false;
}

/* A run bridges gaps of up to `gap` words. Returns whether the runs fit. */
static bool
list_runs(const struct reads *reads, unsigned gap,
          struct rubus_block_words *words)
{
   words->num_runs = 0;
   for (unsigned block = 0; block < RUBUS_MAX_BLOCKS; block++) {
      struct rubus_block_run *run = NULL;
      unsigned vector;

      BITSET_FOREACH_SET(vector, reads->vectors[block], VECTORS) {
         if (!run || 4 * vector > run->first + run->count + gap) {
            if (words->num_runs == RUBUS_MAX_BLOCK_RUNS)
               return false;
            run = &words->runs[words->num_runs++];
            *run = (struct rubus_block_run){block + 1, 4 * vector};
         }
         run->count = 4 * (vector + 1) - run->first;
      }
   }
   return true;
}

static bool
move_read(nir_builder *b, nir_intrinsic_instr *load, void *data)
{
   const struct rubus_block_words *words = data;
   uint32_t first, end, place = words->start;
   const int buffer = fixed_read(load, &first, &end);

   for (unsigned i = 0; buffer > 0 && i < words->num_runs; i++) {
      const struct rubus_block_run *run = &words->runs[i];

      if (run->buffer == buffer && end <= run->first + run->count) {
         const int offset_B = (int)(4 * (place + first - run->first));

         b->cursor = nir_before_instr(&load->instr);
         nir_src_rewrite(&load->src[0], nir_imm_int(b, 0));
         nir_src_rewrite(&load->src[1], nir_imm_int(b, offset_B));
         nir_intrinsic_set_align(load, 4, 0);
         nir_intrinsic_set_range_base(load, offset_B);
         nir_intrinsic_set_range(load, 4 * load->num_components);
         return true;
      }
      place += run->count;
   }
   return false;
}

bool
rubus_nir_gather_block_words(nir_shader *nir, struct rubus_block_words *words)
{
   /* Mesa counts buffer 0 among the blocks. */
   if (nir->info.num_ubos <= 1)
      return false;

   struct reads reads = {.own_words = 4 * nir->num_uniforms};

   nir_shader_intrinsics_pass(nir, note_read, nir_metadata_all, &reads);
   if (!reads.any)
      return false;

   /* A short gap costs less to copy than a run does to start. */
   for (unsigned gap = 32; !list_runs(&reads, gap, words);)
      gap *= 2;

   words->start = words->end = reads.own_words;
   for (unsigned i = 0; i < words->num_runs; i++)
      words->end += words->runs[i].count;
   return nir_shader_intrinsics_pass(nir, move_read, nir_metadata_control_flow,
                                     words);
}
