/*
 * SPDX-License-Identifier: MIT
 */

/* Tells programs/count_plugin.c what to count. That writes two lines of totals
 * for each line that this prints.
 */

#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "bench.h"
#include "programs/frame_marks.h"

void
bench_count_begin(void)
{
   syscall(SYS_getpid, FRAME_MARK_ARGUMENT);
}

void
bench_count_end(const char *label, unsigned units)
{
   syscall(SYS_getpid, FRAME_MARK_ARGUMENT);
   printf("%s %u\n", label, units);
   CHECK_EQ(glGetError(), GL_NO_ERROR);
}
