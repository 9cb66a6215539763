/*
 * SPDX-License-Identifier: MIT
 */

/* Per-program policy, from Mesa's driconf files and the environment. An option
 * sets a flag of RUBUS_DEBUG, so the rest of the driver tests only those.
 */

#pragma once

/* Reads RUBUS_DEBUG and driconf into rubus_debug, once in a process. */
void rubus_options_init(void);
