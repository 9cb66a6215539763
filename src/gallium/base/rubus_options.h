/*
 * SPDX-License-Identifier: MIT
 */

/* Per-program policy, from Mesa's driconf files and the environment. */

#pragma once

/* Reads RUBUS_DEBUG and driconf into rubus_debug, once in a process. */
void rubus_options_init(void);
