/*
 * SPDX-License-Identifier: MIT
 */

/* Tells the user of failures, since most programs never call glGetError. */

#pragma once

#include "base/rubus_error.h"

/* Prints a unit's first message in this process, or with RUBUS_DEBUG=errors
 * each different one. The rest are counted, and the counts are printed at exit.
 * For any thread; it allocates nothing.
 */
void rubus_log_incident(enum rubus_unit unit, const char *text);
