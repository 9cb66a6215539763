/*
 * SPDX-License-Identifier: MIT
 */

/* The recorder that rubus-run preloads to make a capture. */

#pragma once

#include "rubus_recorder.h"
#include "util/macros.h"

/* NULL unless the process is being recorded. rubus_perf_init() sets it. */
extern const struct rubus_recorder *rubus_recorder;

/* Puts a failure or a performance warning into the capture. */
static inline void
rubus_record_event(bool failure, const char *text)
{
   if (unlikely(rubus_recorder))
      rubus_recorder->event(failure, text);
}
