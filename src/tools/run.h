/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-run's choices, between its command line and the environment. */

#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "run_capture.h"
#include "tool_node.h"

enum run_driver {
   RUN_RUBUS,
   RUN_VC4,
   RUN_SOFTPIPE
};
enum run_device {
   RUN_AUTO,
   RUN_HW,
   RUN_SIM,
   RUN_NULL,
   RUN_NO_DEVICE
};

extern const char *const run_driver_names[];

struct run_choices {
   enum run_driver driver;
   enum run_device device;
   bool strict, verbose;
   const char *cma, *kernel, *stats, *timeline, *capture;
   char *faults;
   struct recorder_plan plan;
   struct tool_node node;
};

const char *run_device_name(enum run_device device);

/* Replaces whatever an outer rubus-run has set. */
void run_set_environment(const struct run_choices *choices);

/* Empties the file, and has the command's processes add to it. */
void run_start_timeline(const char *path);

/* Returns the file in which the command's processes will record their frames.
 */
FILE *run_collect_frames(void);

/* Writes members of a JSON object, each after a comma. Times are for a board
 * alone, as the simulator's would only make two runs differ.
 */
void run_write_frames(FILE *records, bool on_board, FILE *file);
