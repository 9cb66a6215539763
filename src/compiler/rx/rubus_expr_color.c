/*
 * SPDX-License-Identifier: MIT
 */

/* Packs colours, staying in bytes where the floats came from bytes.
 *
 * A texel that is only copied, or multiplied by another, never becomes floats.
 */

#include "rubus_debug.h"
#include "rx/rubus_expr.h"

static bool
same_word(rx x, rx y)
{
   return x == y ||
          (x->op == RX_LEAF && y->op == RX_LEAF && rir_same(x->ref, y->ref));
}

/* A byte of a colour that is the same byte of a word, or of two multiplied. A
 * factor may also be byte 3 of its word, which the QPU spreads for nothing.
 */
struct source {
   rx words[2];
   bool spread[2];
};

static bool
find_factor(rx x, unsigned byte, rx *word, bool *spread)
{
   if (x->op != RX_UNPACK_UNORM8)
      return false;

   *word = x->src[0];
   *spread = !rx_is_int(x->src[1], byte);
   return !*spread || rx_is_int(x->src[1], 3);
}

static bool
find_source(rx x, unsigned byte, struct source *source)
{
   *source = (struct source){0};

   if (x->op == RX_FSAT)
      x = x->src[0];
   if (x->op != RX_FMUL)
      return find_factor(x, byte, &source->words[0], &source->spread[0]);

   return find_factor(x->src[0], byte, &source->words[0], &source->spread[0]) &&
          find_factor(x->src[1], byte, &source->words[1], &source->spread[1]);
}

static bool
same_factor(const struct source *p, unsigned i, const struct source *q,
            unsigned j, unsigned byte)
{
   if (!p->words[i] || !q->words[j])
      return p->words[i] == q->words[j];

   return same_word(p->words[i], q->words[j]) &&
          (byte == 3 || p->spread[i] == q->spread[j]);
}

/* The bytes, as a mask of four bits, that `source` gets right. */
static unsigned
bytes_from(const struct source *source, const rx bytes[4])
{
   unsigned mask = 0;

   for (unsigned i = 0; i < 4; i++) {
      struct source other;
      if (!bytes[i] || !find_source(bytes[i], i, &other))
         continue;

      for (unsigned swap = 0; swap < 2; swap++) {
         if (same_factor(source, 0, &other, swap, i) &&
             same_factor(source, 1, &other, !swap, i))
            mask |= 1 << i;
      }
   }
   return mask;
}

static rx
source_word(struct rx_builder *b, const struct source *source)
{
   rx factors[2];

   for (unsigned i = 0; i < 2; i++) {
      factors[i] = source->spread[i]
                      ? rx_op1(b, RX_SPLAT_BYTE3, source->words[i])
                      : source->words[i];
   }
   return factors[1] ? rx_op2(b, RX_V8MULD, factors[0], factors[1])
                     : factors[0];
}

/* The word that supplies the most bytes in one operation, if any supplies two.
 * `done` gets a mask of them.
 */
static rx
best_start(struct rx_builder *b, const rx bytes[4], unsigned *done)
{
   struct source best, source;
   unsigned best_mask = 0, best_splat = 0;
   rx splat = NULL;

   for (unsigned i = 0; i < 4; i++) {
      if (!bytes[i] || bytes[i]->place != RX_LANES)
         continue;

      if (find_source(bytes[i], i, &source)) {
         unsigned mask = bytes_from(&source, bytes);
         if (util_bitcount(mask) > util_bitcount(best_mask)) {
            best = source;
            best_mask = mask;
         }
      }

      unsigned equal = 0;
      for (unsigned j = 0; j < 4; j++)
         equal |= (bytes[j] == bytes[i]) << j;
      if (util_bitcount(equal) > util_bitcount(best_splat)) {
         splat = bytes[i];
         best_splat = equal;
      }
   }

   if (util_bitcount(best_mask) >= MAX2(util_bitcount(best_splat), 2)) {
      *done = best_mask;
      return source_word(b, &best);
   }
   if (util_bitcount(best_splat) >= 2) {
      *done = best_splat;
      return rx_op1(b, RX_SPLAT_UNORM8, splat);
   }
   return NULL;
}

static uint32_t
byte_mask(unsigned bytes)
{
   uint32_t mask = 0;

   u_foreach_bit(i, bytes)
      mask |= 0xffu << 8 * i;
   return mask;
}

static rx
pack_bytes(struct rx_builder *b, rx word, const rx bytes[4], unsigned which)
{
   u_foreach_bit(i, which) {
      word = word ? rx_op3(b, RX_PACK_UNORM8, word, bytes[i], rx_int(b, i))
                  : rx_op1(b, RX_SPLAT_UNORM8, bytes[i]);
   }
   return word;
}

/* What a select tests, with any negation taken off. */
static rx
condition_of(rx x, bool *inverted)
{
   rx condition = x->src[0];

   *inverted = condition->op == RX_LOGICAL_NOT;
   return *inverted ? condition->src[0] : condition;
}

/* Packs a colour whose bytes all select by one condition as a select between
 * two packed words. That pays if one of the words is free.
 */
static rx
pack_choice(struct rx_builder *b, const rx bytes[4])
{
   rx sides[2][4] = {0}, condition = NULL;
   unsigned choices = 0, lanes[2] = {0};

   for (unsigned i = 0; i < 4; i++) {
      bool inverted = false;

      if (!bytes[i] || rx_is_free(b, bytes[i])) {
         sides[0][i] = sides[1][i] = bytes[i];
         continue;
      }
      if (bytes[i]->op != RX_SELECT)
         return NULL;

      rx own = condition_of(bytes[i], &inverted);
      if (condition && own != condition)
         return NULL;

      condition = own;
      choices++;
      for (unsigned side = 0; side < 2; side++) {
         sides[side][i] = bytes[i]->src[1 + (side ^ inverted)];
         lanes[side] += !rx_is_free(b, sides[side][i]);
      }
   }

   if (!choices || MIN2(lanes[0], lanes[1]) > 0 ||
       (choices == 1 && MAX2(lanes[0], lanes[1]) > 0))
      return NULL;

   rx then = rx_pack_color(b, sides[0]);
   return rx_select(b, condition, then, rx_pack_color(b, sides[1]));
}

/* A byte that is an input can be packed while the others are computed. */
static unsigned
first_known(const rx bytes[4])
{
   for (unsigned i = 0; i < 4; i++) {
      rx x = bytes[i] && bytes[i]->op == RX_FSAT ? bytes[i]->src[0] : bytes[i];

      if (x && x->op == RX_LEAF)
         return i;
   }
   return 0;
}

rx
rx_pack_color_over(struct rx_builder *b, const rx bytes[4], unsigned spread)
{
   unsigned wanted = 0, fixed = 0, done = 0;

   for (unsigned i = 0; i < 4; i++) {
      if (!bytes[i])
         continue;
      wanted |= 1 << i;
      if (rx_is_free(b, bytes[i]))
         fixed |= 1 << i;
   }

   /* Constant and uniform bytes are packed on the CPU, into one word. */
   rx fixed_word = pack_bytes(b, rx_int(b, 0), bytes, fixed);
   if (fixed == wanted)
      return fixed_word;

   rx word = RUBUS_DBG(NOPACK) ? NULL : pack_choice(b, bytes);
   if (word)
      return word;

   word = RUBUS_DBG(NOPACK) ? NULL : best_start(b, bytes, &done);
   if (spread == RX_ANY_BYTE)
      spread = first_known(bytes);
   if (!word && !fixed && bytes[spread])
      return pack_bytes(b, rx_op1(b, RX_SPLAT_UNORM8, bytes[spread]), bytes,
                        wanted & ~(1u << spread));
   if (!word || util_bitcount(fixed) > util_bitcount(done))
      return pack_bytes(b, fixed ? fixed_word : NULL, bytes, wanted & ~fixed);

   if (fixed &&
       (rx_is_int(fixed_word, 0) || rx_is_int(fixed_word, byte_mask(fixed)))) {
      word = pack_bytes(b, word, bytes, wanted & ~done & ~fixed);
      return rx_merge(b, byte_mask(fixed), fixed_word, word);
   }
   return pack_bytes(b, word, bytes, wanted & ~done);
}

rx
rx_pack_color(struct rx_builder *b, const rx bytes[4])
{
   return rx_pack_color_over(b, bytes, RX_ANY_BYTE);
}

rx
rx_merge(struct rx_builder *b, uint32_t mask, rx x, rx y)
{
   if (mask == ~0u || x == y)
      return x;
   if (mask == 0)
      return y;
   if (x->place == RX_CONSTANT && (x->ref.index & mask) == mask)
      return rx_or_imm(b, y, mask);
   if (y->place == RX_CONSTANT && (y->ref.index | mask) == ~0u)
      return rx_or_imm(b, x, ~mask);

   rx kept = rx_and_imm(b, x, mask);
   return rx_or(b, kept, rx_and_imm(b, y, ~mask));
}
