/*
 * SPDX-License-Identifier: MIT
 */

/* QPU instructions in structured form, and their 64-bit encoding. Enum values
 * are the hardware's unless a comment says otherwise.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define QPU_LANES            16
#define QPU_FILE_REGISTERS   32
#define QPU_THREAD_REGISTERS 16
#define QPU_INSTR_SIZE_B     8

#define QPU_BRANCH_DELAY_SLOTS 3
#define QPU_SWITCH_DELAY_SLOTS 2
#define QPU_END_DELAY_SLOTS    2
/* Instructions between an SFU write and the first that may use r4. */
#define QPU_SFU_DELAY_SLOTS 2
/* Slots in each of a TMU's FIFOs. A threaded shader may use half. */
#define QPU_TMU_FIFO_SLOTS   8
#define QPU_TMU_DIRECT_LOADS 4

/* A fragment shader starts with W in file A and Z in file B at this address. */
#define QPU_PAYLOAD_REGISTER 15
/* The next shader's W and Z arrive here during the last three instructions. */
#define QPU_NEXT_PAYLOAD_REGISTER 14

enum rubus_qpu_add_op {
   QPU_ADD_NOP,
   QPU_ADD_FADD,
   QPU_ADD_FSUB,
   QPU_ADD_FMIN,
   QPU_ADD_FMAX,
   QPU_ADD_FMINABS,
   QPU_ADD_FMAXABS,
   QPU_ADD_FTOI,
   QPU_ADD_ITOF,
   QPU_ADD_ADD = 12,
   QPU_ADD_SUB,
   QPU_ADD_SHR,
   QPU_ADD_ASR,
   QPU_ADD_ROR,
   QPU_ADD_SHL,
   QPU_ADD_MIN,
   QPU_ADD_MAX,
   QPU_ADD_AND,
   QPU_ADD_OR,
   QPU_ADD_XOR,
   QPU_ADD_NOT,
   QPU_ADD_CLZ,
   QPU_ADD_V8ADDS = 30,
   QPU_ADD_V8SUBS,
   QPU_ADD_OP_COUNT,
};

enum rubus_qpu_mul_op {
   QPU_MUL_NOP,
   QPU_MUL_FMUL,
   QPU_MUL_MUL24,
   QPU_MUL_V8MULD,
   QPU_MUL_V8MIN,
   QPU_MUL_V8MAX,
   QPU_MUL_V8ADDS,
   QPU_MUL_V8SUBS,
   QPU_MUL_OP_COUNT,
};

struct rubus_qpu_op_info {
   const char *name; /* NULL for a reserved opcode */
   uint8_t sources;  /* a unary op reads mux a; set b to the same */
   bool float_in;    /* makes an unpack from file A convert to float */
   bool float_out;   /* makes a 16-bit pack convert to half */
   bool commutative; /* in its result, for numbers; not in its carry flag */
};

extern const struct rubus_qpu_op_info rubus_qpu_add_ops[QPU_ADD_OP_COUNT];
extern const struct rubus_qpu_op_info rubus_qpu_mul_ops[QPU_MUL_OP_COUNT];

enum rubus_qpu_cond {
   QPU_COND_NEVER,
   QPU_COND_ALWAYS,
   QPU_COND_ZS,
   QPU_COND_ZC,
   QPU_COND_NS,
   QPU_COND_NC,
   QPU_COND_CS,
   QPU_COND_CC,
};

enum rubus_qpu_branch_cond {
   QPU_BRANCH_ALL_ZS,
   QPU_BRANCH_ALL_ZC,
   QPU_BRANCH_ANY_ZS,
   QPU_BRANCH_ANY_ZC,
   QPU_BRANCH_ALL_NS,
   QPU_BRANCH_ALL_NC,
   QPU_BRANCH_ANY_NS,
   QPU_BRANCH_ANY_NC,
   QPU_BRANCH_ALL_CS,
   QPU_BRANCH_ALL_CC,
   QPU_BRANCH_ANY_CS,
   QPU_BRANCH_ANY_CC,
   QPU_BRANCH_ALWAYS = 15,
};

enum rubus_qpu_signal {
   QPU_SIG_BREAKPOINT,
   QPU_SIG_NONE,
   QPU_SIG_SWITCH,
   QPU_SIG_END,
   QPU_SIG_SCOREBOARD_WAIT,
   QPU_SIG_SCOREBOARD_UNLOCK,
   QPU_SIG_LAST_SWITCH,
   QPU_SIG_LOAD_COVERAGE,
   QPU_SIG_LOAD_COLOR,
   QPU_SIG_LOAD_COLOR_END,
   QPU_SIG_LOAD_TMU0,
   QPU_SIG_LOAD_TMU1,
   QPU_SIG_LOAD_ALPHA_MASK,
   /* The last three choose the instruction's form. */
   QPU_SIG_SMALL_IMM, /* raddr_b holds a small immediate or a rotation */
   QPU_SIG_LOAD_IMM,
   QPU_SIG_BRANCH,
};

enum rubus_qpu_mux {
   QPU_MUX_R0,
   QPU_MUX_R1,
   QPU_MUX_R2,
   QPU_MUX_R3,
   QPU_MUX_R4 = 4, /* results of the SFU, the TMUs and the tile buffer */
   QPU_MUX_R5 = 5, /* one value for each quad */
   QPU_MUX_A = 6,  /* what raddr_a reads */
   QPU_MUX_B = 7,  /* what raddr_b reads, or the small immediate */
};

enum rubus_qpu_file {
   QPU_FILE_A,
   QPU_FILE_B,
};

/* Addresses 0 to 31 are registers. A_ and B_ names exist in that file only. */
enum rubus_qpu_raddr {
   QPU_RADDR_UNIFORM = 32,
   QPU_RADDR_VARYING = 35,
   QPU_RADDR_A_ELEMENT = 38,
   QPU_RADDR_B_QPU = 38,
   QPU_RADDR_NOP = 39,
   QPU_RADDR_A_X = 41,
   QPU_RADDR_B_Y = 41,
   QPU_RADDR_A_MS_FLAGS = 42,
   QPU_RADDR_B_REVERSE = 42,
   QPU_RADDR_VPM = 48,
   QPU_RADDR_DMA_BUSY = 49, /* A: load, B: store */
   QPU_RADDR_DMA_WAIT = 50,
   QPU_RADDR_MUTEX = 51,
};

enum rubus_qpu_waddr {
   QPU_WADDR_R0 = 32,
   QPU_WADDR_R1,
   QPU_WADDR_R2,
   QPU_WADDR_R3,
   QPU_WADDR_TMU_NOSWAP,
   QPU_WADDR_R5, /* A spreads each quad's first lane, B spreads lane 0 */
   QPU_WADDR_HOST_INTERRUPT,
   QPU_WADDR_NOP,
   QPU_WADDR_UNIFORMS_ADDRESS,
   QPU_WADDR_QUAD_XY,
   QPU_WADDR_A_MS_FLAGS = 42,
   QPU_WADDR_B_REVERSE = 42,
   QPU_WADDR_TLB_STENCIL,
   QPU_WADDR_TLB_Z,
   QPU_WADDR_TLB_COLOR_MS,
   QPU_WADDR_TLB_COLOR_ALL,
   QPU_WADDR_TLB_ALPHA_MASK,
   QPU_WADDR_VPM,
   QPU_WADDR_A_VPM_READ_SETUP = 49,
   QPU_WADDR_B_VPM_WRITE_SETUP = 49,
   QPU_WADDR_DMA_ADDRESS,
   QPU_WADDR_MUTEX,
   QPU_WADDR_SFU_RECIP,
   QPU_WADDR_SFU_RSQRT,
   QPU_WADDR_SFU_EXP2,
   QPU_WADDR_SFU_LOG2,
   QPU_WADDR_TMU0_S,
   QPU_WADDR_TMU0_T,
   QPU_WADDR_TMU0_R,
   QPU_WADDR_TMU0_B,
   QPU_WADDR_TMU1_S,
   QPU_WADDR_TMU1_T,
   QPU_WADDR_TMU1_R,
   QPU_WADDR_TMU1_B,
};

/* Applies to mux A, or with pm to r4 (which always converts to float). */
enum rubus_qpu_unpack {
   QPU_UNPACK_NONE,
   QPU_UNPACK_16A,
   QPU_UNPACK_16B,
   QPU_UNPACK_8D_REPLICATE,
   QPU_UNPACK_8A,
   QPU_UNPACK_8B,
   QPU_UNPACK_8C,
   QPU_UNPACK_8D,
};

/* Applies to the write to a register of file A. With pm it applies to the mul
 * ALU's result instead, as a colour, and only 8888 and 8A to 8D exist.
 */
enum rubus_qpu_pack {
   QPU_PACK_NONE,
   QPU_PACK_16A,
   QPU_PACK_16B,
   QPU_PACK_8888,
   QPU_PACK_8A,
   QPU_PACK_8B,
   QPU_PACK_8C,
   QPU_PACK_8D,
   QPU_PACK_32_SAT,
   QPU_PACK_16A_SAT,
   QPU_PACK_16B_SAT,
   QPU_PACK_8888_SAT,
   QPU_PACK_8A_SAT,
   QPU_PACK_8B_SAT,
   QPU_PACK_8C_SAT,
   QPU_PACK_8D_SAT,
};

enum rubus_qpu_load {
   QPU_LOAD_32,
   /* Two bits a lane: the low one from bits 0-15, the high one from 16-31. */
   QPU_LOAD_LANES_SIGNED = 1,
   QPU_LOAD_LANES_UNSIGNED = 3,
   /* Bits 0-3 choose the semaphore; bit 4 decrements it. */
   QPU_LOAD_SEMAPHORE = 4,
};

/* Small-immediate code 48 rotates the mul result by r5, 48 + n by n lanes. */
#define QPU_SMALL_IMM_ROTATE 48

struct rubus_qpu_alu {
   uint8_t op;    /* enum rubus_qpu_add_op or enum rubus_qpu_mul_op */
   uint8_t a, b;  /* enum rubus_qpu_mux */
   uint8_t cond;  /* enum rubus_qpu_cond */
   uint8_t waddr; /* enum rubus_qpu_waddr */
};

/* Start from rubus_qpu_nop(). A load-immediate uses each ALU's cond and waddr,
 * pm, pack, set_flags and swap; a branch uses each waddr (for the link) and
 * swap. Fields that a form lacks keep rubus_qpu_nop()'s values.
 */
struct rubus_qpu_instr {
   uint8_t signal; /* enum rubus_qpu_signal */
   struct rubus_qpu_alu add, mul;
   uint8_t raddr_a, raddr_b; /* enum rubus_qpu_raddr */
   uint8_t unpack;           /* enum rubus_qpu_unpack */
   uint8_t pack;             /* enum rubus_qpu_pack */
   bool pm;
   bool set_flags; /* from the add ALU, unless its op is nop */
   bool swap;      /* the add ALU writes file B, and the mul ALU file A */

   uint8_t load; /* enum rubus_qpu_load */
   struct {
      uint8_t cond;  /* enum rubus_qpu_branch_cond */
      bool relative; /* to the instruction after the delay slots */
      bool add_register;
      uint8_t raddr_a; /* an odd one also sets the flags */
   } branch;
   uint32_t immediate; /* the value loaded, or a branch's offset in bytes */
};

static inline struct rubus_qpu_instr
rubus_qpu_nop(void)
{
   return (struct rubus_qpu_instr){
      .signal = QPU_SIG_NONE,
      .add.waddr = QPU_WADDR_NOP,
      .mul.waddr = QPU_WADDR_NOP,
      .raddr_a = QPU_RADDR_NOP,
      .raddr_b = QPU_RADDR_NOP,
   };
}

/* Both return false if a field is out of range or holds a reserved value. The
 * output is filled in either case.
 */
bool rubus_qpu_encode(const struct rubus_qpu_instr *instr, uint64_t *word);
bool rubus_qpu_decode(uint64_t word, struct rubus_qpu_instr *instr);

static inline bool
rubus_qpu_is_alu(const struct rubus_qpu_instr *instr)
{
   return instr->signal < QPU_SIG_LOAD_IMM;
}

/* The code of the small immediate with these 32 bits, or -1. */
int rubus_qpu_small_imm_code(uint32_t bits);
uint32_t rubus_qpu_small_imm_value(unsigned code);

/* What an instruction does, as bits (not hardware values). A read or a write
 * counts by its address alone, whatever the muxes and the condition say.
 */
enum rubus_qpu_effect {
   QPU_READS_UNIFORM = 1 << 0, /* by address; a TMU write may take one too */
   QPU_READS_VARYING = 1 << 1,
   QPU_READS_VPM = 1 << 2,
   QPU_READS_MS_FLAGS = 1 << 3,
   QPU_READS_FLAGS = 1 << 4,
   QPU_SETS_FLAGS = 1 << 5,
   QPU_WRITES_VPM = 1 << 6,
   QPU_CONTROLS_VPM = 1 << 7, /* set-up and DMA registers */
   QPU_WRITES_TMU = 1 << 8,
   QPU_LOADS_TMU = 1 << 9,
   QPU_WRITES_SFU = 1 << 10,
   QPU_WRITES_TLB = 1 << 11, /* stencil set-up, Z, colour or alpha mask */
   QPU_WRITES_TLB_Z = 1 << 12,
   QPU_LOADS_TLB = 1 << 13,
   QPU_WRITES_UNIFORMS_ADDRESS = 1 << 14,
   QPU_WRITES_TMU_NOSWAP = 1 << 15,
   QPU_SYNCHRONIZES = 1 << 16, /* mutex read or semaphore */
   QPU_SWITCHES = 1 << 17,
   QPU_ENDS = 1 << 18,
   QPU_BRANCHES = 1 << 19,
   QPU_ROTATES = 1 << 20,
   QPU_AWAITS_SCOREBOARD = 1 << 21, /* stencil set-up does not */
};

struct rubus_qpu_usage {
   uint32_t effects;
   uint32_t reads[2], writes[2];  /* registers, by enum rubus_qpu_file */
   uint8_t reads_acc, writes_acc; /* bit n is rn; an SFU write sets no bit */
};

struct rubus_qpu_usage rubus_qpu_usage(const struct rubus_qpu_instr *instr);

/* Hazards. docs/qpu-assembly.md explains each; their names never change. */
enum rubus_qpu_hazard {
   /* Within one instruction. */
   QPU_HAZARD_RESERVED_ENCODING,
   QPU_HAZARD_SAME_DESTINATION,
   QPU_HAZARD_TWO_PERIPHERALS,
   QPU_HAZARD_PACK_TARGET,
   QPU_HAZARD_CONDITIONAL_FIFO_WRITE,
   QPU_HAZARD_FLAGS_FROM_UNUSED_ADD,
   QPU_HAZARD_NOP_READ,
   QPU_HAZARD_ROTATE_SOURCE,
   QPU_HAZARD_WRONG_STAGE,
   QPU_HAZARD_THREAD_REGISTER,
   /* Against the instructions just before. */
   QPU_HAZARD_REGISTER_READ_AFTER_WRITE,
   QPU_HAZARD_R4_AFTER_SFU,
   QPU_HAZARD_ROTATE_AFTER_WRITE,
   QPU_HAZARD_UNIFORM_AFTER_ADDRESS,
   QPU_HAZARD_TMU_AFTER_NOSWAP,
   QPU_HAZARD_MS_FLAGS_AFTER_Z,
   QPU_HAZARD_BRANCH_SPACING,
   QPU_HAZARD_CONTROL_IN_DELAY_SLOT,
   QPU_HAZARD_SFU_ACROSS_SWITCH,
   /* At the start and the end. */
   QPU_HAZARD_EARLY_SCOREBOARD_WAIT,
   QPU_HAZARD_END_IO,
   QPU_HAZARD_END_REGISTER_WRITE,
   QPU_HAZARD_END_REGISTER_14,
   QPU_HAZARD_END_Z_WRITE,
   QPU_HAZARD_LATE_Z_WRITE,
   QPU_HAZARD_NO_END,
   QPU_HAZARD_BRANCH_TARGET,
   /* Along a path through the program. */
   QPU_HAZARD_SWITCH_UNTHREADED,
   QPU_HAZARD_SWITCH_AFTER_LAST,
   QPU_HAZARD_LAST_SWITCH_MISSING,
   QPU_HAZARD_FLAGS_ACROSS_SWITCH,
   QPU_HAZARD_ACCUMULATOR_ACROSS_SWITCH,
   QPU_HAZARD_TLB_BEFORE_LAST_SWITCH,
   QPU_HAZARD_TLB_AFTER_UNLOCK,
   QPU_HAZARD_END_SCOREBOARD_WAIT,
   QPU_HAZARD_Z_AFTER_COLOR,
   QPU_HAZARD_TMU_UNIFORM_CLASH,
   QPU_HAZARD_TMU_REQUEST_OVERFLOW,
   QPU_HAZARD_TMU_DIRECT_OVERFLOW,
   QPU_HAZARD_TMU_EMPTY_LOAD,
   QPU_HAZARD_TMU_LOAD_BEFORE_SWITCH,
   QPU_HAZARD_TMU_RESULT_ACROSS_SWITCHES,
   QPU_HAZARD_TMU_UNFINISHED,
   /* Known only to the simulator, as the program runs. */
   QPU_HAZARD_VARYING_COUNT,
   QPU_HAZARD_VPM_READ_COUNT,
   QPU_HAZARD_VPM_SETUP_BUSY,
   QPU_HAZARD_VPM_RANGE,
   QPU_HAZARD_TEXTURE_CONFIG,
   QPU_HAZARD_BAD_ADDRESS,
   QPU_HAZARD_NOT_SIMULATED,
   QPU_HAZARD_COUNT,
};

#define QPU_HAZARD_BIT(hazard) (UINT64_C(1) << (hazard))

const char *rubus_qpu_hazard_name(enum rubus_qpu_hazard hazard);
const char *rubus_qpu_hazard_text(enum rubus_qpu_hazard hazard);

/* How a program is run (not hardware values). */
enum rubus_qpu_mode {
   QPU_MODE_VERTEX, /* or coordinate */
   QPU_MODE_FRAGMENT,
   QPU_MODE_FRAGMENT_THREADED,
};

/* The hazards, as QPU_HAZARD_BITs, of running `instr` straight after
 * `previous[0]`, which follows `previous[1]`; NULL stands for "before the
 * program". Covers the first three groups but for NO_END and BRANCH_TARGET.
 */
uint64_t
rubus_qpu_hazards_after(const struct rubus_qpu_instr *instr,
                        const struct rubus_qpu_instr *const previous[2],
                        enum rubus_qpu_mode mode);

/* Follows every path through a program, and stores the QPU_HAZARD_BITs of
 * instruction i in hazards[i]. Returns false if memory ran out.
 */
bool rubus_qpu_check(const uint64_t *code, unsigned count,
                     enum rubus_qpu_mode mode, uint64_t *hazards);

#define QPU_TEXT_SIZE 192

/* One instruction as one line, which assembles to the same word. */
void rubus_qpu_disassemble(uint64_t word, char text[QPU_TEXT_SIZE]);

struct rubus_qpu_assembly {
   uint64_t *code;
   unsigned *lines; /* each instruction's line in the source, from 1 */
   unsigned count;

   unsigned error_line;
   char error[QPU_TEXT_SIZE];
};

/* On failure, fills only the error. Free the result in either case. */
bool rubus_qpu_assemble(const char *source, size_t size_B,
                        struct rubus_qpu_assembly *result);
void rubus_qpu_assembly_free(struct rubus_qpu_assembly *result);
