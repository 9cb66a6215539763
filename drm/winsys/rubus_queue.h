/*
 * SPDX-License-Identifier: MIT
 */

/* What the files that track submitted jobs share. */

#pragma once

#include "c11/threads.h"
#include "rubus_winsys.h"

/* The semaphore between the binner and the renderer counts only to 7. */
#define RUBUS_JOBS_IN_FLIGHT 6

#define RUBUS_MS INT64_C(1000000)

/* Linux resets the GPU no sooner than this after a job stalls. */
#define RUBUS_RESET_DELAY_NS (100 * RUBUS_MS)

/* An empty job that stores the depth and stencil clear values which the job
 * before it left in the GPU. A reset wipes them.
 */
struct rubus_follower {
   uint32_t syncobj;
   uint32_t index; /* of its row in the scratch buffer */
   uint32_t expected;
   uint64_t kernel_seqno; /* 0 if it was not submitted */
   int64_t submitted_ns;
};

struct rubus_queued_job {
   struct rubus_job_label label;
   uint32_t syncobj;
   uint64_t kernel_seqno;
   _Atomic int64_t submitted_ns;
   struct rubus_follower follower;
   /* The follower's, or else the job's own. */
   _Atomic uint32_t last_syncobj;

   bool writes_shared;
   /* Its follower came straight after it, and can tell of a reset. */
   bool is_checked;
   /* What has been submitted to find out its outcome. */
   bool is_probed, is_tested;
};

struct rubus_job_queue {
   /* Job N is jobs[N % RUBUS_JOBS_IN_FLIGHT]. Those up to `ended` have had
    * their last fence signal, and those up to `done` have been reported too.
    */
   _Atomic uint64_t last, ended, done;
   struct rubus_queued_job jobs[RUBUS_JOBS_IN_FLIGHT];

   uint32_t signalled_syncobj;
   atomic_uint stuck_jobs;
   /* The last wait ran into RUBUS_JOB_LIMIT_NS. */
   atomic_bool stalled;

   /* Guards the rest. It also keeps a job and its follower together. */
   mtx_t lock;
   struct rubus_job_listener listener;
   _Atomic(struct rubus_bo *) scratch;
   struct rubus_follower probe;
   bool followers_off;
   /* A follower has seen its job's clear values, so this GPU does keep them. */
   bool followers_work;
   /* The kernel marks the fence of a job that it kills. */
   bool fences_hold_errors;
   uint64_t done_kernel_seqno;
   int64_t last_signal_ns;
};

static inline struct rubus_queued_job *
rubus_queued_job(struct rubus_job_queue *queue, uint64_t seqno)
{
   return &queue->jobs[seqno % RUBUS_JOBS_IN_FLIGHT];
}

bool rubus_job_queue_init(struct rubus_device *dev);
void rubus_job_queue_finish(struct rubus_device *dev);

/* rubus_device_submit(), once the buffers are in the pool. */
int rubus_queue_submit(struct rubus_device *dev, struct drm_vc4_submit_cl *args,
                       struct rubus_bo *const *bos,
                       const struct rubus_job_label *label);

/*
 * rubus_follower.c. The queue's lock is held.
 */

/* A job of 65x1 pixels that draws nothing and stores to scratch row `index`. */
struct drm_vc4_submit_cl rubus_empty_job(struct rubus_device *dev,
                                         uint32_t index);

/* `job` must be the last one submitted. */
int rubus_follower_submit(struct rubus_device *dev,
                          struct rubus_follower *follower,
                          const struct drm_vc4_submit_cl *job);

/* Submits queue->probe, which ends after every job that can end. */
void rubus_probe_submit(struct rubus_device *dev, uint32_t expected);

/* The same, after an empty job that sets clear values for the probe to find. */
void rubus_follower_test_submit(struct rubus_device *dev);

enum rubus_clear_values {
   RUBUS_CLEAR_VALUES_KEPT,
   RUBUS_CLEAR_VALUES_CHANGED,
   RUBUS_CLEAR_VALUES_UNREAD, /* the follower itself was killed */
};

/* What a follower found. Its fence has signalled. */
enum rubus_clear_values
rubus_follower_result(struct rubus_device *dev,
                      const struct rubus_follower *follower);

/*
 * rubus_outcome.c. The queue's lock is held.
 */

/* Says what became of the oldest job, whose last fence has signalled. Returns
 * false if that must wait for queue->probe. It never blocks.
 */
bool rubus_find_outcome(struct rubus_device *dev,
                        enum rubus_job_outcome *outcome);

/*
 * rubus_sync.c
 */

struct rubus_fence_state {
   int status; /* 0, 1 for signalled, or a negative errno */
   int64_t signal_ns;
   uint64_t kernel_seqno; /* from its name, or 0 */
};

int rubus_syncobj_query(struct rubus_device *dev, uint32_t syncobj,
                        struct rubus_fence_state *state);
int rubus_syncobj_export(struct rubus_device *dev, uint32_t syncobj, int *fd);
int rubus_syncobj_wait(struct rubus_device *dev, uint32_t syncobj,
                       uint64_t timeout_ns);

/* Whether the kernel's count of finished jobs has reached a number that a
 * submit returned. Each job that is stuck in the binner holds it back by one.
 */
bool rubus_kernel_count_reached(struct rubus_device *dev,
                                uint64_t kernel_seqno);

/* Whether the DRM scheduler runs the jobs. */
bool rubus_kernel_has_scheduler(struct rubus_device *dev);
