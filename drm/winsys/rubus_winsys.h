/*
 * SPDX-License-Identifier: MIT
 */

/* Every ioctl that the driver makes. All functions are thread-safe. Those that
 * return int give 0 or a negative errno; those that return a pointer give NULL
 * and set errno. None prints, and no wait is unbounded.
 */

#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "drm-uapi/vc4_drm.h"
#include "util/list.h"

struct rubus_device;

struct rubus_device_info {
   uint32_t ident[3];
   bool has_branches, has_etc1, has_threads, has_tile_order;
   bool has_madvise, has_perfmon, has_syncobj;
   /* A job may safely take only one slot of overflow memory. */
   bool overruns_binner_slot;
};

/* Reads what the kernel says of the GPU behind fd. */
int rubus_device_query(int fd, struct rubus_device_info *info);

/* The caller keeps fd open for the device's life, and closes it. */
struct rubus_device *rubus_device_create(int fd,
                                         const struct rubus_device_info *info);
void rubus_device_destroy(struct rubus_device *dev);

/*
 * Buffers
 */

struct rubus_bo {
   uint32_t handle;
   uint32_t size; /* whole pages, but for shaders */
   atomic_int references;
   _Atomic(void *) map;

   /* The last submitted jobs that used it, and that wrote it. */
   _Atomic uint64_t use_seqno, write_seqno;

   struct rubus_device *dev;
   /* Imported or exported: other processes and devices may use it. */
   atomic_bool shared;
   bool is_shader;

   /* For jobs that are kept to run again: how many hold it, the last that did
    * run, and whether the CPU writes it with no regard for them.
    */
   atomic_uint kept_by_jobs;
   _Atomic uint64_t rerun_seqno;
   atomic_bool changes_unordered;

   /* While in the cache. */
   struct list_head bucket_link, age_link;
   int64_t freed_ns;
   bool purgeable;
};

/* The contents are undefined. Before it fails, it empties the cache. */
struct rubus_bo *rubus_bo_create(struct rubus_device *dev, uint32_t size);

/* EINVAL means that the kernel's validator refused the code. */
struct rubus_bo *rubus_bo_create_shader(struct rubus_device *dev,
                                        const uint64_t *code, uint32_t bytes);

struct rubus_bo *rubus_bo_import_dmabuf(struct rubus_device *dev, int fd);
struct rubus_bo *rubus_bo_import_name(struct rubus_device *dev, uint32_t name);

/* Each of these three makes the buffer shared. */
int rubus_bo_export_dmabuf(struct rubus_bo *bo, int *fd);
int rubus_bo_export_name(struct rubus_bo *bo, uint32_t *name);
void rubus_bo_share(struct rubus_bo *bo);

int rubus_bo_set_modifier(struct rubus_bo *bo, uint64_t modifier);
int rubus_bo_get_modifier(struct rubus_bo *bo, uint64_t *modifier);

static inline struct rubus_bo *
rubus_bo_ref(struct rubus_bo *bo)
{
   atomic_fetch_add_explicit(&bo->references, 1, memory_order_relaxed);
   return bo;
}

/* Takes NULL. A buffer may be let go while submitted jobs still use it. */
void rubus_bo_unref(struct rubus_bo *bo);

void *rubus_bo_map_slow(struct rubus_bo *bo);

/* Does not wait. The map lasts as long as the buffer, and is slow to read. */
static inline void *
rubus_bo_map(struct rubus_bo *bo)
{
   void *map = atomic_load_explicit(&bo->map, memory_order_acquire);
   return map ? map : rubus_bo_map_slow(bo);
}

/* Gives every cached buffer back to the kernel; returns whether it had any. */
bool rubus_device_empty_cache(struct rubus_device *dev);
void rubus_device_disable_cache(struct rubus_device *dev);

/*
 * Jobs and waits
 */

/* The kernel resets the GPU at most 3 s into a stall, so a job that holds up
 * the queue through this much waiting will never finish.
 */
#define RUBUS_STALL_NS   8000000000ull
#define RUBUS_WAIT_LIMIT UINT64_MAX /* a timeout that only a stall ends */

/* Fills in bo_handles' sequence numbers: bos[i] is the buffer of handle i. */
int rubus_device_submit(struct rubus_device *dev,
                        struct drm_vc4_submit_cl *args,
                        struct rubus_bo *const *bos);

uint64_t rubus_device_last_seqno(struct rubus_device *dev);

/* Whether an earlier wait saw the job finish. It makes no ioctl. */
bool rubus_seqno_known_done(struct rubus_device *dev, uint64_t seqno);

/* -ETIME if the timeout passes, -EDEADLK if the queue has stalled. */
int rubus_seqno_wait(struct rubus_device *dev, uint64_t seqno,
                     uint64_t timeout_ns);

/* Waits until the CPU may read the buffer or, with for_write, write it. */
int rubus_bo_wait(struct rubus_bo *bo, bool for_write, uint64_t timeout_ns);

/* Waits until each job so far has finished or is stuck in the binner, and
 * from then on counts them all as done. -ETIME if the timeout passes.
 */
int rubus_device_settle(struct rubus_device *dev, uint64_t timeout_ns);

/* Takes the kernel's one record of a hang, which only root can read, and only
 * through a primary node. Its list of buffers is dropped.
 */
int rubus_device_take_hang_state(struct rubus_device *dev,
                                 struct drm_vc4_get_hang_state *state);

/* How many jobs, of any process, were stuck when the queue last settled. */
unsigned rubus_device_stuck_jobs(struct rubus_device *dev);

/*
 * Sync objects and sync files
 */

int rubus_syncobj_create(struct rubus_device *dev, uint32_t *syncobj);
void rubus_syncobj_destroy(struct rubus_device *dev, uint32_t syncobj);
int rubus_syncobj_import(struct rubus_device *dev, uint32_t syncobj, int fd);
int rubus_syncobj_export(struct rubus_device *dev, uint32_t syncobj, int *fd);

/* When its fence signalled, by CLOCK_MONOTONIC. Unchanged on failure. */
int rubus_syncobj_signal_time(struct rubus_device *dev, uint32_t syncobj,
                              int64_t *time_ns);

/* Makes *fd, which may be -1, signal only once other has signalled too. */
int rubus_sync_file_merge(int *fd, int other);
int rubus_sync_file_wait(int fd, uint64_t timeout_ns);

/*
 * Performance counters
 */

int rubus_perfmon_create(struct rubus_device *dev, const uint8_t *events,
                         uint32_t count, uint32_t *id);
void rubus_perfmon_destroy(struct rubus_device *dev, uint32_t id);
int rubus_perfmon_read(struct rubus_device *dev, uint32_t id, uint64_t *values);
