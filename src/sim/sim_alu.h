/*
 * SPDX-License-Identifier: MIT
 */

/* The two ALUs, with their packs and unpacks. The host must be rounding toward
 * zero and flushing denormals.
 *
 * The QPU has no NaN: any exponent of 255 acts as infinity.
 */

#pragma once

#include "rubus_qpu.h"
#include "sim_qpu_vector.h"
#include "util/macros.h"

#define FLOAT_LARGEST   0x7f7fffff
#define FLOAT_SMALLEST  0x00800000
#define FLOAT_2_POW_127 0x7f000000

VECTOR_INLINE vint
is_infinite(vuint bits)
{
   return magnitude(bits) > FLOAT_LARGEST;
}

/* The host gets everything right below the largest float, where it stops when
 * the QPU would overflow.
 */
VECTOR_INLINE bool
needs_repair(vuint result)
{
   return mask_bits(magnitude(result) >= FLOAT_LARGEST);
}

VECTOR_INLINE vuint
signed_infinity(vuint sign)
{
   return (sign & FLOAT_SIGN) | FLOAT_INFINITY;
}

VECTOR_INLINE vuint
alu_fadd(vuint a, vuint b)
{
   /* Adding +0 turns -0 into it. */
   vuint sum = (vuint)((vfloat)a + (vfloat)b + 0.0f);
   if (likely(!needs_repair(sum)))
      return sum;

   vuint half = (vuint)((vfloat)a * 0.5f + (vfloat)b * 0.5f);
   sum = choose(magnitude(half) >= FLOAT_2_POW_127, signed_infinity(half), sum);
   sum = choose(is_infinite(a), signed_infinity(a), sum);
   return choose(is_infinite(b), signed_infinity(b), sum);
}

VECTOR_INLINE vuint
alu_fmul(vuint a, vuint b)
{
   vuint product = (vuint)((vfloat)a * (vfloat)b + 0.0f);
   if (likely(!needs_repair(product)))
      return product;

   vuint half = (vuint)((vfloat)a * 0.5f * (vfloat)b);
   product = choose(magnitude(half) >= FLOAT_2_POW_127, signed_infinity(a ^ b),
                    product);
   return product &
          (vuint)(min_int(magnitude(a), magnitude(b)) >= FLOAT_SMALLEST);
}

/* An integer that sorts as the float does. */
VECTOR_INLINE vint
float_order(vuint bits)
{
   vint sign = (vint)bits >> 31;
   return (magnitude(bits) ^ sign) - sign;
}

/* From 2^31 up to 2^32 the result is the unsigned integer. Mesa's integer
 * division needs that for a divisor of 1, and boards get it right.
 */
VECTOR_INLINE vuint
alu_ftoi(vuint a)
{
   const uint32_t bits_of_minus_2_pow_31 = 0xcf000000;
   vint exponent = magnitude(a) >> 23;
   vint fits = exponent < 127 + 31;
   vint top_bit = (a >> 23 == 127 + 31) | (a == bits_of_minus_2_pow_31);
   vuint beyond =
      choose(top_bit, a << 8 | 1u << 31, (vuint)(exponent == 254) << 31);
   return choose(fits, (vuint)TO_INT((vfloat)(a & (vuint)fits)), beyond);
}

VECTOR_INLINE vuint
alu_clz(vuint a)
{
   /* Conversion truncates, so the exponent is that of the highest bit. */
   vint from_exponent = 127 + 31 - ((vint)TO_FLOAT(a) >> 23);
   return (vuint)(min_int(from_exponent, (vint)splat(32)) & ((vint)a >= 0));
}

VECTOR_INLINE vuint
alu_v8min(vuint a, vuint b)
{
   return b ^ ((a ^ b) & (vuint)((vbyte)a < (vbyte)b));
}

VECTOR_INLINE vuint
alu_v8muld(vuint a, vuint b)
{
   vshort even = ((vshort)a & 255) * ((vshort)b & 255) + 128;
   vshort odd = ((vshort)a >> 8) * ((vshort)b >> 8) + 128;
   return (vuint)((even + (even >> 8)) >> 8 | ((odd + (odd >> 8)) & 0xff00));
}

VECTOR_INLINE vuint
alu_add_op(enum rubus_qpu_add_op op, vuint a, vuint b)
{
   switch (op) {
   case QPU_ADD_FADD:
      return alu_fadd(a, b);
   case QPU_ADD_FSUB:
      return alu_fadd(a, b ^ FLOAT_SIGN);
   case QPU_ADD_FMIN:
      return choose(float_order(a) > float_order(b), b, a);
   case QPU_ADD_FMAX:
      return choose(float_order(a) > float_order(b), a, b);
   case QPU_ADD_FMINABS:
      return (vuint)min_int(magnitude(a), magnitude(b));
   case QPU_ADD_FMAXABS:
      return (vuint)max_int(magnitude(a), magnitude(b));
   case QPU_ADD_FTOI:
      return alu_ftoi(a);
   case QPU_ADD_ITOF:
      return (vuint)TO_FLOAT(a);
   case QPU_ADD_ADD:
      return a + b;
   case QPU_ADD_SUB:
      return a - b;
   case QPU_ADD_SHR:
      return a >> (b & 31);
   case QPU_ADD_ASR:
      return (vuint)((vint)a >> (vint)(b & 31));
   case QPU_ADD_ROR:
      return a >> (b & 31) | a << (-b & 31);
   case QPU_ADD_SHL:
      return a << (b & 31);
   case QPU_ADD_MIN:
      return (vuint)min_int((vint)a, (vint)b);
   case QPU_ADD_MAX:
      return (vuint)max_int((vint)a, (vint)b);
   case QPU_ADD_AND:
      return a & b;
   case QPU_ADD_OR:
      return a | b;
   case QPU_ADD_XOR:
      return a ^ b;
   case QPU_ADD_NOT:
      return ~a;
   case QPU_ADD_CLZ:
      return alu_clz(a);
   case QPU_ADD_V8ADDS:
      return a + alu_v8min(b, ~a);
   default:
      return a - alu_v8min(a, b);
   }
}

VECTOR_INLINE vuint
alu_mul_op(enum rubus_qpu_mul_op op, vuint a, vuint b)
{
   switch (op) {
   case QPU_MUL_FMUL:
      return alu_fmul(a, b);
   case QPU_MUL_MUL24:
      return (a & 0xffffff) * (b & 0xffffff);
   case QPU_MUL_V8MULD:
      return alu_v8muld(a, b);
   case QPU_MUL_V8MIN:
      return alu_v8min(a, b);
   case QPU_MUL_V8MAX:
      return ~alu_v8min(~a, ~b);
   case QPU_MUL_V8ADDS:
      return alu_add_op(QPU_ADD_V8ADDS, a, b);
   default:
      return alu_add_op(QPU_ADD_V8SUBS, a, b);
   }
}

VECTOR_OUTLINE vint
alu_carry(enum rubus_qpu_add_op op, vuint a, vuint b)
{
   vuint shift = b & 31;
   switch (op) {
   case QPU_ADD_FADD:
      return (vint)alu_fadd(a, b) > 0;
   case QPU_ADD_FSUB:
      return (vint)alu_fadd(a, b ^ FLOAT_SIGN) > 0;
   case QPU_ADD_ITOF:
      return (vint)a > 0;
   case QPU_ADD_FMIN:
   case QPU_ADD_FMAX:
      return float_order(a) > float_order(b);
   case QPU_ADD_FMINABS:
   case QPU_ADD_FMAXABS:
      return magnitude(a) > magnitude(b);
   case QPU_ADD_ADD:
      return a + b < a;
   case QPU_ADD_SUB:
      return a < b;
   case QPU_ADD_MIN:
   case QPU_ADD_MAX:
      return (vint)a > (vint)b;
   case QPU_ADD_SHR:
   case QPU_ADD_ASR:
      return (a << 1 >> shift & 1) != 0;
   case QPU_ADD_SHL:
      return (vint)(a >> 1 << shift) < 0;
   default:
      return (vint){0};
   }
}

/* The end that a pack clamps to: 1 for the top, -1 for the bottom, or 0. After
 * a subtraction it is the wrong end.
 */
VECTOR_INLINE vint
alu_overflow(enum rubus_qpu_add_op op, vuint a, vuint b)
{
   bool adds = op == QPU_ADD_ADD;
   vuint result = adds ? a + b : a - b;
   vint overflows = (vint)((a ^ result) & (adds ? ~(a ^ b) : a ^ b)) >> 31;
   return overflows & ((vint)(adds ? a : result) >> 31 | 1);
}

VECTOR_INLINE vuint
unpack_int(enum rubus_qpu_unpack unpack, vuint a)
{
   switch (unpack) {
   case QPU_UNPACK_16A:
      return (vuint)((vint)(a << 16) >> 16);
   case QPU_UNPACK_16B:
      return (vuint)((vint)a >> 16);
   case QPU_UNPACK_8D_REPLICATE:
      return (a >> 24) * 0x01010101;
   default:
      return a >> (unpack - QPU_UNPACK_8A) * 8 & 255;
   }
}

VECTOR_INLINE vuint
byte_to_float(vuint a)
{
   return (vuint)(TO_FLOAT(a & 255) / 255.0f);
}

/* A half's denormal is shifted into place, not normalised. */
VECTOR_INLINE vuint
half_to_float(vuint a)
{
   vint exponent = (vint)(a & 0x7c00);
   vuint rebias = ((vuint)(exponent != 0) & (112 << 23)) +
                  ((vuint)(exponent == 0x7c00) & (112 << 23));
   return (a & 0x8000) << 16 | (((a & 0x7fff) << 13) + rebias);
}

VECTOR_INLINE vuint
float_to_half(vuint a)
{
   vint rounded = ((magnitude(a) - (112 << 23)) + 0x1000) >> 13;
   vuint half =
      (vuint)min_int(rounded, (vint)splat(0x7c00)) | (a >> 16 & 0x8000);
   return half & (vuint)(rounded >= 0x400);
}

VECTOR_INLINE vuint
float_to_color(vuint a)
{
   return (vuint)TO_INT((vfloat)clamp_int((vint)a, 0, FLOAT_ONE) * 255.0f +
                        0.5f);
}

/* Puts a value, already cut to size, where the pack says. */
VECTOR_INLINE vuint
pack_into(enum rubus_qpu_pack pack, vuint value, vuint old)
{
   unsigned part = pack & 7;
   if (part >= QPU_PACK_8A) {
      unsigned shift = (part - QPU_PACK_8A) * 8;
      return (old & ~(255u << shift)) | value << shift;
   }
   if (part == QPU_PACK_8888)
      return value * 0x01010101;
   if (part == QPU_PACK_16A)
      return (old & 0xffff0000) | value;
   if (part == QPU_PACK_16B)
      return (old & 0xffff) | value << 16;
   return value;
}

/* An overflow clamps every pack, even the ones that otherwise truncate. Where
 * it and the range ask for opposite ends, the result is 0.
 */
VECTOR_INLINE vuint
pack_int(enum rubus_qpu_pack pack, vuint a, vint overflow)
{
   unsigned part = pack & 7;
   int32_t low = INT32_MIN, high = INT32_MAX;
   if (part) {
      low = part <= QPU_PACK_16B ? INT16_MIN : 0;
      high = part <= QPU_PACK_16B ? INT16_MAX : UINT8_MAX;
   }

   vint above = overflow > 0, below = overflow < 0;
   if (pack >= QPU_PACK_32_SAT) {
      above |= (vint)a > high;
      below |= (vint)a < low;
   }
   a = choose(above, splat(high), choose(below, splat(low), a));
   return a & ~(vuint)(above & below) & ((uint32_t)high - (uint32_t)low);
}
