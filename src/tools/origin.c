/*
 * SPDX-License-Identifier: MIT
 */

/* Replays one lane, and keeps with each register the set of lines that its
 * value depends on. A conditional write that is skipped adds only its
 * condition, so the side of an `if` that was not taken stays out.
 */

#include "origin.h"

#include <stdlib.h>

#include "rubus_qpu.h"
#include "tool_common.h"
#include "util/bitset.h"
#include "watch.h"

#define MAX_LINES 1024 /* that have code; any more are not followed */
#define TMU_QUEUE 16

struct line_set {
   BITSET_DECLARE(bits, MAX_LINES);
};

/* What one run of the shader has done so far. */
struct flow {
   struct line_set accumulators[6], files[2][QPU_FILE_REGISTERS];
   struct line_set flags, color, coverage;
   struct {
      struct line_set request, queue[TMU_QUEUE];
      unsigned head, tail;
   } tmus[2];
   bool zero, negative, carry;
};

struct follower {
   struct watch watch;
   uint32_t draw, x, y;
   bool discarded;

   const struct names_code *code;
   uint32_t instructions;
   uint16_t *bit_of_line; /* from 1; 0 for a line with no code */

   unsigned lane;
   uint32_t address;
   struct flow flow;
   struct line_set result;
};

static void
add(struct line_set *to, const struct line_set *from)
{
   BITSET_OR(to->bits, to->bits, from->bits);
}

static void
add_operand(struct line_set *to, const struct flow *flow,
            const struct rubus_qpu_instr *instr, unsigned mux)
{
   const unsigned address = mux == QPU_MUX_A ? instr->raddr_a : instr->raddr_b;

   if (mux < QPU_MUX_A)
      add(to, &flow->accumulators[mux]);
   else if (mux == QPU_MUX_B && instr->signal == QPU_SIG_SMALL_IMM)
      return;
   else if (address < QPU_FILE_REGISTERS)
      add(to, &flow->files[mux - QPU_MUX_A][address]);
}

static bool
condition_holds(const struct flow *flow, unsigned cond)
{
   const bool flags[] = {flow->zero, flow->negative, flow->carry};

   return cond < QPU_COND_ZS ? cond == QPU_COND_ALWAYS
                             : flags[(cond - QPU_COND_ZS) / 2] != cond % 2;
}

static void
request_texel(struct flow *flow, unsigned address, const struct line_set *value)
{
   const unsigned part = address - QPU_WADDR_TMU0_S;
   __typeof__(&flow->tmus[0]) tmu = &flow->tmus[part / 4];

   add(&tmu->request, value);
   if (part % 4 == 0) {
      tmu->queue[tmu->tail++ % TMU_QUEUE] = tmu->request;
      tmu->request = (struct line_set){0};
   }
}

static void
write_result(struct flow *flow, const struct rubus_qpu_instr *instr,
             bool is_mul, const struct line_set *value)
{
   const struct rubus_qpu_alu *alu = is_mul ? &instr->mul : &instr->add;
   const unsigned address = alu->waddr, file = is_mul != instr->swap;
   const bool happens = condition_holds(flow, alu->cond);
   struct line_set *to;

   if (address >= QPU_WADDR_TMU0_S) {
      request_texel(flow, address, value);
      return;
   }
   if (address == QPU_WADDR_TLB_COLOR_ALL ||
       address == QPU_WADDR_TLB_COLOR_MS) {
      add(happens ? &flow->color : &flow->coverage,
          happens ? value : &flow->flags);
      return;
   }
   if (address == QPU_WADDR_TLB_Z && !happens) {
      add(&flow->coverage, &flow->flags);
      return;
   }

   if (address < QPU_FILE_REGISTERS)
      to = &flow->files[file][address];
   else if (address <= QPU_WADDR_R3)
      to = &flow->accumulators[address - QPU_WADDR_R0];
   else if (address >= QPU_WADDR_SFU_RECIP)
      to = &flow->accumulators[4];
   else if (address == QPU_WADDR_A_MS_FLAGS && !file)
      to = &flow->coverage;
   else
      return;

   const bool partial = instr->pack && instr->pack != QPU_PACK_8888 &&
                        (instr->pm ? is_mul : !file);
   if (happens && !partial)
      *to = *value;
   else
      add(to, happens ? value : &flow->flags);
}

static void
load_signal(struct flow *flow, unsigned signal)
{
   if (signal == QPU_SIG_LOAD_TMU0 || signal == QPU_SIG_LOAD_TMU1) {
      __typeof__(&flow->tmus[0]) tmu = &flow->tmus[signal == QPU_SIG_LOAD_TMU1];
      flow->accumulators[4] = tmu->queue[tmu->head++ % TMU_QUEUE];
   } else if (signal == QPU_SIG_LOAD_COLOR ||
              signal == QPU_SIG_LOAD_COLOR_END) {
      flow->accumulators[4] = (struct line_set){0};
   }
}

static void
follow_operations(struct follower *f, const struct rubus_qpu_instr *instr,
                  const uint16_t lines[2])
{
   const struct rubus_qpu_alu *alus[] = {&instr->add, &instr->mul};
   const bool loads = instr->signal == QPU_SIG_LOAD_IMM;
   struct flow *flow = &f->flow;
   struct line_set values[2] = {0};

   for (unsigned i = 0; i < 2; i++) {
      if (!loads) {
         add_operand(&values[i], flow, instr, alus[i]->a);
         add_operand(&values[i], flow, instr, alus[i]->b);
      }
      if (alus[i]->cond >= QPU_COND_ZS)
         add(&values[i], &flow->flags);
      if (f->bit_of_line[lines[i]])
         BITSET_SET(values[i].bits, f->bit_of_line[lines[i]]);
   }
   for (unsigned i = 0; i < 2; i++) {
      if (loads || alus[i]->op)
         write_result(flow, instr, i, &values[i]);
   }
   if (instr->set_flags)
      flow->flags = values[!loads && !instr->add.op];
   load_signal(flow, instr->signal);
}

static void
follow_instruction(void *opaque, const struct rubus_sim_instruction *state)
{
   struct follower *f = opaque;
   struct flow *flow = &f->flow;
   const uint32_t index = (state->address - f->address) / 8;
   struct rubus_qpu_instr instr;

   if (index >= f->instructions || !rubus_qpu_decode(state->word, &instr))
      return;
   if (instr.signal != QPU_SIG_BRANCH)
      follow_operations(f, &instr, f->code->lines[index]);
   else if (instr.branch.cond != QPU_BRANCH_ALWAYS)
      add(&flow->color, &flow->flags);

   flow->zero = state->zero >> f->lane & 1;
   flow->negative = state->negative >> f->lane & 1;
   flow->carry = state->carry >> f->lane & 1;
}

static bool
start_run(void *opaque, const struct rubus_sim_batch *batch)
{
   struct follower *f = opaque;

   f->lane = watch_lane(batch, f->x, f->y);
   if (f->lane < WATCH_LANES &&
       watch_draw(&f->watch, batch->shader_record) != f->draw)
      f->lane = WATCH_LANES;
   if (f->lane < WATCH_LANES) {
      f->address = batch->code;
      f->flow = (struct flow){0};
   }
   return f->lane < WATCH_LANES;
}

static void
end_run(void *opaque, const struct rubus_sim_batch *batch)
{
   struct follower *f = opaque;

   if (f->lane < WATCH_LANES &&
       (batch->colored_lanes >> f->lane & 1) != f->discarded)
      f->result = f->discarded ? f->flow.coverage : f->flow.color;
}

static void
assign_roles(const struct follower *f, uint8_t *roles)
{
   const uint32_t lines = f->code->source_lines;
   uint32_t certain = 0, possible = 0;

   origin_mark_statements(f->code, f->discarded, roles);
   for (uint32_t line = 1; line <= lines; line++) {
      const unsigned bit = f->bit_of_line[line];
      if (bit && BITSET_TEST(f->result.bits, bit))
         roles[line] = roles[line] ? ORIGIN_WRITES : ORIGIN_FEEDS;
      certain += roles[line] == ORIGIN_WRITES;
      possible += roles[line] == ORIGIN_MAY_WRITE && !bit;
   }

   /* A statement whose code had no part is out, if another will do. */
   uint32_t left = 0;
   for (uint32_t line = 1; line <= lines; line++) {
      if (roles[line] == ORIGIN_MAY_WRITE &&
          (certain || (possible && f->bit_of_line[line])))
         roles[line] = ORIGIN_NONE;
      left += roles[line] == ORIGIN_MAY_WRITE;
   }
   for (uint32_t line = 1; left == 1 && line <= lines; line++) {
      if (roles[line] == ORIGIN_MAY_WRITE)
         roles[line] = ORIGIN_WRITES;
   }
}

uint8_t *
origin_find(struct job *job, uint32_t draw, uint32_t x, uint32_t y,
            bool discarded)
{
   const uint32_t buffer = job_draw_shader(job, draw, JOB_FRAGMENT)->buffer;
   const struct names_code *code = &job->names.codes[buffer];
   if (!code->lines)
      return NULL;

   struct follower f = {
      .draw = draw,
      .x = x,
      .y = y,
      .discarded = discarded,
      .code = code,
      .instructions = job->capture.buffers[buffer].size / 8,
      .bit_of_line = tool_allocate(code->source_lines + 1, sizeof(uint16_t)),
   };
   for (uint32_t i = 0, bits = 1; i < 2 * f.instructions; i++) {
      const uint16_t line = code->lines[i / 2][i % 2];
      if (line && !f.bit_of_line[line] && bits < MAX_LINES)
         f.bit_of_line[line] = bits++;
   }

   watch_keep_tile(job, x, y);
   watch_or_fail(job, &f.watch,
                 (struct rubus_sim_observer){.before = start_run,
                                             .instruction = follow_instruction,
                                             .after = end_run});

   uint8_t *roles = tool_allocate(code->source_lines + 1, 1);
   assign_roles(&f, roles);
   free(f.bit_of_line);
   return roles;
}
