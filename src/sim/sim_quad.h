/*
 * SPDX-License-Identifier: MIT
 */

/* A quad of 2x2 pixels as one host vector. Element i is pixel (i & 1, i >> 1),
 * and a comparison gives -1 or 0 in each.
 */

#pragma once

#include <stdint.h>
#include <string.h>

typedef int32_t quad_int __attribute__((vector_size(16)));
typedef uint32_t quad_uint __attribute__((vector_size(16)));
typedef float quad_float __attribute__((vector_size(16)));

static inline quad_uint
quad_load(const void *from)
{
   quad_uint value;
   memcpy(&value, from, sizeof(value));
   return value;
}

static inline void
quad_store(void *to, quad_uint value)
{
   memcpy(to, &value, sizeof(value));
}

static inline quad_uint
quad_splat(uint32_t value)
{
   return (quad_uint){value, value, value, value};
}

/* Bit i is the sign of element i. */
static inline unsigned
quad_signs(quad_int value)
{
#ifdef __SSE__
   return __builtin_ia32_movmskps((quad_float)value);
#else
   quad_int bits = (value >> 31) & (quad_int){1, 2, 4, 8};
   return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

/* The reverse: element i is -1 if bit i is set. */
static inline quad_int
quad_mask(unsigned bits)
{
   const quad_uint each = {1, 2, 4, 8};
   return (quad_splat(bits) & each) == each;
}

static inline quad_uint
quad_select(quad_int mask, quad_uint yes, quad_uint no)
{
   return (yes & (quad_uint)mask) | (no & ~(quad_uint)mask);
}

static inline quad_int
quad_max(quad_int a, quad_int b)
{
   return (quad_int)quad_select(a > b, (quad_uint)a, (quad_uint)b);
}

static inline int32_t
quad_greatest(quad_int value)
{
   value = quad_max(value, __builtin_shufflevector(value, value, 2, 3, 0, 1));
   return quad_max(value, __builtin_shufflevector(value, value, 1, 0, 3, 2))[0];
}
