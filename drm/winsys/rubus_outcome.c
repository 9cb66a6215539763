/*
 * SPDX-License-Identifier: MIT
 */

/* Works out what became of a job. Linux says nothing of that: a reset retires
 * the job that was rendering as a success, and sends the one that was binning
 * to the back of the queue.
 *
 * A job counts as killed only on evidence that a healthy one cannot give, so a
 * GPU that behaves otherwise than expected can only make this miss a loss.
 */

#include <errno.h>

#include "rubus_device.h"
#include "util/os_time.h"

/* Linux powers the GPU down, and so wipes it, after 40 ms with no job. */
#define POWER_DOWN_NS (35 * RUBUS_MS)

/* A job that held the GPU this long gets a warning, unless it is shown to have
 * finished.
 */
#define SUSPICIOUS_NS (190 * RUBUS_MS)

#define MAX_STUCK_JOBS 64

/* These are always read, to learn whether followers work. A later one is read
 * only if its job is old enough for a reset, as its pixel is not cached.
 */
#define FIRST_FOLLOWERS 3

/* How far the kernel's count is behind a job that has finished. */
static unsigned
count_stuck_jobs(struct rubus_device *dev, uint64_t kernel_seqno)
{
   unsigned count = 0;

   while (count < MIN2(kernel_seqno, MAX_STUCK_JOBS) &&
          !rubus_kernel_count_reached(dev, kernel_seqno - count))
      count++;
   return count;
}

/* For a job that ended after its own follower, which takes a reset. */
static enum rubus_job_outcome
outcome_after_requeue(struct rubus_device *dev,
                      const struct rubus_queued_job *job,
                      const struct rubus_fence_state *own,
                      const struct rubus_fence_state *follower)
{
   struct rubus_job_queue *queue = &dev->queue;
   struct rubus_fence_state probe;

   /* Linux signals an overtaken job's fence as soon as anyone asks about it, so
    * a late fence means a stuck job, but an early one proves nothing.
    */
   if (!queue->probe.kernel_seqno ||
       rubus_syncobj_query(dev, queue->probe.syncobj, &probe) || !own->status ||
       own->signal_ns > probe.signal_ns ||
       count_stuck_jobs(dev, probe.kernel_seqno ? probe.kernel_seqno
                                                : queue->probe.kernel_seqno) >
          queue->stuck_jobs)
      return RUBUS_JOB_STUCK;

   /* The jobs that were queued at the reset ran first. Those of other processes
    * cannot be seen, but matter only to a shared target.
    */
   const uint64_t next = queue->done + 2;
   if (job->writes_shared ||
       (next <= queue->last &&
        rubus_queued_job(queue, next)->submitted_ns < follower->signal_ns))
      return RUBUS_JOB_OVERTAKEN;

   /* The follower's late interrupt can retire a small job unrun. The probe
    * shows that, if it came before a power-down.
    */
   if (job->is_checked &&
       queue->probe.submitted_ns - own->signal_ns < POWER_DOWN_NS &&
       rubus_follower_result(dev, &queue->probe) != RUBUS_CLEAR_VALUES_KEPT)
      return RUBUS_JOB_OVERTAKEN;

   /* The second try may have been killed, unless it was quick. */
   return own->signal_ns - follower->signal_ns < RUBUS_RESET_DELAY_NS
             ? RUBUS_JOB_FINISHED
             : RUBUS_JOB_OVERTAKEN;
}

/* Another process's job sets clear values of its own. A submit can return such
 * a job's number, but a fence's name holds the true one.
 */
static bool
ran_back_to_back(const struct rubus_queued_job *job,
                 const struct rubus_fence_state *own,
                 const struct rubus_fence_state *follower)
{
   const uint64_t distance =
      own->kernel_seqno && follower->kernel_seqno
         ? follower->kernel_seqno - own->kernel_seqno
         : job->follower.kernel_seqno - job->kernel_seqno;

   return distance == 1 &&
          job->follower.submitted_ns - own->signal_ns < POWER_DOWN_NS;
}

/* The outcome of a late job, if followers work on this GPU. */
static enum rubus_job_outcome
investigate(struct rubus_device *dev, const struct rubus_queued_job *job)
{
   struct rubus_job_queue *queue = &dev->queue;
   struct rubus_fence_state own, follower;

   if (rubus_syncobj_query(dev, job->syncobj, &own) ||
       rubus_syncobj_query(dev, job->follower.syncobj, &follower))
      return RUBUS_JOB_IN_DOUBT;

   if (!own.status || own.signal_ns > follower.signal_ns)
      return outcome_after_requeue(dev, job, &own, &follower);

   const int64_t started_ns = MAX2(job->submitted_ns, queue->last_signal_ns);
   queue->last_signal_ns = own.signal_ns;
   if (queue->followers_off ||
       own.signal_ns - job->submitted_ns < RUBUS_RESET_DELAY_NS)
      return RUBUS_JOB_FINISHED;

   if (job->is_checked && ran_back_to_back(job, &own, &follower) &&
       rubus_follower_result(dev, &job->follower) == RUBUS_CLEAR_VALUES_CHANGED)
      return RUBUS_JOB_KILLED;

   /* A job that only waited behind others needs no warning. */
   return own.signal_ns - started_ns >= SUSPICIOUS_NS ? RUBUS_JOB_IN_DOUBT
                                                      : RUBUS_JOB_FINISHED;
}

static bool
follower_shows_success(struct rubus_device *dev,
                       const struct rubus_queued_job *job)
{
   if (!job->is_checked ||
       rubus_follower_result(dev, &job->follower) != RUBUS_CLEAR_VALUES_KEPT)
      return false;

   dev->queue.followers_work = true;
   return true;
}

static bool
is_recent(const struct rubus_queued_job *job)
{
   return os_time_get_nano() - job->submitted_ns < RUBUS_RESET_DELAY_NS;
}

/* Whether the job ended so late that a reset may have ended it. The job's own
 * fence must not be asked yet; see outcome_after_requeue().
 */
static bool
ended_late(struct rubus_device *dev, const struct rubus_queued_job *job)
{
   struct rubus_fence_state last;

   return !is_recent(job) &&
          (rubus_syncobj_query(dev, job->last_syncobj, &last) ||
           last.signal_ns - job->submitted_ns >= RUBUS_RESET_DELAY_NS);
}

/* Returns false if it takes a probe. */
static bool
find_outcome_without_probe(struct rubus_device *dev,
                           const struct rubus_queued_job *job,
                           enum rubus_job_outcome *outcome)
{
   struct rubus_fence_state own;

   *outcome = RUBUS_JOB_FINISHED;
   if (dev->queue.fences_hold_errors) {
      if (!rubus_syncobj_query(dev, job->syncobj, &own) && own.status < 0)
         *outcome = RUBUS_JOB_KILLED;
      return true;
   }
   if ((dev->queue.done >= FIRST_FOLLOWERS && is_recent(job)) ||
       follower_shows_success(dev, job) || !ended_late(dev, job))
      return true;

   if (!dev->queue.followers_off)
      *outcome = RUBUS_JOB_IN_DOUBT;
   return !job->follower.kernel_seqno;
}

static bool
probe_is_pending(struct rubus_device *dev)
{
   const struct rubus_follower *probe = &dev->queue.probe;

   return probe->kernel_seqno &&
          rubus_syncobj_wait(dev, probe->syncobj, 0) == -ETIME;
}

bool
rubus_find_outcome(struct rubus_device *dev, enum rubus_job_outcome *outcome)
{
   struct rubus_job_queue *queue = &dev->queue;
   struct rubus_queued_job *job = rubus_queued_job(queue, queue->done + 1);

   if (!job->is_probed) {
      if (find_outcome_without_probe(dev, job, outcome))
         return true;

      /* If a reset sent the job to the back, the probe queues behind it. */
      rubus_probe_submit(dev, job->follower.expected);
      job->is_probed = true;
   }

   if (!job->is_tested) {
      if (probe_is_pending(dev))
         return false;

      *outcome = investigate(dev, job);
      if (*outcome != RUBUS_JOB_KILLED || queue->followers_work)
         return true;

      /* Perhaps this GPU never keeps its clear values. */
      rubus_follower_test_submit(dev);
      job->is_tested = true;
   }

   if (probe_is_pending(dev))
      return false;

   queue->followers_work =
      queue->probe.kernel_seqno &&
      rubus_follower_result(dev, &queue->probe) == RUBUS_CLEAR_VALUES_KEPT;
   *outcome = queue->followers_work ? RUBUS_JOB_KILLED : RUBUS_JOB_IN_DOUBT;
   return true;
}
