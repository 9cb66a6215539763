/* SPDX-License-Identifier: MIT */

/* A shaded vertex has its screen position, the last thing to be known, before
 * 1/W and the varyings. More VPM set-ups let those go first, straight from
 * where they are made, while the position is still being divided.
 */

#include "rir/rir.h"

/* The packed X and Y, Z, and 1/W. */
#define POSITION_WORDS 3

/* A coordinate shader has these before them. */
#define CLIP_WORDS 4

/* With this many varyings, they cannot all wait for 1/W. */
#define MANY_VARYINGS 10

/* A coordinate shader needs two more set-ups, which take the uniform port. They
 * pay only where that has no more than this many other words to read.
 */
#define FEW_WORDS 12

/* The words [first, first + count) are written last. */
struct delay {
   unsigned first, count;
};

static struct delay
choose_delay(const struct rir_shader *s)
{
   const struct rir_instr *writes[CLIP_WORDS + POSITION_WORDS];
   const struct delay none = {0};
   unsigned num_writes = 0, num_words = 0;

   rir_foreach_instr(s, instr) {
      num_words +=
         rir_needs_word(instr->src[0]) + rir_needs_word(instr->src[1]);
      if (instr->io == RIR_IO_VPM && num_writes++ < ARRAY_SIZE(writes))
         writes[num_writes - 1] = instr;
   }

   for (unsigned first = 0;
        first <= CLIP_WORDS && first + POSITION_WORDS <= num_writes;
        first += CLIP_WORDS) {
      const struct rir_instr *packed = rir_def(s, writes[first]->src[0]);
      const unsigned varyings = num_writes - first - POSITION_WORDS;

      if (!packed || !packed->pack)
         continue;

      /* Writes must be free to move. */
      for (unsigned i = 0; i < POSITION_WORDS; i++) {
         if (rir_is_var(s, writes[first + i]->src[0]))
            return none;
      }
      if (varyings >= MANY_VARYINGS)
         return (struct delay){first, POSITION_WORDS};
      if (!first || num_words <= FEW_WORDS)
         return (struct delay){first, POSITION_WORDS - 1};
      break;
   }
   return none;
}

static void
seek(struct rir_shader *s, struct rir_list *out, const struct rir_instr *setup,
     unsigned word)
{
   rir_append_new(s, out, *setup)->src[0].index += word;
}

void
rir_opt_varyings_first(struct rir_shader *s)
{
   const struct delay delay = choose_delay(s);
   if (!delay.count)
      return;

   struct rir_list out = rir_new_list(s);
   struct rir_instr *held[POSITION_WORDS] = {0}, *setup = NULL;
   unsigned word = 0;

   rir_foreach_instr(s, instr) {
      if (instr->io == RIR_IO_VPM_WRITE_SETUP) {
         setup = instr;
         if (!delay.first)
            continue;
      } else if (instr->io == RIR_IO_VPM) {
         const unsigned i = word++ - delay.first;

         if (!i)
            seek(s, &out, setup, delay.first + delay.count);
         if (i < delay.count) {
            held[i] = instr;
            continue;
         }
      }
      rir_append(s, &out, instr);
   }

   seek(s, &out, setup, delay.first);
   for (unsigned i = 0; i < delay.count; i++)
      rir_append(s, &out, held[i]);
   rir_replace_code(s, out);
}
