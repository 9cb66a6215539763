/*
 * SPDX-License-Identifier: MIT
 */

/* 32-bit products, quotients and unsigned conversions, all exact.
 *
 * The QPU multiplies 24 bits by 24, cannot divide, and converts only signed
 * integers. An operand that a mask or a shift keeps small gets shorter code.
 */

#include "rx/rubus_expr.h"

/* Keeps an estimated quotient low, whatever its roundings did. */
#define NEVER_HIGH (1.0f - 0x1p-20f)

static uint32_t
upper_bound(rx x, unsigned depth)
{
   if (x->place == RX_CONSTANT)
      return x->ref.index;
   if (!depth--)
      return UINT32_MAX;

   switch (x->op) {
   case RX_UNPACK_UINT8:
      return UINT8_MAX;
   case RX_AND:
      return MIN2(upper_bound(x->src[0], depth), upper_bound(x->src[1], depth));
   case RX_SHR:
      return upper_bound(x->src[0], depth) >>
             (x->src[1]->place == RX_CONSTANT ? x->src[1]->ref.index & 31 : 0);
   default:
      return UINT32_MAX;
   }
}

/* Whether x, as an unsigned integer, is known to have at most so many bits. */
static bool
fits(rx x, unsigned bits)
{
   return !(upper_bound(x, 2) >> bits);
}

rx
rx_from_unsigned(struct rx_builder *b, rx x)
{
   if (fits(x, 31))
      return rx_bound(rx_op1(b, RX_ITOF, x), 0, (float)upper_bound(x, 2));

   /* Both halves convert exactly, so only their sum rounds. */
   rx high = rx_fmul_imm(b, rx_from_unsigned(b, rx_shr_imm(b, x, 16)), 0x1p16f);
   rx low = rx_from_unsigned(b, rx_and_imm(b, x, 0xffff));
   return rx_fadd(b, high, low);
}

rx
rx_to_unsigned(struct rx_builder *b, rx x)
{
   rx low = rx_op1(b, RX_FTOI, x);

   if (rx_fits_integer(x))
      return low;

   /* A float from 2^31 up has its mantissa in the integer's top 24 bits. */
   rx high = rx_or_imm(b, rx_shl_imm(b, x, 8), 1u << 31);
   return rx_select(b, rx_flt_imm(b, x, 0x1p31f), low, high);
}

static rx
top_byte(struct rx_builder *b, rx x)
{
   return fits(x, 24) ? rx_int(b, 0) : rx_shr_imm(b, x, 24);
}

rx
rx_integer_product(struct rx_builder *b, rx x, rx y)
{
   if (x->place == RX_CONSTANT)
      return rx_integer_product(b, y, x);

   if (y->place == RX_CONSTANT) {
      const uint32_t factor = y->ref.index;

      if (util_is_power_of_two_nonzero(factor))
         return rx_shl_imm(b, x, util_logbase2(factor));
      if (factor && -factor < 1u << 24) {
         return rx_sub(b, rx_int(b, 0),
                       rx_integer_product(b, x, rx_int(b, -factor)));
      }
   }

   rx high = rx_mul24(b, top_byte(b, x), y);
   high = rx_add(b, high, rx_mul24(b, x, top_byte(b, y)));
   high = rx_shl_imm(b, high, 24);
   return rx_add(b, rx_mul24(b, x, y), high);
}

static rx
estimate(struct rx_builder *b, rx real, rx scale)
{
   return rx_op1(b, RX_FTOI, rx_fmul(b, real, scale));
}

static rx
less_multiple(struct rx_builder *b, rx x, rx count, rx y)
{
   return rx_sub(b, x, rx_op2(b, RX_IMUL, count, y));
}

/* Both divisions estimate the quotient, and then that of what is left. Neither
 * estimate is too high, and their sum is at most one short.
 */
rx
rx_signed_quotient(struct rx_builder *b, rx x, rx y)
{
   rx sign = rx_asr_imm(b, rx_xor(b, x, y), 31);
   rx divisor = rx_iabs(b, y);
   rx scale = rx_op1(b, RX_RCP, rx_fabs(b, rx_op1(b, RX_ITOF, y)));
   rx rest = rx_iabs(b, x);
   rx count = rx_int(b, 0);

   scale = rx_fmul_imm(b, scale, NEVER_HIGH);
   for (unsigned i = 0; i < 2; i++) {
      rx real = rx_op1(b, RX_ITOF, rest);
      rx part = estimate(b, i ? real : rx_fabs(b, real), scale);

      count = rx_add(b, count, part);
      rest = less_multiple(b, rest, part, divisor);
   }

   /* The shift gives -1 where nothing more fits. */
   rx done = rx_asr_imm(b, rx_sub(b, rest, divisor), 31);
   count = rx_add(b, rx_add_imm(b, count, 1), done);
   return rx_sub(b, rx_xor(b, count, sign), sign);
}

rx
rx_unsigned_quotient(struct rx_builder *b, rx x, rx y)
{
   rx scale = rx_op1(b, RX_RCP, rx_from_unsigned(b, y));
   rx count = rx_int(b, 0), rest = x;

   scale = rx_fmul_imm(b, scale, NEVER_HIGH);

   /* Half the dividend keeps the first estimate within a signed integer. */
   if (!fits(x, 16)) {
      count = estimate(b, rx_op1(b, RX_ITOF, rx_shr_imm(b, x, 1)), scale);
      count = rx_add(b, count, count);
      rest = less_multiple(b, x, count, y);
   }

   /* What is left is at most twice the divisor, plus 2^14. */
   rx real = fits(y, 29) ? rx_op1(b, RX_ITOF, rest) : rx_from_unsigned(b, rest);
   rx part = estimate(b, real, scale);

   count = rx_add(b, count, part);
   rest = fits(y, 24) ? rx_sub(b, rest, rx_mul24(b, part, y))
                      : less_multiple(b, rest, part, y);
   if (fits(y, 29)) {
      rx done = rx_asr_imm(b, rx_sub(b, rest, y), 31);
      return rx_add(b, rx_add_imm(b, count, 1), done);
   }
   return rx_select(b, rx_op2(b, RX_ULT, rest, y), count,
                    rx_add_imm(b, count, 1));
}
