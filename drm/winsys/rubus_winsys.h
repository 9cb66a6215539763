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

/* A shader's uniforms in a job: so many words, the first few of which are the
 * indices of buffers.
 */
struct rubus_stream_shape {
   uint32_t words, buffers;
};

/* Memory that jobs can use. It is in the kernel's pool, or outside it until a
 * job needs it. The struct lasts as long as the device, and is used again.
 */
struct rubus_bo {
   uint32_t id;   /* small, and no other buffer of the device has it */
   uint32_t size; /* whole pages, but for shaders */
   atomic_int references;

   /* The device's lock guards these. While there is a copy in ordinary memory,
    * that is the true one.
    */
   uint32_t handle; /* 0 outside the pool */
   const void *owner;
   void *map, *host;
   bool host_is_mapped, has_contents, counts_outside;
   bool in_job; /* of the one that is being given memory */
   atomic_uint pins;

   /* The last submitted jobs that used it, and that wrote it. */
   _Atomic uint64_t use_seqno, write_seqno;

   struct rubus_device *dev;
   /* Imported or exported: other processes and devices may use it. */
   atomic_bool shared;
   bool is_shader;
   struct rubus_stream_shape stream; /* for the caller to set */

   /* For jobs that are kept to run again: how many hold it, how many of those
    * need even an image's contents, the last that did run, and whether the CPU
    * writes it with no regard for them.
    */
   atomic_uint kept_by_jobs, kept_with_images;
   _Atomic uint64_t rerun_seqno;
   atomic_bool changes_unordered;

   /* It is in one of the device's lists by age, unless it is outside the pool.
    */
   struct list_head bucket_link, age_link;
   /* The caller may name the contents before it lets the buffer go. If the
    * cache hands the buffer out again, they are intact, and `old_tag` has that
    * name.
    */
   uint64_t tag, old_tag;

   /* While in the cache. */
   int64_t freed_ns;
   bool purgeable;
};

/* The contents are undefined. The first takes free memory of the pool, or of
 * the cache. The second evicts others too. The third needs
 * none until a job uses it, and counts against the budget if `will_be_used`.
 */
struct rubus_bo *rubus_bo_create(struct rubus_device *dev, uint32_t size);
struct rubus_bo *rubus_bo_create_evicting(struct rubus_device *dev,
                                          uint32_t size, bool within_budget);
struct rubus_bo *rubus_bo_create_outside(struct rubus_device *dev,
                                         uint32_t size, bool will_be_used);

/* EINVAL means that the kernel's validator refused the code. */
struct rubus_bo *rubus_bo_create_shader(struct rubus_device *dev,
                                        const uint64_t *code, uint32_t bytes);

struct rubus_bo *rubus_bo_import_dmabuf(struct rubus_device *dev, int fd);
struct rubus_bo *rubus_bo_import_name(struct rubus_device *dev, uint32_t name);

/* Each of these three makes the buffer shared, which fixes it in the pool. */
int rubus_bo_export_dmabuf(struct rubus_bo *bo, int *fd);
int rubus_bo_export_name(struct rubus_bo *bo, uint32_t *name);
int rubus_bo_share(struct rubus_bo *bo);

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

/* What to name to the observer when the buffer moves, or NULL. */
void rubus_bo_set_owner(struct rubus_bo *bo, const void *owner);

enum rubus_pin_flags {
   RUBUS_PIN_WRITE = 1 << 0,
   /* Without this, other threads may wait for the pin to go, and its own thread
    * must call nothing here meanwhile but rubus_bo_unpin().
    */
   RUBUS_PIN_LASTING = 1 << 1,
   /* Brings it into the pool first, if it fits. */
   RUBUS_PIN_IN_POOL = 1 << 2,
};

/* The buffer's bytes, which keep this address until it is unpinned with the
 * same flags. It does not wait for jobs. In the pool they are slow to read, and
 * cannot be evicted. Outside it they are copied in for each job.
 */
void *rubus_bo_pin(struct rubus_bo *bo, unsigned flags);
void rubus_bo_unpin(struct rubus_bo *bo, unsigned flags);

/* Pins two buffers with RUBUS_PIN_WRITE, or neither. */
bool rubus_bo_pin_both(struct rubus_bo *const bos[2], uint8_t *bytes[2]);

/* Moves the bytes out of the pool and keeps their address, if `own_pins` are
 * all the pins. No thread may use them meanwhile. Returns whether they are
 * outside.
 */
bool rubus_bo_unfix(struct rubus_bo *bo, unsigned own_pins);

/* These copy bytes, with no wait for jobs. */
bool rubus_bo_copy(struct rubus_bo *dst, struct rubus_bo *src, uint32_t offset,
                   uint32_t size);
bool rubus_bo_read(struct rubus_bo *bo, uint32_t offset, uint32_t size,
                   void *to);

/* How much new buffers may push out of the pool. With 0, none is evicted. */
void rubus_device_set_budget(struct rubus_device *dev, uint64_t bytes);
bool rubus_device_may_evict(struct rubus_device *dev, bool within_budget);

/* Whether the pool has lately been full. */
bool rubus_device_is_short(struct rubus_device *dev);

/* What this device holds of the pool, with its cache. */
uint64_t rubus_device_pool_bytes(struct rubus_device *dev);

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

enum rubus_job_outcome {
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
   uint32_t incident; /* if not zero, jobs that share it fail as one */
   uint16_t width, height;
   bool wants_hang_state;
};

struct rubus_job_report {
   struct rubus_job_label label;
   enum rubus_job_outcome outcome;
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

/* Waits while too many jobs are in flight. It brings the buffers into the pool,
 * and writes the handle of bos[i] to bo_handles[i]. -ENOMEM if they do not fit.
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
   /* Makes the copy, if any, for a buffer that leaves or enters the pool. */
   void (*move)(const void *owner, bool inward, void *to, const void *from,
                size_t bytes);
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
