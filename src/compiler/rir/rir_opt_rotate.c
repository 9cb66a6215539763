/* SPDX-License-Identifier: MIT */

/* Gives a loop that tests at its top a copy of that test at its bottom, so that
 * each round takes one branch instead of two, with work for its delay slots.
 */

#include "rir/rir.h"

#define MAX_HEADER_LENGTH 24

static bool
can_copy(const struct rir_shader *s, const struct rir_instr *instr)
{
   if (!rir_is_alu(instr) || !rir_is_pure(instr) || instr->exact)
      return false;

   /* A result that leaves the header becomes a variable, and a partial write
    * cannot define one.
    */
   const bool partial = instr->src[RIR_OLD].kind || instr->pack;
   return !partial || s->values[instr->dst].last < s->blocks[instr->block].end;
}

/* The header of the loop that `back` closes, if it is worth copying. */
static const struct rir_block *
header_of(const struct rir_shader *s, const struct rir_instr *back,
          const uint32_t *jumps)
{
   const struct rir_loop *loop = s->blocks[back->block].loop;
   if (back->op != RIR_BRANCH || back->flags || !loop ||
       loop->end != back->pos || jumps[back->aux] != 1 ||
       back->pos + 1 == s->code.count)
      return NULL;

   const struct rir_block *header = &s->blocks[s->code.at[loop->begin]->block];
   const struct rir_instr *exit = s->code.at[header->end - 1];
   const struct rir_instr *after = s->code.at[back->pos + 1];
   if (exit->op != RIR_BRANCH || !exit->flags || after->op != RIR_LABEL ||
       after->aux != exit->aux ||
       header->end - header->begin > MAX_HEADER_LENGTH)
      return NULL;

   for (uint32_t i = header->begin + 1; i < header->end - 1; i++) {
      const struct rir_instr *instr = s->code.at[i];
      if (!can_copy(s, instr))
         return NULL;

      /* Flags that leave the header are made again from their operands. */
      rir_foreach_value_src(instr, src) {
         const struct rir_instr *def = rir_def(s, rir_value(src->index));
         if (instr->sets && s->values[instr->sets].last >= header->end && def &&
             def->block == instr->block &&
             (def->src[RIR_OLD].kind || def->pack))
            return NULL;
      }
   }
   return header;
}

static uint32_t
fresh_name(struct rir_shader *s, uint32_t *name, uint32_t value)
{
   name[value] = rir_new_value(s);
   return name[value];
}

static void
copy_header(struct rir_shader *s, const struct rir_block *header,
            const uint32_t *until, uint32_t *name, struct rir_list *out)
{
   for (uint32_t i = header->begin + 1; i < header->end; i++) {
      struct rir_instr *copy = rir_append_new(s, out, *s->code.at[i]);

      rir_rename_sources(copy, name);
      if (name[copy->flags])
         copy->flags = name[copy->flags];

      if (copy->sets)
         copy->sets = fresh_name(s, name, copy->sets);
      else if (copy->dst && until[copy->dst] >= header->end)
         s->values[copy->dst].is_var = true;
      else if (rir_defines_value(s, copy))
         copy->dst = fresh_name(s, name, copy->dst);
   }
}

void
rir_opt_rotate_loops(struct rir_shader *s)
{
   if (s->num_blocks == 1)
      return;

   const uint32_t *until = rir_live_until(s);
   uint32_t *name = RIR_NEW(s, uint32_t, s->num_values);
   uint32_t *jumps = RIR_NEW(s, uint32_t, s->num_labels);
   const struct rir_block **headers =
      RIR_NEW(s, const struct rir_block *, s->num_labels);

   rir_foreach_instr(s, instr) {
      if (instr->op == RIR_BRANCH)
         jumps[instr->aux]++;
   }
   rir_foreach_instr(s, instr) {
      const struct rir_block *header = header_of(s, instr, jumps);
      if (header)
         headers[instr->aux] = header;
   }

   struct rir_list out = rir_new_list(s);
   rir_foreach_instr(s, instr) {
      struct rir_instr *first = s->code.at[s->blocks[instr->block].begin];
      const bool in_header = first->op == RIR_LABEL && headers[first->aux];

      if (instr->op == RIR_BRANCH && headers[instr->aux]) {
         copy_header(s, headers[instr->aux], until, name, &out);
         struct rir_instr *again = out.at[out.count - 1];
         again->aux = instr->aux;
         again->test ^= 1;
         again->all = !again->all;
      } else if (!in_header || instr != first) {
         rir_append(s, &out, instr);
      }

      /* The loop now begins after the first test. */
      if (in_header && instr->op == RIR_BRANCH)
         rir_append(s, &out, first);
   }
   rir_replace_code(s, out);
}
