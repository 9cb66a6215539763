/* SPDX-License-Identifier: MIT */

/* Checks what every pass may assume of the IR: operands are defined before use,
 * have the right types, and find their flags still set.
 */

#include "rir/rir.h"

struct validator {
   struct rir_shader *s;
   uint32_t *defs; /* seen so far, for each value */
   bool *is_flags;
   uint32_t *placed; /* for each label */
   uint32_t flags;   /* what the hardware's flags hold */
};

static const char *
check_sources(const struct validator *v, const struct rir_instr *instr)
{
   const struct rir_shader *s = v->s;
   const struct rir_op_info *info = &rir_ops[instr->op];

   for (unsigned i = 0; i < RIR_NUM_SRCS; i++) {
      const struct rir_ref src = instr->src[i];
      if (info->num_srcs && i != RIR_OLD &&
          (i < info->num_srcs) != (src.kind != RIR_NONE))
         return "has the wrong number of operands";
      if (src.unpack && (!rir_is_alu(instr) || i == RIR_OLD ||
                         rir_unpacks_float(src.unpack) != info->float_in))
         return "unpacks to the wrong type";
      if (src.kind != RIR_VALUE)
         continue;
      if (!src.index || src.index >= s->num_values || v->is_flags[src.index])
         return "reads something that is not a value";
      if (!v->defs[src.index] && !s->values[src.index].is_var)
         return "reads a value before its definition";
      if (instr->exact && instr->op != RIR_MAX && instr->op != RIR_VARYING &&
          (!s->values[src.index].def->exact ||
           s->values[src.index].def->block != instr->block))
         return "breaks a sequence that the kernel checks";
   }

   if (instr->flags &&
       (instr->flags >= s->num_values || !v->is_flags[instr->flags]))
      return "tests flags before their definition";
   if (instr->flags && s->flags_lowered && instr->flags != v->flags)
      return "tests flags that have been overwritten";
   return NULL;
}

static const char *
check_results(const struct validator *v, const struct rir_instr *instr)
{
   const struct rir_shader *s = v->s;
   const bool has_old = instr->src[RIR_OLD].kind != RIR_NONE;

   if (instr->dst >= s->num_values || instr->sets >= s->num_values)
      return "writes something that is not a value";
   if (instr->dst && instr->io)
      return "has two destinations";
   if (instr->sets && instr->flags)
      return "sets flags under a condition";
   if (has_old && (s->partial_writes_lowered || !(instr->flags || instr->pack)))
      return "has a needless old value";
   if (rir_defines_value(s, instr) && !s->partial_writes_lowered) {
      if (v->defs[instr->dst])
         return "defines a value twice";
      if (instr->flags && !has_old)
         return "leaves lanes undefined";
   }
   if (instr->op == RIR_LABEL && v->placed[instr->aux]++)
      return "repeats a label";
   return NULL;
}

static void
report(struct rir_shader *s, const char *pass, const struct rir_instr *instr,
       const char *problem)
{
   if (problem)
      rir_fail(s, RIR_INTERNAL_ERROR, "after %s, instruction %u (%s) %s", pass,
               instr->pos, rir_ops[instr->op].name, problem);
}

void
rir_validate(struct rir_shader *s, const char *pass)
{
   const struct rir_mark mark = rir_arena_mark(s);
   struct validator v = {
      .s = s,
      .defs = RIR_NEW(s, uint32_t, s->num_values),
      .is_flags = RIR_NEW(s, bool, s->num_values),
      .placed = RIR_NEW(s, uint32_t, s->num_labels),
   };

   uint32_t pos = 0;
   rir_foreach_instr(s, instr) {
      if (instr->pos != pos++ || instr->op == RIR_REMOVED)
         report(s, pass, instr, "has not been analysed");
      if (instr->op == RIR_LABEL || instr->op == RIR_SWITCH)
         v.flags = 0;
      report(s, pass, instr, check_sources(&v, instr));
      report(s, pass, instr, check_results(&v, instr));

      v.defs[instr->dst]++;
      if (instr->sets) {
         v.is_flags[instr->sets] = true;
         v.flags = instr->sets;
      }
   }
   rir_foreach_instr(s, instr) {
      if (instr->op == RIR_BRANCH && !v.placed[instr->aux])
         report(s, pass, instr, "branches to a missing label");
   }
   rir_arena_release(s, mark);
}
