/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_test.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct test_case *first_case;
static struct test_case **last_link = &first_case;
static jmp_buf case_end;
static uint64_t random_state;

void
test_register(struct test_case *test)
{
   *last_link = test;
   last_link = &test->next;
}

void
test_fail(const char *file, int line, const char *format, ...)
{
   va_list args;
   va_start(args, format);
   fprintf(stderr, "%s:%d: ", file, line);
   vfprintf(stderr, format, args);
   fputc('\n', stderr);
   va_end(args);
   longjmp(case_end, 1);
}

/* SplitMix64. */
uint32_t
test_random(void)
{
   uint64_t mixed = random_state += 0x9e3779b97f4a7c15u;
   mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9u;
   mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111ebu;
   return (mixed ^ (mixed >> 31)) >> 32;
}

uint32_t
test_random_below(uint32_t limit)
{
   return ((uint64_t)test_random() * limit) >> 32;
}

static bool
run_case(const struct test_case *test, unsigned number)
{
   const char *seed = getenv("RUBUS_TEST_SEED");
   random_state = seed ? strtoull(seed, NULL, 0) : 1;

   if (setjmp(case_end)) {
      printf("not ok %u - %s\n", number, test->name);
      return false;
   }

   test->run();
   printf("ok %u - %s\n", number, test->name);
   return true;
}

static const struct test_case *
find_case(const char *name)
{
   const struct test_case *test = first_case;
   while (test && strcmp(test->name, name) != 0)
      test = test->next;
   return test;
}

int
main(int argc, char **argv)
{
   unsigned count = 0;
   bool passed = true;

   setvbuf(stdout, NULL, _IOLBF, 0);

   if (argc == 2 && strcmp(argv[1], "--list") == 0) {
      for (const struct test_case *test = first_case; test; test = test->next) {
         if (!test->only_by_name)
            puts(test->name);
      }
      return 0;
   }

   for (int i = 1; i < argc; i++) {
      const struct test_case *test = find_case(argv[i]);
      if (!test) {
         fprintf(stderr, "no case is named %s; --list shows them\n", argv[i]);
         return 2;
      }
      passed &= run_case(test, ++count);
   }

   if (argc == 1) {
      for (const struct test_case *test = first_case; test; test = test->next) {
         if (!test->only_by_name)
            passed &= run_case(test, ++count);
      }
   }

   printf("1..%u\n", count);
   return passed && count ? 0 : 1;
}
