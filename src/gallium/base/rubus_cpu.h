/*
 * SPDX-License-Identifier: MIT
 */

/* What the hottest loops need to be quick on 32-bit Arm too. One binary serves
 * both the ARMv6 boards and the later ones, which have NEON.
 */

#pragma once

#include <stdint.h>
#include <string.h>

#include "util/macros.h"
#include "util/u_cpu_detect.h"

/* Defines NAME() as a call of the inline NAME_body(), which the compiler
 * vectorises. Where NEON is known only at run time, there is a copy for it.
 */
#if defined(__arm__) && !defined(__ARM_NEON) && defined(__ARM_FP) &&           \
   !defined(__clang__)
#define RUBUS_VECTORISED(type, name, parameters, arguments)                    \
   __attribute__((target("fpu=neon"))) static type name##_neon parameters      \
   {                                                                           \
      return name##_body arguments;                                            \
   }                                                                           \
   static type name parameters                                                 \
   {                                                                           \
      return util_get_cpu_caps()->has_neon ? name##_neon arguments             \
                                           : name##_body arguments;            \
   }
#else
#define RUBUS_VECTORISED(type, name, parameters, arguments)                    \
   static type name parameters                                                 \
   {                                                                           \
      return name##_body arguments;                                            \
   }
#endif

/* For a few words. The C library of 32-bit Arm compares these by the byte. */
static ALWAYS_INLINE bool
rubus_same_bytes(const void *first, const void *second, size_t bytes)
{
#ifdef __arm__
   const uint8_t *a = first, *b = second;
   uint32_t x, y, differ = 0;

#pragma GCC unroll 4
   for (size_t done = 0; done + 4 <= bytes; done += 4) {
      memcpy(&x, a + done, 4);
      memcpy(&y, b + done, 4);
      differ |= x ^ y;
   }
   for (size_t done = bytes & ~3u; done < bytes; done++)
      differ |= a[done] ^ b[done];
   return !differ;
#else
   return memcmp(first, second, bytes) == 0;
#endif
}
