/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-run's options that choose what --capture records. */

#pragma once

#include <stdbool.h>

#include "recorder_plan.h"

/* For getopt_long. These values are no letters. */
enum run_capture_option {
   RUN_FRAMES = 256,
   RUN_FRAME_END,
   RUN_SIGNAL,
   RUN_RING,
   RUN_QUIT,
};

/* clang-format off */
#define RUN_CAPTURE_OPTIONS                                                    \
   {"frames", required_argument, NULL, RUN_FRAMES},                            \
   {"frame-end", required_argument, NULL, RUN_FRAME_END},                      \
   {"signal", required_argument, NULL, RUN_SIGNAL},                            \
   {"ring", required_argument, NULL, RUN_RING},                                \
   {"quit", no_argument, NULL, RUN_QUIT}

#define RUN_CAPTURE_HELP                                                       \
   "  --frames A[-[B]]  record only these frames, counted from 1\n"            \
   "  --quit          end the program after the last of them\n"                \
   "  --signal NAME   record the frame after USR1 or USR2, or count --frames\n" \
   "                  from there; with --ring, write the ring\n"               \
   "  --ring SIZE     keep the last jobs in that much memory, such as 16M,\n"  \
   "                  and write them only after a failure\n"                   \
   "  --frame-end swap|flush\n"                                                \
   "                  what ends a frame; flush is for programs with no window\n"
/* clang-format on */

/* Returns false if the option is not one of those. */
bool run_capture_read_option(struct recorder_plan *plan, int option,
                             char *value);

/* Checks the plan, hands it to the recorder, and makes the folder. Returns its
 * absolute path, as the program may change directory. NULL stays NULL.
 */
char *run_capture_prepare(struct recorder_plan *plan, const char *folder,
                          bool driver_has_frames);
