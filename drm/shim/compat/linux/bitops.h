/*
 * SPDX-License-Identifier: MIT
 */

#pragma once

#include <stdbool.h>

#define BITS_PER_LONG       (8 * sizeof(long))
#define BITS_TO_LONGS(bits) (((bits) + BITS_PER_LONG - 1) / BITS_PER_LONG)
#define BIT(n)              (1ul << (n))
#define GENMASK(high, low)  ((2ull << (high)) - (1ull << (low)))

static inline void
set_bit(unsigned long n, unsigned long *words)
{
   words[n / BITS_PER_LONG] |= BIT(n % BITS_PER_LONG);
}

static inline bool
test_bit(unsigned long n, const unsigned long *words)
{
   return words[n / BITS_PER_LONG] & BIT(n % BITS_PER_LONG);
}
