/*
 * SPDX-License-Identifier: MIT
 */

/* Black-box GL tests. Run a test program under rubus-run. Each case gets a
 * process of its own, so it may choose its faults and need not clean up.
 */

#pragma once

#include "gl_context.h"
#include "rubus_test.h"

/* A body of GL calls that a TEST runs with RUN_SCENARIO. */
#define SCENARIO(name) DEFINE_TEST(scenario_##name, true)

/* Runs a scenario and fails unless it passes. `flags` are rubus-run's, after
 * any VARIABLE=value words: "RUBUS_DEBUG=nofold --cma 64M". Without flags it
 * runs on the device that the test program has; with them, on the simulator.
 */
#define RUN_SCENARIO(name, flags) gl_test_run("scenario_" #name, flags)

#define GL_TEST_WITH(name, flags)                                              \
   TEST(name)                                                                  \
   {                                                                           \
      RUN_SCENARIO(name, flags);                                               \
   }                                                                           \
   SCENARIO(name)

#define GL_TEST(name) GL_TEST_WITH(name, "")

/* An extension's function. */
#define CALL(type, name) ((type)eglGetProcAddress(#name))

void gl_test_run(const char *scenario, const char *flags);

/* A figure of `rubus-run --stats`, for the last scenario run with flags. */
uint64_t gl_test_stat(const char *name);

/* Its jobs, without the empty ones that look for a reset. */
static inline uint64_t
gl_test_jobs(void)
{
   return gl_test_stat("jobs") - gl_test_stat("empty_jobs");
}

/* Colours are 0xRRGGBBAA. */
#define CHECK_RECT(x, y, width, height, colour, tolerance)                     \
   gl_test_check_rect(__FILE__, __LINE__, x, y, width, height, colour,         \
                      tolerance)
#define CHECK_PIXEL(x, y, colour) CHECK_RECT(x, y, 1, 1, colour, 1)
#define CHECK_NO_GL_ERROR()       CHECK_EQ(glGetError(), GL_NO_ERROR)

void gl_test_check_rect(const char *file, int line, int x, int y, int width,
                        int height, uint32_t colour, int tolerance);
uint32_t gl_test_read_pixel(int x, int y);

/* Reads glGetError until it is clear. Returns how many flags were set, and
 * fails unless each held `code`.
 */
unsigned gl_test_drain_errors(GLenum code);
