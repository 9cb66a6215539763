/* SPDX-License-Identifier: MIT */

/* Removes instructions whose results reach no output or branch, cycles through
 * variables included. Reads of a FIFO stay, but lose their destination.
 */

#include "rir/rir.h"

struct marker {
   bool *needed;
   uint32_t *pending;
   uint32_t num_pending;
};

static void
need(struct marker *m, uint32_t value)
{
   if (value && !m->needed[value]) {
      m->needed[value] = true;
      m->pending[m->num_pending++] = value;
   }
}

static void
need_sources(struct marker *m, const struct rir_instr *instr)
{
   rir_foreach_value_src(instr, src)
      need(m, src->index);
   need(m, instr->flags);
}

void
rir_opt_dead_code(struct rir_shader *s)
{
   const struct rir_mark mark = rir_arena_mark(s);
   struct marker m = {
      .needed = RIR_NEW(s, bool, s->num_values),
      .pending = RIR_NEW(s, uint32_t, s->num_values),
   };

   /* Each value's definitions, chained by position plus one. */
   uint32_t *last_def = RIR_NEW(s, uint32_t, s->num_values);
   uint32_t *earlier_def = RIR_NEW(s, uint32_t, s->code.count);
   rir_foreach_instr(s, instr) {
      uint32_t defined = instr->dst ? instr->dst : instr->sets;
      earlier_def[instr->pos] = last_def[defined];
      last_def[defined] = instr->pos + 1;
      if (!rir_is_pure(instr))
         need_sources(&m, instr);
   }

   while (m.num_pending) {
      uint32_t value = m.pending[--m.num_pending];
      for (uint32_t def = last_def[value]; def; def = earlier_def[def - 1])
         need_sources(&m, s->code.at[def - 1]);
   }

   rir_foreach_instr(s, instr) {
      if (m.needed[instr->dst] || m.needed[instr->sets])
         continue;
      if (rir_is_pure(instr))
         rir_remove(instr);
      else
         instr->dst = 0;
   }

   rir_arena_release(s, mark);
   rir_analyze(s);
}
