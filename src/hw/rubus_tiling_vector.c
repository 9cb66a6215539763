/*
 * SPDX-License-Identifier: MIT
 */

/* Utile copies in SSE2 or NEON. One 32-bit Arm binary serves both the ARMv6
 * boards and the later ones, so there NEON is chosen at run time.
 */

#include "rubus_cpu.h"
#include "rubus_tiling_kernels.h"

#ifdef RUBUS_NEON_AT_RUN_TIME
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

/* A row of a group goes to four registers, one for each utile. A narrow row
 * fills half of each. Four such sets hold the whole group.
 */
/* clang-format off */
#define SETS(each) each(0, 3) each(4, 7) each(16, 19) each(20, 23)
#define WIDE_ROW(first, last) "ld1 {v" #first ".16b-v" #last ".16b}, [%0], %2\n"
#define NARROW_ROWS(first, last) \
   "ld4 {v" #first ".d-v" #last ".d}[0], [%0], %2\n" \
   "ld4 {v" #first ".d-v" #last ".d}[1], [%0], %2\n"
#define LINE(first, last) "ld1 {v" #first ".16b-v" #last ".16b}, [%0], #64\n"
#define STORE(a, b, c, d, offset, second) \
   "stp q" #a ", q" #b ", [%1, #" #offset "]\n" "stp q" #c ", q" #d ", [%1, #" #second "]\n"
#define STORE_UTILES \
   STORE(0, 4, 16, 20, 0, 32) STORE(1, 5, 17, 21, 64, 96) \
   STORE(2, 6, 18, 22, 128, 160) STORE(3, 7, 19, 23, 192, 224)
#define NEXT_ROW "add %1, %1, %2\n"
#define STORE_ROWS \
   STORE(0, 4, 16, 20, 0, 32) NEXT_ROW STORE(1, 5, 17, 21, 0, 32) NEXT_ROW \
   STORE(2, 6, 18, 22, 0, 32) NEXT_ROW STORE(3, 7, 19, 23, 0, 32)
#define GROUP_REGISTERS \
   RUBUS_LINE_REGISTERS, "v4", "v5", "v6", "v7", "v16", "v17", "v18", "v19", \
   "v20", "v21", "v22", "v23", "memory"
#define STORE_GROUP(loads) \
   __asm__ volatile(SETS(loads) STORE_UTILES : "+&r"(rows) : "r"(group), "r"(stride) : GROUP_REGISTERS)
/* clang-format on */

#define HAVE_GROUP_COPY
static inline bool
copy_group_at_once(uint8_t *group, uint8_t *rows, ptrdiff_t stride, bool narrow,
                   bool store)
{
   if (store && narrow)
      STORE_GROUP(NARROW_ROWS);
   else if (store)
      STORE_GROUP(WIDE_ROW);
   else if (!narrow)
      __asm__ volatile(SETS(LINE) STORE_ROWS
                       : "+&r"(group), "+&r"(rows)
                       : "r"(stride)
                       : GROUP_REGISTERS);
   return store || !narrow;
}

#elif defined(__ARM_NEON) || defined(RUBUS_NEON_AT_RUN_TIME)
#define HAVE_CHUNKS
#define HAVE_UTILE_COPY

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

/* Two utiles fill d16 to d31. Each access takes a row of both, and swaps put
 * the halves that belong to the other utile in their places.
 */
/* clang-format off */
#define WIDE_PAIR(op) \
   ROW(op, "d16-d19") ROW(op, "d24-d27") ROW(op, "d20-d23") ROW(op, "d28-d31")
#define WIDE_SWAPS "vswp q9, q12\n vswp q11, q14\n"
#define NARROW_PAIR(op) \
   ROW(op, "d16, d17") ROW(op, "d24, d25") ROW(op, "d18, d19") ROW(op, "d26, d27") \
   ROW(op, "d20, d21") ROW(op, "d28, d29") ROW(op, "d22, d23") ROW(op, "d30, d31")
#define NARROW_SWAPS "vswp d17, d24\n vswp d19, d26\n vswp d21, d28\n vswp d23, d30\n"
#define COPY_PAIR(code) \
   __asm__ volatile(code : "+&r"(pair), "+&r"(stride), "+&r"(group) :: \
                    "q8", "q9", "q10", "q11", "q12", "q13", "q14", "q15", "memory")
#define LOAD_PAIR "vldm %2!, {d16-d31}\n"
#define STORE_PAIR "vstm %2!, {d16-d31}\n"
/* clang-format on */

#define HAVE_GROUP_COPY
static ALWAYS_INLINE bool
copy_group_at_once(uint8_t *group, uint8_t *rows, ptrdiff_t stride, bool narrow,
                   bool store)
{
#pragma GCC unroll 2
   for (unsigned i = 0; i < 2; i++) {
      uint8_t *pair = rows + i * (narrow ? 16 : 32);

      if (store && narrow)
         COPY_PAIR(NARROW_PAIR("vld1") NARROW_SWAPS STORE_PAIR);
      else if (store)
         COPY_PAIR(WIDE_PAIR("vld1") WIDE_SWAPS STORE_PAIR);
      else if (narrow)
         COPY_PAIR(LOAD_PAIR NARROW_SWAPS NARROW_PAIR("vst1"));
      else
         COPY_PAIR(LOAD_PAIR WIDE_SWAPS WIDE_PAIR("vst1"));
   }
   return true;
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

#ifdef RUBUS_NEON_AT_RUN_TIME
#pragma GCC pop_options
#endif

bool
rubus_copy_utiles_vector(const struct rubus_utile_copy *copy)
{
#ifdef RUBUS_NEON_AT_RUN_TIME
   if (!rubus_has_neon())
      return false;
#endif
#ifdef HAVE_CHUNKS
   copy_with_vectors(copy);
   return true;
#else
   return false;
#endif
}
