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

/* The hindex of a load or a store that a job does not make. */
#define RUBUS_NO_SURFACE (~0u)

/* How long a wait for another device lasts, and a wait for one of the GPU's. */
#define RUBUS_STALL_NS     UINT64_C(8000000000)
#define RUBUS_JOB_LIMIT_NS UINT64_C(600000000000)
#define RUBUS_WAIT_LIMIT   UINT64_MAX /* a timeout that only those two end */

enum rubus_job_fate {
   RUBUS_JOB_FINISHED,
   RUBUS_JOB_KILLED,     /* by a reset, while it was rendering */
   RUBUS_JOB_STUCK,      /* in the binner, after each reset */
   RUBUS_JOB_OVERTAKEN,  /* it stalled in the binner, and ran too late */
   RUBUS_JOB_UNFINISHED, /* after RUBUS_JOB_LIMIT_NS */
   RUBUS_JOB_IN_DOUBT,   /* slow, with no evidence either way */
};

/* The caller's description of a job, which comes back in its report. */
struct rubus_job_label {
   void *owner;
   uint32_t number;
   uint16_t width, height;
   bool wants_hang_state;
};

struct rubus_job_report {
   struct rubus_job_label label;
   enum rubus_job_fate fate;
   uint64_t seqno, kernel_seqno;
};

/* Told once of each job that has an owner, before any wait for it returns. It
 * runs in any thread with the queue locked, so it must not submit, wait, or
 * make or free a buffer.
 */
struct rubus_job_listener {
   void (*job_ended)(void *data, const struct rubus_job_report *report);
   void *data;
};

/* Both come before the first job. */
void rubus_device_listen(struct rubus_device *dev,
                         struct rubus_job_listener listener);
void rubus_device_disable_followers(struct rubus_device *dev);

/* Takes the one page of GPU memory that finding lost jobs needs. The first
 * submit does so otherwise.
 */
int rubus_device_prepare_followers(struct rubus_device *dev);

/* Waits while too many jobs are in flight. bos[i] is the buffer of handle i.
 * args->seqno gets the driver's own number for the job, which counts from 1.
 * The job must set clear values; if depth and stencil are both zero, its loss
 * may be missed.
 */
int rubus_device_submit(struct rubus_device *dev,
                        struct drm_vc4_submit_cl *args,
                        struct rubus_bo *const *bos,
                        const struct rubus_job_label *label);

uint64_t rubus_device_last_seqno(struct rubus_device *dev);

/* Whether an earlier wait saw the job finish. It makes no ioctl. */
bool rubus_seqno_known_done(struct rubus_device *dev, uint64_t seqno);

/* Waits until the job and all before it are finished or reported lost. -ETIME
 * if the timeout passes. With no timeout it never blocks.
 */
int rubus_seqno_wait(struct rubus_device *dev, uint64_t seqno,
                     uint64_t timeout_ns);

/* Waits until the next job's binner may read what this job wrote. */
int rubus_seqno_wait_for_binner(struct rubus_device *dev, uint64_t seqno);

/* A sync file that signals when the job ends. */
int rubus_seqno_export(struct rubus_device *dev, uint64_t seqno, int *fd);

/* Waits until the CPU may read the buffer or, with for_write, write it.
 * -EDEADLK if something other than the GPU holds it for RUBUS_STALL_NS.
 */
int rubus_bo_wait(struct rubus_bo *bo, bool for_write, uint64_t timeout_ns);

/* Reports the overdue jobs that have ended, without blocking. It makes no ioctl
 * while every job in flight is too young to have been lost.
 */
void rubus_device_poll(struct rubus_device *dev);

/* Takes the kernel's one record of a hang, which only root can read, and only
 * through a primary node. Its list of buffers is dropped.
 */
int rubus_device_take_hang_state(struct rubus_device *dev,
                                 struct drm_vc4_get_hang_state *state);

/*
 * Sync objects and sync files
 */

int rubus_syncobj_create(struct rubus_device *dev, uint32_t *syncobj);
void rubus_syncobj_destroy(struct rubus_device *dev, uint32_t syncobj);
int rubus_syncobj_import(struct rubus_device *dev, uint32_t syncobj, int fd);

/* Whether a job that waited for it would block inside the submit. */
bool rubus_sync_file_blocks_submit(int fd);

/* Makes *fd, which may be -1, signal only once other has signalled too. */
int rubus_sync_file_merge(int *fd, int other);
int rubus_sync_file_wait(int fd, uint64_t timeout_ns);

/*
 * Profiling, for all of the process's devices
 */

/* It is called on the thread that made the call, which may hold locks. */
struct rubus_observer {
   bool (*is_wanted)(void);
   /* An accepted job. It takes over the sync file, which may be -1. */
   void (*submitted)(const struct drm_vc4_submit_cl *args, int64_t start_ns,
                     int sync_file);
   void (*waited)(int64_t start_ns);
   bool wants_fences;
};

/* Set it before the first device is created. */
extern const struct rubus_observer *rubus_observer;

/* Of every buffer that has a handle. */
extern _Atomic uint64_t rubus_buffer_bytes;

/* When the fence signalled, by CLOCK_MONOTONIC. False if it has not. */
bool rubus_sync_file_time(int fd, uint64_t timeout_ns, int64_t *time_ns);

/*
 * Performance counters
 */

int rubus_perfmon_create(struct rubus_device *dev, const uint8_t *events,
                         uint32_t count, uint32_t *id);
void rubus_perfmon_destroy(struct rubus_device *dev, uint32_t id);
int rubus_perfmon_read(struct rubus_device *dev, uint32_t id, uint64_t *values);
