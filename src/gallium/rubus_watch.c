/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_watch.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "c11/threads.h"
#include "rubus_debug.h"
#include "rubus_error.h"
#include "rubus_hang_state.h"
#include "rubus_screen.h"
#include "util/bitscan.h"
#include "util/os_time.h"

#define MS 1000000

/* Linux resets the GPU no sooner than this after a job stalls. */
#define RESET_DELAY_NS (100 * MS)
/* A job that held the GPU this long may have been killed. */
#define SUSPICIOUS_NS (190 * MS)
/* How many jobs get a witness, at any cost, after a suspicious one. */
#define VIGILANT_JOBS  256
#define PROBE_AFTER_NS (1000 * MS)

/* The jobs that a screen may have in flight, each with a bit of the guard
 * pixel. The semaphore between the binner and the renderer counts only to 7.
 */
#define SLOTS 6

struct rubus_watched_job {
   uint32_t syncobj;
   struct rubus_errors *errors;
   struct rubus_witness witness;
   uint64_t seqno;
   int64_t submitted_ns;
   /* For the message. */
   uint32_t number;
   uint16_t width, height;
   bool has_listener;
};

struct rubus_watch {
   struct rubus_device *dev;

   /* A bit for each job that the kernel has and that is not yet judged. */
   atomic_uint pending;
   _Atomic uint64_t oldest_seqno;
   _Atomic int64_t oldest_submitted_ns;
   atomic_uint losses;

   /* Guards the rest. */
   mtx_t lock;
   uint32_t taken;
   struct rubus_watched_job jobs[SLOTS];
   struct rubus_guard_program guard;
   uint32_t seed;

   int64_t last_retired_ns;
   unsigned vigilant_jobs;
   unsigned stuck_jobs_explained;
   /* The owner of the last slow job that had no witness. */
   struct rubus_errors *suspect;
};

static uint32_t
slot_bit(const struct rubus_watch *watch, const struct rubus_watched_job *job)
{
   return 1u << (job - watch->jobs);
}

static void
release(struct rubus_watch *watch, struct rubus_watched_job *job)
{
   rubus_bo_unref(job->witness.bo);
   rubus_errors_unref(job->errors);
   job->witness.bo = NULL;
   job->errors = NULL;
   watch->taken &= ~slot_bit(watch, job);
   watch->pending &= ~slot_bit(watch, job);
}

struct rubus_watch *
rubus_watch_create(struct rubus_screen *screen)
{
   struct rubus_watch *watch = calloc(1, sizeof(*watch));
   if (!watch)
      return NULL;

   watch->dev = screen->dev;
   watch->seed = os_time_get_nano();
   mtx_init(&watch->lock, mtx_plain);

   for (unsigned i = 0; i < SLOTS && screen->info.has_syncobj; i++) {
      if (rubus_syncobj_create(watch->dev, &watch->jobs[i].syncobj)) {
         rubus_watch_destroy(watch);
         return NULL;
      }
   }
   return watch;
}

void
rubus_watch_destroy(struct rubus_watch *watch)
{
   if (!watch)
      return;

   for (unsigned i = 0; i < SLOTS; i++) {
      release(watch, &watch->jobs[i]);
      if (watch->jobs[i].syncobj)
         rubus_syncobj_destroy(watch->dev, watch->jobs[i].syncobj);
   }
   rubus_guard_program_fini(&watch->guard);
   rubus_errors_unref(watch->suspect);
   mtx_destroy(&watch->lock);
   free(watch);
}

static struct rubus_watched_job *
oldest_job(struct rubus_watch *watch)
{
   struct rubus_watched_job *oldest = NULL;

   u_foreach_bit(i, watch->pending) {
      if (!oldest || watch->jobs[i].seqno < oldest->seqno)
         oldest = &watch->jobs[i];
   }
   return oldest;
}

/* For the checks that take no lock. */
static void
publish_oldest(struct rubus_watch *watch, const struct rubus_watched_job *job)
{
   watch->oldest_seqno = job->seqno;
   watch->oldest_submitted_ns = job->submitted_ns;
}

static void
report_loss(struct rubus_watch *watch, const struct rubus_watched_job *job,
            enum rubus_unit unit, const char *fate)
{
   /* The record can be read once, so it is left alone unless someone listens.
    */
   struct drm_vc4_get_hang_state state;
   char hardware[256] = "";
   if (job->has_listener && !rubus_device_take_hang_state(watch->dev, &state))
      rubus_describe_hang(&state, hardware, sizeof(hardware));

   watch->losses++;
   rubus_errors_raise(job->errors, unit,
                      "job %u of this context (%ux%u pixels, number %" PRIu64
                      " on the GPU) %s%s%s",
                      job->number, job->width, job->height, job->seqno, fate,
                      hardware[0] ? ". In the kernel's hang state, " : "",
                      hardware);
}

static bool
explain_a_stuck_job(struct rubus_watch *watch)
{
   unsigned stuck = rubus_device_stuck_jobs(watch->dev);
   bool unexplained = watch->stuck_jobs_explained < stuck;

   watch->stuck_jobs_explained = MIN2(watch->stuck_jobs_explained + 1, stuck);
   return unexplained;
}

static void
convict(struct rubus_watch *watch, const struct rubus_watched_job *job,
        bool may_block)
{
   /* A stuck job also reads as done, once another has overtaken it. */
   if (may_block &&
       !rubus_seqno_known_done(watch->dev, rubus_device_last_seqno(watch->dev)))
      rubus_device_settle(watch->dev, RUBUS_WAIT_LIMIT);

   if (!rubus_witness_unchanged(&job->witness))
      report_loss(
         watch, job, RUBUS_UNIT_BINNER,
         "was stopped in the binner by a GPU reset, and ran out of order");
   else if (explain_a_stuck_job(watch))
      report_loss(watch, job, RUBUS_UNIT_BINNER,
                  "never gets through binning; the kernel keeps resetting the "
                  "GPU to try it again");
   else
      report_loss(watch, job, RUBUS_UNIT_RENDERER,
                  "was killed by a GPU reset before it stored its last tile");
}

static void
judge_job(struct rubus_watch *watch, const struct rubus_watched_job *job,
          int64_t now_ns, bool may_block)
{
   if (now_ns - job->submitted_ns < RESET_DELAY_NS)
      return;

   int64_t retired_ns = now_ns;
   if (job->syncobj)
      rubus_syncobj_signal_time(watch->dev, job->syncobj, &retired_ns);
   int64_t started_ns = MAX2(job->submitted_ns, watch->last_retired_ns);
   watch->last_retired_ns = retired_ns;

   if (job->witness.bo) {
      /* Another process may write to a shared target, so time must agree. */
      if (retired_ns - job->submitted_ns >= RESET_DELAY_NS &&
          rubus_witness_unchanged(&job->witness))
         convict(watch, job, may_block);
   } else if (retired_ns - started_ns >= SUSPICIOUS_NS) {
      watch->vigilant_jobs = VIGILANT_JOBS;
      rubus_errors_unref(watch->suspect);
      watch->suspect = rubus_errors_ref(job->errors);
   }
}

static void
judge_locked(struct rubus_watch *watch, bool may_block)
{
   const int64_t now_ns = os_time_get_nano();
   struct rubus_watched_job *job;

   while ((job = oldest_job(watch)) &&
          rubus_seqno_known_done(watch->dev, job->seqno)) {
      judge_job(watch, job, now_ns, may_block);
      release(watch, job);
   }
   if (job)
      publish_oldest(watch, job);

   while (explain_a_stuck_job(watch) && watch->suspect) {
      watch->losses++;
      rubus_errors_raise(
         watch->suspect, RUBUS_UNIT_BINNER,
         "a job never gets through binning, and it may be one of "
         "this context's; RUBUS_DEBUG=witness tells which");
   }
}

void
rubus_watch_judge(struct rubus_watch *watch)
{
   if (!watch->pending ||
       !rubus_seqno_known_done(watch->dev, watch->oldest_seqno))
      return;

   mtx_lock(&watch->lock);
   judge_locked(watch, true);
   mtx_unlock(&watch->lock);
}

static int64_t
oldest_age_ns(const struct rubus_watch *watch)
{
   struct timespec now;
   clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
   return now.tv_sec * INT64_C(1000000000) + now.tv_nsec -
          watch->oldest_submitted_ns;
}

void
rubus_watch_poll(struct rubus_watch *watch)
{
   if (!watch->pending || oldest_age_ns(watch) < RESET_DELAY_NS ||
       mtx_trylock(&watch->lock) != thrd_success)
      return;

   /* With every job done, none can be stuck, so a verdict needs no wait. */
   if (!rubus_seqno_wait(watch->dev, rubus_device_last_seqno(watch->dev), 0))
      judge_locked(watch, false);
   mtx_unlock(&watch->lock);
}

int
rubus_watch_wait(struct rubus_watch *watch, uint64_t seqno, uint64_t timeout_ns)
{
   int result = rubus_seqno_wait(watch->dev, seqno, timeout_ns);

   if (result == -ETIME && watch->pending &&
       oldest_age_ns(watch) > PROBE_AFTER_NS &&
       !rubus_device_settle(watch->dev, 0))
      result = 0;

   rubus_watch_judge(watch);
   return result;
}

static struct rubus_watched_job *
take_slot(struct rubus_watch *watch)
{
   while (watch->taken == BITFIELD_MASK(SLOTS)) {
      struct rubus_watched_job *oldest = oldest_job(watch);

      if (!oldest) {
         /* Other threads are submitting in every slot. */
         mtx_unlock(&watch->lock);
         thrd_yield();
         mtx_lock(&watch->lock);
         continue;
      }

      int result =
         rubus_seqno_wait(watch->dev, oldest->seqno, RUBUS_WAIT_LIMIT);
      if (!result) {
         judge_locked(watch, true);
      } else if (result == -EDEADLK) {
         report_loss(watch, oldest, RUBUS_UNIT_BINNER, "does not finish");
         release(watch, oldest);
      } else {
         errno = -result;
         return NULL;
      }
   }

   struct rubus_watched_job *job = &watch->jobs[ffs(~watch->taken) - 1];
   watch->taken |= slot_bit(watch, job);
   return job;
}

static void
add_witness(struct rubus_screen *screen, struct rubus_watched_job *watched,
            struct rubus_submission *job)
{
   struct rubus_watch *watch = screen->watch;
   const bool at_any_cost =
      RUBUS_DBG(WITNESS) || job->needs_witness || watch->vigilant_jobs;
   watch->vigilant_jobs -= watch->vigilant_jobs > 0;

   if (!RUBUS_DBG(NOGUARD) && screen->info.has_tile_order &&
       rubus_witness_add_guard(&watched->witness, job, &watch->guard,
                               watch->dev, slot_bit(watch, watched)))
      return;

   watch->seed = watch->seed * 1664525 + 1013904223;
   if (at_any_cost || rubus_witness_store_is_cheap(job))
      rubus_witness_add_store(&watched->witness, job, watch->dev, watch->seed);
}

struct rubus_watched_job *
rubus_watch_begin(struct rubus_screen *screen,
                  const struct rubus_job_owner *owner,
                  struct rubus_submission *job)
{
   struct rubus_watch *watch = screen->watch;

   mtx_lock(&watch->lock);
   struct rubus_watched_job *watched = take_slot(watch);
   if (!watched) {
      mtx_unlock(&watch->lock);
      return NULL;
   }

   watched->errors = rubus_errors_ref(owner->errors);
   watched->number = owner->job_number;
   watched->width = job->args->width;
   watched->height = job->args->height;
   watched->has_listener = RUBUS_DBG(ERRORS) || owner->has_listener;

   job->args->out_sync = watched->syncobj;
   if (!RUBUS_DBG(NOWITNESS))
      add_witness(screen, watched, job);
   /* Before the ioctl: a job can hang and retire before that returns. */
   watched->submitted_ns = os_time_get_nano();
   mtx_unlock(&watch->lock);
   return watched;
}

void
rubus_watch_end(struct rubus_watch *watch, struct rubus_watched_job *job,
                uint64_t seqno)
{
   mtx_lock(&watch->lock);
   if (seqno) {
      job->seqno = seqno;
      if (!watch->pending || seqno < watch->oldest_seqno)
         publish_oldest(watch, job);
      watch->pending |= slot_bit(watch, job);
   } else {
      release(watch, job);
   }
   mtx_unlock(&watch->lock);
}

uint32_t
rubus_watch_any_syncobj(const struct rubus_watch *watch)
{
   return watch->jobs[SLOTS - 1].syncobj;
}

unsigned
rubus_watch_losses(const struct rubus_watch *watch)
{
   return watch->losses;
}
