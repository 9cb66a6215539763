/*
 * SPDX-License-Identifier: MIT
 */

/* Utile copies in SSE2 or NEON. One 32-bit Arm binary serves both the ARMv6
 * boards and the later ones, so there NEON is chosen at run time.
 */

#include "rubus_tiling_kernels.h"

#if defined(__arm__) && !defined(__ARM_NEON) && defined(__ARM_FP) &&           \
   !defined(__clang__)
#define NEON_AT_RUN_TIME
#include <sys/auxv.h>
#pragma GCC push_options
#pragma GCC target("arch=armv7-a,fpu=neon")
#endif

#if defined(__SSE2__)
#define HAVE_CHUNKS
#include <emmintrin.h>

typedef __m128i chunk;

static inline chunk
chunk_load(const uint8_t *from)
{
   return _mm_loadu_si128((const __m128i_u *)from);
}

static inline void
chunk_store(uint8_t *to, chunk value)
{
   _mm_storeu_si128((__m128i_u *)to, value);
}

static inline chunk
chunk_load_halves(const uint8_t *low, const uint8_t *high)
{
   __m128 value = _mm_castsi128_ps(_mm_loadu_si64(low));
   return _mm_castps_si128(_mm_loadh_pi(value, (const __m64 *)high));
}

static inline void
chunk_store_halves(uint8_t *low, uint8_t *high, chunk value)
{
   _mm_storeu_si64(low, value);
   _mm_storeh_pi((__m64 *)high, _mm_castsi128_ps(value));
}

static inline chunk
chunk_lows(chunk a, chunk b)
{
   return _mm_unpacklo_epi64(a, b);
}

static inline chunk
chunk_highs(chunk a, chunk b)
{
   return _mm_unpackhi_epi64(a, b);
}

#elif defined(__aarch64__)
#define HAVE_CHUNKS
#include <arm_neon.h>

typedef uint8x16_t chunk;

static inline chunk
chunk_load(const uint8_t *from)
{
   return vld1q_u8(from);
}

static inline void
chunk_store(uint8_t *to, chunk value)
{
   vst1q_u8(to, value);
}

static inline chunk
chunk_load_halves(const uint8_t *low, const uint8_t *high)
{
   return vcombine_u8(vld1_u8(low), vld1_u8(high));
}

static inline void
chunk_store_halves(uint8_t *low, uint8_t *high, chunk value)
{
   vst1_u8(low, vget_low_u8(value));
   vst1_u8(high, vget_high_u8(value));
}

/* GCC makes one instruction of these, and several of vcombine_u8(). */
static inline chunk
chunk_lows(chunk a, chunk b)
{
   return (chunk)__builtin_shufflevector((uint64x2_t)a, (uint64x2_t)b, 0, 2);
}

static inline chunk
chunk_highs(chunk a, chunk b)
{
   return (chunk)__builtin_shufflevector((uint64x2_t)a, (uint64x2_t)b, 1, 3);
}

#define HAVE_LINE_LOAD
static inline void
chunk_load_line(chunk parts[4], const uint8_t *from)
{
   register chunk a __asm__("v0"), b __asm__("v1");
   register chunk c __asm__("v2"), d __asm__("v3");

   __asm__(RUBUS_LOAD_LINE("%4")
           : "=w"(a), "=w"(b), "=w"(c), "=w"(d)
           : "r"(from), "m"(*(const uint8_t(*)[64])from));
   parts[0] = a;
   parts[1] = b;
   parts[2] = c;
   parts[3] = d;
}

#elif defined(__ARM_NEON) || defined(NEON_AT_RUN_TIME)
#define HAVE_CHUNKS
#define HAVE_UTILE_COPY
#include "util/macros.h"

/* From intrinsics, GCC computes each row's address with an instruction of its
 * own. These accesses step to the next row themselves.
 */
/* clang-format off */
#define ROW(op, registers) op ".8 {" registers "}, [%0], %1\n"
#define WIDE_ROWS(op) ROW(op, "d0, d1") ROW(op, "d2, d3") ROW(op, "d4, d5") ROW(op, "d6, d7")
#define NARROW_ROWS(op) \
   ROW(op, "d0") ROW(op, "d1") ROW(op, "d2") ROW(op, "d3") \
   ROW(op, "d4") ROW(op, "d5") ROW(op, "d6") ROW(op, "d7")
#define COPY(code) \
   __asm__ volatile(code : "+&r"(rows) : "r"(stride), "r"(utile) : RUBUS_LINE_REGISTERS, "memory")
/* clang-format on */

static ALWAYS_INLINE void
copy_utile(uint8_t *utile, uint8_t *rows, ptrdiff_t stride, bool narrow,
           bool store)
{
   if (store && narrow)
      COPY(NARROW_ROWS("vld1") RUBUS_STORE_LINE("%2"));
   else if (store)
      COPY(WIDE_ROWS("vld1") RUBUS_STORE_LINE("%2"));
   else if (narrow)
      COPY(RUBUS_LOAD_LINE("%2") NARROW_ROWS("vst1"));
   else
      COPY(RUBUS_LOAD_LINE("%2") WIDE_ROWS("vst1"));
}
#endif

#ifdef HAVE_CHUNKS
#include "rubus_tiling_copy.h"

static void
copy_with_vectors(const struct rubus_utile_copy *copy)
{
   copy_any_utiles(copy);
}
#endif

#ifdef NEON_AT_RUN_TIME
#pragma GCC pop_options
#endif

bool
rubus_copy_utiles_vector(const struct rubus_utile_copy *copy)
{
#ifdef NEON_AT_RUN_TIME
   if (!(getauxval(AT_HWCAP) & HWCAP_ARM_NEON))
      return false;
#endif
#ifdef HAVE_CHUNKS
   copy_with_vectors(copy);
   return true;
#else
   return false;
#endif
}
