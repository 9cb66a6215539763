/* SPDX-License-Identifier: MIT */

/* An instruction reads one word of the uniform stream, so one that needs two
 * has to move one to a register. This picks the words that most such
 * instructions in a block have in common, and moves each once.
 *
 * The CPU and the kernel copy the stream for each draw, so a long vertex shader
 * also keeps in registers the words that it reads more than once.
 */

#include "util/u_math.h"

#include "rir/rir.h"

/* In a shorter shader, the moves find too few idle slots. */
#define LEAST_LENGTH 64

struct word {
   struct rir_ref ref;
   uint32_t block;
   uint32_t wanted_by;
   uint32_t value;
};

static bool
needs_two_words(const struct rir_instr *instr)
{
   return rir_is_alu(instr) && rir_needs_word(instr->src[0]) &&
          rir_needs_word(instr->src[1]) && !instr->src[0].unpack &&
          !instr->src[1].unpack && !instr->exact &&
          !rir_same(instr->src[0], instr->src[1]);
}

static struct word *
look_up(struct word *table, uint32_t size, const struct rir_instr *instr,
        unsigned i)
{
   const struct rir_ref ref = instr->src[i];
   uint32_t slot = (ref.index + instr->block * 4099) * 0x9e3779b1u >> 8;

   for (;; slot++) {
      struct word *word = &table[slot & (size - 1)];
      if (!word->ref.kind)
         *word = (struct word){.ref = ref, .block = instr->block};
      if (rir_same(word->ref, ref) && word->block == instr->block)
         return word;
   }
}

static struct rir_ref
move_once(struct rir_shader *s, struct rir_list *out, struct word *word)
{
   if (!word->value) {
      word->value = rir_new_value(s);
      rir_append_new(s, out,
                     (struct rir_instr){
                        .op = RIR_MOV, .dst = word->value, .src = {word->ref}});
   }
   return rir_value(word->value);
}

void
rir_opt_share_words(struct rir_shader *s)
{
   uint32_t count = 0;
   rir_foreach_instr(s, instr)
      count += needs_two_words(instr);
   if (!count)
      return;

   const uint32_t size = util_next_power_of_two(count * 4);
   struct word *table = RIR_NEW(s, struct word, size);
   rir_foreach_instr(s, instr) {
      for (unsigned i = 0; i < 2 && needs_two_words(instr); i++)
         look_up(table, size, instr, i)->wanted_by++;
   }

   struct rir_list out = rir_new_list(s);
   rir_foreach_instr(s, instr) {
      if (needs_two_words(instr)) {
         struct word *a = look_up(table, size, instr, 0),
                     *b = look_up(table, size, instr, 1);
         const bool second =
            !a->value && (b->value || b->wanted_by > a->wanted_by);
         struct word *moved = second ? b : a;

         instr->src[second] = move_once(s, &out, moved);
         a->wanted_by--;
         b->wanted_by--;
      }
      rir_append(s, &out, instr);
   }
   rir_replace_code(s, out);
}

static bool
reads_plain_word(const struct rir_instr *instr, unsigned i)
{
   return rir_is_alu(instr) && !instr->exact && rir_needs_word(instr->src[i]) &&
          !instr->src[i].unpack;
}

void
rir_opt_keep_words(struct rir_shader *s)
{
   if (s->code.count < LEAST_LENGTH)
      return;

   const uint32_t size = util_next_power_of_two(s->code.count * 4);
   struct word *table = RIR_NEW(s, struct word, size);
   rir_foreach_instr(s, instr) {
      for (unsigned i = 0; i < 2; i++) {
         if (reads_plain_word(instr, i))
            look_up(table, size, instr, i)->wanted_by++;
      }
   }

   struct rir_list out = rir_new_list(s);
   rir_foreach_instr(s, instr) {
      for (unsigned i = 0; i < 2; i++) {
         struct word *word =
            reads_plain_word(instr, i) ? look_up(table, size, instr, i) : NULL;

         if (word && word->wanted_by > 1)
            instr->src[i] = move_once(s, &out, word);
      }
      rir_append(s, &out, instr);
   }
   rir_replace_code(s, out);
}
