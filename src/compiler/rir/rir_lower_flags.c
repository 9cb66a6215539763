/* SPDX-License-Identifier: MIT */

/* Fits the conditions into the hardware's one set of flags, by comparing just
 * before each test that does not find its flags still there.
 */

#include "rir/rir.h"

void
rir_lower_flags(struct rir_shader *s)
{
   struct rir_list out = rir_new_list(s);
   uint32_t held = 0;

   rir_foreach_instr(s, instr) {
      if (instr->sets)
         continue;
      if (instr->op == RIR_LABEL || instr->op == RIR_SWITCH)
         held = 0;
      if (instr->flags && instr->flags != held) {
         held = instr->flags;
         rir_append_new(s, &out, *s->values[held].def);
      }
      rir_append(s, &out, instr);
   }

   s->flags_lowered = true;
   rir_replace_code(s, out);
}
