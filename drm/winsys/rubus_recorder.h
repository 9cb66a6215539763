/*
 * SPDX-License-Identifier: MIT
 */

/* What a recorder of ioctls, such as `rubus-run --capture`, can learn only from
 * the driver. It exports one of these, on a board as on any other device.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The name changes with the layout. */
#define RUBUS_RECORDER_SYMBOL "rubus_recorder_1"

/* Any thread may call these. None calls the driver back. */
struct rubus_recorder {
   /* Whether jobs are being recorded now. */
   bool (*wanted)(void);

   /* Gives up the notes, in memory from malloc(), on this thread's next job
    * with that binning list. docs/capture-format.md describes them.
    */
   void (*describe)(const void *bin_list, char *notes, size_t size);

   /* A context has submitted all its jobs. Returns whether a frame has ended.
    */
   bool (*flushed)(bool for_swap);

   /* An error flag was set, or a slow path was taken. */
   void (*event)(bool failure, const char *text);
};
