/*
 * SPDX-License-Identifier: MIT
 */

/* Puts jobs on the timeline's binning and rendering tracks once they finish.
 *
 * The kernel tells only when a job's rendering ended, through its fence. The
 * rest is estimated: binning starts at submission, or when the last job's
 * binning ends, and rendering starts when that and the last job are done.
 */

#pragma once

#include <stdbool.h>
#include <stdint.h>

struct rubus_gpu_job {
   char name[192];
   uint32_t number, frame;
   int64_t submitted_us;
   uint64_t primitives;
   bool has_bin_list;
   int sync_file;
};

/* Takes over the sync file. */
void rubus_gpu_tracks_add(const struct rubus_gpu_job *job);

/* Writes the jobs that have finished, or do so within the time given. */
void rubus_gpu_tracks_update(uint64_t timeout_ns);
