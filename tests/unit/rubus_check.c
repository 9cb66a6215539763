/*
 * SPDX-License-Identifier: MIT
 */

/* Comparisons that end in test_fail(). */

#include <inttypes.h>
#include <string.h>

#include "rubus_test.h"

void
test_check_equal(const char *file, int line, const char *expression,
                 int64_t actual, int64_t expected)
{
   if (actual != expected) {
      test_fail(file, line,
                "%s is %" PRId64 " (0x%" PRIx64 "), not %" PRId64 " (0x%" PRIx64
                ")",
                expression, actual, actual, expected, expected);
   }
}

void
test_check_near(const char *file, int line, const char *expression,
                double actual, double expected, double tolerance)
{
   /* Written so that a NaN fails. */
   if (!(actual >= expected - tolerance && actual <= expected + tolerance)) {
      test_fail(file, line, "%s is %.9g, not within %g of %.9g", expression,
                actual, tolerance, expected);
   }
}

void
test_check_text(const char *file, int line, const char *expression,
                const char *actual, const char *expected, bool whole)
{
   if (!actual)
      test_fail(file, line, "%s is NULL", expression);

   if (whole ? strcmp(actual, expected) != 0 : !strstr(actual, expected)) {
      test_fail(file, line, "%s is \"%s\", which should %s \"%s\"", expression,
                actual, whole ? "be" : "contain", expected);
   }
}
