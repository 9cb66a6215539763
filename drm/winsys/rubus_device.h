/*
 * SPDX-License-Identifier: MIT
 */

/* What the files of the winsys share. Each calls only those after it:
 *
 *    device     the device, and the start of a submit
 *    bo         creating, sharing and releasing buffers
 *    residency  moving buffers in and out of the kernel's pool
 *    bo_cache   freed buffers
 *    gem        one buffer's handle and memory
 *    queue      submitting, waiting and reporting, in order
 *    outcome    whether a reset spoiled a job
 *    follower   the empty jobs that show a reset
 *    sync       sync objects and sync files
 *    ioctl      the calls to the kernel, and their observer
 */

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

/* rubus_device_submit(), once the followers have their memory. */
int rubus_residency_submit(struct rubus_device *dev,
                           struct drm_vc4_submit_cl *args,
                           struct rubus_bo *const *bos,
                           const struct rubus_job_label *label);

/*
 * The lock is held for all the rest.
 */

/* These give a new buffer memory in the pool. The first only empties the cache
 * for it, and the others evict too.
 */
int rubus_bo_place_in_free_memory(struct rubus_bo *bo);
int rubus_bo_place(struct rubus_bo *bo);
int rubus_bo_place_within_budget(struct rubus_bo *bo);

/* Brings a buffer into the pool, with its contents. */
int rubus_bo_fetch(struct rubus_bo *bo);

/* Returns an idle buffer of exactly this size, or NULL. */
struct rubus_bo *rubus_cache_take(struct rubus_device *dev, uint32_t size);

/* Keeps or destroys a buffer with no references. */
void rubus_cache_put(struct rubus_bo *bo);

/* Gives every cached buffer back to the kernel; returns whether it had any. */
bool rubus_cache_empty(struct rubus_device *dev);

/* A buffer with one reference and no memory, or NULL. */
struct rubus_bo *rubus_bo_new(struct rubus_device *dev, uint32_t size);

/* Take and give back memory in the pool. The caller sees to the contents. */
int rubus_bo_open(struct rubus_bo *bo);
void rubus_bo_set_handle(struct rubus_bo *bo, uint32_t handle);
void rubus_bo_close(struct rubus_bo *bo);

void rubus_bo_free_host(struct rubus_bo *bo);

/* Sets whether the buffer counts against the budget for evicted memory. */
void rubus_bo_count_outside(struct rubus_bo *bo, bool outside);

/* For a buffer that is in no list. */
void rubus_bo_destroy(struct rubus_bo *bo);
