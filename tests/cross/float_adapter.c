/*
 * SPDX-License-Identifier: MIT
 */

/* Lets hard-float code call the C library of Debian's armel, which is the only
 * one of Debian's that runs on ARMv6. It is preloaded, and moves each call's
 * floats between VFP registers and core ones. Nothing of it is packaged.
 */

#define _GNU_SOURCE
#include <dlfcn.h>

#define ADAPT(result, name, parameters, arguments)                             \
   result name parameters                                                      \
   {                                                                           \
      static result(*soft) parameters __attribute__((pcs("aapcs")));           \
      if (!soft)                                                               \
         soft = dlsym(RTLD_NEXT, #name);                                       \
      return soft arguments;                                                   \
   }

/* clang-format off */
#define BOTH(kind, name) kind(double, name) kind(float, name##f)

#define UNARY(T, name)    ADAPT(T, name, (T x), (x))
#define BINARY(T, name)   ADAPT(T, name, (T x, T y), (x, y))
#define TERNARY(T, name)  ADAPT(T, name, (T x, T y, T z), (x, y, z))
#define TO_LONG(T, name)  ADAPT(long, name, (T x), (x))
#define TO_LLONG(T, name) ADAPT(long long, name, (T x), (x))
#define SCALE(T, name)    ADAPT(T, name, (T x, int n), (x, n))
#define SPLIT(T, name)    ADAPT(T, name, (T x, void *part), (x, part))
#define PAIR(T, name)     ADAPT(void, name, (T x, T *a, T *b), (x, a, b))
#define PARSE(T, name)    ADAPT(T, name, (char *text, char **end), (text, end))
#define PARSE_L(T, name) \
   ADAPT(T, name, (char *text, char **end, void *locale), (text, end, locale))

BOTH(UNARY, acos) BOTH(UNARY, asin) BOTH(UNARY, atan) BOTH(UNARY, ceil)
BOTH(UNARY, cos) BOTH(UNARY, exp) BOTH(UNARY, exp2) BOTH(UNARY, floor)
BOTH(UNARY, log) BOTH(UNARY, log10) BOTH(UNARY, log2) BOTH(UNARY, nearbyint)
BOTH(UNARY, rint) BOTH(UNARY, round) BOTH(UNARY, sin) BOTH(UNARY, sqrt)
BOTH(UNARY, tan) BOTH(UNARY, trunc)
BOTH(BINARY, atan2) BOTH(BINARY, fmax) BOTH(BINARY, fmin) BOTH(BINARY, fmod)
BOTH(BINARY, hypot) BOTH(BINARY, nextafter) BOTH(BINARY, pow)
BOTH(TERNARY, fma)
BOTH(TO_LONG, lrint) BOTH(TO_LONG, lround)
BOTH(TO_LLONG, llrint) BOTH(TO_LLONG, llround)
BOTH(SCALE, ldexp) BOTH(SPLIT, frexp) BOTH(SPLIT, modf) BOTH(PAIR, sincos)
PARSE(double, strtod) PARSE(float, strtof)
PARSE_L(double, strtod_l) PARSE_L(float, strtof_l)
   /* clang-format on */
