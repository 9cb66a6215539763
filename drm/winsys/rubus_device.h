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

   /* Submits and brief pins under way, which an eviction waits for. */
   atomic_uint submitting, brief_pins;

   /* Guards the rest. It is taken before the queue's lock. */
   simple_mtx_t lock;

   /* The buffers in the pool, least recently used first; and unused structs. */
   struct list_head resident, spare;
   uint32_t next_id;
   _Atomic uint64_t pool_bytes, outside_bytes, short_until_seqno;
   uint64_t peak_pool_bytes, budget_bytes;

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

/*
 * The lock is held for all of these.
 */

/* Take and give back memory in the pool. The caller sees to the contents. */
int rubus_bo_open(struct rubus_bo *bo);
void rubus_bo_close(struct rubus_bo *bo);

/* As rubus_bo_open(), but evicting. The first two are for a new buffer. */
int rubus_bo_place(struct rubus_bo *bo);
int rubus_bo_place_within_budget(struct rubus_bo *bo);
int rubus_bo_fetch(struct rubus_bo *bo);

void *rubus_bo_mmap(struct rubus_bo *bo);
void rubus_bo_free_host(struct rubus_bo *bo);
void rubus_bo_count_outside(struct rubus_bo *bo, bool outside);

/* For a buffer that is in no list. */
void rubus_bo_destroy(struct rubus_bo *bo);

/* Returns an idle buffer of exactly this size, or NULL. */
struct rubus_bo *rubus_cache_take(struct rubus_device *dev, uint32_t size);

/* Keeps or destroys a buffer with no references. */
void rubus_cache_put(struct rubus_bo *bo);

/* Gives every cached buffer back to the kernel; returns whether it had any. */
bool rubus_cache_empty(struct rubus_device *dev);
