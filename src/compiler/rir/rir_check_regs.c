/* SPDX-License-Identifier: MIT */

/* Checks the allocation without trusting the live ranges that it came from, by
 * following which value each physical register holds.
 */

#include "rir/rir_machine.h"

/* What is in each physical register. */
struct contents {
   uint32_t value[RIR_NUM_FILES][QPU_FILE_REGISTERS];
};

static uint32_t *
place_of(struct contents *contents, const struct rir_reg *reg)
{
   return &contents->value[reg->file][reg->number];
}

static bool
is_partial(const struct rir_instr *instr)
{
   return instr->flags || (instr->pack && instr->pack != RIR_PACK_UNORM8_ALL);
}

struct checker {
   const struct rir_program *p;
   struct contents contents;
   bool *written; /* for each register */
};

static void
expect(struct checker *c, uint32_t time, uint32_t index, uint32_t value)
{
   /* A variable may be read before its first store. */
   if (c->written[index] &&
       *place_of(&c->contents, &c->p->regs[index]) != value)
      rir_fail(c->p->s, RIR_INTERNAL_ERROR,
               "value %u is lost from its register before bundle %u", value,
               time);
}

static void
run_bundle(struct checker *c, uint32_t time, bool again)
{
   const struct rir_program *p = c->p;
   const struct rir_bundle *bundle = &p->bundles[time];

   for (const struct rir_slot *slot = bundle->alu; slot < bundle->alu + 2;
        slot++) {
      for (unsigned i = 0; slot->instr && i < 2; i++) {
         if (slot->src[i].reg)
            expect(c, time, slot->src[i].reg, slot->src[i].ref.index);
      }
      /* In a loop's second round, a value whose first write is partial has no
       * old contents to check.
       */
      if (slot->dst && is_partial(slot->instr) &&
          !(again && p->regs[slot->dst].start == time))
         expect(c, time, slot->dst, slot->instr->dst);
   }

   for (const struct rir_slot *slot = bundle->alu; slot < bundle->alu + 2;
        slot++) {
      if (slot->dst) {
         *place_of(&c->contents, &p->regs[slot->dst]) = slot->instr->dst;
         c->written[slot->dst] = true;
      }
   }

   const unsigned signal = time >= QPU_SWITCH_DELAY_SLOTS
                              ? bundle[-QPU_SWITCH_DELAY_SLOTS].signal
                              : QPU_SIG_NONE;
   if (signal == QPU_SIG_SWITCH || signal == QPU_SIG_LAST_SWITCH)
      memset(c->contents.value[RIR_FILE_ACC], 0, sizeof(c->contents.value[0]));
}

static void
repeat_loop(struct checker *c, const struct rir_instr *branch, uint32_t last)
{
   const struct rir_program *p = c->p;
   const struct rir_block *blocks = p->s->blocks;

   for (uint32_t r = 1; r < p->num_regs; r++) {
      if (p->regs[r].unset &&
          blocks[p->regs[r].block].begin >= blocks[branch->block].loop->begin)
         c->written[r] = false;
   }
   for (uint32_t time = p->label_at[branch->aux]; time <= last; time++)
      run_bundle(c, time, true);
}

void
rir_check_regs(const struct rir_program *p)
{
   struct checker c = {.p = p, .written = RIR_NEW(p->s, bool, p->num_regs)};

   for (uint32_t r = 1; r < p->num_regs; r++) {
      if (p->regs[r].payload) {
         c.contents.value[p->regs[r].file][QPU_PAYLOAD_REGISTER] =
            p->regs[r].value;
         c.written[r] = true;
      }
   }

   for (uint32_t time = 0; time < p->now; time++) {
      run_bundle(&c, time, false);

      /* Go round each loop a second time. */
      const uint32_t back = QPU_BRANCH_DELAY_SLOTS - 1;
      const struct rir_instr *branch =
         time >= back ? p->bundles[time - back].branch : NULL;
      if (branch && p->label_at[branch->aux] <= time)
         repeat_loop(&c, branch, time);
   }
}
