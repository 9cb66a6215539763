/*
 * SPDX-License-Identifier: MIT
 */

/* GLSL for extra(), which returns zero and sends its shader to the CPU. */

#pragma once

/* All 96 values live through a loop whose length differs by lane. */
#define LARGE                                                                  \
   "uniform float zero;"                                                       \
   "vec4 extra(vec4 seed) {"                                                   \
   "   vec4 a[24], sum = vec4(0);"                                             \
   "   seed = fract(seed);"                                                    \
   "   for (int i = 0; i < 24; i++) a[i] = seed * float(i);"                   \
   "   for (int n = 0; n < 100 && float(n) <= seed.x; n++) {"                  \
   "      a[0] += a[23].wxyz;"                                                 \
   "      for (int i = 1; i < 24; i++) a[i] += a[i - 1].yzwx;"                 \
   "   }"                                                                      \
   "   for (int i = 0; i < 24; i++) sum += a[i];"                              \
   "   return sum * zero;"                                                     \
   "}\n"
