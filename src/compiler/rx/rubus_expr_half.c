/*
 * SPDX-License-Identifier: MIT
 */

/* Half floats. The QPU packs and unpacks the normal ones. It flushes a denormal
 * when packing and gives it the wrong value when unpacking, so denormals are
 * converted as integers, in steps of 2^-24.
 */

#include "rubus_debug.h"
#include "rx/rubus_expr.h"

#define SIGN            0x80000000u
#define HALF_MAGNITUDE  0x7fffu
#define HALF_INFINITY   0x7c00u
#define EXPONENT_SHIFT  ((127u - 15) << 23)
#define DROPPED_BITS    13
#define SMALLEST_NORMAL 0x1p-14f

static rx
unpack_normal(struct rx_builder *b, rx magnitude)
{
   rx real = rx_shl_imm(b, magnitude, DROPPED_BITS);

   real = rx_select(b, rx_ilt_imm(b, magnitude, HALF_INFINITY),
                    rx_add_imm(b, real, EXPONENT_SHIFT), rx_float(b, INFINITY));
   return rx_select(b, rx_ilt_imm(b, magnitude, 0x400), rx_int(b, 0), real);
}

rx
rx_unpack_half(struct rx_builder *b, rx word, unsigned half)
{
   if (rx_is_free(b, word))
      return rx_field(b, RX_UNPACK_HALF, word, half);

   rx magnitude = rx_and_imm(b, rx_shr_imm(b, word, 16 * half), HALF_MAGNITUDE);
   rx normal = RUBUS_DBG(NOHALF) ? unpack_normal(b, magnitude)
                                 : rx_field(b, RX_UNPACK_HALF, word, half);

   /* Read as a denormal, a normal number is never more than its true value. */
   rx denormal = rx_fmul_imm(b, rx_op1(b, RX_ITOF, magnitude), 0x1p-24f);
   rx sign = rx_and_imm(b, rx_shl_imm(b, word, 16 - 16 * half), SIGN);

   return rx_or(b, rx_op2(b, RX_FMAXABS, normal, denormal), sign);
}

/* Rounds to nearest, and a tie to the even float. */
rx
rx_to_small_float(struct rx_builder *b, rx x, unsigned mantissa_bits)
{
   const unsigned dropped = 23 - mantissa_bits;
   rx magnitude = rx_op2(b, RX_FMINABS, x, rx_float(b, 0x1p16f));
   rx odd = rx_and_imm(b, rx_shr_imm(b, magnitude, dropped), 1);
   rx normal = rx_add_imm(b, rx_add(b, magnitude, odd),
                          BITFIELD_MASK(dropped - 1) - EXPONENT_SHIFT);
   rx steps = rx_op2(b, RX_FMINABS, x, rx_float(b, SMALLEST_NORMAL));

   steps =
      rx_fmul_imm(b, steps, (float)(1u << mantissa_bits) / SMALLEST_NORMAL);

   /* Below the normal range the first form is too small, and above it the
    * second stops growing.
    */
   return rx_op2(b, RX_MAX, rx_asr_imm(b, normal, dropped),
                 rx_op1(b, RX_FTOI, rx_fadd_imm(b, steps, 0.5f)));
}

static rx
to_half(struct rx_builder *b, rx x)
{
   rx bits = rx_to_small_float(b, x, 23 - DROPPED_BITS);
   return rx_or(b, bits, rx_and_imm(b, rx_shr_imm(b, x, 16), SIGN >> 16));
}

rx
rx_pack_half_with_denormals(struct rx_builder *b, rx x, rx y)
{
   rx low = to_half(b, x);

   return rx_op3(b, RX_PACK_INT16, low, to_half(b, y), rx_int(b, 1));
}

rx
rx_pack_half(struct rx_builder *b, rx x, rx y)
{
   return RUBUS_DBG(NOHALF) ? rx_pack_half_with_denormals(b, x, y)
                            : rx_op2(b, RX_PACK_HALVES, x, y);
}
