/*
 * SPDX-License-Identifier: MIT
 */

/* Waiting, which is when the GPU runs.
 *
 * A queued job reads its buffers as late as Linux could let it: when somebody
 * waits for it, or keeps asking. A client that omits a wait gets wrong pixels
 * every time, where a board would show them now and then.
 */

#include <sched.h>
#include <time.h>

#include "shim_device.h"
#include "util/macros.h"

/* Asking without waiting runs the GPU once it has happened this often in a row,
 * or once a job is this old.
 */
#define POLLS_BEFORE_RUNNING 16
#define AGE_BEFORE_RUNNING   (250 * SHIM_MILLISECOND)

#define NAP_NS (2 * SHIM_MILLISECOND)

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
let_others_in(struct shim_device *device)
{
   if (!device->contenders)
      return;

   shim_unlock(device);
   for (unsigned tries = 0; device->contenders && tries < 100; tries++)
      sched_yield();
   shim_lock(device);
}

static uint64_t
nap(struct shim_device *device, uint64_t ns)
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
      let_others_in(device);
   }
   return true;
}

static bool
poll_runs_gpu(struct shim_device *device)
{
   const struct shim_job *oldest = shim_first_job(&device->render_jobs);
   if (!oldest)
      oldest = shim_first_job(&device->bin_jobs);
   return oldest && (++device->fruitless_polls >= POLLS_BEFORE_RUNNING ||
                     shim_now() - oldest->submitted_at >= AGE_BEFORE_RUNNING);
}

static int
poll_condition(struct shim_device *device, shim_condition *condition,
               void *data)
{
   if (!poll_runs_gpu(device))
      return -ETIME;
   if (shim_run_until(device, condition, data))
      return 0;
   shim_recover(device);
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
         shim_recover(device);
         if (!condition(device, data))
            spent += nap(device, MIN2(timeout_ns - spent, NAP_NS));
      } else {
         spent += progress == SHIM_SPUN ? SHIM_SLICE_NS : 0;
         let_others_in(device);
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

int
shim_ioctl_wait_seqno(struct shim_file *file, void *argument)
{
   const struct drm_vc4_wait_seqno *request = argument;
   uint64_t seqno = request->seqno;

   /* The scheduler knows only the file's unfinished jobs. The rest are done. */
   if (file->device->options.scheduler) {
      const struct shim_job *job = shim_find_job(file->device, file->id, seqno);
      seqno = job ? job->fence->seqno : 0;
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
