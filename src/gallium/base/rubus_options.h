/*
 * SPDX-License-Identifier: MIT
 */

/* Per-program policy, from Mesa's driconf files and the environment. All but
 * the versions set a flag of RUBUS_DEBUG, and the rest of the driver tests
 * that.
 */

#pragma once

#include <stdbool.h>

/* A version is 10 * major + minor. */
struct rubus_versions {
   unsigned max_es, max_gl;
   bool always_highest; /* even a request for version 2 gets the highest */
};

extern struct rubus_versions rubus_versions;

/* Sets rubus_debug and rubus_versions, once in a process. */
void rubus_options_init(void);
