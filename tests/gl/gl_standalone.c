/*
 * SPDX-License-Identifier: MIT
 */

/* test_fail() for programs that have their own main(). */

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "rubus_test.h"

void
test_fail(const char *file, int line, const char *format, ...)
{
   va_list args;
   va_start(args, format);
   fprintf(stderr, "%s: ", program_invocation_short_name);
   vfprintf(stderr, format, args);
   fputc('\n', stderr);
   va_end(args);
   exit(EXIT_FAILURE);
}
