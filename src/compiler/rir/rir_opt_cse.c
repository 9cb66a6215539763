/* SPDX-License-Identifier: MIT */

/* Propagates copies, and merges equal computations within each block. It does
 * not look across blocks: NIR has merged those where that is worth a register.
 */

#include "util/u_math.h"

#include "rir/rir.h"

static uint32_t
hash_instr(const struct rir_instr *instr)
{
   uint32_t hash = instr->op + instr->block * 64 + instr->aux * 4099;
   for (unsigned i = 0; i < RIR_NUM_SRCS; i++)
      hash =
         (hash ^ (instr->src[i].index + instr->src[i].unpack)) * 0x9e3779b1u;
   hash = (hash ^ instr->flags) * 0x9e3779b1u;
   return hash ^ hash >> 15;
}

static bool
same_result(const struct rir_instr *a, const struct rir_instr *b)
{
   if (a->op != b->op || a->block != b->block || a->pack != b->pack ||
       a->flags != b->flags || a->test != b->test || a->aux != b->aux ||
       a->exact != b->exact || !a->sets != !b->sets)
      return false;

   for (unsigned i = 0; i < RIR_NUM_SRCS; i++) {
      if (!rir_same(a->src[i], b->src[i]))
         return false;
   }
   for (unsigned i = 0; a->config && i < 4; i++) {
      if (!rir_same(a->config[i], b->config[i]))
         return false;
   }
   return true;
}

void
rir_opt_cse(struct rir_shader *s)
{
   const struct rir_mark mark = rir_arena_mark(s);
   const uint32_t size = util_next_power_of_two(s->code.count * 2 + 1);
   struct rir_instr **table = RIR_NEW(s, struct rir_instr *, size);
   struct rir_ref *same_as = RIR_NEW(s, struct rir_ref, s->num_values);

   rir_foreach_instr(s, instr) {
      rir_foreach_value_src(instr, src) {
         struct rir_ref replacement = same_as[src->index];
         replacement.unpack = src->unpack;
         if (replacement.kind)
            *src = replacement;
      }
      if (same_as[instr->flags].kind)
         instr->flags = same_as[instr->flags].index;

      if (!rir_is_pure(instr) || s->values[instr->dst].is_var)
         continue;

      if (rir_is_copy(instr) && instr->src[0].kind != RIR_PORT &&
          !rir_is_var(s, instr->src[0])) {
         same_as[instr->dst] = instr->src[0];
         rir_remove(instr);
         continue;
      }

      uint32_t slot = hash_instr(instr) & (size - 1);
      while (table[slot] && !same_result(table[slot], instr))
         slot = (slot + 1) & (size - 1);

      if (table[slot]) {
         same_as[instr->dst | instr->sets] =
            rir_value(table[slot]->dst | table[slot]->sets);
         table[slot]->inexact &= instr->inexact;
         rir_remove(instr);
      } else {
         table[slot] = instr;
      }
   }

   rir_arena_release(s, mark);
   rir_analyze(s);
}
