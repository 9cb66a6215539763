/* SPDX-License-Identifier: MIT */

/* Numbers the registers within their files, in one sweep by starting time. No
 * file is ever overfull and lives are intervals, so the sweep cannot fail.
 */

#include "rir/rir_machine.h"

/* The registers by starting time. Few were opened out of turn. */
static struct rir_reg **
sorted_regs(struct rir_program *p)
{
   struct rir_reg **sorted = RIR_NEW(p->s, struct rir_reg *, p->num_regs);

   for (uint32_t r = 1; r < p->num_regs; r++) {
      uint32_t i = r - 1;

      for (; i && sorted[i - 1]->start > p->regs[r].start; i--)
         sorted[i] = sorted[i - 1];
      sorted[i] = &p->regs[r];
   }
   return sorted;
}

bool
rir_number_regs(struct rir_program *p, uint32_t closing)
{
   uint32_t free_from[RIR_NUM_FILES][QPU_FILE_REGISTERS] = {0};
   bool closes_cleanly = true;

   for (struct rir_reg **next = sorted_regs(p); *next; next++) {
      struct rir_reg *reg = *next;
      if (reg->start == reg->end && !reg->payload)
         continue;

      uint32_t *from = free_from[reg->file];
      const bool late = reg->file != RIR_FILE_ACC && reg->end >= closing;
      unsigned number = reg->payload ? QPU_PAYLOAD_REGISTER : 0;
      while (number < p->limit[reg->file] &&
             (from[number] > reg->start ||
              (late && number == QPU_NEXT_PAYLOAD_REGISTER)))
         number++;

      if (number == p->limit[reg->file]) {
         number = QPU_NEXT_PAYLOAD_REGISTER;
         closes_cleanly = false;
         if (!late || from[number] > reg->start)
            rir_fail(p->s, RIR_INTERNAL_ERROR, "a register file is overbooked");
      }
      reg->number = number;
      from[number] = reg->end;
   }
   return closes_cleanly;
}
