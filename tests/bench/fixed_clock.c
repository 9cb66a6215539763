/*
 * SPDX-License-Identifier: MIT
 */

/* Linked into glmark2 with --wrap=clock_gettime. Its scenes move with the
 * clock, and this one ticks once for each reading, so that every driver is
 * asked to draw the same frames.
 */

#include <time.h>

#define TICK_NS 50000000L

/* The linker chooses this name. */
int fixed_clock(clockid_t clock,
                struct timespec *now) __asm__("__wrap_clock_gettime");

int
fixed_clock(clockid_t clock, struct timespec *now)
{
   static long long elapsed_ns;
   elapsed_ns += TICK_NS;
   now->tv_sec = elapsed_ns / 1000000000;
   now->tv_nsec = elapsed_ns % 1000000000;
   return 0;
}
