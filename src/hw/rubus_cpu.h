/*
 * SPDX-License-Identifier: MIT
 */

/* What the hottest loops need to be quick on 32-bit Arm too. One binary serves
 * both the ARMv6 boards and the later ones, which have NEON.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "util/macros.h"

#if defined(__arm__) && !defined(__ARM_NEON) && defined(__ARM_FP) &&           \
   !defined(__clang__)
#define RUBUS_NEON_AT_RUN_TIME
#include <sys/auxv.h>

static inline bool
rubus_has_neon(void)
{
   return getauxval(AT_HWCAP) & HWCAP_ARM_NEON;
}
#endif

/* Defines NAME() as a call of the inline NAME_body(), which the compiler
 * vectorises. Its first argument is false where there are no vector registers.
 * Where NEON is known only at run time, there is a copy for it.
 */
#ifdef RUBUS_NEON_AT_RUN_TIME
#define RUBUS_VECTORISED(name, parameters, ...)                                \
   __attribute__((target("fpu=neon"))) static void name##_neon parameters      \
   {                                                                           \
      name##_body(true, __VA_ARGS__);                                          \
   }                                                                           \
   static void name parameters                                                 \
   {                                                                           \
      if (rubus_has_neon())                                                    \
         name##_neon(__VA_ARGS__);                                             \
      else                                                                     \
         name##_body(false, __VA_ARGS__);                                      \
   }
#else
#define RUBUS_VECTORISED(name, parameters, ...)                                \
   static void name parameters                                                 \
   {                                                                           \
      name##_body(true, __VA_ARGS__);                                          \
   }
#endif

/* ARMv6 has no instruction for this, but its floating-point unit is exact. */
static inline uint32_t
rubus_divide(uint32_t dividend, uint32_t divisor)
{
#if defined(__arm__) && !defined(__ARM_FEATURE_IDIV)
   return (uint32_t)((double)dividend / divisor);
#else
   return dividend / divisor;
#endif
}

/* For a few words, of a size that is known when compiling. The C library of
 * 32-bit Arm would compare them by the byte, and any call costs more.
 */
static ALWAYS_INLINE bool
rubus_same_bytes(const void *first, const void *second, size_t bytes)
{
   const uint8_t *a = first, *b = second;
   uintptr_t x, y, differ = 0;
   size_t done = 0;

#if UINTPTR_MAX > UINT32_MAX
   if (bytes >= 32) {
      uint64_t __attribute__((vector_size(16))) xs, ys, all = {0};

#pragma GCC unroll 16
      for (; done + sizeof(xs) <= bytes; done += sizeof(xs)) {
         memcpy(&xs, a + done, sizeof(xs));
         memcpy(&ys, b + done, sizeof(ys));
         all |= xs ^ ys;
      }
      differ = all[0] | all[1];
   }
#endif
#pragma GCC unroll 64
   for (; done + sizeof(x) <= bytes; done += sizeof(x)) {
      memcpy(&x, a + done, sizeof(x));
      memcpy(&y, b + done, sizeof(y));
      differ |= x ^ y;
   }
   return !differ && memcmp(a + done, b + done, bytes - done) == 0;
}
