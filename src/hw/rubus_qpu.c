/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_qpu.h"

#include "util/macros.h"

const struct rubus_qpu_op_info rubus_qpu_add_ops[QPU_ADD_OP_COUNT] = {
   [QPU_ADD_NOP] = {"nop", 0},
   [QPU_ADD_FADD] = {"fadd", 2, true, true, true},
   [QPU_ADD_FSUB] = {"fsub", 2, true, true},
   [QPU_ADD_FMIN] = {"fmin", 2, true, true, true},
   [QPU_ADD_FMAX] = {"fmax", 2, true, true, true},
   [QPU_ADD_FMINABS] = {"fminabs", 2, true, true, true},
   [QPU_ADD_FMAXABS] = {"fmaxabs", 2, true, true, true},
   [QPU_ADD_FTOI] = {"ftoi", 1, .float_in = true},
   [QPU_ADD_ITOF] = {"itof", 1, .float_out = true},
   [QPU_ADD_ADD] = {"add", 2, .commutative = true},
   [QPU_ADD_SUB] = {"sub", 2},
   [QPU_ADD_SHR] = {"shr", 2},
   [QPU_ADD_ASR] = {"asr", 2},
   [QPU_ADD_ROR] = {"ror", 2},
   [QPU_ADD_SHL] = {"shl", 2},
   [QPU_ADD_MIN] = {"min", 2, .commutative = true},
   [QPU_ADD_MAX] = {"max", 2, .commutative = true},
   [QPU_ADD_AND] = {"and", 2, .commutative = true},
   [QPU_ADD_OR] = {"or", 2, .commutative = true},
   [QPU_ADD_XOR] = {"xor", 2, .commutative = true},
   [QPU_ADD_NOT] = {"not", 1},
   [QPU_ADD_CLZ] = {"clz", 1},
   [QPU_ADD_V8ADDS] = {"v8adds", 2, .commutative = true},
   [QPU_ADD_V8SUBS] = {"v8subs", 2},
};

const struct rubus_qpu_op_info rubus_qpu_mul_ops[QPU_MUL_OP_COUNT] = {
   [QPU_MUL_NOP] = {"nop", 0},
   [QPU_MUL_FMUL] = {"fmul", 2, true, true, true},
   [QPU_MUL_MUL24] = {"mul24", 2, .commutative = true},
   [QPU_MUL_V8MULD] = {"v8muld", 2, .commutative = true},
   [QPU_MUL_V8MIN] = {"v8min", 2, .commutative = true},
   [QPU_MUL_V8MAX] = {"v8max", 2, .commutative = true},
   [QPU_MUL_V8ADDS] = {"v8adds", 2, .commutative = true},
   [QPU_MUL_V8SUBS] = {"v8subs", 2},
};

enum form {
   ALU = 1,
   LOAD = 2,
   BRANCH = 4,
};

#define SIGNAL_SHIFT 60

/* Figure 3 of the guide, but for the signal and the 32-bit immediate. */
#define FOR_EACH_FIELD(FIELD)                                                  \
   FIELD(unpack, 57, 3, ALU)                                                   \
   FIELD(load, 57, 3, LOAD)                                                    \
   FIELD(pm, 56, 1, ALU | LOAD)                                                \
   FIELD(pack, 52, 4, ALU | LOAD)                                              \
   FIELD(add.cond, 49, 3, ALU | LOAD)                                          \
   FIELD(mul.cond, 46, 3, ALU | LOAD)                                          \
   FIELD(set_flags, 45, 1, ALU | LOAD)                                         \
   FIELD(branch.cond, 52, 4, BRANCH)                                           \
   FIELD(branch.relative, 51, 1, BRANCH)                                       \
   FIELD(branch.add_register, 50, 1, BRANCH)                                   \
   FIELD(branch.raddr_a, 45, 5, BRANCH)                                        \
   FIELD(swap, 44, 1, ALU | LOAD | BRANCH)                                     \
   FIELD(add.waddr, 38, 6, ALU | LOAD | BRANCH)                                \
   FIELD(mul.waddr, 32, 6, ALU | LOAD | BRANCH)                                \
   FIELD(mul.op, 29, 3, ALU)                                                   \
   FIELD(add.op, 24, 5, ALU)                                                   \
   FIELD(raddr_a, 18, 6, ALU)                                                  \
   FIELD(raddr_b, 12, 6, ALU)                                                  \
   FIELD(add.a, 9, 3, ALU)                                                     \
   FIELD(add.b, 6, 3, ALU)                                                     \
   FIELD(mul.a, 3, 3, ALU)                                                     \
   FIELD(mul.b, 0, 3, ALU)

static enum form
form_of(unsigned signal)
{
   if (signal == QPU_SIG_BRANCH)
      return BRANCH;
   return signal == QPU_SIG_LOAD_IMM ? LOAD : ALU;
}

static bool
raddr_exists(unsigned raddr)
{
   return raddr <= QPU_RADDR_UNIFORM || raddr == QPU_RADDR_VARYING ||
          raddr == QPU_RADDR_A_ELEMENT || raddr == QPU_RADDR_NOP ||
          raddr == QPU_RADDR_A_X || raddr == QPU_RADDR_A_MS_FLAGS ||
          (raddr >= QPU_RADDR_VPM && raddr <= QPU_RADDR_MUTEX);
}

static bool
avoids_reserved_values(const struct rubus_qpu_instr *instr)
{
   if (instr->signal == QPU_SIG_BRANCH) {
      return instr->branch.cond <= QPU_BRANCH_ANY_CC ||
             instr->branch.cond == QPU_BRANCH_ALWAYS;
   }
   if (instr->pm && instr->pack != QPU_PACK_NONE &&
       (instr->pack < QPU_PACK_8888 || instr->pack > QPU_PACK_8D))
      return false;
   if (instr->signal == QPU_SIG_LOAD_IMM)
      return instr->load <= QPU_LOAD_SEMAPHORE && instr->load != 2;

   return rubus_qpu_add_ops[instr->add.op].name &&
          raddr_exists(instr->raddr_a) &&
          (instr->signal == QPU_SIG_SMALL_IMM || raddr_exists(instr->raddr_b));
}

bool
rubus_qpu_encode(const struct rubus_qpu_instr *instr, uint64_t *word)
{
   enum form form = form_of(instr->signal);
   uint64_t bits = (uint64_t)instr->signal << SIGNAL_SHIFT;
   unsigned excess = instr->signal >> 4;

#define PUT(name, shift, width, forms)                                         \
   if (form & (forms)) {                                                       \
      bits |= (instr->name & BITFIELD64_MASK(width)) << (shift);               \
      excess |= (unsigned)instr->name >> (width);                              \
   }
   FOR_EACH_FIELD(PUT)
#undef PUT

   *word = form == ALU ? bits : bits | instr->immediate;
   return !excess && avoids_reserved_values(instr);
}

bool
rubus_qpu_decode(uint64_t word, struct rubus_qpu_instr *instr)
{
   *instr = rubus_qpu_nop();
   instr->signal = word >> SIGNAL_SHIFT;
   enum form form = form_of(instr->signal);

#define GET(name, shift, width, forms)                                         \
   if (form & (forms))                                                         \
      instr->name = (word >> (shift)) & BITFIELD64_MASK(width);
   FOR_EACH_FIELD(GET)
#undef GET

   if (form != ALU)
      instr->immediate = (uint32_t)word;
   return avoids_reserved_values(instr);
}

uint32_t
rubus_qpu_small_imm_value(unsigned code)
{
   if (code < 16)
      return code;
   if (code < 32)
      return code - 32;
   if (code < 40)
      return (127 + code - 32) << 23;
   if (code < QPU_SMALL_IMM_ROTATE)
      return (127 + code - 48) << 23;
   return code - 64;
}

int
rubus_qpu_small_imm_code(uint32_t bits)
{
   if (bits + 16 < 32)
      return (int)(bits & 31);

   int exponent = (int)(bits >> 23) - 127;
   if ((bits & BITFIELD_MASK(23)) || exponent < -8 || exponent > 7)
      return -1;
   return 32 + (exponent & 15);
}

static void
note_read(struct rubus_qpu_usage *usage, enum rubus_qpu_file file,
          unsigned raddr)
{
   if (raddr < QPU_FILE_REGISTERS) {
      usage->reads[file] |= 1u << raddr;
      return;
   }

   switch (raddr) {
   case QPU_RADDR_UNIFORM:
      usage->effects |= QPU_READS_UNIFORM;
      break;
   case QPU_RADDR_VARYING:
      usage->effects |= QPU_READS_VARYING;
      usage->writes_acc |= 1 << QPU_MUX_R5;
      break;
   case QPU_RADDR_A_MS_FLAGS:
      if (file == QPU_FILE_A)
         usage->effects |= QPU_READS_MS_FLAGS;
      break;
   case QPU_RADDR_VPM:
      usage->effects |= QPU_READS_VPM;
      break;
   case QPU_RADDR_DMA_BUSY:
   case QPU_RADDR_DMA_WAIT:
      usage->effects |= QPU_CONTROLS_VPM;
      break;
   case QPU_RADDR_MUTEX:
      usage->effects |= QPU_SYNCHRONIZES;
      break;
   default:
      break;
   }
}

static void
note_write(struct rubus_qpu_usage *usage, enum rubus_qpu_file file,
           unsigned waddr)
{
   static const uint32_t effects[QPU_WADDR_TMU0_S] = {
      [QPU_WADDR_TMU_NOSWAP] = QPU_WRITES_TMU_NOSWAP,
      [QPU_WADDR_UNIFORMS_ADDRESS] = QPU_WRITES_UNIFORMS_ADDRESS,
      [QPU_WADDR_TLB_STENCIL] = QPU_WRITES_TLB,
      [QPU_WADDR_TLB_Z] =
         QPU_WRITES_TLB | QPU_AWAITS_SCOREBOARD | QPU_WRITES_TLB_Z,
      [QPU_WADDR_TLB_COLOR_MS] = QPU_WRITES_TLB | QPU_AWAITS_SCOREBOARD,
      [QPU_WADDR_TLB_COLOR_ALL] = QPU_WRITES_TLB | QPU_AWAITS_SCOREBOARD,
      [QPU_WADDR_TLB_ALPHA_MASK] = QPU_WRITES_TLB | QPU_AWAITS_SCOREBOARD,
      [QPU_WADDR_VPM] = QPU_WRITES_VPM,
      [QPU_WADDR_A_VPM_READ_SETUP] = QPU_CONTROLS_VPM,
      [QPU_WADDR_DMA_ADDRESS] = QPU_CONTROLS_VPM,
      [QPU_WADDR_SFU_RECIP] = QPU_WRITES_SFU,
      [QPU_WADDR_SFU_RSQRT] = QPU_WRITES_SFU,
      [QPU_WADDR_SFU_EXP2] = QPU_WRITES_SFU,
      [QPU_WADDR_SFU_LOG2] = QPU_WRITES_SFU,
   };

   if (waddr < QPU_FILE_REGISTERS)
      usage->writes[file] |= 1u << waddr;
   else if (waddr <= QPU_WADDR_R3 || waddr == QPU_WADDR_R5)
      usage->writes_acc |= 1 << (waddr - QPU_WADDR_R0);
   else
      usage->effects |=
         waddr < QPU_WADDR_TMU0_S ? effects[waddr] : QPU_WRITES_TMU;
}

static uint8_t
accumulators_read(const struct rubus_qpu_alu *alu,
                  const struct rubus_qpu_op_info *info)
{
   /* These give zero, whatever the register holds. */
   if (alu->a == alu->b && alu->a <= QPU_MUX_R3 &&
       (info == &rubus_qpu_add_ops[QPU_ADD_XOR] ||
        info == &rubus_qpu_mul_ops[QPU_MUL_V8SUBS]))
      return 0;

   unsigned muxes = (info->sources > 0 ? 1 << (alu->a & 7) : 0) |
                    (info->sources > 1 ? 1 << (alu->b & 7) : 0);
   return muxes & BITFIELD_MASK(QPU_MUX_A);
}

struct rubus_qpu_usage
rubus_qpu_usage(const struct rubus_qpu_instr *instr)
{
   static const uint32_t signal_effects[16] = {
      [QPU_SIG_SWITCH] = QPU_SWITCHES,
      [QPU_SIG_LAST_SWITCH] = QPU_SWITCHES,
      [QPU_SIG_END] = QPU_ENDS,
      [QPU_SIG_LOAD_COVERAGE] = QPU_LOADS_TLB,
      [QPU_SIG_LOAD_COLOR] = QPU_LOADS_TLB,
      [QPU_SIG_LOAD_COLOR_END] = QPU_LOADS_TLB | QPU_ENDS,
      [QPU_SIG_LOAD_ALPHA_MASK] = QPU_LOADS_TLB,
      [QPU_SIG_LOAD_TMU0] = QPU_LOADS_TMU,
      [QPU_SIG_LOAD_TMU1] = QPU_LOADS_TMU,
      [QPU_SIG_BRANCH] = QPU_BRANCHES,
   };
   struct rubus_qpu_usage usage = {signal_effects[instr->signal & 15]};

   if (usage.effects & (QPU_LOADS_TLB | QPU_LOADS_TMU))
      usage.writes_acc = 1 << QPU_MUX_R4;
   if ((usage.effects & QPU_LOADS_TLB) ||
       instr->signal == QPU_SIG_SCOREBOARD_WAIT)
      usage.effects |= QPU_AWAITS_SCOREBOARD;
   note_write(&usage, instr->swap ? QPU_FILE_B : QPU_FILE_A, instr->add.waddr);
   note_write(&usage, instr->swap ? QPU_FILE_A : QPU_FILE_B, instr->mul.waddr);

   if (instr->signal == QPU_SIG_BRANCH) {
      if (instr->branch.cond != QPU_BRANCH_ALWAYS)
         usage.effects |= QPU_READS_FLAGS;
      if (instr->branch.raddr_a & 1)
         usage.effects |= QPU_SETS_FLAGS;
      if (instr->branch.add_register)
         note_read(&usage, QPU_FILE_A, instr->branch.raddr_a);
      return usage;
   }

   if (instr->add.cond > QPU_COND_ALWAYS || instr->mul.cond > QPU_COND_ALWAYS)
      usage.effects |= QPU_READS_FLAGS;
   if (instr->set_flags)
      usage.effects |= QPU_SETS_FLAGS;

   if (instr->signal == QPU_SIG_LOAD_IMM) {
      if (instr->load == QPU_LOAD_SEMAPHORE)
         usage.effects |= QPU_SYNCHRONIZES;
      return usage;
   }

   usage.reads_acc =
      accumulators_read(&instr->add, &rubus_qpu_add_ops[instr->add.op & 31]) |
      accumulators_read(&instr->mul, &rubus_qpu_mul_ops[instr->mul.op & 7]);
   note_read(&usage, QPU_FILE_A, instr->raddr_a);
   if (instr->signal != QPU_SIG_SMALL_IMM) {
      note_read(&usage, QPU_FILE_B, instr->raddr_b);
   } else if (instr->raddr_b >= QPU_SMALL_IMM_ROTATE &&
              instr->mul.op != QPU_MUL_NOP) {
      usage.effects |= QPU_ROTATES;
      if (instr->raddr_b == QPU_SMALL_IMM_ROTATE)
         usage.reads_acc |= 1 << QPU_MUX_R5;
   }
   return usage;
}
