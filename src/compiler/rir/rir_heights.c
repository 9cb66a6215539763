/*
 * SPDX-License-Identifier: MIT
 */

/* Estimates how long before the end of its block each instruction must run,
 * which is the scheduler's priority.
 *
 * The critical path alone would make all chains of work end together, and leave
 * an ALU idle while the last ones finish. So this is a rough schedule from the
 * end backward, in which an operation that only one ALU can do takes the latest
 * slot that is free on it.
 */

#include "rir/rir_scheduler.h"

/* One ALU's slots: 0 for one that is free, else a greater height to try. */
struct slots {
   uint32_t *next;
   uint32_t count;
};

static uint32_t
take_slot(struct slots *slots, uint32_t height)
{
   const uint32_t wanted = height;

   while (height < slots->count && slots->next[height])
      height = slots->next[height];

   /* Every slot on the way leads past this one, so no search is long twice. */
   for (uint32_t passed = wanted; passed <= height && passed < slots->count;) {
      const uint32_t following = slots->next[passed] ?: height + 1;

      slots->next[passed] = height + 1;
      passed = following;
   }
   return height;
}

static uint32_t
latency(const struct rir_shader *s, const struct rir_instr *instr,
        const struct rir_edge *edge)
{
   const struct rir_instr *user = s->code.at[edge->node];

   if (!s->threaded && user->op == RIR_TMU_RESULT && rir_io_is_tmu(instr->io))
      return RIR_TMU_LATENCY;

   /* File A, which this packer writes, cannot be read by the next bundle. */
   return edge->latency +
          (instr->pack && !rir_packs_color(instr->pack) && edge->latency);
}

uint32_t *
rir_heights(struct rir_shader *s, const struct rir_node *nodes)
{
   uint32_t *height = RIR_NEW(s, uint32_t, s->code.count);

   for (const struct rir_block *block = s->blocks;
        block < s->blocks + s->num_blocks; block++) {
      const uint32_t count = 2 * (block->end - block->begin);
      struct slots slots[2] = {{RIR_NEW(s, uint32_t, count), count},
                               {RIR_NEW(s, uint32_t, count), count}};

      for (uint32_t n = block->end; n-- > block->begin;) {
         const struct rir_instr *instr = s->code.at[n];
         const bool on_add =
            rir_ops[instr->op].add && !rir_packs_color(instr->pack);
         const bool on_mul = rir_ops[instr->op].mul && !instr->sets;

         if (instr->op == RIR_BRANCH)
            height[n] = QPU_BRANCH_DELAY_SLOTS;
         for (const struct rir_edge *edge = nodes[n].succs;
              edge < nodes[n].succs + nodes[n].num_succs; edge++)
            height[n] =
               MAX2(height[n], height[edge->node] + latency(s, instr, edge));

         if (on_add != on_mul)
            height[n] = take_slot(&slots[on_mul], height[n]);
      }
   }
   return height;
}
