/* SPDX-License-Identifier: MIT */

/* A shaded vertex begins with its screen position, which is the last thing to
 * be known. One more VPM set-up lets the varyings go first, straight from where
 * they are made, while the position is still being divided.
 */

#include "rir/rir.h"

#define POSITION_WORDS 3
#define MIN_VARYINGS   3

void
rir_opt_varyings_first(struct rir_shader *s)
{
   struct rir_instr *held[1 + POSITION_WORDS];
   unsigned num_held = 0, num_writes = 0;

   rir_foreach_instr(s, instr) {
      /* A coordinate shader's first word is not the packed position. */
      if (instr->io == RIR_IO_VPM && !num_writes++) {
         const struct rir_instr *def = rir_def(s, instr->src[0]);
         if (!def || !def->pack)
            return;
      }
      /* Writes must be free to move. */
      if (instr->io == RIR_IO_VPM && num_writes <= POSITION_WORDS &&
          rir_is_var(s, instr->src[0]))
         return;
   }
   if (num_writes < POSITION_WORDS + MIN_VARYINGS)
      return;

   struct rir_list out = rir_new_list(s);
   rir_foreach_instr(s, instr) {
      if (instr->io == RIR_IO_VPM_WRITE_SETUP) {
         held[num_held++] = instr;
         rir_append_new(s, &out, *instr)->src[0].index += POSITION_WORDS;
      } else if (instr->io == RIR_IO_VPM && num_held < ARRAY_SIZE(held)) {
         held[num_held++] = instr;
      } else {
         rir_append(s, &out, instr);
      }
   }
   for (unsigned i = 0; i < num_held; i++)
      rir_append(s, &out, held[i]);

   rir_replace_code(s, out);
}
