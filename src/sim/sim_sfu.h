/*
 * SPDX-License-Identifier: MIT
 */

/* The special functions, to about 13 bits. The hardware's tables are not
 * public. This model takes the middle of the interval that the argument's top
 * 13 fraction bits select, and cuts the exact result there to 14 or 15 bits.
 */

#pragma once

#include "sim_alu.h"

#define SFU_INPUT_BITS 13

VECTOR_INLINE vuint
keep_fraction_bits(vuint bits, unsigned count)
{
   return bits & ~BITFIELD_MASK(23 - count);
}

VECTOR_INLINE vfloat
interval_middle(vuint bits)
{
   return (vfloat)(keep_fraction_bits(bits, SFU_INPUT_BITS) |
                   1u << (22 - SFU_INPUT_BITS));
}

/* Gives a reciprocal's ends: zero becomes infinity, and infinity zero. */
VECTOR_INLINE vuint
with_inverted_ends(vuint a, vuint result)
{
   result = choose(magnitude(a) < FLOAT_SMALLEST, signed_infinity(a), result);
   return result & (vuint)(~is_infinite(a) & (magnitude(result) != 0));
}

/* Powers of two are exact. Boards pass tests of exact vertex positions, which
 * a Newton step from an inexact 1 / 1.0 would miss.
 */
VECTOR_INLINE vuint
sfu_recip(vuint a)
{
   vuint divisor = choose((a << 9) == 0, a, (vuint)interval_middle(a));
   vuint result = (vuint)(1.0f / (vfloat)divisor);
   return with_inverted_ends(a, keep_fraction_bits(result, 15));
}

VECTOR_INLINE vuint
sfu_rsqrt(vuint a)
{
   a &= ~FLOAT_SIGN;
   vuint result = (vuint)(1.0f / square_root(interval_middle(a)));
   return with_inverted_ends(a, keep_fraction_bits(result, 14));
}

VECTOR_INLINE vuint
sfu_exp2(vuint a)
{
   const uint32_t bits_of_256 = 0x43800000;
   const float steps = 1 << SFU_INPUT_BITS;
   vint fixed = floor_to_int(limit_magnitude(a, bits_of_256) * steps);
   vint exponent = fixed >> SFU_INPUT_BITS;

   /* The series of sqrt(2) * e^x, about the middle of the octave. */
   vfloat x =
      (TO_FLOAT(fixed & ((1 << SFU_INPUT_BITS) - 1)) + (0.5f - steps / 2)) *
      (0.69314718f / steps);
   vfloat sum = 1.0f / 120 + x * (1.0f / 720);
   sum = 1.0f +
         x * (1.0f + x * (0.5f + x * (1.0f / 6 + x * (1.0f / 24 + x * sum))));

   vuint result = keep_fraction_bits((vuint)(sum * 1.41421356f), 15) +
                  ((vuint)exponent << 23);
   result = choose(exponent > 127, splat(FLOAT_INFINITY), result);
   return result & (vuint)(exponent >= -126);
}

/* The logarithm of a positive float's mantissa, to about 1e-6. */
VECTOR_INLINE vfloat
mantissa_log2(vuint bits)
{
   const float root = 1.41421356f;
   vfloat mantissa = (vfloat)((bits & 0x7fffff) | FLOAT_ONE);
   vfloat z = (mantissa - root) / (mantissa + root), square = z * z;
   vfloat atanh =
      z * (1.0f + square * (1.0f / 3 + square * (0.2f + square * (1.0f / 7))));
   return 0.5f + atanh * 2.88539008f;
}

VECTOR_INLINE vuint
sfu_log2(vuint a)
{
   const float steps = 1 << 14;
   vint exponent = (magnitude(a) >> 23) - 127;
   vint fraction = TO_INT(mantissa_log2((vuint)interval_middle(a)) * steps);
   vuint result =
      (vuint)(TO_FLOAT(exponent * (1 << 14) + fraction) * (1 / steps));
   return choose((exponent == -127) | (exponent == 128),
                 signed_infinity((vuint)exponent), result);
}

VECTOR_INLINE vuint
sfu(enum rubus_qpu_waddr waddr, vuint a)
{
   switch (waddr) {
   case QPU_WADDR_SFU_RECIP:
      return sfu_recip(a);
   case QPU_WADDR_SFU_RSQRT:
      return sfu_rsqrt(a);
   case QPU_WADDR_SFU_EXP2:
      return sfu_exp2(a);
   default:
      return sfu_log2(a);
   }
}
