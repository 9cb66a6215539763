/*
 * SPDX-License-Identifier: MIT
 */

/* Evaluates an operation on the CPU. No operands make it trap.
 *
 * Where GLSL leaves a result undefined, it follows the QPU, so that a program
 * draws much the same with and without folding: zero times anything is zero,
 * and roots and logarithms ignore the sign.
 */

#include "rx/rubus_evaluate.h"

#include "util/half_float.h"

#include "rubus_packets.h"

static uint32_t
per_byte(enum rx_op op, uint32_t a, uint32_t b)
{
   uint32_t word = 0;

   for (unsigned shift = 0; shift < 32; shift += 8) {
      int x = a >> shift & 0xff, y = b >> shift & 0xff;
      uint32_t byte = op == RX_V8MULD   ? (x * y + 127) / 255
                      : op == RX_V8MIN  ? MIN2(x, y)
                      : op == RX_V8MAX  ? MAX2(x, y)
                      : op == RX_V8ADDS ? MIN2(x + y, 255)
                                        : MAX2(x - y, 0);
      word |= byte << shift;
   }
   return word;
}

/* The QPU rounds products toward zero. This reciprocal is rounded away from
 * zero, so that a whole quotient does not come out just short.
 */
static uint32_t
reciprocal(float x)
{
   float r = 1.0f / x;
   return rubus_qpu_float(r) + (isnormal(r) && (double)r * x < 1.0);
}

static uint32_t
with_field(uint32_t word, uint32_t value, unsigned bits, unsigned field)
{
   uint32_t mask = BITFIELD_MASK(bits) << bits * field;
   return (word & ~mask) | (value << bits * field & mask);
}

static uint32_t
to_unorm8(float x)
{
   return (uint32_t)(SATURATE(x) * 255.0f + 0.5f);
}

static uint32_t
divide(int32_t a, int32_t b)
{
   return b == 0 ? 0 : b == -1 ? -(uint32_t)a : (uint32_t)(a / b);
}

static bool
is_byte(float x)
{
   return x > 0.0f && x < 1.0f && (float)to_unorm8(x) / 255.0f == x;
}

/* The bits of each byte that the texture format holds. Filtering gives values
 * in between, so a filtered texel keeps all its bits.
 */
static uint32_t
texel_bits(struct rubus_tex_p1 p1, struct rubus_tex_p0 p0)
{
   const unsigned type = p1.type_high << 4 | p0.type_low;

   if (p1.mag_filter != RUBUS_TEX_MAG_NEAREST ||
       (p1.min_filter != RUBUS_TEX_MIN_NEAREST &&
        p1.min_filter != RUBUS_TEX_MIN_NEAREST_MIP_NEAREST))
      return ~0u;
   return type == RUBUS_TEX_TYPE_RGB565     ? 0xfff8fcf8
          : type == RUBUS_TEX_TYPE_RGBA5551 ? 0xfff8f8f8
                                            : ~0u;
}

uint32_t
rubus_evaluate(enum rx_op op, uint32_t a, uint32_t b, uint32_t c)
{
   const float x = uif(a), y = uif(b);

   /* clang-format off */
   switch (op) {
#define CASE(name, value) case RX_##name: return value;
   RX_QUICK_OPS(CASE)
#undef CASE
   case RX_FMINABS:       return MIN2(a & INT32_MAX, b & INT32_MAX);
   case RX_FMAXABS:       return MAX2(a & INT32_MAX, b & INT32_MAX);
   case RX_FTOI:          return fabsf(x) < 0x1p31f ? (uint32_t)(int32_t)x
                                 : x == -0x1p31f    ? 1u << 31 : 0;
   case RX_ITOF:          return fui((float)(int32_t)a);
   case RX_ADD:           return a + b;
   case RX_SUB:           return a - b;
   case RX_SHR:           return a >> (b & 31);
   case RX_ASR:           return (int32_t)a >> (b & 31);
   case RX_SHL:           return a << (b & 31);
   case RX_MIN:           return MIN2((int32_t)a, (int32_t)b);
   case RX_MAX:           return MAX2((int32_t)a, (int32_t)b);
   case RX_XOR:           return a ^ b;
   case RX_NOT:           return ~a;
   case RX_MUL24:         return (a & 0xffffff) * (b & 0xffffff);
   case RX_V8MULD:
   case RX_V8MIN:
   case RX_V8MAX:
   case RX_V8ADDS:
   case RX_V8SUBS:        return per_byte(op, a, b);
   case RX_UNPACK_UNORM8: return fui((float)(a >> 8 * b & 0xff) / 255.0f);
   case RX_UNPACK_HALF:   return fui(_mesa_half_to_float(a >> 16 * b));
   case RX_UNPACK_UINT8:  return a >> 8 * b & 0xff;
   case RX_UNPACK_INT16:  return (int16_t)(a >> 16 * b);
   case RX_PACK_UNORM8:   return with_field(a, to_unorm8(y), 8, c);
   case RX_PACK_INT16:    return with_field(a, b, 16, c);
   case RX_PACK_HALVES:   return with_field(_mesa_float_to_half(x),
                                            _mesa_float_to_half(y), 16, 1);
   case RX_SPLAT_UNORM8:  return to_unorm8(x) * 0x01010101u;
   case RX_SPLAT_BYTE3:   return (a >> 24) * 0x01010101u;
   case RX_ILT:           return -(uint32_t)((int32_t)a < (int32_t)b);
   case RX_ULT:           return -(uint32_t)(a < b);
   case RX_FLOOR:         return fui(floorf(x));
   case RX_FRACT:         return MIN2(rubus_qpu_float(x - floorf(x)), fui(1.0f) - 1);
   case RX_IMUL:          return a * b;
   case RX_IDIV:          return divide((int32_t)a, (int32_t)b);
   case RX_UDIV:          return b ? a / b : 0;
   case RX_RCP:           return reciprocal(x);
   case RX_RSQ:           return rubus_qpu_float(1.0f / sqrtf(fabsf(x)));
   case RX_SQRT:          return rubus_qpu_float(sqrtf(fabsf(x)));
   case RX_EXP2:          return rubus_qpu_float(exp2f(x));
   case RX_LOG2:          return rubus_qpu_float(log2f(fabsf(x)));
   case RX_POW:           return rubus_qpu_float(powf(fabsf(x), y));
   case RX_SIN:           return rubus_qpu_float(sinf(x));
   case RX_COS:           return rubus_qpu_float(cosf(x));
   case RX_IS_BYTE:       return fui(is_byte(x));
   case RX_TEXEL_BITS:    return texel_bits(rubus_unpack_tex_p1(a),
                                            rubus_unpack_tex_p0(b));
   default:               return 0;
   }
   /* clang-format on */
}
