/*
 * SPDX-License-Identifier: MIT
 */

/* A screen's queue, which hears from the winsys of every job's end, even at
 * exit, and turns each loss into its context's flag. A job's
 * owner is a reference to a struct rubus_errors, which its report gives up.
 */

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "error/rubus_error.h"
#include "memory/rubus_allocator.h"
#include "queue/rubus_depth_replay.h"
#include "queue/rubus_hang_state.h"
#include "rubus_debug.h"
#include "util/os_time.h"
#include "util/simple_mtx.h"
#include "util/u_call_once.h"

/* Long enough for Linux 6.12 to reset the GPU a few times. */
#define EXIT_WAIT_MS 1000

static simple_mtx_t queues_lock = SIMPLE_MTX_INITIALIZER;
static struct list_head queues = {&queues, &queues};
static pid_t first_pid;

static const struct {
   enum rubus_unit unit;
   const char *text;
} outcomes[] = {
   [RUBUS_JOB_KILLED] = {RUBUS_UNIT_RENDERER,
                         "was killed by a GPU reset before it stored its last "
                         "tile"},
   [RUBUS_JOB_STUCK] = {RUBUS_UNIT_BINNER,
                        "never gets through binning; the kernel keeps "
                        "resetting the GPU to try it again"},
   [RUBUS_JOB_OVERTAKEN] = {RUBUS_UNIT_BINNER,
                            "was stopped in the binner by a GPU reset, and ran "
                            "out of order"},
   [RUBUS_JOB_UNFINISHED] = {RUBUS_UNIT_BINNER,
                             "does not finish, and the kernel does not reset "
                             "the GPU"},
   [RUBUS_JOB_IN_DOUBT] = {RUBUS_UNIT_RENDERER,
                           "was slow enough to have been killed by a GPU "
                           "reset, and nothing shows whether it was"},
};

static void
report_loss(struct rubus_queue *queue, const struct rubus_job_report *report)
{
   const struct rubus_job_label *job = &report->label;
   const bool certain = report->outcome != RUBUS_JOB_IN_DOUBT;
   struct drm_vc4_get_hang_state state;
   char hardware[256] = "";

   /* The kernel gives its record only once, so it is left for rubus-hang unless
    * someone reads this message.
    */
   if (certain && job->wants_hang_state &&
       !rubus_device_take_hang_state(queue->screen->dev, &state))
      rubus_describe_hang(&state, hardware, sizeof(hardware));

   queue->failed_jobs++;
   if (certain && job->incident &&
       atomic_exchange(&queue->lost_incident, job->incident) == job->incident)
      return;

   queue->lost_jobs += certain;
   rubus_errors_report(job->owner, certain, outcomes[report->outcome].unit,
                       "job %u of this context (%ux%u pixels, number %" PRIu64
                       " on the GPU) %s%s%s",
                       job->number, job->width, job->height,
                       report->kernel_seqno, outcomes[report->outcome].text,
                       hardware[0] ? ". In the kernel's hang state, " : "",
                       hardware);
}

static void
job_ended(void *queue, const struct rubus_job_report *report)
{
   if (report->outcome != RUBUS_JOB_FINISHED)
      report_loss(queue, report);
   rubus_errors_unref(report->label.owner);
}

/* Most programs exit with their screen open, and its last jobs unreported. This
 * polls, since the thread that exits may have been stopped inside a wait.
 */
static void
report_last_jobs(void)
{
   /* A forked child has only a copy of the queue. */
   if (getpid() != first_pid)
      return;

   simple_mtx_lock(&queues_lock);
   list_for_each_entry(struct rubus_queue, queue, &queues, link) {
      const uint64_t last = rubus_device_last_seqno(queue->screen->dev);

      for (unsigned ms = 0;
           ms < EXIT_WAIT_MS && rubus_seqno_wait(queue->screen->dev, last, 0);
           ms++)
         os_time_sleep(1000);
   }
   simple_mtx_unlock(&queues_lock);
}

static void
register_exit_handler(void)
{
   first_pid = getpid();
   atexit(report_last_jobs);
}

bool
rubus_submitter_screen_init(struct rubus_screen *screen)
{
   static util_once_flag once = UTIL_ONCE_FLAG_INIT;
   struct rubus_queue *queue = screen->queue = calloc(1, sizeof(*queue));
   if (!queue)
      return false;

   queue->screen = screen;
   mtx_init(&queue->kept_lock, mtx_plain);
   list_inithead(&queue->kept_jobs);
   screen->memory->resource_destroyed = rubus_depth_dropped;
   rubus_fence_screen_init(screen);

   util_call_once(&once, register_exit_handler);
   simple_mtx_lock(&queues_lock);
   list_addtail(&queue->link, &queues);
   simple_mtx_unlock(&queues_lock);

   rubus_device_listen(screen->dev,
                       (struct rubus_job_listener){job_ended, queue});
   if (RUBUS_DBG(NOWITNESS))
      rubus_device_disable_followers(screen->dev);
   return true;
}

void
rubus_submitter_screen_fini(struct rubus_screen *screen)
{
   if (screen->queue) {
      simple_mtx_lock(&queues_lock);
      list_del(&screen->queue->link);
      simple_mtx_unlock(&queues_lock);
      rubus_depth_replay_fini(screen->queue);
      mtx_destroy(&screen->queue->kept_lock);
   }
   if (screen->dev)
      rubus_device_destroy(screen->dev);
   free(screen->queue);
}
