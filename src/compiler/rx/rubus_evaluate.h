/*
 * SPDX-License-Identifier: MIT
 */

/* The operations that expressions are made of, and their values on the CPU.
 * Constants are evaluated while compiling, and folded steps at each draw, by
 * the same function.
 */

#pragma once

#include <float.h>
#include <math.h>

#include "util/u_math.h"

enum rx_op {
   RX_LEAF, /* a value whose making is not known */

   RX_FADD,
   RX_FSUB,
   RX_FMUL,
   RX_FMIN,
   RX_FMAX,
   RX_FMINABS,
   RX_FMAXABS,
   RX_FTOI,
   RX_ITOF,
   RX_ADD,
   RX_SUB,
   RX_SHR,
   RX_ASR,
   RX_SHL,
   RX_MIN,
   RX_MAX,
   RX_AND,
   RX_OR,
   RX_XOR,
   RX_NOT,
   RX_MUL24,
   RX_V8MULD,
   RX_V8MIN,
   RX_V8MAX,
   RX_V8ADDS,
   RX_V8SUBS,

   /* Fields of a word. The last operand is the field's number. */
   RX_UNPACK_UNORM8,
   RX_UNPACK_HALF,
   RX_UNPACK_UINT8,
   RX_UNPACK_INT16,
   RX_PACK_UNORM8, /* (word, float, byte) */
   RX_PACK_INT16,  /* (word, integer, half) */
   RX_PACK_HALVES, /* (float, float); may flush denormals */
   RX_SPLAT_UNORM8,
   RX_SPLAT_BYTE3,

   /* Booleans, which as words are ~0 or 0. */
   RX_FLT,
   RX_FEQ,
   RX_ILT,
   RX_ULT,
   RX_IEQ,
   RX_LOGICAL_NOT,
   RX_LOGICAL_OR,
   RX_SELECT,

   /* Several instructions each. */
   RX_FNEG,
   RX_FSAT,
   RX_FLOOR,
   RX_FRACT,
   RX_IMUL,
   RX_IDIV,
   RX_UDIV,
   RX_FDIV,
   RX_RCP,
   RX_RSQ,
   RX_SQRT,
   RX_EXP2,
   RX_LOG2,
   RX_POW,
   RX_SIN,
   RX_COS,

   /* On the CPU only. */
   RX_IS_BYTE,    /* 1.0 for the float nearest to n / 255, from 1 to 254 */
   RX_TEXEL_BITS, /* (P1, P0): the bits of the TMU's word that the texel had */
   RX_LOAD_CONSTANT, /* (offset, limit, base) in bytes into the constants */

   RX_OP_COUNT
};

/* A float as the QPU would hold it: NaNs and denormals become zero. */
static inline float
rubus_qpu_flush(float value)
{
   return fabsf(value) >= FLT_MIN ? value : 0;
}

static inline uint32_t
rubus_qpu_float(float value)
{
   return fui(rubus_qpu_flush(value));
}

/* The operations that are common and short enough to run with no call, as words
 * of their operands a, b and c. x and y are a and b as floats.
 */
/* clang-format off */
#define RX_QUICK_OPS(X) \
   X(FADD,        fui(x + y)) \
   X(FSUB,        fui(x - y)) \
   X(FMUL,        rubus_qpu_float(x * y)) \
   X(FMIN,        x < y ? a : b) \
   X(FMAX,        x > y ? a : b) \
   X(FLT,         -(uint32_t)(x < y)) \
   X(FEQ,         -(uint32_t)(x == y)) \
   X(IEQ,         -(uint32_t)(a == b)) \
   X(AND,         a & b) \
   X(OR,          a | b) \
   X(LOGICAL_NOT, ~a) \
   X(LOGICAL_OR,  a | b) \
   X(SELECT,      a ? b : c) \
   X(FNEG,        fui(0.0f - x)) \
   X(FSAT,        fui(SATURATE(x))) \
   X(FDIV,        rubus_qpu_float(x / y))
/* clang-format on */

/* Any operation but RX_LEAF and RX_LOAD_CONSTANT. */
uint32_t rubus_evaluate(enum rx_op op, uint32_t a, uint32_t b, uint32_t c);
