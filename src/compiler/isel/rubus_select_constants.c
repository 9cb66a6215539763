/*
 * SPDX-License-Identifier: MIT
 */

/* Loads from constant buffers.
 *
 * A word at a fixed offset comes with the uniform stream. So does one whose
 * index is uniform, since the CPU can look it up. The rest are direct loads, as
 * is all that rubus_block_words.c has left of the reads of uniform blocks.
 */

#include "isel/rubus_select.h"

/* Of the largest constant buffer 0, followed by the words of all the blocks. */
#define LAST_WORD                                                              \
   ((RUBUS_MAX_CONSTANT_BYTES + RUBUS_MAX_BLOCKS * RUBUS_MAX_BLOCK_BYTES) /    \
       4 -                                                                     \
    1)

#define MAX_HEIGHT 65536 /* more than any framebuffer has */

rx
rubus_select_load(struct rubus_selector *s, rx offset, rx limit, rx base)
{
   struct rx_builder *b = &s->b;

   return rx_leaf(b, rir_load(b->ir, rx_ref(b, offset), limit->ref, base->ref),
                  0);
}

static rx
word_after(struct rx_builder *b, unsigned state_word, unsigned offset_B)
{
   rx base = rx_state(b, state_word, 0);

   return offset_B ? rx_on_cpu(b, RX_ADD, base, rx_int(b, offset_B), NULL)
                   : base;
}

/* Splits an offset into index * stride + constant, and returns the stride. */
static unsigned
split_offset(struct rx_builder *b, rx *offset, uint32_t *constant)
{
   *constant = 0;
   for (unsigned i = 0; i < 2 && (*offset)->op == RX_ADD; i++) {
      if ((*offset)->src[i]->place == RX_CONSTANT) {
         *constant = (*offset)->src[i]->ref.index;
         *offset = (*offset)->src[!i];
         break;
      }
   }

   rx factor = (*offset)->src[1];
   if ((*offset)->op == RX_SHL && factor->place == RX_CONSTANT)
      return MAX2(1u << (factor->ref.index & 31), 4);
   if ((*offset)->op == RX_MUL24 && factor->place == RX_CONSTANT &&
       factor->ref.index % 4 == 0)
      return MAX2(factor->ref.index & 0xffffff, 4);
   return 4;
}

/* An index out of range reads some element of the same array. The part of the
 * offset within an element goes into the base, so that all the words of one
 * element share an offset and a limit, and with them the clamp.
 */
static void
load_indexed(struct rubus_selector *s, nir_intrinsic_instr *load,
             unsigned buffer, rx offset, rx *result)
{
   struct rx_builder *b = &s->b;
   const uint32_t size_B = load->num_components * 4;
   uint32_t start_B = nir_intrinsic_range_base(load);
   uint32_t range_B = nir_intrinsic_range(load);
   uint32_t constant_B;

   const uint32_t most_B =
      buffer ? RUBUS_MAX_BLOCK_BYTES : RUBUS_MAX_CONSTANT_BYTES;
   if (range_B > most_B || start_B > most_B - range_B) {
      start_B = 0;
      range_B = buffer ? most_B : s->nir->num_uniforms * 16;
   }

   /* A step that leaves the array at once says nothing of its elements. */
   int32_t stride_B = (int32_t)split_offset(b, &offset, &constant_B);
   if ((uint32_t)stride_B > range_B)
      stride_B = 4;

   const int32_t from_start_B = (int32_t)(constant_B - start_B);
   const uint32_t inside_B = (from_start_B % stride_B + stride_B) % stride_B;

   range_B = MAX2(range_B, inside_B + size_B);
   offset = rx_add_imm(b, offset, from_start_B - inside_B);
   const uint32_t limit_B = (range_B - inside_B - size_B) / stride_B * stride_B;
   rx limit = rx_int(b, limit_B);
   const unsigned base_word = buffer
                                 ? RUBUS_STATE_WORD(block_base_B) + buffer - 1
                                 : RUBUS_STATE_WORD(constants_base_B);

   for (unsigned i = 0; i < load->num_components; i++) {
      uint32_t base_B = start_B + inside_B + i * 4;

      if (!buffer && offset->place != RX_LANES && b->fold) {
         result[i] =
            rx_on_cpu(b, RX_LOAD_CONSTANT, offset, limit, rx_int(b, base_B));
      } else {
         result[i] = rubus_select_load(s, offset, limit,
                                       word_after(b, base_word, base_B));
      }
   }

   struct rubus_variant *variant = s->variant;
   const uint32_t end_B = start_B + inside_B + limit_B + size_B;
   if (buffer)
      variant->block_bytes[buffer - 1] =
         MAX2(variant->block_bytes[buffer - 1], end_B);
   else
      variant->constant_words = MAX2(variant->constant_words, end_B / 4);
}

static rx
constant_word(struct rubus_selector *s, uint32_t word)
{
   const struct rir_ref ref =
      rir_uniform(RX_NAME(RUBUS_UNIFORM_CONSTANT, word));
   const uint32_t part = word - s->y_transform;

   if (s->y_transform < 0 || part >= 4)
      return rx_leaf(&s->b, ref, 0);

   /* So gl_FragCoord.y is known to be as small and as exact as its x. */
   rx value = rx_leaf(&s->b, ref, RX_WHOLE);
   return part % 2 ? rx_bound(value, 0, MAX_HEIGHT) : rx_bound(value, -1, 1);
}

void
rubus_select_constants(struct rubus_selector *s, nir_intrinsic_instr *load,
                       rx *result)
{
   struct rx_builder *b = &s->b;
   rx buffer = rubus_source(s, load->src[0], 0);
   rx offset = rubus_source(s, load->src[1], 0);

   if (rx_is_int(buffer, RUBUS_EXTRA_UBO)) {
      for (unsigned i = 0; i < load->num_components; i++) {
         result[i] =
            rubus_select_load(s, rx_add_imm(b, offset, i * 4),
                              rx_state(b, RUBUS_STATE_WORD(extra_limit_B), 0),
                              rx_state(b, RUBUS_STATE_WORD(extra_base_B), 0));
      }
   } else if (buffer->place != RX_CONSTANT ||
              buffer->ref.index > RUBUS_MAX_BLOCKS) {
      rubus_unsupported(s, "a uniform block is chosen by a variable");
   } else if (buffer->ref.index || offset->place != RX_CONSTANT) {
      load_indexed(s, load, buffer->ref.index, offset, result);
   } else {
      for (unsigned i = 0; i < load->num_components; i++) {
         /* Unrolling can leave an index out of range, in code that never runs.
          * Such a load gives zero.
          */
         uint32_t word = offset->ref.index / 4 + i;
         bool inside = word <= LAST_WORD &&
                       (nir_intrinsic_range(load) == ~0u ||
                        offset->ref.index - nir_intrinsic_range_base(load) <
                           MAX2(nir_intrinsic_range(load), 1));

         result[i] = inside ? constant_word(s, word) : rx_int(b, 0);
      }
   }
}
