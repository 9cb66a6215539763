/*
 * SPDX-License-Identifier: MIT
 */

/* A model of Linux's job queue with a clock of its own, which stands in for
 * libdrm. Time passes only in waits and in pass_time().
 */

#pragma once

#include "rubus_test.h"
#include "rubus_winsys.h"
#include "util/macros.h"

#define MEGABYTE (1u << 20)
#define MS       INT64_C(1000000)

enum behaviour {
   HEALTHY,
   SLOW,      /* 300 ms */
   VERY_SLOW, /* a minute */
   ENDLESS,   /* and never reset */
   HANGS,
   STALLS_ONCE, /* in the binner */
   STALLS_THEN_HANGS,
   STALLS,
};

extern struct kernel {
   uint32_t used_bytes, limit_bytes;
   unsigned ioctls, jobs, resets;
   int64_t now_ns;

   bool purges;
   bool scheduler; /* the DRM scheduler runs the jobs */
   bool never_keeps_clear_values, keeps_them_through_resets;
   bool buffers_are_held; /* by another device */

   /* These act once, straight after the next job that draws. */
   bool neighbour_submits, returns_neighbours_number;
   int64_t process_stops_ns;
   unsigned refused_submits;

   /* What the winsys has reported, by the job's number. */
   unsigned reports;
   enum rubus_job_outcome outcomes[64];
} kernel;

struct rubus_device *open_device_on(bool scheduler);
#define open_device() open_device_on(false)
void close_device(struct rubus_device *dev);

/* Returns the job's number. */
uint64_t submit(struct rubus_device *dev, struct rubus_bo *bo, bool writes,
                enum behaviour behaviour);

void pass_time(int64_t ns);

/* How many jobs that draw are still queued. */
unsigned unfinished_jobs(void);

/* How many jobs the kernel counts as finished. */
uint64_t kernel_count(void);
