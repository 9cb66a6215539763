/*
 * SPDX-License-Identifier: MIT
 */

/* Submits jobs, waits for them, and reports the end of each, in order.
 *
 * A job counts as done only once its outcome has been reported, so nobody
 * trusts what a lost job left before its flag is set. Jobs have the driver's
 * own numbers, and waits use fences: the kernel's numbers only count
 * completions, and say nothing of a job that another has overtaken.
 */

#include <errno.h>
#include <time.h>

#include "rubus_device.h"
#include "util/os_time.h"

/* A long wait is cut into these, to look for a stuck job in between. */
#define SLICE_NS (250 * RUBUS_MS)

#define MAX_CATCH_UP_JOBS 64

bool
rubus_job_queue_init(struct rubus_device *dev)
{
   struct rubus_job_queue *queue = &dev->queue;

   mtx_init(&queue->lock, mtx_plain);
   queue->fences_hold_errors = rubus_kernel_has_scheduler(dev);
   for (unsigned i = 0; i < RUBUS_JOBS_IN_FLIGHT; i++) {
      struct rubus_queued_job *job = &queue->jobs[i];

      job->follower.index = i;
      if (rubus_syncobj_create(dev, &job->syncobj) ||
          rubus_syncobj_create(dev, &job->follower.syncobj))
         return false;
   }
   queue->probe.index = RUBUS_JOBS_IN_FLIGHT;
   return !rubus_syncobj_create(dev, &queue->probe.syncobj) &&
          !rubus_syncobj_create(dev, &queue->signalled_syncobj);
}

void
rubus_device_listen(struct rubus_device *dev,
                    struct rubus_job_listener listener)
{
   dev->queue.listener = listener;
}

void
rubus_device_disable_followers(struct rubus_device *dev)
{
   dev->queue.followers_off = true;
}

uint64_t
rubus_device_last_seqno(struct rubus_device *dev)
{
   return dev->queue.last;
}

bool
rubus_seqno_known_done(struct rubus_device *dev, uint64_t seqno)
{
   return seqno <= atomic_load_explicit(&dev->queue.done, memory_order_acquire);
}

int
rubus_seqno_export(struct rubus_device *dev, uint64_t seqno, int *fd)
{
   struct rubus_job_queue *queue = &dev->queue;

   mtx_lock(&queue->lock);
   int result = rubus_syncobj_export(
      dev,
      seqno <= queue->done ? queue->signalled_syncobj
                           : rubus_queued_job(queue, seqno)->syncobj,
      fd);
   mtx_unlock(&queue->lock);
   return result;
}

static void
retire_oldest(struct rubus_job_queue *queue, enum rubus_job_outcome outcome)
{
   const uint64_t seqno = queue->done + 1;
   const struct rubus_queued_job *job = rubus_queued_job(queue, seqno);
   const struct rubus_job_report report = {job->label, outcome, seqno,
                                           job->kernel_seqno};

   if (job->label.owner)
      queue->listener.job_ended(queue->listener.data, &report);

   queue->stuck_jobs +=
      outcome == RUBUS_JOB_STUCK || outcome == RUBUS_JOB_UNFINISHED;
   queue->done_kernel_seqno = job->kernel_seqno;
   queue->done = seqno;
}

/* Returns false if a job's outcome waits for the probe. */
static bool
retire_ended(struct rubus_device *dev, uint64_t seqno)
{
   struct rubus_job_queue *queue = &dev->queue;

   while (queue->done < seqno) {
      enum rubus_job_outcome outcome;
      if (!rubus_find_outcome(dev, &outcome))
         return false;
      retire_oldest(queue, outcome);
   }
   return true;
}

static void
give_up_on_all(struct rubus_job_queue *queue, enum rubus_job_outcome outcome)
{
   while (queue->done < queue->last)
      retire_oldest(queue, outcome);
}

/* A job that is stuck in the binner ends only when another overtakes it. */
static void
follow_overdue_job(struct rubus_device *dev, uint64_t seqno)
{
   struct rubus_job_queue *queue = &dev->queue;
   struct rubus_queued_job *job = rubus_queued_job(queue, seqno);

   if (seqno > queue->done && !job->follower.kernel_seqno &&
       os_time_get_nano() - job->submitted_ns >= SLICE_NS &&
       !rubus_follower_submit(dev, &job->follower,
                              &(struct drm_vc4_submit_cl){0}))
      job->last_syncobj = job->follower.syncobj;
}

/* One step of a wait, which blocks on at most one fence. -EAGAIN means that it
 * has got further.
 */
static int
wait_step(struct rubus_device *dev, uint64_t seqno, uint64_t timeout_ns)
{
   struct rubus_job_queue *queue = &dev->queue;
   int result = 0;

   /* If another thread retires the job meanwhile, this may be a later job's
    * fence. The caller then finds the job done.
    */
   if (seqno > queue->ended) {
      result = rubus_syncobj_wait(
         dev, rubus_queued_job(queue, seqno)->last_syncobj, timeout_ns);
      if (!result)
         rubus_advance_seqno(&queue->ended, seqno);
   }

   if (timeout_ns)
      mtx_lock(&queue->lock);
   else if (mtx_trylock(&queue->lock) != thrd_success)
      return -ETIME;

   if (result == -ETIME)
      follow_overdue_job(dev, seqno);
   const bool needs_probe = !result && !retire_ended(dev, seqno);
   mtx_unlock(&queue->lock);

   if (!needs_probe)
      return result;
   result = rubus_syncobj_wait(dev, queue->probe.syncobj, timeout_ns);
   return result ? result : -EAGAIN;
}

/* Linux lets a job run for as long as its control list moves, and resets the
 * GPU when it does not. Either way the follower gets through, so only a kernel
 * that has stopped working reaches the limit. Only time that was spent waiting
 * counts, so a stopped process never does.
 */
int
rubus_seqno_wait(struct rubus_device *dev, uint64_t seqno, uint64_t timeout_ns)
{
   struct rubus_job_queue *queue = &dev->queue;
   uint64_t waited_ns = 0;

   assert(seqno <= queue->last);
   while (!rubus_seqno_known_done(dev, seqno)) {
      const uint64_t slice_ns = MIN2(timeout_ns, SLICE_NS);
      int result = wait_step(dev, seqno, slice_ns);

      if (!result) {
         queue->stalled = false;
      } else if (result == -ETIME) {
         if (slice_ns == timeout_ns)
            return rubus_seqno_known_done(dev, seqno) ? 0 : -ETIME;
         timeout_ns -= slice_ns;
         waited_ns += slice_ns;
      } else if (result != -EAGAIN) {
         return result;
      }

      if (waited_ns >= (queue->stalled ? RUBUS_STALL_NS : RUBUS_JOB_LIMIT_NS)) {
         mtx_lock(&queue->lock);
         give_up_on_all(queue, RUBUS_JOB_UNFINISHED);
         queue->stalled = true;
         mtx_unlock(&queue->lock);
      }
   }
   return 0;
}

static bool
oldest_job_is_overdue(struct rubus_job_queue *queue, uint64_t oldest)
{
   struct timespec now;

   clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
   return now.tv_sec * 1000 * RUBUS_MS + now.tv_nsec -
             rubus_queued_job(queue, oldest)->submitted_ns >=
          RUBUS_RESET_DELAY_NS;
}

static ATTRIBUTE_NOINLINE void
poll_overdue_jobs(struct rubus_device *dev)
{
   struct rubus_job_queue *queue = &dev->queue;

   for (uint64_t oldest; (oldest = queue->done + 1) <= queue->last;) {
      if (!oldest_job_is_overdue(queue, oldest) ||
          rubus_seqno_wait(dev, oldest, 0))
         break;
   }
}

void
rubus_device_poll(struct rubus_device *dev)
{
   if (dev->queue.done < dev->queue.last)
      poll_overdue_jobs(dev);
}

/* Returns with the lock held, unless it fails. */
static int
lock_with_room(struct rubus_device *dev)
{
   struct rubus_job_queue *queue = &dev->queue;
   int result = 0;

   while (!result) {
      mtx_lock(&queue->lock);
      const uint64_t oldest = queue->done + 1;
      if (queue->last + 1 - oldest < RUBUS_JOBS_IN_FLIGHT)
         break;
      mtx_unlock(&queue->lock);
      result = rubus_seqno_wait(dev, oldest, RUBUS_WAIT_LIMIT);
   }
   return result;
}

static void
note_buffers(struct rubus_queued_job *job, const struct drm_vc4_submit_cl *args,
             struct rubus_bo *const *bos, uint64_t seqno)
{
   const uint32_t stores[] = {
      args->color_write.hindex,
      args->zs_write.hindex,
      args->msaa_color_write.hindex,
      args->msaa_zs_write.hindex,
   };

   for (uint32_t i = 0; i < args->bo_handle_count; i++)
      atomic_store_explicit(&bos[i]->use_seqno, seqno, memory_order_release);

   job->writes_shared = false;
   for (size_t i = 0; i < ARRAY_SIZE(stores); i++) {
      if (stores[i] < args->bo_handle_count) {
         bos[stores[i]]->write_seqno = seqno;
         bos[stores[i]]->has_contents = true;
         job->writes_shared |= bos[stores[i]]->shared;
      }
   }
}

static void
add_follower(struct rubus_device *dev, struct rubus_queued_job *job,
             const struct drm_vc4_submit_cl *args)
{
   int result = rubus_follower_submit(dev, &job->follower, args);

   /* The job's own lists are free once it ends, and the GPU stays powered for
    * a moment after that.
    */
   if (result == -ENOMEM) {
      rubus_syncobj_wait(dev, job->syncobj, RUBUS_STALL_NS);
      result = rubus_follower_submit(dev, &job->follower, args);
   }
   job->is_checked = !result;
}

static int
submit_locked(struct rubus_device *dev, struct drm_vc4_submit_cl *args,
              struct rubus_bo *const *bos, const struct rubus_job_label *label)
{
   struct rubus_job_queue *queue = &dev->queue;
   const uint64_t seqno = queue->last + 1;
   struct rubus_queued_job *job = rubus_queued_job(queue, seqno);

   /* Before the ioctl: a job can hang and retire before that returns. */
   job->submitted_ns = os_time_get_nano();
   args->out_sync = job->syncobj;
   int result = rubus_ioctl(dev->fd, DRM_IOCTL_VC4_SUBMIT_CL, args);
   if (result)
      return result;

   job->follower.kernel_seqno = 0;
   job->is_checked = job->is_probed = job->is_tested = false;
   if (label->owner && !queue->followers_off && !queue->fences_hold_errors)
      add_follower(dev, job, args);

   job->label = *label;
   job->kernel_seqno = args->seqno;
   job->last_syncobj = job->is_checked ? job->follower.syncobj : job->syncobj;
   queue->last = args->seqno = seqno;
   note_buffers(job, args, bos, seqno);
   return 0;
}

int
rubus_queue_submit(struct rubus_device *dev, struct drm_vc4_submit_cl *args,
                   struct rubus_bo *const *bos,
                   const struct rubus_job_label *label)
{
   int result = lock_with_room(dev);
   if (result)
      return result;

   result = submit_locked(dev, args, bos, label);
   mtx_unlock(&dev->queue.lock);
   return result;
}

/* Runs an empty job, which also adds one to the kernel's count. */
static int
drain(struct rubus_device *dev, uint64_t timeout_ns)
{
   struct rubus_bo *scratch = dev->queue.scratch;
   int result = rubus_seqno_wait(dev, dev->queue.last, timeout_ns);
   if (result || !scratch)
      return result ? result : -ENOMEM;

   /* Only the first tile, since followers leave their result in the second. */
   struct drm_vc4_submit_cl args = rubus_empty_job(dev, 0);
   args.max_x_tile = 0;

   result =
      rubus_queue_submit(dev, &args, &scratch, &(struct rubus_job_label){0});
   return result ? result : rubus_seqno_wait(dev, args.seqno, timeout_ns);
}

int
rubus_seqno_wait_for_binner(struct rubus_device *dev, uint64_t seqno)
{
   struct rubus_job_queue *queue = &dev->queue;
   int result = rubus_seqno_wait(dev, seqno, RUBUS_WAIT_LIMIT);

   mtx_lock(&queue->lock);
   const uint64_t kernel_seqno = queue->done_kernel_seqno;
   mtx_unlock(&queue->lock);

   /* Older kernels wait for the writer too, by their count and with no limit.
    * Stuck jobs would keep that count short for ever.
    */
   for (unsigned i = 0; i < MAX_CATCH_UP_JOBS && !result &&
                        !rubus_kernel_count_reached(dev, kernel_seqno);
        i++)
      result = drain(dev, RUBUS_WAIT_LIMIT);
   return result;
}

/* Waits for other processes and devices. Time in which the GPU was busy does
 * not count against them.
 */
static int
wait_for_other_users(struct rubus_bo *bo, uint64_t timeout_ns)
{
   for (uint64_t idle_ns = 0; idle_ns < RUBUS_STALL_NS; idle_ns += SLICE_NS) {
      const uint64_t slice_ns = MIN2(timeout_ns, SLICE_NS);
      struct drm_vc4_wait_bo args = {.handle = bo->handle,
                                     .timeout_ns = slice_ns};

      int result = rubus_ioctl(bo->dev->fd, DRM_IOCTL_VC4_WAIT_BO, &args);
      if (result != -ETIME || slice_ns == timeout_ns)
         return result;

      timeout_ns -= slice_ns;
      if (drain(bo->dev, timeout_ns) == -ETIME)
         return -ETIME;
   }
   return -EDEADLK;
}

int
rubus_bo_wait(struct rubus_bo *bo, bool for_write, uint64_t timeout_ns)
{
   const bool shared = bo->shared;
   int result = rubus_seqno_wait(
      bo->dev, for_write || shared ? bo->use_seqno : bo->write_seqno,
      timeout_ns);

   return result || !shared ? result : wait_for_other_users(bo, timeout_ns);
}

void
rubus_job_queue_finish(struct rubus_device *dev)
{
   struct rubus_job_queue *queue = &dev->queue;

   /* The user must hear of a last frame that was lost, too. */
   rubus_seqno_wait(dev, queue->last, RUBUS_STALL_NS);
   give_up_on_all(queue, RUBUS_JOB_FINISHED);

   for (unsigned i = 0; i < RUBUS_JOBS_IN_FLIGHT; i++) {
      rubus_syncobj_destroy(dev, queue->jobs[i].syncobj);
      rubus_syncobj_destroy(dev, queue->jobs[i].follower.syncobj);
   }
   rubus_syncobj_destroy(dev, queue->probe.syncobj);
   rubus_syncobj_destroy(dev, queue->signalled_syncobj);
   mtx_destroy(&queue->lock);
}
