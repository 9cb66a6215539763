/*
 * SPDX-License-Identifier: MIT
 */

/* A small test runner that prints TAP. A program's arguments name the cases to
 * run; with none it runs them all. A failed CHECK ends its case.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct test_case {
   const char *name;
   void (*run)(void);
   bool only_by_name;
   struct test_case *next;
};

void test_register(struct test_case *test);

#define DEFINE_TEST(name, only_by_name)                                        \
   static void test_case_##name(void);                                         \
   __attribute__((constructor)) static void register_##name(void)              \
   {                                                                           \
      static struct test_case test = {#name, test_case_##name, only_by_name};  \
      test_register(&test);                                                    \
   }                                                                           \
   static void test_case_##name(void)

#define TEST(name) DEFINE_TEST(name, false)

__attribute__((noreturn, format(printf, 3, 4))) void
test_fail(const char *file, int line, const char *format, ...);

void test_check_equal(const char *file, int line, const char *expression,
                      int64_t actual, int64_t expected);
void test_check_near(const char *file, int line, const char *expression,
                     double actual, double expected, double tolerance);
void test_check_text(const char *file, int line, const char *expression,
                     const char *actual, const char *expected, bool whole);

#define FAIL(...) test_fail(__FILE__, __LINE__, __VA_ARGS__)

#define CHECK_MSG(condition, ...) ((condition) ? (void)0 : FAIL(__VA_ARGS__))
#define CHECK(condition)          CHECK_MSG(condition, "%s", #condition)

#define CHECK_EQ(actual, expected)                                             \
   test_check_equal(__FILE__, __LINE__, #actual, (int64_t)(actual),            \
                    (int64_t)(expected))
#define CHECK_NEAR(actual, expected, tolerance)                                \
   test_check_near(__FILE__, __LINE__, #actual, actual, expected, tolerance)
#define CHECK_STR(actual, expected)                                            \
   test_check_text(__FILE__, __LINE__, #actual, actual, expected, true)
#define CHECK_CONTAINS(actual, expected)                                       \
   test_check_text(__FILE__, __LINE__, #actual, actual, expected, false)

/* Each case starts from the same seed: RUBUS_TEST_SEED, or else 1. */
uint32_t test_random(void);
uint32_t test_random_below(uint32_t limit);
