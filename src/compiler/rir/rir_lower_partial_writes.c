/* SPDX-License-Identifier: MIT */

/* Leaves SSA form for partial writes. A select or a pack overwrites its old
 * value in place if nothing else needs that, and otherwise a copy of it.
 */

#include "rir/rir.h"

void
rir_lower_partial_writes(struct rir_shader *s)
{
   struct rir_list out = rir_new_list(s);
   uint32_t *name = RIR_NEW(s, uint32_t, s->num_values);

   rir_foreach_instr(s, instr) {
      const struct rir_instr *def = rir_def(s, instr->src[RIR_OLD]);
      const bool in_place =
         def && def->block == instr->block && def->op != RIR_PAYLOAD &&
         s->values[instr->src[RIR_OLD].index].last == instr->pos;

      rir_rename_sources(instr, name);

      const struct rir_ref old = instr->src[RIR_OLD];
      if (in_place) {
         name[instr->dst] = old.index;
         instr->dst = old.index;
      } else if (old.kind) {
         rir_append_new(
            s, &out,
            (struct rir_instr){.op = RIR_MOV, .dst = instr->dst, .src = {old}});
      }
      instr->src[RIR_OLD] = RIR_NO_REF;
      rir_append(s, &out, instr);
   }

   s->partial_writes_lowered = true;
   rir_replace_code(s, out);
}
