/* SPDX-License-Identifier: MIT */

/* Leaves SSA form for partial writes. A select or a pack overwrites its old
 * value in place. If the old value has later readers, they go first, or read a
 * copy. That copy can share an instruction with the write, which a copy made
 * for the write cannot.
 */

#include "rir/rir.h"

#define MAX_DISTANCE 48

struct lowering {
   struct rir_shader *s;
   struct rir_list out;
   uint32_t *name;
   bool *done;
   uint32_t last_switch;
};

static bool
is_known_before(const struct rir_shader *s, struct rir_ref a, uint32_t pos)
{
   if (a.kind != RIR_VALUE)
      return a.kind != RIR_PORT;

   const struct rir_instr *def = rir_def(s, rir_value(a.index));
   return def && def->pos < pos;
}

/* The old value's only later reader, if that could come before the write. */
static struct rir_instr *
movable_reader(const struct lowering *l, const struct rir_instr *write,
               uint32_t old)
{
   const struct rir_shader *s = l->s;
   struct rir_instr *reader = s->code.at[s->values[old].last];

   if (reader->pos - write->pos > MAX_DISTANCE || l->done[reader->pos] ||
       !rir_is_alu(reader) || !rir_defines_value(s, reader) || reader->sets ||
       reader->flags || reader->exact || reader->src[RIR_OLD].kind ||
       !is_known_before(s, reader->src[0], write->pos) ||
       !is_known_before(s, reader->src[1], write->pos))
      return NULL;

   for (uint32_t i = write->pos + 1; i < reader->pos; i++) {
      if (rir_reads(s, s->code.at[i], old))
         return NULL;
   }
   return reader;
}

static struct rir_instr *
copy(struct lowering *l, uint32_t dst, struct rir_ref a)
{
   return rir_append_new(
      l->s, &l->out, (struct rir_instr){.op = RIR_MOV, .dst = dst, .src = {a}});
}

/* Returns whether the write may now overwrite what `def` gave. */
static bool
release_old_value(struct lowering *l, const struct rir_instr *write,
                  const struct rir_instr *def, uint32_t old)
{
   struct rir_shader *s = l->s;

   if (!def || def->block != write->block || def->op == RIR_PAYLOAD)
      return false;

   const uint32_t last = s->values[old].last;
   if (last == write->pos)
      return true;

   /* A result in r4 needs a copy anyway, and one from before a switch is in no
    * accumulator.
    */
   if (!rir_is_alu(def) || def->exact || def->pos < l->last_switch ||
       last >= s->blocks[write->block].end || s->values[write->dst].is_var)
      return false;

   struct rir_instr *reader = movable_reader(l, write, old);
   if (reader) {
      rir_rename_sources(rir_append_new(s, &l->out, *reader), l->name);
      l->done[reader->pos] = true;
   } else {
      l->name[old] = copy(l, rir_new_value(s), write->src[RIR_OLD])->dst;
   }
   return true;
}

void
rir_lower_partial_writes(struct rir_shader *s)
{
   struct lowering l = {
      .s = s,
      .out = rir_new_list(s),
      .name = RIR_NEW(s, uint32_t, s->num_values),
      .done = RIR_NEW(s, bool, s->code.count),
   };

   rir_foreach_instr(s, instr) {
      if (l.done[instr->pos])
         continue;
      if (instr->op == RIR_SWITCH)
         l.last_switch = instr->pos;

      const struct rir_instr *def = rir_def(s, instr->src[RIR_OLD]);
      const uint32_t original = instr->src[RIR_OLD].index;

      rir_rename_sources(instr, l.name);

      const struct rir_ref old = instr->src[RIR_OLD];
      if (release_old_value(&l, instr, def, original)) {
         l.name[instr->dst] = old.index;
         instr->dst = old.index;
      } else if (old.kind) {
         copy(&l, instr->dst, old);
      }
      instr->src[RIR_OLD] = RIR_NO_REF;
      rir_append(s, &l.out, instr);
   }

   s->partial_writes_lowered = true;
   rir_replace_code(s, l.out);
}
