/*
 * SPDX-License-Identifier: MIT
 */

/* Tells callgrind what to count. */

#include <stdio.h>
#include <valgrind/callgrind.h>

#include "bench.h"

void
bench_count_begin(void)
{
   CALLGRIND_START_INSTRUMENTATION;
   CALLGRIND_ZERO_STATS;
}

void
bench_count_end(const char *label, unsigned units)
{
   char text[128];
   snprintf(text, sizeof(text), "%s %u", label, units);
   CALLGRIND_DUMP_STATS_AT(text);
   CALLGRIND_STOP_INSTRUMENTATION;
   CHECK_EQ(glGetError(), GL_NO_ERROR);
}
