/* SPDX-License-Identifier: MIT */

/* Spells out what passes through r4 and r5: varyings, and the results of the
 * SFU, the TMUs and the tile buffer. A result is used where it arrives if all
 * its uses come before the next one does.
 */

#include "rir/rir.h"

static bool
arrives_in_r4(const struct rir_instr *instr)
{
   return rir_is_sfu(instr) || instr->op == RIR_TMU_RESULT ||
          instr->op == RIR_TLB_READ;
}

static bool
can_stay_in_r4(const struct rir_shader *s, const struct rir_instr *def)
{
   if (!rir_def(s, rir_value(def->dst)))
      return false;

   const uint32_t last = s->values[def->dst].last;
   if (last >= s->blocks[def->block].end)
      return false;

   for (uint32_t i = def->pos + 1; i <= last; i++) {
      const struct rir_instr *instr = s->code.at[i];
      if (i < last && (arrives_in_r4(instr) || instr->op == RIR_SWITCH))
         return false;
      rir_foreach_value_src(instr, src) {
         if (src->index == def->dst && src->unpack &&
             !rir_unpacks_float(src->unpack))
            return false;
      }
   }
   return true;
}

static void
lower_varying(struct rir_shader *s, struct rir_list *out,
              const struct rir_instr *varying)
{
   struct rir_instr read = {
      .op = RIR_MOV, .src = {rir_port(RIR_PORT_VARYING)}, .aux = varying->aux};
   if (!varying->dst) {
      rir_append_new(s, out, read);
      return;
   }

   read.op = RIR_FMUL;
   read.dst = rir_new_value(s);
   read.src[1] = varying->src[0];
   rir_append_new(s, out, read);
   rir_append_new(
      s, out,
      (struct rir_instr){.op = RIR_FADD,
                         .dst = varying->dst,
                         .src = {rir_value(read.dst), rir_port(RIR_PORT_R5)}});
}

void
rir_lower_results(struct rir_shader *s)
{
   struct rir_list out = rir_new_list(s);
   uint32_t in_r4 = 0;

   rir_foreach_instr(s, instr) {
      rir_foreach_value_src(instr, src) {
         if (src->index == in_r4) {
            src->kind = RIR_PORT;
            src->index = RIR_PORT_R4;
         }
      }

      if (instr->op == RIR_VARYING) {
         lower_varying(s, &out, instr);
         continue;
      }

      rir_append(s, &out, instr);
      if (!arrives_in_r4(instr))
         continue;

      in_r4 = instr->dst && can_stay_in_r4(s, instr) ? instr->dst : 0;
      if (instr->dst && !in_r4)
         rir_append_new(s, &out,
                        (struct rir_instr){.op = RIR_MOV,
                                           .dst = instr->dst,
                                           .src = {rir_port(RIR_PORT_R4)}});
      instr->dst = 0;
      if (rir_is_sfu(instr)) {
         instr->io = RIR_IO_SFU + (instr->op - RIR_RECIP);
         instr->op = RIR_MOV;
      }
   }

   rir_replace_code(s, out);
}
