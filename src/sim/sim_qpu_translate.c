/*
 * SPDX-License-Identifier: MIT
 */

/* Turns instructions into steps. An instruction reads everything before it
 * writes anything, so a result goes straight to its register only where the
 * rest of the instruction cannot notice.
 */

#include "sim_qpu_program.h"
#include "util/macros.h"
#include <stdlib.h>
#include <string.h>

#define MAX_INSTRUCTIONS (1 << 20)
/* No instruction needs more steps than this. */
#define MAX_INSTRUCTION_STEPS 40

#define NO_SLOT SLOT_COUNT

struct translator {
   struct sim_program *program;
   unsigned step_count;
   unsigned index;
   bool needs_carry;
};

/* One ALU's part in an instruction. */
struct pipe {
   const struct rubus_qpu_alu *alu;
   const struct rubus_qpu_op_info *info;
   enum rubus_qpu_file file;
   unsigned cond, pack;
   bool packs_color, sets_flags;
   unsigned a, b, result, overflow;
};

static void
emit(struct translator *t, unsigned kind, unsigned mode, unsigned dst,
     unsigned a, unsigned b, uint32_t value)
{
   t->program->steps[t->step_count++] = (struct sim_step){
      kind,  mode,     dst * SLOT_SIZE_B, a * SLOT_SIZE_B, b * SLOT_SIZE_B,
      value, t->index,
   };
}

static void
add_hazard(struct translator *t, enum rubus_qpu_hazard hazard)
{
   t->program->hazards[t->index] |= QPU_HAZARD_BIT(hazard);
}

/* dst = cond ? a : b */
static void
emit_select(struct translator *t, unsigned cond, unsigned dst, unsigned a,
            unsigned b)
{
   if (cond <= QPU_COND_ALWAYS) {
      unsigned source = cond == QPU_COND_ALWAYS ? a : b;
      if (source != dst)
         emit(t, STEP_MOVE, 0, dst, source, 0, 0);
      return;
   }

   unsigned flag = SLOT_ZERO_FLAG + (cond - QPU_COND_ZS) / 2;
   bool clear = cond & 1;
   emit(t, STEP_SELECT, 0, dst, clear ? b : a, clear ? a : b,
        flag * SLOT_SIZE_B);
}

static unsigned
file_slot(enum rubus_qpu_file file, unsigned address)
{
   return (file == QPU_FILE_A ? SLOT_FILE_A : SLOT_FILE_B) + address;
}

static unsigned
read_slot(struct translator *t, enum rubus_qpu_file file, unsigned raddr)
{
   if (raddr < QPU_FILE_REGISTERS)
      return file_slot(file, raddr);

   bool in_a = file == QPU_FILE_A;
   switch (raddr) {
   case QPU_RADDR_UNIFORM:
      return SLOT_UNIFORM;
   case QPU_RADDR_VARYING:
      return SLOT_VARYING;
   case QPU_RADDR_VPM:
      return SLOT_VPM;
   case QPU_RADDR_A_ELEMENT:
      return in_a ? SLOT_ELEMENT : SLOT_ZEROS;
   case QPU_RADDR_A_X:
   case QPU_RADDR_A_MS_FLAGS:
      if (t->program->mode == QPU_MODE_VERTEX)
         return SLOT_POISON;
      t->program->reads_position = true;
      if (raddr == QPU_RADDR_A_X)
         return in_a ? SLOT_X : SLOT_Y;
      return in_a ? SLOT_MS_FLAGS : SLOT_REVERSE;
   case QPU_RADDR_DMA_BUSY:
   case QPU_RADDR_DMA_WAIT:
      return SLOT_ZEROS;
   default:
      return SLOT_POISON;
   }
}

/* The slot that a write changes, or NO_SLOT. */
static unsigned
written_slot(const struct pipe *pipe)
{
   unsigned waddr = pipe->alu->waddr;
   if (waddr < QPU_FILE_REGISTERS)
      return file_slot(pipe->file, waddr);
   if (waddr <= QPU_WADDR_R3 || waddr == QPU_WADDR_R5)
      return SLOT_R0 + waddr - QPU_WADDR_R0;
   if (waddr >= QPU_WADDR_SFU_RECIP && waddr <= QPU_WADDR_SFU_LOG2)
      return SLOT_R4;
   return NO_SLOT;
}

static bool
is_plain_write(const struct pipe *pipe)
{
   return written_slot(pipe) < SLOT_R4 && pipe->cond == QPU_COND_ALWAYS &&
          !pipe->pack;
}

static void
emit_pack(struct translator *t, const struct pipe *pipe, unsigned dst,
          unsigned old)
{
   unsigned part = pipe->pack & 7, kind = STEP_PACK_INT;
   if (pipe->packs_color)
      kind = STEP_PACK_COLOR;
   else if (pipe->info->float_out &&
            (part == QPU_PACK_16A || part == QPU_PACK_16B))
      kind = STEP_PACK_HALF;
   emit(t, kind, pipe->pack, dst, pipe->result, old,
        pipe->overflow * SLOT_SIZE_B);
}

static void
emit_io_write(struct translator *t, const struct pipe *pipe, unsigned value)
{
   unsigned waddr = pipe->alu->waddr;
   bool fragment = t->program->mode != QPU_MODE_VERTEX;

   if (waddr >= QPU_WADDR_A_MS_FLAGS && waddr <= QPU_WADDR_TLB_COLOR_ALL) {
      if (waddr == QPU_WADDR_B_REVERSE && pipe->file == QPU_FILE_B)
         waddr = SIM_WRITE_REVERSE;
      unsigned lanes = SLOT_ONES;
      if (pipe->cond != QPU_COND_ALWAYS) {
         lanes = SLOT_CONDITION;
         emit_select(t, pipe->cond, lanes, SLOT_ONES, SLOT_ZEROS);
      }
      if (fragment)
         emit(t, STEP_TILE_WRITE, waddr, 0, value, lanes, 0);
      return;
   }

   /* The other units take all lanes, whatever the condition. */
   if (pipe->cond != QPU_COND_ALWAYS) {
      emit_select(t, pipe->cond, SLOT_SCRATCH, value, SLOT_POISON);
      value = SLOT_SCRATCH;
   }

   if (waddr >= QPU_WADDR_TMU0_S) {
      emit(t, STEP_TMU_WRITE, waddr - QPU_WADDR_TMU0_S, 0, value, 0, 0);
   } else if (waddr >= QPU_WADDR_SFU_RECIP) {
      emit(t, STEP_SFU, waddr, SLOT_R4, value, 0, 0);
   } else if (waddr == QPU_WADDR_UNIFORMS_ADDRESS) {
      emit(t, STEP_UNIFORMS_ADDRESS, 0, 0, value, 0, 0);
   } else if (waddr == QPU_WADDR_VPM || waddr == QPU_WADDR_A_VPM_READ_SETUP) {
      if (!fragment) {
         emit(t, waddr == QPU_WADDR_VPM ? STEP_VPM_WRITE : STEP_VPM_SETUP,
              pipe->file, 0, value, 0, 0);
      }
   } else if (waddr != QPU_WADDR_TMU_NOSWAP) {
      add_hazard(t, QPU_HAZARD_NOT_SIMULATED);
   }
}

static void
emit_write(struct translator *t, const struct pipe *pipe)
{
   unsigned waddr = pipe->alu->waddr, slot = written_slot(pipe);
   unsigned value = pipe->result;
   if (waddr == QPU_WADDR_NOP)
      return;

   if (pipe->pack) {
      bool direct = slot < SLOT_R4 && pipe->cond == QPU_COND_ALWAYS;
      value = direct ? slot : SLOT_SCRATCH;
      emit_pack(t, pipe, value, slot < SLOT_R4 ? slot : SLOT_POISON);
   }
   if (slot == SLOT_R5) {
      emit(t, STEP_SPREAD, pipe->file == QPU_FILE_A ? 4 : QPU_LANES,
           SLOT_SCRATCH, value, 0, 0);
      value = SLOT_SCRATCH;
   }

   if (slot < SLOT_R4 || slot == SLOT_R5)
      emit_select(t, pipe->cond, slot, value, slot);
   else
      emit_io_write(t, pipe, value);
}

/* The carry, if anything reads it, is in SLOT_NEW_CARRY by now. */
static void
emit_flags(struct translator *t, unsigned cond, unsigned result)
{
   if (cond == QPU_COND_ALWAYS) {
      emit(t, STEP_FLAGS, 0, SLOT_ZERO_FLAG, result, 0, 0);
      if (t->needs_carry)
         emit(t, STEP_MOVE, 0, SLOT_CARRY_FLAG, SLOT_NEW_CARRY, 0, 0);
      return;
   }

   emit(t, STEP_FLAGS, 0, SLOT_NEW_ZERO, result, 0, 0);
   emit_select(t, cond, SLOT_CONDITION, SLOT_ONES, SLOT_ZEROS);
   for (unsigned i = 0; i < (t->needs_carry ? 3 : 2); i++) {
      emit(t, STEP_SELECT, 0, SLOT_ZERO_FLAG + i, SLOT_NEW_ZERO + i,
           SLOT_ZERO_FLAG + i, SLOT_CONDITION * SLOT_SIZE_B);
   }
}

static void
init_pipes(const struct rubus_qpu_instr *instr, struct pipe pipes[2])
{
   bool mul_sets_flags = rubus_qpu_is_alu(instr)
                            ? instr->add.op == QPU_ADD_NOP
                            : instr->add.cond == QPU_COND_NEVER;

   for (unsigned is_mul = 0; is_mul < 2; is_mul++) {
      const struct rubus_qpu_alu *alu = is_mul ? &instr->mul : &instr->add;
      enum rubus_qpu_file file = is_mul ^ instr->swap;
      bool packs = instr->pm
                      ? is_mul
                      : file == QPU_FILE_A && alu->waddr < QPU_FILE_REGISTERS;
      pipes[is_mul] = (struct pipe){
         .alu = alu,
         .info = &(is_mul ? rubus_qpu_mul_ops : rubus_qpu_add_ops)[alu->op],
         .file = file,
         .cond = alu->cond,
         .pack = packs ? instr->pack : QPU_PACK_NONE,
         .packs_color = instr->pm,
         .sets_flags = instr->set_flags && is_mul == mul_sets_flags,
         .result = SLOT_POISON,
         .overflow = SLOT_ZEROS,
      };
   }
}

static void
emit_results(struct translator *t, const struct pipe pipes[2])
{
   emit_write(t, &pipes[0]);
   emit_write(t, &pipes[1]);
   for (unsigned i = 0; i < 2; i++) {
      if (pipes[i].sets_flags)
         emit_flags(t, pipes[i].cond, pipes[i].result);
   }
}

static void
emit_unpack(struct translator *t, const struct rubus_qpu_instr *instr,
            const struct pipe pipes[2], unsigned muxes[8])
{
   unsigned mux = instr->pm ? QPU_MUX_R4 : QPU_MUX_A, unpack = instr->unpack;
   bool to_float = instr->pm;
   for (unsigned i = 0; i < 2; i++) {
      to_float |= pipes[i].info->float_in &&
                  (pipes[i].alu->a == mux || pipes[i].alu->b == mux);
   }

   unsigned kind = STEP_UNPACK_INT, mode = unpack;
   if (to_float && unpack >= QPU_UNPACK_8A) {
      kind = STEP_UNPACK_BYTE_FLOAT;
      mode = (unpack - QPU_UNPACK_8A) * 8;
   } else if (to_float && unpack <= QPU_UNPACK_16B) {
      kind = STEP_UNPACK_HALF;
      mode = (unpack - QPU_UNPACK_16A) * 16;
   }
   emit(t, kind, mode, SLOT_UNPACKED, muxes[mux], 0, 0);
   muxes[mux] = SLOT_UNPACKED;
}

static void
emit_op(struct translator *t, struct pipe pipes[2], bool is_mul, bool rotates)
{
   struct pipe *pipe = &pipes[is_mul];
   const struct pipe *other = &pipes[!is_mul];
   unsigned op = pipe->alu->op, slot = written_slot(pipe);
   if (!pipe->info->sources ||
       (pipe->alu->waddr == QPU_WADDR_NOP && !pipe->sets_flags))
      return;

   if (pipe->sets_flags && t->needs_carry) {
      if (is_mul)
         emit(t, STEP_MOVE, 0, SLOT_NEW_CARRY, SLOT_POISON_FLAG, 0, 0);
      else
         emit(t, STEP_CARRY, op, SLOT_NEW_CARRY, pipe->a, pipe->b, 0);
   }
   if (!is_mul && pipe->pack && (op == QPU_ADD_ADD || op == QPU_ADD_SUB)) {
      pipe->overflow = SLOT_OVERFLOW;
      emit(t, STEP_OVERFLOW, op, SLOT_OVERFLOW, pipe->a, pipe->b, 0);
   }

   bool is_move =
      pipe->a == pipe->b && op == (is_mul ? QPU_MUL_V8MIN : QPU_ADD_OR);
   bool other_reads_slot = other->a == slot || other->b == slot;
   if (is_plain_write(pipe) && (is_mul || !other_reads_slot)) {
      pipe->result = slot;
   } else if (is_move && !rotates && pipe->a != written_slot(other) &&
              pipe->a != slot) {
      pipe->result = pipe->a;
      return;
   } else {
      pipe->result = is_mul ? SLOT_MUL_RESULT : SLOT_ADD_RESULT;
   }

   emit(t, is_move ? STEP_MOVE : (is_mul ? STEP_MUL_OP : STEP_ADD_OP) + op, 0,
        pipe->result, pipe->a, pipe->b, 0);
}

static void
emit_signal(struct translator *t, unsigned signal)
{
   switch (signal) {
   case QPU_SIG_LOAD_TMU0:
   case QPU_SIG_LOAD_TMU1:
      emit(t, STEP_TMU_LOAD, signal - QPU_SIG_LOAD_TMU0, SLOT_R4, 0, 0, 0);
      break;
   case QPU_SIG_LOAD_COLOR:
   case QPU_SIG_LOAD_COLOR_END:
      if (t->program->mode != QPU_MODE_VERTEX)
         emit(t, STEP_LOAD_COLOR, 0, SLOT_R4, 0, 0, 0);
      break;
   case QPU_SIG_LOAD_COVERAGE:
   case QPU_SIG_LOAD_ALPHA_MASK:
      add_hazard(t, QPU_HAZARD_NOT_SIMULATED);
      emit(t, STEP_MOVE, 0, SLOT_R4, SLOT_POISON, 0, 0);
      break;
   default:
      break;
   }
}

static void
translate_alu(struct translator *t, const struct rubus_qpu_instr *instr,
              const struct rubus_qpu_usage *usage)
{
   bool fragment = t->program->mode != QPU_MODE_VERTEX;
   bool reads_varying = fragment && (usage->effects & QPU_READS_VARYING);
   bool r5_waits = usage->reads_acc & 1 << QPU_MUX_R5;

   /* Both ports may name a FIFO, and then share one value. */
   if (usage->effects & QPU_READS_UNIFORM)
      emit(t, STEP_UNIFORM, 0, SLOT_UNIFORM, 0, 0, 0);
   if (reads_varying)
      emit(t, STEP_VARYING, 0, SLOT_VARYING, 0,
           r5_waits ? SLOT_VARYING_C : SLOT_R5, 0);
   if (!fragment && (usage->effects & QPU_READS_VPM))
      emit(t, STEP_VPM_READ, 0, SLOT_VPM, 0, 0, 0);
   if (fragment && (usage->effects & QPU_READS_MS_FLAGS))
      emit(t, STEP_READ_MS_FLAGS, 0, SLOT_MS_FLAGS, 0, 0, 0);

   unsigned muxes[8];
   for (unsigned i = 0; i < QPU_MUX_A; i++)
      muxes[i] = SLOT_R0 + i;
   muxes[QPU_MUX_A] = read_slot(t, QPU_FILE_A, instr->raddr_a);
   muxes[QPU_MUX_B] = instr->signal == QPU_SIG_SMALL_IMM
                         ? SLOT_SMALL_IMM + instr->raddr_b
                         : read_slot(t, QPU_FILE_B, instr->raddr_b);

   struct pipe pipes[2];
   init_pipes(instr, pipes);
   if (instr->unpack)
      emit_unpack(t, instr, pipes, muxes);
   for (unsigned i = 0; i < 2; i++) {
      pipes[i].a =
         pipes[i].info->sources ? muxes[pipes[i].alu->a] : SLOT_POISON;
      pipes[i].b =
         pipes[i].info->sources > 1 ? muxes[pipes[i].alu->b] : pipes[i].a;
   }

   bool rotates = usage->effects & QPU_ROTATES;
   emit_op(t, pipes, false, false);
   emit_op(t, pipes, true, rotates);
   if (rotates && pipes[1].result != SLOT_POISON) {
      unsigned lanes = instr->raddr_b - QPU_SMALL_IMM_ROTATE;
      bool whole = MAX2(instr->mul.a, instr->mul.b) <= QPU_MUX_R3;
      emit(t, STEP_ROTATE, whole ? QPU_LANES : 4, pipes[1].result,
           pipes[1].result, lanes ? SLOT_ZEROS : SLOT_R5, lanes);
   }

   emit_results(t, pipes);
   if (reads_varying && r5_waits)
      emit(t, STEP_MOVE, 0, SLOT_R5, SLOT_VARYING_C, 0, 0);
   emit_signal(t, instr->signal);
}

static void
translate_load(struct translator *t, const struct rubus_qpu_instr *instr)
{
   struct pipe pipes[2];
   init_pipes(instr, pipes);

   bool direct = is_plain_write(&pipes[0]);
   pipes[0].result = pipes[1].result =
      direct ? written_slot(&pipes[0]) : SLOT_ADD_RESULT;
   bool by_lane = instr->load == QPU_LOAD_LANES_SIGNED ||
                  instr->load == QPU_LOAD_LANES_UNSIGNED;
   emit(t, by_lane ? STEP_LANE_CONSTANT : STEP_CONSTANT, instr->load,
        pipes[0].result, 0, 0, instr->immediate);

   if (instr->set_flags && t->needs_carry)
      emit(t, STEP_MOVE, 0, SLOT_NEW_CARRY, SLOT_POISON_FLAG, 0, 0);
   emit_results(t, pipes);
}

static void
translate_branch(struct translator *t, const struct rubus_qpu_instr *instr)
{
   uint32_t link = t->program->address +
                   (t->index + QPU_BRANCH_DELAY_SLOTS + 1) * QPU_INSTR_SIZE_B;
   unsigned cond = instr->branch.cond;
   emit(t, STEP_BRANCH, cond, SLOT_CONDITION,
        cond == QPU_BRANCH_ALWAYS ? SLOT_ONES : SLOT_ZERO_FLAG + cond / 4,
        instr->branch.add_register
           ? file_slot(QPU_FILE_A, instr->branch.raddr_a)
           : SLOT_ZEROS,
        instr->immediate + (instr->branch.relative ? link : 0));

   /* The link and the flags are written only if the branch is taken. */
   struct pipe pipes[2];
   init_pipes(instr, pipes);
   for (unsigned i = 0; i < 2; i++) {
      unsigned slot = written_slot(&pipes[i]);
      if (slot < SLOT_R4) {
         emit(t, STEP_CONSTANT, 0, SLOT_SCRATCH, 0, 0, link);
         emit(t, STEP_SELECT, 0, slot, SLOT_SCRATCH, slot,
              SLOT_CONDITION * SLOT_SIZE_B);
      } else if (pipes[i].alu->waddr != QPU_WADDR_NOP) {
         add_hazard(t, QPU_HAZARD_NOT_SIMULATED);
      }
   }
   for (unsigned i = 0; i < 3 && (instr->branch.raddr_a & 1); i++) {
      emit(t, STEP_SELECT, 0, SLOT_ZERO_FLAG + i, SLOT_POISON_FLAG,
           SLOT_ZERO_FLAG + i, SLOT_CONDITION * SLOT_SIZE_B);
   }
}

/* `earlier` holds the effects of the instructions before, newest first. */
static void
translate(struct translator *t, uint32_t earlier[QPU_BRANCH_DELAY_SLOTS])
{
   struct sim_program *program = t->program;
   struct rubus_qpu_instr instr;
   bool valid = rubus_qpu_decode(program->words[t->index], &instr);
   struct rubus_qpu_usage usage = rubus_qpu_usage(&instr);

   /* Held open, because translation can find further hazards. */
   unsigned first = program->first_steps[t->index] = t->step_count;
   emit(t, STEP_HAZARDS, 0, 0, 0, 0, 0);

   if ((usage.effects & QPU_SYNCHRONIZES) ||
       (usage.effects & earlier[2] & QPU_BRANCHES))
      add_hazard(t, QPU_HAZARD_NOT_SIMULATED);

   if (usage.effects & QPU_AWAITS_SCOREBOARD)
      emit(t, STEP_AWAIT_SCOREBOARD, 0, 0, 0, 0, 0);
   if (instr.signal == QPU_SIG_BREAKPOINT)
      emit(t, STEP_STALL, 0, 0, 0, 0, 0);
   else if (!valid)
      add_hazard(t, QPU_HAZARD_RESERVED_ENCODING);
   else if (instr.signal == QPU_SIG_BRANCH)
      translate_branch(t, &instr);
   else if (instr.signal == QPU_SIG_LOAD_IMM)
      translate_load(t, &instr);
   else
      translate_alu(t, &instr, &usage);

   if (program->traced)
      emit(t, STEP_TRACE, 0, 0, 0, 0, 0);
   if (earlier[QPU_END_DELAY_SLOTS - 1] & QPU_ENDS)
      emit(t, STEP_END, 0, 0, 0, 0, 0);
   if (earlier[QPU_SWITCH_DELAY_SLOTS - 1] & QPU_SWITCHES)
      emit(t, STEP_SWITCH, 0, 0, 0, 0, 0);
   if (earlier[QPU_BRANCH_DELAY_SLOTS - 1] & QPU_BRANCHES)
      emit(t, STEP_JUMP, 0, 0, 0, 0, 0);

   if (!program->hazards[t->index]) {
      memmove(&program->steps[first], &program->steps[first + 1],
              (--t->step_count - first) * sizeof(struct sim_step));
   }
   memmove(earlier + 1, earlier,
           (QPU_BRANCH_DELAY_SLOTS - 1) * sizeof(*earlier));
   earlier[0] = usage.effects;
}

static uint64_t
register_set(const uint32_t files[2])
{
   return (uint64_t)files[QPU_FILE_A] << SLOT_FILE_A |
          (uint64_t)files[QPU_FILE_B] << SLOT_FILE_B;
}

/* Finds where the program ends, and what it needs as a whole. */
static void
scan_program(struct translator *t, const uint8_t *code, unsigned available)
{
   struct sim_program *program = t->program;
   int64_t last_target = 0, end = available;
   uint64_t defined = 0;
   bool straight = true;

   for (; program->count < end; program->count++) {
      uint64_t word;
      struct rubus_qpu_instr instr;
      memcpy(&word, code + (size_t)program->count * QPU_INSTR_SIZE_B,
             sizeof(word));
      rubus_qpu_decode(word, &instr);
      struct rubus_qpu_usage usage = rubus_qpu_usage(&instr);

      if (instr.signal == QPU_SIG_BRANCH) {
         straight = false;
         int64_t target = (int64_t)program->count + QPU_BRANCH_DELAY_SLOTS + 1 +
                          (int32_t)instr.immediate / QPU_INSTR_SIZE_B;
         if (instr.branch.relative && target < available)
            last_target = MAX2(last_target, target);
         t->needs_carry |= instr.branch.cond >= QPU_BRANCH_ALL_CS &&
                           instr.branch.cond <= QPU_BRANCH_ANY_CC;
      }
      t->needs_carry |= MAX2(instr.add.cond, instr.mul.cond) >= QPU_COND_CS;

      int64_t after_end = (int64_t)program->count + QPU_END_DELAY_SLOTS + 1;
      if (((usage.effects & QPU_ENDS) || instr.signal == QPU_SIG_BREAKPOINT) &&
          after_end > last_target)
         end = MIN2(end, after_end);

      program->undefined_registers |= register_set(usage.reads) & ~defined;
      struct pipe pipes[2];
      init_pipes(&instr, pipes);
      for (unsigned i = 0; i < 2; i++) {
         if (straight && is_plain_write(&pipes[i]) &&
             written_slot(&pipes[i]) < SLOT_R0)
            defined |= BITFIELD64_BIT(written_slot(&pipes[i]));
      }
   }

   if (program->traced) {
      program->undefined_registers = UINT64_MAX;
      t->needs_carry = true;
   }
}

static bool
translate_all(struct translator *t)
{
   struct sim_program *program = t->program;
   uint32_t earlier[QPU_BRANCH_DELAY_SLOTS] = {0};
   size_t capacity = 0;

   for (t->index = 0; t->index < program->count; t->index++) {
      if (t->step_count + MAX_INSTRUCTION_STEPS >= capacity) {
         capacity = 2 * (capacity + MAX_INSTRUCTION_STEPS);
         void *steps =
            realloc(program->steps, capacity * sizeof(struct sim_step));
         if (!steps)
            return false;
         program->steps = steps;
      }
      translate(t, earlier);
   }

   t->index--;
   emit(t, STEP_STALL, 0, 0, 0, 0, 0);
   return true;
}

struct sim_program *
sim_program_create(const void *code, unsigned available, uint32_t address,
                   enum rubus_qpu_mode mode, bool traced)
{
   struct sim_program *program = malloc(sizeof(*program));
   if (!program)
      return NULL;
   *program =
      (struct sim_program){.address = address, .mode = mode, .traced = traced};

   struct translator t = {program};
   scan_program(&t, code, MIN2(available, MAX_INSTRUCTIONS));

   unsigned count = program->count;
   if (count) {
      program->words = calloc(count, sizeof(uint64_t));
      program->hazards = calloc(count, sizeof(uint64_t));
      program->reported = calloc(count, sizeof(uint64_t));
      program->first_steps = calloc(count, sizeof(uint32_t));
   }
   if (program->words && program->hazards && program->reported &&
       program->first_steps) {
      memcpy(program->words, code, count * sizeof(uint64_t));
      if (rubus_qpu_check(program->words, count, mode, program->hazards) &&
          translate_all(&t))
         return program;
   }

   sim_program_destroy(program);
   return NULL;
}

void
sim_program_destroy(struct sim_program *program)
{
   free(program->words);
   free(program->hazards);
   free(program->reported);
   free(program->first_steps);
   free(program->steps);
   free(program);
}
