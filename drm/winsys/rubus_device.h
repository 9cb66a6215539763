/*
 * SPDX-License-Identifier: MIT
 */

/* What the files of the winsys share. */

#pragma once

#include "rubus_queue.h"
#include "util/simple_mtx.h"

#define RUBUS_PAGE_SIZE 4096
#define RUBUS_BUCKETS   256

struct rubus_device {
   int fd;
   struct rubus_device_info info;

   struct rubus_job_queue queue;

   /* Guards the rest. */
   simple_mtx_t lock;

   /* By handle, as the kernel gives one handle to every import of a buffer. */
   struct list_head shared[RUBUS_BUCKETS];

   /* The cache: by page count, and oldest first. */
   struct list_head cached[RUBUS_BUCKETS];
   struct list_head cached_by_age;
   uint64_t cached_bytes;
   bool cache_disabled;
};

/* The observer sees what goes through these. */
int rubus_ioctl(int fd, unsigned long request, void *args);
int rubus_poll_sync_file(int fd, int timeout_ms);

static inline void
rubus_advance_seqno(_Atomic uint64_t *seqno, uint64_t value)
{
   uint64_t old = atomic_load(seqno);
   while (old < value && !atomic_compare_exchange_weak(seqno, &old, value))
      ;
}

void rubus_bo_destroy(struct rubus_bo *bo);

/* Returns an idle buffer of exactly this size, or NULL. */
struct rubus_bo *rubus_cache_take(struct rubus_device *dev, uint32_t size);

/* Keeps or destroys a buffer with no references. The lock is held. */
void rubus_cache_put(struct rubus_bo *bo);
