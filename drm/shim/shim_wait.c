/*
 * SPDX-License-Identifier: MIT
 */

/* Waits for the GPU, which runs only during a wait.
 *
 * So a queued job reads its buffers as late as Linux could let it: when the
 * client waits for it, or keeps polling. A client that omits a wait gets wrong
 * pixels every time, where a board would show them now and then.
 */

#include <sched.h>
#include <time.h>

#include "shim_device.h"
#include "util/macros.h"

/* A poll runs the GPU once there have been this many in a row, or once the
 * oldest job is this old.
 */
#define POLLS_BEFORE_RUNNING 16
#define AGE_BEFORE_RUNNING   (250 * SHIM_MILLISECOND)

#define SLEEP_NS (2 * SHIM_MILLISECOND)

bool
shim_is_idle(struct shim_device *device, void *unused)
{
   return !device->queued_jobs;
}

bool
shim_seqno_passed(struct shim_device *device, void *seqno)
{
   return device->finished_seqno >= *(const uint64_t *)seqno;
}

static void
yield_lock(struct shim_device *device)
{
   if (!device->lock_waiters)
      return;

   shim_unlock(device);
   for (unsigned tries = 0; device->lock_waiters && tries < 100; tries++)
      sched_yield();
   shim_lock(device);
}

static uint64_t
sleep_unlocked(struct shim_device *device, uint64_t ns)
{
   uint64_t start = shim_now();
   shim_unlock(device);
   nanosleep(&(struct timespec){.tv_nsec = (long)ns}, NULL);
   shim_lock(device);
   return shim_now() - start;
}

/* Runs the GPU without sleeping or resetting it. Fails if it gets stuck. */
bool
shim_run_until(struct shim_device *device, shim_condition *condition,
               void *data)
{
   while (!condition(device, data)) {
      if (shim_step(device) == SHIM_STUCK)
         return false;
      yield_lock(device);
   }
   return true;
}

static bool
poll_runs_gpu(struct shim_device *device)
{
   const struct shim_job *oldest = shim_next_job(device, NULL);
   return oldest && (++device->failed_polls >= POLLS_BEFORE_RUNNING ||
                     shim_now() - oldest->submitted_at >= AGE_BEFORE_RUNNING);
}

/* A poll may finish any number of jobs, but takes only one slice off a slow
 * one. Otherwise a driver that polls between its waits would never see it late.
 */
static int
poll_condition(struct shim_device *device, shim_condition *condition,
               void *data)
{
   if (!poll_runs_gpu(device))
      return -ETIME;

   enum shim_progress progress = SHIM_ADVANCED;
   while (progress != SHIM_STUCK && progress != SHIM_DELAYED &&
          !condition(device, data)) {
      progress = shim_step(device);
      yield_lock(device);
   }
   if (progress == SHIM_STUCK)
      shim_reset_if_due(device);
   return condition(device, data) ? 0 : -ETIME;
}

/* The timeout runs down only while the GPU makes no progress. */
int
shim_wait(struct shim_device *device, shim_condition *condition, void *data,
          uint64_t timeout_ns)
{
   if (condition(device, data))
      return 0;
   if (!timeout_ns)
      return poll_condition(device, condition, data);

   for (uint64_t spent = 0; !condition(device, data);) {
      if (spent >= timeout_ns)
         return -ETIME;

      enum shim_progress progress = shim_step(device);
      if (progress == SHIM_STUCK) {
         shim_reset_if_due(device);
         if (!condition(device, data))
            spent += sleep_unlocked(device, MIN2(timeout_ns - spent, SLEEP_NS));
      } else {
         spent += progress == SHIM_ADVANCED ? 0 : SHIM_SLICE_NS;
         yield_lock(device);
      }
   }
   return 0;
}

int
shim_wait_in_ioctl(struct shim_device *device, shim_condition *condition,
                   void *data, uint64_t timeout_ns)
{
   /* The restart of an interrupted call is not a new call. Were it one, libdrm
    * would restart for ever under eintr@N+.
    */
   static _Thread_local bool restarting;

   bool restarted = restarting;
   restarting = false;

   if (timeout_ns && !restarted && !condition(device, data)) {
      device->stats->waits++;
      if (shim_inject(device, SHIM_FAULT_EINTR, ++device->blocking_count)) {
         restarting = true;
         return -EINTR;
      }
   }
   return shim_wait(device, condition, data, timeout_ns);
}

/* A submit needs a slot of the binner's pool, and Linux 6.12 waits for one for
 * ever. The shim waits until each queued job has had a reset, after which none
 * will free a slot, and then fails as Linux 6.1 does.
 */
int
shim_linux_wait_for_bin_slot(struct vc4_dev *vc4)
{
   struct shim_device *device = (struct shim_device *)vc4;
   int error = 0;

   if (!shim_run_until(device, shim_bin_pool_has_slot, NULL))
      error = shim_wait_in_ioctl(device, shim_bin_pool_has_slot, NULL,
                                 (device->queued_jobs + 1) * SHIM_HANG_NS);
   if (error == -ETIME)
      shim_break_rule(device, "submit-never-returns",
                      "jobs that cannot finish hold all of the binner's pool");
   return error ? error : shim_bin_pool_take_slot(device);
}

int
shim_ioctl_wait_seqno(struct shim_file *file, void *argument)
{
   const struct drm_vc4_wait_seqno *request = argument;
   uint64_t seqno = request->seqno;

   /* The scheduler looks the number up among this file's unfinished jobs, and
    * takes any other number as finished.
    */
   if (file->device->options.scheduler) {
      seqno = 0;
      SHIM_FOR_EACH_JOB(job, file->device) {
         if (job->file_id == file->id && job->number_in_file == request->seqno)
            seqno = job->fence->seqno;
      }
   }
   return shim_wait_in_ioctl(file->device, shim_seqno_passed, &seqno,
                             request->timeout_ns);
}

int
shim_ioctl_wait_bo(struct shim_file *file, void *argument)
{
   const struct drm_vc4_wait_bo *request = argument;
   const struct shim_bo *bo = shim_handles_get(&file->bos, request->handle);
   if (!bo || request->pad)
      return -EINVAL;

   uint64_t seqno = bo->seqno;
   return shim_wait_in_ioctl(file->device, shim_seqno_passed, &seqno,
                             request->timeout_ns);
}
