/*
 * SPDX-License-Identifier: MIT
 */

/* A shader, translated once into steps that each do one thing to 16 lanes. A
 * nop becomes no step, and everything that the code alone decides is settled.
 */

#pragma once

#include "rubus_qpu.h"

/* A tile write's name for the reverse flag, whose address the sample flags
 * share. */
#define SIM_WRITE_REVERSE 64

/* Every value of 16 lanes lives in a slot. */
enum sim_slot {
   SLOT_FILE_A = 0,
   SLOT_FILE_B = SLOT_FILE_A + QPU_FILE_REGISTERS,
   SLOT_R0 = SLOT_FILE_B + QPU_FILE_REGISTERS,
   SLOT_R4 = SLOT_R0 + 4,
   SLOT_R5,
   /* All ones where the flag is set. */
   SLOT_ZERO_FLAG,
   SLOT_NEGATIVE_FLAG,
   SLOT_CARRY_FLAG,

   /* Values on their way through one instruction. */
   SLOT_UNIFORM,
   SLOT_VARYING,
   SLOT_VARYING_C,
   SLOT_VPM,
   SLOT_MS_FLAGS,
   SLOT_UNPACKED,
   SLOT_ADD_RESULT,
   SLOT_MUL_RESULT,
   SLOT_OVERFLOW,
   SLOT_NEW_ZERO,
   SLOT_NEW_NEGATIVE,
   SLOT_NEW_CARRY,
   SLOT_CONDITION,
   SLOT_SCRATCH,

   /* Fixed for a batch. */
   SLOT_X,
   SLOT_Y,
   SLOT_REVERSE,
   SLOT_DX,
   SLOT_DY,

   /* Fixed for ever. */
   SLOT_ELEMENT,
   SLOT_POISON,
   SLOT_POISON_FLAG,
   SLOT_SMALL_IMM,
   SLOT_ZEROS = SLOT_SMALL_IMM,
   SLOT_ONES = SLOT_SMALL_IMM + 31,
   SLOT_COUNT = SLOT_SMALL_IMM + 64,
};

#define SLOT_SIZE_B (QPU_LANES * 4)

enum sim_step_kind {
   /* dst = op(a, b): STEP_ADD_OP + the add opcode, and likewise for mul. */
   STEP_ADD_OP = 0,
   STEP_MUL_OP = STEP_ADD_OP + QPU_ADD_OP_COUNT,
   STEP_MOVE = STEP_MUL_OP + QPU_MUL_OP_COUNT,
   STEP_CONSTANT,      /* dst = value */
   STEP_LANE_CONSTANT, /* mode: enum rubus_qpu_load */
   STEP_SELECT,        /* dst = slot `value` ? a : b */
   STEP_FLAGS,         /* dst and the next slot = Z and N of a */
   STEP_CARRY,         /* mode: the add opcode */
   STEP_OVERFLOW,      /* mode: the add opcode */
   STEP_ROTATE,        /* by lane 0 of b, plus value; mode: lanes per group */
   STEP_SPREAD,        /* mode: lanes per group */

   STEP_UNPACK_INT,        /* mode: enum rubus_qpu_unpack */
   STEP_UNPACK_BYTE_FLOAT, /* mode: the shift */
   STEP_UNPACK_HALF,       /* mode: the shift */
   /* These merge a into b. mode: enum rubus_qpu_pack. */
   STEP_PACK_INT, /* slot `value` holds the overflow */
   STEP_PACK_HALF,
   STEP_PACK_COLOR,

   STEP_UNIFORM,
   STEP_UNIFORMS_ADDRESS,
   STEP_VARYING,   /* the constant goes to b */
   STEP_SFU,       /* mode: the write address */
   STEP_TMU_WRITE, /* mode: the write address, from QPU_WADDR_TMU0_S */
   STEP_TMU_LOAD,  /* mode: which TMU */
   STEP_VPM_READ,
   STEP_VPM_WRITE,
   STEP_VPM_SETUP, /* mode: the file */

   STEP_AWAIT_SCOREBOARD,
   STEP_READ_MS_FLAGS,
   STEP_LOAD_COLOR,
   STEP_TILE_WRITE, /* mode: the write address; b: the lanes */

   /* Decides a branch: mode is its condition, a its flag, and the target is
    * value plus lane 15 of b. dst receives all ones if it is taken.
    */
   STEP_BRANCH,
   STEP_JUMP, /* after the delay slots */
   STEP_SWITCH,
   STEP_END,
   STEP_STALL,
   STEP_HAZARDS,
   STEP_TRACE,
};

struct sim_step {
   uint8_t kind, mode;
   uint16_t dst, a, b; /* slots, as byte offsets */
   uint32_t value;
   uint32_t index; /* of the instruction */
};

struct sim_program {
   struct sim_program *next;
   uint32_t address;
   enum rubus_qpu_mode mode;
   bool traced;
   uint64_t verified_epoch;

   unsigned count;
   uint64_t *words;
   uint64_t *hazards;
   uint64_t *reported; /* hazards, since the caches were last cleared */
   bool any_reported;
   uint32_t *first_steps;
   struct sim_step *steps;

   /* Slots below 64 that may be read before they are written. */
   uint64_t undefined_registers;
   bool reads_position;
};

/* Reads at most `available` instructions. NULL if memory ran out. */
struct sim_program *sim_program_create(const void *code, unsigned available,
                                       uint32_t address,
                                       enum rubus_qpu_mode mode, bool traced);
void sim_program_destroy(struct sim_program *program);
