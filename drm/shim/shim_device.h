/*
 * SPDX-License-Identifier: MIT
 */

/* A vc4 device as Linux presents it, over the simulator. Where 6.1 and 6.12
 * differ, it does whichever is harder on a client.
 *
 * One lock guards all of it. Every function here but those that create, destroy
 * and lock a device needs that lock, and those that wait drop it meanwhile.
 * Failures are negative errno values.
 */

#pragma once

#include <errno.h>
#include <pthread.h>
#include <sys/types.h>
#include <time.h>

#include "rubus_shim_options.h"
#include "rubus_shim_stats.h"
#include "rubus_sim.h"
#include "shim_cma.h"
#include "shim_linux.h"

#define SHIM_BUS_ADDRESS     0xc0000000u
#define SHIM_BIN_POOL_BYTES  (16u << 20)
#define SHIM_BIN_SLOT_BYTES  (512u << 10)
#define SHIM_FOREVER         UINT64_MAX
#define SHIM_MILLISECOND     1000000ull
#define SHIM_SECOND          (1000 * SHIM_MILLISECOND)
#define SHIM_MAPPING_BUCKETS 16384

#define SHIM_CYCLES(ns) ((ns)*RUBUS_SIM_CYCLES_PER_SECOND / 1000000000)

/* The least time without progress after which Linux resets the GPU. */
#define SHIM_HANG_NS (200 * SHIM_MILLISECOND)

struct shim_handles {
   void **objects;
   uint32_t capacity, first_free;
};

struct shim_bo {
   struct vc4_bo vc4;
   struct list_head link;
   struct list_head mappings;
   unsigned references;
   /* How many jobs and exports keep the buffer from being purged. */
   unsigned pins;
   uint32_t advice; /* VC4_MADV_* */
   uint64_t seqno;
   bool t_tiled, is_shader;
   /* The file that holds a shared buffer's memory, or -1. */
   int dmabuf;
   ino_t dmabuf_inode;
};

struct shim_mapping {
   struct list_head link;
   struct shim_mapping *next;
   struct shim_bo *bo;
   uint8_t *start;
   size_t offset, size;
   int protection;
};

struct shim_fence {
   unsigned references;
   uint64_t seqno;
   uint64_t signalled_at; /* 0 while it is pending */
   /* The job's number as the client sees it, in a sync file's name. */
   uint64_t label;
   bool cancelled;
};

struct shim_syncobj {
   unsigned references;
   struct shim_fence *fence;
};

struct shim_perfmon {
   unsigned references;
   uint32_t count;
   uint8_t events[DRM_VC4_MAX_PERF_COUNTERS];
   uint64_t values[DRM_VC4_MAX_PERF_COUNTERS];
};

struct shim_job {
   struct vc4_exec_info exec;
   struct list_head link;
   struct shim_fence *fence;
   struct shim_perfmon *perfmon;
   /* The job's number for --fault, or 0 if it is empty or a neighbour's. */
   uint64_t number;
   uint64_t submitted_at;
   /* Under the scheduler, each file numbers its own jobs. */
   uint64_t file_id, number_in_file;
   /* What is left of a slow job's time. */
   uint64_t delay_ns;
   unsigned bin_attempts, overflow_slots;
   bool holds_bin_pool, follows_power_down, rendering;
};

struct shim_file {
   struct shim_device *device;
   unsigned references;
   bool primary, holds_bin_pool;
   unsigned shader_count;
   uint64_t id, job_count;
   struct shim_handles bos, syncobjs, perfmons;
};

struct shim_hang {
   struct drm_vc4_get_hang_state registers;
   struct shim_bo *bos[];
};

struct shim_device {
   struct vc4_dev vc4;
   struct shim_options options;
   pthread_mutex_t lock;
   atomic_uint lock_waiters;
   uint64_t created_at, file_count;
   struct shim_stats *stats, own_stats;

   /* Memory */
   int memory_fd;
   uint8_t *memory;
   size_t page_size;
   struct shim_cma cma;
   uint32_t first_clean_page;
   struct list_head bos;
   struct shim_mapping *_Atomic mappings[SHIM_MAPPING_BUCKETS];
   /* This process is a fork, and still has its parent's memory. */
   bool inherited;
   /* A dma-buf has gone to or come from another process. */
   bool shares_buffers;

   /* The binner's pool, in 32 slots */
   unsigned bin_pool_users;
   uint32_t bin_slots_taken, overflow_slot;
   bool overflow_wanted;
   uint64_t overflow_wanted_at; /* in the core's cycles */

   /* The queue */
   struct rubus_sim *sim;
   struct list_head bin_jobs, render_jobs;
   atomic_uint queued_jobs;
   uint64_t emitted_seqno, finished_seqno;
   struct shim_perfmon *active_perfmon;
   unsigned failed_polls;
   uint64_t last_busy_at;

   /* The hang check */
   uint32_t last_addresses[2];
   uint64_t cycles_without_progress, reset_at, check_restarted_at;
   struct shim_hang *hang;

   /* Descriptors that stand for an object here */
   struct list_head descriptors, sync_files;

   /* What faults count */
   uint64_t allocation_count, job_count, submit_count, blocking_count;
   uint64_t rejected_job_hash;

   /* What the stats already hold */
   struct rubus_sim_counters counted;
   uint64_t counted_rules[RUBUS_SIM_MAX_RULES];
   bool must_exit;
};

static inline struct shim_bo *
shim_bo(void *object)
{
   return object;
}

static inline size_t
shim_bo_size(const struct shim_bo *bo)
{
   return bo->vc4.base.base.size;
}

/* Where a buffer lies in the device's memory file. */
static inline uint32_t
shim_bo_offset(const struct shim_bo *bo)
{
   return bo->vc4.base.dma_addr - SHIM_BUS_ADDRESS;
}

/* Linux lets only such a buffer be used in a job, or be exported. */
static inline bool
shim_bo_is_needed(const struct shim_bo *bo)
{
   return bo->pins || bo->advice == VC4_MADV_WILLNEED;
}

static inline size_t
shim_page_count(const struct shim_device *device, size_t size)
{
   return (size + device->page_size - 1) / device->page_size;
}

static inline struct shim_device *
shim_job_device(const struct shim_job *job)
{
   return (struct shim_device *)job->exec.dev;
}

static inline struct shim_job *
shim_first_job(struct list_head *jobs)
{
   return list_is_empty(jobs) ? NULL
                              : list_first_entry(jobs, struct shim_job, link);
}

/* Steps through the renderer's queue and then the binner's, from NULL. */
static inline struct shim_job *
shim_next_job(struct shim_device *device, const struct shim_job *job)
{
   struct list_head *next = job ? job->link.next : device->render_jobs.next;
   if (next == &device->render_jobs)
      next = device->bin_jobs.next;
   return next == &device->bin_jobs ? NULL
                                    : list_entry(next, struct shim_job, link);
}

#define SHIM_FOR_EACH_JOB(job, device)                                         \
   for (struct shim_job *job = NULL; (job = shim_next_job(device, job));)

static inline const char *
shim_claimed_release(const struct shim_options *options)
{
   return *options->release ? options->release : SHIM_LINUX_RELEASE;
}

static inline uint64_t
shim_now(void)
{
   struct timespec time;
   clock_gettime(CLOCK_MONOTONIC, &time);
   return time.tv_sec * SHIM_SECOND + time.tv_nsec;
}

static inline void
shim_lock(struct shim_device *device)
{
   device->lock_waiters++;
   pthread_mutex_lock(&device->lock);
   device->lock_waiters--;
}

static inline void
shim_unlock(struct shim_device *device)
{
   pthread_mutex_unlock(&device->lock);
}

/* Each ioctl is a handler, which gets a private copy of its argument. */
typedef int shim_handler(struct shim_file *file, void *argument);

/* What a wait waits for. */
typedef bool shim_condition(struct shim_device *device, void *data);

/* The files follow, lowest first. Each calls only those that come before it. */

/* shim_handles.c */
int shim_handles_add(struct shim_handles *handles, void *object,
                     uint32_t *handle);
void *shim_handles_get(const struct shim_handles *handles, uint32_t handle);
void *shim_handles_remove(struct shim_handles *handles, uint32_t handle);

/* shim_user_copy.c */
int shim_copy_in(void *to, uint64_t from, size_t size);
int shim_copy_out(uint64_t to, const void *from, size_t size);

/* shim_fd.c */
enum shim_fd_kind {
   SHIM_FD_OTHER,
   SHIM_FD_RENDER_NODE,
   SHIM_FD_PRIMARY_NODE,
   SHIM_FD_SYNCOBJ,
   SHIM_FD_SYNC_FILE,
   SHIM_FD_DMABUF,
   SHIM_FD_TILED_DMABUF,
};
enum shim_fd_kind shim_fd_kind_of_mode(mode_t mode);
enum shim_fd_kind shim_fd_identify(int fd, ino_t *inode);
int shim_fd_mark(int fd, enum shim_fd_kind kind);
int shim_fd_reopen(int fd, int flags);
int shim_fd_create(enum shim_fd_kind kind, int flags, ino_t *inode);

/* shim_report.c */
__attribute__((format(printf, 2, 3))) void shim_log(struct shim_device *device,
                                                    const char *format, ...);
void shim_report_rule(void *device, const char *name, const char *detail);
void shim_break_rule(struct shim_device *device, const char *name,
                     const char *detail);
void shim_publish_counters(struct shim_device *device);
bool shim_inject(struct shim_device *device, enum shim_fault_kind kind,
                 uint64_t number);

/* shim_power.c */
int shim_power_on(struct shim_device *device);
void shim_power_cycle(struct shim_device *device);

/* shim_bo.c */
struct shim_bo *shim_bo_create(struct shim_device *device, size_t size,
                               bool zeroed);
void shim_bo_unref(struct shim_bo *bo);
int shim_bo_pin(struct shim_bo *bo);
int shim_bo_add_handle(struct shim_file *file, struct shim_bo *bo,
                       uint32_t *handle);
int shim_bo_redirect_mappings(struct shim_bo *bo, int fd, off_t offset);
int shim_bo_move(struct shim_bo *bo, int fd, off_t offset);

/* shim_mapping.c */
int shim_mmap(struct shim_file *file, void **address, size_t size,
              int protection, int flags, uint64_t offset);
bool shim_may_be_mapping(struct shim_device *device, const void *address);
void shim_unmapped(struct shim_device *device, void *address, size_t size);
shim_handler shim_ioctl_mmap_bo;

/* shim_binner_pool.c */
int shim_bin_pool_hold(struct shim_device *device, bool *held);
void shim_bin_pool_release(struct shim_device *device, bool held);
shim_condition shim_bin_pool_has_slot;
int shim_bin_pool_take_slot(struct shim_device *device);
bool shim_bin_pool_supply_overflow(struct shim_device *device);

/* shim_bo_ioctls.c */
shim_handler shim_ioctl_create_bo, shim_ioctl_create_shader_bo,
   shim_ioctl_gem_close, shim_ioctl_get_tiling, shim_ioctl_label_bo,
   shim_ioctl_madvise, shim_ioctl_set_tiling;

/* shim_fence.c */
struct shim_fence *shim_fence_create(uint64_t seqno, uint64_t signalled_at);
void shim_fence_replace(struct shim_fence **slot, struct shim_fence *fence);
void shim_fence_signal(struct shim_device *device, struct shim_fence *fence);
shim_condition shim_fence_passed;
void shim_syncobj_unref(struct shim_syncobj *syncobj);
int shim_sync_file_create(struct shim_device *device, struct shim_fence *fence);
struct shim_fence *shim_sync_file_fence(struct shim_device *device, int fd);

/* shim_perfmon.c */
void shim_perfmon_unref(struct shim_device *device,
                        struct shim_perfmon *perfmon);
void shim_perfmon_start(struct shim_device *device,
                        struct shim_perfmon *perfmon);
void shim_perfmon_stop(struct shim_device *device, struct shim_perfmon *perfmon,
                       bool keep_counts);
shim_handler shim_ioctl_perfmon_create, shim_ioctl_perfmon_destroy,
   shim_ioctl_perfmon_get_values;

/* shim_job.c */
struct shim_job *shim_job_create(struct shim_device *device);
void shim_job_destroy(struct shim_job *job);

/* shim_queue.c */
enum shim_progress {
   SHIM_ADVANCED,
   /* The GPU worked for SHIM_SLICE_NS, but neither list's address moved. */
   SHIM_BUSY,
   /* That much of a slow job's time has passed. */
   SHIM_DELAYED,
   /* Nothing will happen until time passes or a job arrives. */
   SHIM_STUCK,
};
#define SHIM_SLICE_NS (4 * SHIM_MILLISECOND)
void shim_queue_job(struct shim_job *job);
enum shim_progress shim_step(struct shim_device *device);
void shim_start_binning(struct shim_device *device, struct shim_job *job);
bool shim_start_rendering(struct shim_device *device);
void shim_retire_render_job(struct shim_device *device);

/* shim_hang.c */
void shim_hang_save(struct shim_device *device);
void shim_hang_discard(struct shim_device *device);
shim_handler shim_ioctl_get_hang_state;

/* shim_reset.c */
void shim_reset_if_due(struct shim_device *device);

/* shim_wait.c */
int shim_wait(struct shim_device *device, shim_condition *condition, void *data,
              uint64_t timeout_ns);
int shim_wait_in_ioctl(struct shim_device *device, shim_condition *condition,
                       void *data, uint64_t timeout_ns);
bool shim_run_until(struct shim_device *device, shim_condition *condition,
                    void *data);
shim_condition shim_is_idle, shim_seqno_passed;
shim_handler shim_ioctl_wait_bo, shim_ioctl_wait_seqno;

/* shim_audit.c */
bool shim_audit_records(struct shim_job *job);
void shim_audit_tiles(struct shim_job *job);

/* shim_submit.c */
shim_handler shim_ioctl_submit_cl;

/* shim_fence_ioctls.c */
int shim_sync_file_ioctl(struct shim_device *device, int fd,
                         unsigned long request, void *argument);

/* shim_prime.c */
struct shim_bo *shim_dmabuf_find(struct shim_device *device, ino_t inode);
int shim_dmabuf_ioctl(struct shim_device *device, ino_t inode,
                      unsigned long request, void *argument);
shim_handler shim_ioctl_prime_export, shim_ioctl_prime_import;

/* shim_file.c */
struct shim_file *shim_file_create(struct shim_device *device, bool primary);
void shim_file_unref(struct shim_file *file);

/* shim_descriptor.c */
int shim_descriptor_add(struct shim_device *device, enum shim_fd_kind kind,
                        ino_t inode, void *object);
void *shim_descriptor_find(struct shim_device *device, ino_t inode);
void shim_descriptors_sweep(struct shim_device *device);

/* shim_syncobj.c */
shim_handler shim_ioctl_syncobj_create, shim_ioctl_syncobj_destroy,
   shim_ioctl_syncobj_export, shim_ioctl_syncobj_import,
   shim_ioctl_syncobj_reset, shim_ioctl_syncobj_signal, shim_ioctl_syncobj_wait;

/* shim_ioctl.c */
int shim_ioctl(struct shim_file *file, unsigned long request, void *argument);

/* shim_device.c */
struct shim_device *shim_device_create(const struct shim_options *options);
void shim_device_destroy(struct shim_device *device);
int shim_device_copy_after_fork(struct shim_device *device);
