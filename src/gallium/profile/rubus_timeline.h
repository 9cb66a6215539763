/*
 * SPDX-License-Identifier: MIT
 */

/* Writes the file that RUBUS_TIMELINE names, in the JSON form of the Trace
 * Event Format. Each event is one line, and one write under a lock that also
 * closes the list again. So threads and processes can share the file, and it is
 * whole at any moment, even if the program is killed.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

#define RUBUS_TIMELINE_VERSION 1

/* A process's tracks, beside one for each thread. */
enum rubus_track {
   RUBUS_TRACK_THREAD,
   RUBUS_TRACK_FRAMES,
   RUBUS_TRACK_BINNING,
   RUBUS_TRACK_RENDERING,
   RUBUS_TRACK_COUNT,
};

/* A text, or a number if `text` is NULL. A list ends with a NULL name. */
struct rubus_event_arg {
   const char *name;
   uint64_t number;
   const char *text;
};

struct rubus_event {
   enum {
      RUBUS_EVENT_SLICE,
      RUBUS_EVENT_INSTANT,
      RUBUS_EVENT_COUNTERS,
   } type;
   enum rubus_track track;
   const char *category, *name;
   int64_t start_us, end_us;
   const struct rubus_event_arg *args;

   /* An arrow joins the slices of one job of this process. */
   uint32_t arrow;
   bool arrow_in, arrow_out;
};

/* Returns whether there is a timeline. If the file is unusable, it says why. */
bool rubus_timeline_open(const char *path);
bool rubus_timeline_is_on(void);

/* Texts may hold any bytes. Very long ones are cut. */
void rubus_timeline_write(const struct rubus_event *event);
