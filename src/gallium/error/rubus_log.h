/*
 * SPDX-License-Identifier: MIT
 */

/* Reports failures on stderr, since most programs never call glGetError. By
 * default each unit prints one line in a process, so a failure in every frame
 * does not flood the terminal.
 */

#pragma once

/* The parts of the driver that can fail, in the order in which glGetError
 * yields their flags.
 */
enum rubus_unit {
   RUBUS_UNIT_COMPILER,
   RUBUS_UNIT_SUBMIT,
   RUBUS_UNIT_BINNER,
   RUBUS_UNIT_RENDERER,
   RUBUS_UNIT_MEMORY,
   RUBUS_UNIT_COUNT,
};

const char *rubus_unit_name(enum rubus_unit unit);

/* Prints a unit's first message, or with RUBUS_DEBUG=errors each different one.
 * The rest are counted, and the counts are printed at exit. Any thread may call
 * it, and it allocates nothing.
 */
void rubus_log_incident(enum rubus_unit unit, const char *text);
