/*
 * SPDX-License-Identifier: MIT
 */

/* Host vectors. The 16 lanes are VECTORS of these, each of whole quads. The
 * code built on them is compiled once as it stands, and once with SIM_AVX2.
 */

#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#ifdef SIM_AVX2
#include <immintrin.h>
#define VECTOR_LANES  8
#define VECTOR_TARGET __attribute__((target("avx2")))
#else
#define VECTOR_LANES 4
#define VECTOR_TARGET
#endif

#define VECTORS      (16 / VECTOR_LANES)
#define VECTOR_QUADS (VECTOR_LANES / 4)

/* Under a sanitizer, so much inlining takes minutes to compile. */
#if defined(__SANITIZE_ADDRESS__) || defined(__clang__)
#define VECTOR_INLINE  static inline VECTOR_TARGET
#define FOR_VECTORS(i) for (unsigned i = 0; (i) < VECTORS; (i)++)
#else
#define VECTOR_INLINE static inline __attribute__((always_inline)) VECTOR_TARGET
#define FOR_VECTORS(i)                                                         \
   _Pragma("GCC unroll 4") for (unsigned i = 0; (i) < VECTORS; (i)++)
#endif
#define VECTOR_OUTLINE static __attribute__((noinline, unused)) VECTOR_TARGET

#define VECTOR_OF(type)                                                        \
   type __attribute__((vector_size(VECTOR_LANES * 4), may_alias))
typedef VECTOR_OF(uint32_t) vuint;
typedef VECTOR_OF(int32_t) vint;
typedef VECTOR_OF(float) vfloat;
typedef VECTOR_OF(uint16_t) vshort;
typedef VECTOR_OF(uint8_t) vbyte;

/* A cast between these types keeps the bits; the next two convert. */
#define TO_FLOAT(v) __builtin_convertvector((vint)(v), vfloat)
#define TO_INT(v)   __builtin_convertvector(v, vint)

#define FLOAT_SIGN     0x80000000u
#define FLOAT_INFINITY 0x7f800000u
#define FLOAT_ONE      0x3f800000u

VECTOR_INLINE vuint
splat(uint32_t value)
{
   return (vuint){0} + value;
}

VECTOR_INLINE vuint
load_unaligned(const void *memory)
{
   vuint value;
   memcpy(&value, memory, sizeof(value));
   return value;
}

/* A mask has all of a lane's bits set, or none. */
VECTOR_INLINE vuint
choose(vint mask, vuint set, vuint clear)
{
#ifdef SIM_AVX2
   return (vuint)_mm256_blendv_ps((__m256)clear, (__m256)set, (__m256)mask);
#else
   return (set & (vuint)mask) | (clear & ~(vuint)mask);
#endif
}

VECTOR_INLINE unsigned
mask_bits(vint mask)
{
#ifdef SIM_AVX2
   return _mm256_movemask_ps((__m256)mask);
#elif defined(__SSE2__)
   return __builtin_ia32_movmskps((vfloat)mask);
#else
   mask &= (vint){1, 2, 4, 8};
   return mask[0] | mask[1] | mask[2] | mask[3];
#endif
}

VECTOR_INLINE vint
min_int(vint a, vint b)
{
#ifdef SIM_AVX2
   return (vint)_mm256_min_epi32((__m256i)a, (__m256i)b);
#else
   return (vint)choose(a < b, (vuint)a, (vuint)b);
#endif
}

VECTOR_INLINE vint
max_int(vint a, vint b)
{
#ifdef SIM_AVX2
   return (vint)_mm256_max_epi32((__m256i)a, (__m256i)b);
#else
   return (vint)choose(a > b, (vuint)a, (vuint)b);
#endif
}

VECTOR_INLINE vint
clamp_int(vint value, int32_t low, int32_t high)
{
   return min_int(max_int(value, (vint)splat(low)), (vint)splat(high));
}

VECTOR_INLINE vint
magnitude(vuint bits)
{
   return (vint)(bits & ~FLOAT_SIGN);
}

/* Limits a float's magnitude to the one with these bits. NaN counts as huge. */
VECTOR_INLINE vfloat
limit_magnitude(vuint bits, uint32_t limit)
{
   return (vfloat)((vuint)min_int(magnitude(bits), (vint)splat(limit)) |
                   (bits & FLOAT_SIGN));
}

/* For values that fit an integer. */
VECTOR_INLINE vint
floor_to_int(vfloat value)
{
   vint truncated = TO_INT(value);
   return truncated + (TO_FLOAT(truncated) > value);
}

VECTOR_INLINE vfloat
square_root(vfloat value)
{
#ifdef SIM_AVX2
   return _mm256_sqrt_ps(value);
#else
   return (vfloat){sqrtf(value[0]), sqrtf(value[1]), sqrtf(value[2]),
                   sqrtf(value[3])};
#endif
}

VECTOR_INLINE vuint
gather(const void *memory, vuint offsets_B)
{
   uint32_t words[VECTOR_LANES];
#pragma GCC unroll 8
   for (unsigned i = 0; i < VECTOR_LANES; i++)
      memcpy(&words[i], (const uint8_t *)memory + offsets_B[i], 4);
#ifdef SIM_AVX2
   return (vuint){words[0], words[1], words[2], words[3],
                  words[4], words[5], words[6], words[7]};
#else
   return (vuint){words[0], words[1], words[2], words[3]};
#endif
}

/* One value for each quad, and a given lane of each quad spread over it. */
#ifdef SIM_AVX2
#define BY_QUAD(first, last)                                                   \
   {                                                                           \
      first, first, first, first, last, last, last, last                       \
   }
#define QUAD_LANE(v, n)                                                        \
   __builtin_shufflevector(v, v, n, n, n, n, (n) + 4, (n) + 4, (n) + 4, (n) + 4)
#else
#define BY_QUAD(first, last)                                                   \
   {                                                                           \
      first, first, last, last                                                 \
   }
#define QUAD_LANE(v, n) __builtin_shufflevector(v, v, n, n, n, n)
#endif
