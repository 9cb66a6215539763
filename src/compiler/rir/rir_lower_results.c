/* SPDX-License-Identifier: MIT */

/* Spells out what passes through r4 and r5: varyings, the first lanes of quads,
 * and the results of the SFU, the TMUs and the tile buffer. A result is used
 * where it arrives if all its uses come before the next one does.
 */

#include "rir/rir.h"

/* The port that the result arrives in or overwrites, or RIR_NUM_PORTS. */
static enum rir_port
port_of(const struct rir_instr *instr)
{
   if (instr->op == RIR_QUAD_FIRST || instr->op == RIR_VARYING)
      return RIR_PORT_R5;
   return rir_is_sfu(instr) || instr->op == RIR_TMU_RESULT ||
                instr->op == RIR_TLB_READ
             ? RIR_PORT_R4
             : RIR_NUM_PORTS;
}

static bool
can_stay(const struct rir_shader *s, const struct rir_instr *def)
{
   if (!rir_def(s, rir_value(def->dst)))
      return false;

   const uint32_t last = s->values[def->dst].last;
   if (last >= s->blocks[def->block].end)
      return false;

   for (uint32_t i = def->pos + 1; i <= last; i++) {
      const struct rir_instr *instr = s->code.at[i];
      if (i < last &&
          (port_of(instr) == port_of(def) || instr->op == RIR_SWITCH))
         return false;
      rir_foreach_value_src(instr, src) {
         if (src->index == def->dst && src->unpack &&
             (!rir_unpacks_float(src->unpack) || port_of(def) == RIR_PORT_R5))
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
   uint32_t held[RIR_PORT_R5 + 1] = {0};

   rir_foreach_instr(s, instr) {
      rir_foreach_value_src(instr, src) {
         if (src->index == held[RIR_PORT_R4] ||
             src->index == held[RIR_PORT_R5]) {
            src->kind = RIR_PORT;
            src->index =
               src->index == held[RIR_PORT_R4] ? RIR_PORT_R4 : RIR_PORT_R5;
         }
      }

      if (instr->op == RIR_VARYING) {
         lower_varying(s, &out, instr);
         continue;
      }

      const enum rir_port port = port_of(instr);
      rir_append(s, &out, instr);
      if (port == RIR_NUM_PORTS)
         continue;

      held[port] = instr->dst && can_stay(s, instr) ? instr->dst : 0;
      if (instr->dst && !held[port])
         rir_append_new(s, &out,
                        (struct rir_instr){.op = RIR_MOV,
                                           .dst = instr->dst,
                                           .src = {rir_port(port)}});
      instr->dst = 0;
      if (rir_is_sfu(instr) || port == RIR_PORT_R5) {
         instr->io = port == RIR_PORT_R5 ? RIR_IO_QUAD
                                         : RIR_IO_SFU + (instr->op - RIR_RECIP);
         instr->op = RIR_MOV;
      }
   }

   rir_replace_code(s, out);
}
