/* SPDX-License-Identifier: MIT */

/* After a branch, reading any uniform first costs a reset of the stream's
 * pointer. A block that needs only a few words takes them from registers
 * instead, which an earlier block fills in its idle slots.
 */

#include "rir/rir.h"

/* The most words that one block may ask for, and one block may supply. */
#define MAX_WORDS         3
#define MAX_WORDS_IN_LOOP 10
#define MAX_SUPPLIED      14

struct words {
   struct rir_ref word[MAX_SUPPLIED];
   uint32_t value[MAX_SUPPLIED];
   unsigned count;
};

static unsigned
find_word(const struct words *words, struct rir_ref word)
{
   unsigned i = 0;
   while (i < words->count && (words->word[i].kind != word.kind ||
                               words->word[i].index != word.index))
      i++;
   return i;
}

static bool
add_word(struct words *words, struct rir_ref word, unsigned limit)
{
   if (!rir_needs_word(word) || find_word(words, word) < words->count)
      return true;
   if (words->count >= limit)
      return false;

   word.unpack = 0;
   words->value[words->count] = 0;
   words->word[words->count++] = word;
   return true;
}

/* Adds the block's words to those supplied. Returns false if the block needs
 * the stream anyway.
 */
static bool
gather(const struct rir_shader *s, const struct rir_block *block,
       struct words *supplied)
{
   struct words all = *supplied;
   const unsigned limit = MIN2(
      MAX_SUPPLIED, all.count + (block->loop ? MAX_WORDS_IN_LOOP : MAX_WORDS));

   for (uint32_t i = block->begin; i < block->end; i++) {
      const struct rir_instr *instr = s->code.at[i];
      if (rir_is_fetch(instr) || instr->exact)
         return false;

      /* A comparison is made where its flags are tested. */
      const struct rir_instr *test =
         instr->flags ? s->values[instr->flags].def : instr;
      for (unsigned src = 0; src < RIR_NUM_SRCS; src++) {
         if (!add_word(&all, instr->src[src], limit) ||
             !add_word(&all, test->src[src], limit))
            return false;
      }
   }
   *supplied = all;
   return true;
}

struct hoister {
   struct rir_shader *s;
   struct words words;
   uint32_t supplier;      /* a block that runs once, and has the stream */
   struct rir_list *moves; /* for each block */
};

static void
substitute(struct hoister *h, struct rir_instr *instr)
{
   for (struct rir_ref *src = instr->src; src < instr->src + RIR_NUM_SRCS;
        src++) {
      if (!rir_needs_word(*src))
         continue;

      const unsigned i = find_word(&h->words, *src);
      if (!h->words.value[i]) {
         h->words.value[i] = rir_new_value(h->s);
         rir_append_new(h->s, &h->moves[h->supplier],
                        (struct rir_instr){.op = RIR_MOV,
                                           .dst = h->words.value[i],
                                           .src = {h->words.word[i]}});
      }
      src->kind = RIR_VALUE;
      src->index = h->words.value[i];
   }
}

void
rir_opt_hoist_words(struct rir_shader *s)
{
   if (s->num_blocks == 1 || s->code.at[0]->op == RIR_LABEL)
      return;

   struct hoister h = {.s = s,
                       .moves = RIR_NEW(s, struct rir_list, s->num_blocks)};
   for (uint32_t b = 1; b < s->num_blocks; b++) {
      const struct rir_block *block = &s->blocks[b];
      if (gather(s, block, &h.words)) {
         for (uint32_t i = block->begin; i < block->end; i++) {
            struct rir_instr *instr = s->code.at[i];
            substitute(&h, instr);

            struct rir_instr *test = s->values[instr->flags].def;
            if (instr->flags && test->block >= h.supplier)
               substitute(&h, test);
         }
      } else if (!block->nested) {
         h.supplier = b;
         h.words.count = 0;
      }
   }

   struct rir_list out = rir_new_list(s);
   rir_foreach_instr(s, instr) {
      struct rir_list *moves = &h.moves[instr->block];
      const bool leads = instr->op == RIR_LABEL || instr->op == RIR_PAYLOAD;

      if (leads)
         rir_append(s, &out, instr);
      if (!leads || instr->pos + 1 == s->blocks[instr->block].end) {
         for (uint32_t i = 0; i < moves->count; i++)
            rir_append(s, &out, moves->at[i]);
         moves->count = 0;
      }
      if (!leads)
         rir_append(s, &out, instr);
   }
   rir_replace_code(s, out);
}
