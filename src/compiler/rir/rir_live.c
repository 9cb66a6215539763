/* SPDX-License-Identifier: MIT */

/* Makes liveness linear. Once UNDEF and KEEP mark the values that must survive
 * a trip round a loop, each value lives from its first access to its last.
 */

#include "rir/rir.h"

struct marker {
   struct rir_instr *instr;
   struct marker *next;
};

static void
mark(struct rir_shader *s, struct marker **before, struct rir_instr instr)
{
   struct marker *marker = RIR_NEW(s, struct marker, 1);
   *marker = (struct marker){rir_new_instr(s, instr), *before};
   *before = marker;
}

static const struct rir_loop *
loop_at(const struct rir_shader *s, uint32_t pos)
{
   return s->blocks[s->code.at[pos]->block].loop;
}

static bool
is_register(const struct rir_value *value, uint32_t index)
{
   return value->def ? value->def->sets != index : value->num_uses > 0;
}

void
rir_mark_live_ranges(struct rir_shader *s)
{
   if (s->num_blocks == 1)
      return;

   struct marker **undefs = RIR_NEW(s, struct marker *, s->code.count + 1);
   struct marker **keeps = RIR_NEW(s, struct marker *, s->code.count + 1);

   for (uint32_t v = 1; v < s->num_values; v++) {
      const struct rir_value *value = &s->values[v];
      if (!is_register(value, v))
         continue;

      uint32_t first = value->first, last = value->last;
      for (const struct rir_loop *loop = loop_at(s, value->first);
           value->is_var && loop &&
           (value->maybe_unset || value->last > loop->end);
           loop = loop->parent)
         first = loop->begin;
      for (const struct rir_loop *loop = loop_at(s, value->last);
           loop && (value->maybe_unset || value->first < loop->begin);
           loop = loop->parent)
         last = loop->end + 1;

      if (first != value->first || rir_reads(s, s->code.at[first], v))
         mark(s, &undefs[first], (struct rir_instr){.op = RIR_UNDEF, .dst = v});
      if (last != value->last)
         mark(s, &keeps[last],
              (struct rir_instr){.op = RIR_KEEP, .src = {rir_value(v)}});
   }

   struct rir_list out = rir_new_list(s);
   for (uint32_t i = 0; i <= s->code.count; i++) {
      for (const struct marker *m = keeps[i]; m; m = m->next)
         rir_append(s, &out, m->instr);
      for (const struct marker *m = undefs[i]; m; m = m->next)
         rir_append(s, &out, m->instr);
      if (i < s->code.count)
         rir_append(s, &out, s->code.at[i]);
   }
   rir_replace_code(s, out);
}

struct rir_pressure
rir_pressure(struct rir_shader *s)
{
   struct rir_pressure pressure = {.after = RIR_NEW(s, int, s->code.count)};

   for (uint32_t v = 1; v < s->num_values; v++) {
      if (is_register(&s->values[v], v)) {
         pressure.after[s->values[v].first]++;
         pressure.after[s->values[v].last]--;
      }
   }

   int live = 0;
   rir_foreach_instr(s, instr) {
      live += pressure.after[instr->pos];
      pressure.after[instr->pos] = live;
      pressure.max = MAX2(pressure.max, (unsigned)live);
      if (instr->op == RIR_SWITCH)
         pressure.max_at_switch = MAX2(pressure.max_at_switch, (unsigned)live);
   }
   return pressure;
}
