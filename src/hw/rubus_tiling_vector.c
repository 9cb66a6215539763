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

#elif defined(__ARM_NEON) || defined(NEON_AT_RUN_TIME)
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

#define HAVE_LINE_LOAD
static inline void
chunk_load_line(chunk parts[4], const uint8_t *from)
{
#ifdef __aarch64__
   register chunk a __asm__("v0"), b __asm__("v1");
   register chunk c __asm__("v2"), d __asm__("v3");
#else
   register chunk a __asm__("q0"), b __asm__("q1");
   register chunk c __asm__("q2"), d __asm__("q3");
#endif

   __asm__(RUBUS_LOAD_LINE("%4")
           : "=w"(a), "=w"(b), "=w"(c), "=w"(d)
           : "r"(from), "m"(*(const uint8_t(*)[64])from));
   parts[0] = a;
   parts[1] = b;
   parts[2] = c;
   parts[3] = d;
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
