/*
 * SPDX-License-Identifier: MIT
 */

/* What rubus-run asks of the recorder, which it passes in the environment. */

#pragma once

#include <stdint.h>

#define RECORDER_ENV_PLAN    "RUBUS_CAPTURE_PLAN"
#define RECORDER_PLAN_FORMAT "%u %u %u %u %u %u"

#define RECORDER_RING_JOBS 64

struct recorder_plan {
   /* From 1, and after the signal if there is one. 0 is no limit. */
   uint32_t first_frame, last_frame;
   uint32_t signal;
   uint32_t ring_bytes;
   uint32_t flush_ends_frame;
   uint32_t quit;
};
