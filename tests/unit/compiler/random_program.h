/* SPDX-License-Identifier: MIT */

/* Random programs for the back end, with an interpreter that says what they
 * should compute. It shares nothing with the compiler but the builder's enums.
 */

#pragma once

#include "rir/rubus_ir_builder.h"
#include "rubus_qpu.h"

#define MAX_STATEMENTS 2048
#define NUM_VARS       40
#define NUM_OUTPUTS    8
#define NUM_INPUTS     20

/* Uniforms, by name. Those below UNIFORM_TEXTURE_P0 hold random bits. */
enum {
   UNIFORM_TEXTURE_P0 = 8,
   UNIFORM_TEXTURE_P1 = UNIFORM_TEXTURE_P0 + 2,
   UNIFORM_TABLE,
   NUM_UNIFORMS = UNIFORM_TABLE + 2,
};

#define TABLE_LIMIT_B 252

enum statement_kind {
   DO_INPUT,
   DO_OP,
   DO_UNPACK,
   DO_PACK, /* a into b */
   DO_ROTATE,
   DO_QUAD_FIRST,
   DO_COMPARE,
   DO_SELECT,
   DO_TEXTURE,
   DO_LOAD,
   DO_TILE_READ,
   DO_VAR_LOAD,
   DO_VAR_STORE,
   DO_IF,
   DO_ELSE,
   DO_END_IF,
   DO_LOOP,
   DO_END_LOOP,
   DO_BREAK,
   DO_CONTINUE,
   DO_OUTPUT,
};

/* A RIR_VALUE operand, and `cond`, name the statement that gave it. */
struct statement {
   enum statement_kind kind;
   unsigned detail; /* the op, mode, variable or input; or whether divergent */
   struct rir_ref a, b;
   unsigned cond; /* 0: always */
};

struct random_program {
   enum rir_stage stage;
   unsigned num_inputs, leading_varyings;
   struct statement statements[MAX_STATEMENTS];
   unsigned count;
};

typedef struct {
   uint32_t lane[QPU_LANES];
} lanes;

struct program_data {
   uint32_t uniforms[NUM_UNIFORMS];
   lanes inputs[NUM_INPUTS];
   lanes tile;
};

static inline bool
is_unary(enum rir_op op)
{
   return op == RIR_MOV || op == RIR_FTOI || op == RIR_ITOF || op == RIR_NOT ||
          op == RIR_CLZ || op >= RIR_RECIP;
}

/* `reach` is how far back operands come from, and so sets the pressure. */
void generate_program(struct random_program *program, enum rir_stage stage,
                      unsigned length, unsigned reach, bool flow);

/* A callback for rir_compile(). */
void build_program(struct rir_shader *s, void *program);

/* Returns the number of outputs. */
unsigned interpret_program(const struct random_program *program,
                           const struct program_data *data, lanes *outputs);

/* Memory that both the interpreter and the compiled code sample. */
#define TEXTURE_ADDRESS 0x100000u
#define TEXTURE_SIZE_B  0x4000u
