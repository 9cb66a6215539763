/*
 * SPDX-License-Identifier: MIT
 */

/* The end of a fragment shader: its writes to the tile buffer. They are in the
 * hardware's order: stencil, coverage, depth, colour.
 */

#include "isel/rubus_select.h"
#include "rubus_debug.h"

static void
write_tile(struct rx_builder *b, enum rir_tile target, rx word,
           struct rir_cond cond)
{
   rir_tile_write(b->ir, target, rx_ref(b, word), cond);
}

/* What goes to the tile buffer. */
struct results {
   struct rir_cond kept;
   rx depth; /* NULL if Z is not written */
   rx colors[4];
   unsigned num_colors;
   rx depths[4]; /* as floats or as words, if the key has float or sample depths
                  */
};

/* Loads come before the first access to the tile buffer, which other threads
 * then wait for.
 */
static void
load_old_alphas(struct rubus_selector *s, struct rubus_blend_inputs inputs[4])
{
   const struct rubus_fragment_key *key = &s->key->fs;
   const bool loads = key->alpha_apart && rubus_blends_by_target_alpha(key);

   for (unsigned i = 0; i < (key->msaa ? 4 : 1); i++) {
      if (i && !s->usage.reads_color)
         inputs[i] = inputs[0];
      inputs[i].old_alpha = loads
                               ? rubus_select_stored_word(s, RUBUS_ALPHA_ARRAY,
                                                          key->alpha_tiling, i)
                               : NULL;
   }
}

static void
blend_colors(struct rubus_selector *s, struct rubus_blend_inputs inputs[4],
             struct results *results)
{
   struct rx_builder *b = &s->b;
   const struct rubus_fragment_key *key = &s->key->fs;
   const bool reads = key->count_samples || rubus_blend_reads_target(key);

   /* Without a Z write either, the shader would never take the scoreboard. */
   if (!key->color_mask && !key->count_samples && key->depth_stencil &&
       RUBUS_GUESS(COLORSKIP, NOCOLORSKIP))
      return;

   if (key->float_depth == RUBUS_FLOAT_DEPTH_IN_TILE && key->color_mask) {
      memcpy(results->colors, results->depths, sizeof(results->colors));
      results->num_colors = key->sample_depths ? 4 : 1;
      return;
   }

   b->accuracy = key->target_format ? RX_PRECISE : RX_ROUGH;
   results->num_colors = key->msaa && (reads || s->usage.reads_color) ? 4 : 1;
   for (unsigned i = 0; i < results->num_colors; i++) {
      inputs[i].old = reads ? rubus_select_tile_color(s, i) : NULL;
      if (!key->alpha_apart)
         inputs[i].old_alpha = inputs[i].old;
      results->colors[i] = key->count_samples
                              ? rx_add_imm(b, inputs[i].old, 1)
                              : rubus_select_blend(b, key, &inputs[i]);
   }
}

static void
write_depth(struct rx_builder *b, const struct results *results)
{
   if (results->depth)
      write_tile(b, RIR_TILE_Z, results->depth, results->kept);
}

static void
write_colors(struct rx_builder *b, const struct results *results)
{
   for (unsigned i = 0; i < results->num_colors; i++) {
      write_tile(b,
                 results->num_colors > 1 ? RIR_TILE_COLOR_MS : RIR_TILE_COLOR,
                 results->colors[i], results->kept);
   }
}

/* In every lane, the reverse flag of the last quad that has a pixel. */
static rx
last_facing(struct rx_builder *b, rx reverse)
{
   rx lane = rubus_payload(b, RIR_INPUT_LANE);
   rx word = rx_or(b, rx_add(b, lane, lane), reverse);

   word = rx_select(b, rx_ieq_imm(b, rubus_payload(b, RIR_INPUT_MS_FLAGS), 0),
                    rx_int(b, 0), word);
   for (unsigned lanes = 1; lanes < 16; lanes *= 2)
      word = rx_op2(b, RX_MAX, word, rubus_rotate(b, word, lanes));
   return rx_and_imm(b, word, 1);
}

/* The samples of the quads that do not face that way. */
static rx
samples_of_other_side(struct rx_builder *b, rx reverse, rx facing)
{
   return rx_select(b, rx_ieq(b, reverse, facing), rx_int(b, 0),
                    rubus_payload(b, RIR_INPUT_MS_FLAGS));
}

static bool
splits_sides(const struct rubus_fragment_key *key)
{
   return key->depth_stencil && key->stencil_words & 2 &&
          !RUBUS_DBG(NOFACESPLIT);
}

/* HW-2924: a Z write takes one side's stencil state for all its quads. Where a
 * batch has both sides, this writes the quads that face as its last does, and
 * leaves the others for the writes that follow.
 */
static void
write_first_side(struct rubus_selector *s, rx coverage,
                 const struct results *results)
{
   struct rx_builder *b = &s->b;

   if (s->key->fs.primitive != RUBUS_PRIMITIVE_TRIANGLES) {
      write_tile(b, RIR_TILE_REV_FLAG, rx_int(b, 0), RIR_ALWAYS);
      return;
   }

   rx reverse = rubus_payload(b, RIR_INPUT_REV_FLAG);
   rx alike = rx_ieq(b, reverse, rubus_rotate(b, reverse, 4));
   const uint32_t quads_differ = rir_if_any(b->ir, rir_not(rx_cond(b, alike)));

   /* The quads that differ may have no pixel, so test again without those. */
   rx first = last_facing(b, reverse);
   rx later = samples_of_other_side(b, reverse, first);
   const uint32_t has_both =
      rir_if_any(b->ir, rir_not(rx_cond(b, rx_ieq_imm(b, later, 0))));

   later = rx_and(b, later, coverage);
   write_tile(b, RIR_TILE_REV_FLAG, first, RIR_ALWAYS);
   write_tile(b, RIR_TILE_MS_FLAGS, rx_xor(b, coverage, later), RIR_ALWAYS);
   write_depth(b, results);
   write_colors(b, results);
   write_tile(b, RIR_TILE_REV_FLAG, rx_xor_imm(b, first, 1), RIR_ALWAYS);
   write_tile(b, RIR_TILE_MS_FLAGS, later, RIR_ALWAYS);

   rir_end_if_any(b->ir, has_both);
   rir_end_if_any(b->ir, quads_differ);
}

/* A write of Z has one depth for each pixel, so each sample takes its own. */
static void
write_samples(struct rx_builder *b, rx coverage, const struct results *results)
{
   for (unsigned i = 0; i < 4; i++) {
      write_tile(b, RIR_TILE_MS_FLAGS, rx_and_imm(b, coverage, 1 << i),
                 RIR_ALWAYS);
      write_tile(b, RIR_TILE_Z, results->depths[i], results->kept);
      if (results->num_colors)
         write_tile(b, RIR_TILE_COLOR, results->colors[i % results->num_colors],
                    results->kept);
   }
}

static void
write_sides_by_samples(struct rubus_selector *s, rx coverage,
                       const struct results *results)
{
   struct rx_builder *b = &s->b;
   const struct rubus_fragment_key *key = &s->key->fs;

   if (splits_sides(key) && key->primitive == RUBUS_PRIMITIVE_TRIANGLES) {
      rx reverse = rubus_payload(b, RIR_INPUT_REV_FLAG);
      rx first = last_facing(b, reverse);
      rx later = rx_and(b, samples_of_other_side(b, reverse, first), coverage);

      write_tile(b, RIR_TILE_REV_FLAG, first, RIR_ALWAYS);
      write_samples(b, rx_xor(b, coverage, later), results);
      write_tile(b, RIR_TILE_REV_FLAG, rx_xor_imm(b, first, 1), RIR_ALWAYS);
      coverage = later;
   } else if (splits_sides(key)) {
      write_tile(b, RIR_TILE_REV_FLAG, rx_int(b, 0), RIR_ALWAYS);
   }
   write_samples(b, coverage, results);
}

/* With float depth the hardware's own test is free for other uses. It normally
 * holds the largest depth, and a fragment that gives zero fails it.
 */
static void
test_float_depth(struct rubus_selector *s, rx *dropped, rx *samples,
                 struct results *results)
{
   struct rx_builder *b = &s->b;
   const struct rubus_fragment_key *key = &s->key->fs;
   rx word = rx_int(b, key->depth_marks ? 0 : 0xffffff);

   for (unsigned i = 0; i < (key->sample_depths ? 4 : 1); i++)
      results->depths[i] = rubus_select_float_depth(s, i);
   if (key->depth_fails) {
      rx passes = rubus_select_depth_test(s, results->depths);

      if (key->depth_signals && key->msaa)
         word = rx_select(b, rx_ieq_imm(b, rx_and(b, passes, *samples), 0),
                          rx_int(b, 0), word);
      else if (key->depth_signals)
         word = rx_select(b, passes, word, rx_int(b, 0));
      else if (key->msaa)
         *samples = rx_and(b, *samples, passes);
      else
         *dropped = rx_logical_or(b, *dropped, rx_logical_not(b, passes));
   }

   results->depth = key->depth_stencil ? word : NULL;
}

void
rubus_select_tile_writes(struct rubus_selector *s,
                         struct rubus_blend_inputs inputs[4], rx dropped,
                         rx samples)
{
   struct rx_builder *b = &s->b;
   const struct rubus_fragment_key *key = &s->key->fs;

   load_old_alphas(s, inputs);

   struct results results = {0};

   if (key->float_depth)
      test_float_depth(s, &dropped, &samples, &results);

   s->variant->discards = !rx_is_int(dropped, 0) || !rx_is_int(samples, ~0u);
   results.kept =
      rx_is_int(dropped, 0) ? RIR_ALWAYS : rir_not(rx_cond(b, dropped));
   const bool by_samples = key->sample_depths && !key->float_depth;

   for (unsigned i = 0; by_samples && i < 4; i++)
      results.depths[i] = rubus_select_depth_word(s, i);
   if (key->depth_stencil && !key->float_depth && !by_samples)
      results.depth = rubus_select_depth_word(s, 0);

   rx coverage = rx_and(b, rubus_payload(b, RIR_INPUT_MS_FLAGS), samples);

   u_foreach_bit(i, key->depth_stencil ? key->stencil_words : 0) {
      write_tile(b, RIR_TILE_STENCIL,
                 rx_state(b, RUBUS_STATE_WORD(stencil) + i, 0), RIR_ALWAYS);
   }

   if (by_samples) {
      blend_colors(s, inputs, &results);
      write_sides_by_samples(s, coverage, &results);
      return;
   }

   if (!rx_is_int(samples, ~0u)) {
      write_tile(b, RIR_TILE_MS_FLAGS, coverage, RIR_ALWAYS);

      /* The coverage takes effect only at a Z write, even one that tests
       * nothing.
       */
      if (!results.depth)
         results.depth = rubus_payload(b, RIR_INPUT_Z);
   }
   if (splits_sides(key)) {
      blend_colors(s, inputs, &results);
      write_first_side(s, coverage, &results);
      write_depth(b, &results);
   } else {
      write_depth(b, &results);
      blend_colors(s, inputs, &results);
   }
   write_colors(b, &results);
}
