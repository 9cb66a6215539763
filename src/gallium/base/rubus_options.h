/*
 * SPDX-License-Identifier: MIT
 */

/* Per-program policy, from Mesa's driconf files and the environment. Most
 * set a flag of RUBUS_DEBUG, and the rest of the driver tests that.
 */

#pragma once

#include <stdbool.h>

/* A version is 10 * major + minor. */
struct rubus_versions {
   unsigned max_es, max_gl;
   bool always_highest; /* even a request for version 2 gets the highest */
};

extern struct rubus_versions rubus_versions;
extern bool rubus_fast_srgb;

/* Sets rubus_debug and these, once in a process. */
void rubus_options_init(void);
