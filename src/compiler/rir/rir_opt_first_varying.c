/* SPDX-License-Identifier: MIT */

/* A shader that starts with a fetch at two varyings has the first ready an
 * instruction before it may write to a TMU. Another varying is read in that
 * time. This fixes the order of varyings, so it cannot be left to the
 * scheduler.
 */

#include "rir/rir.h"

#define MAX_DISTANCE 64

/* The first two fetches take their coordinates straight from the varyings. */
#define DIRECT_FETCHES 2

static bool
is_early_coordinate(const struct rir_shader *s, const struct rir_instr *varying,
                    const struct rir_instr *const fetches[DIRECT_FETCHES])
{
   for (unsigned i = 0; i < DIRECT_FETCHES && fetches[i]; i++) {
      if (rir_reads(s, fetches[i], varying->dst))
         return true;
   }
   return false;
}

void
rir_opt_first_varying(struct rir_shader *s)
{
   const struct rir_instr *fetches[DIRECT_FETCHES] = {0};
   const uint32_t end = MIN2(s->blocks[0].end, MAX_DISTANCE);
   struct rir_instr **code = s->code.at;
   uint32_t first = 0, num_fetches = 0;

   for (uint32_t n = 0; n < end; n++) {
      if (code[n]->op == RIR_VARYING && code[n]->exact)
         return;
      if (rir_is_fetch(code[n]) && num_fetches < DIRECT_FETCHES)
         fetches[num_fetches++] = code[n];
   }
   while (first < end && code[first]->op == RIR_PAYLOAD)
      first++;
   if (!num_fetches || code[first]->op != RIR_VARYING ||
       s->values[code[first]->dst].num_uses != 1 ||
       !rir_reads(s, fetches[0], code[first]->dst))
      return;

   for (uint32_t n = first + 1; n < end; n++) {
      struct rir_instr *varying = code[n];

      if (varying->op == RIR_VARYING && rir_defines_value(s, varying) &&
          !is_early_coordinate(s, varying, fetches)) {
         memmove(code + first + 1, code + first,
                 (n - first) * sizeof(struct rir_instr *));
         code[first] = varying;
         rir_analyze(s);
         return;
      }
   }
}
