/*
 * SPDX-License-Identifier: MIT
 */

/* The library behind `rubus-run --capture`. It sits in front of the shim or the
 * real kernel, counts the frames that the driver tells it of, and chooses which
 * jobs to record.
 */

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "recorder.h"
#include "rubus_recorder.h"
#include "rubus_shim_options.h"
#include "shim_preload.h"

#define MAX_EVENTS_BYTES (64 << 10)

const char *recorder_folder;
struct recorder_plan recorder_plan;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local bool holds_lock;

static atomic_bool recording, signalled;
static atomic_bool driver_speaks; /* so there are frames and notes */

static uint32_t frame = 1;
/* The plan's frames count from the one after this, once it is started. */
static uint32_t frame_before_start;
static bool started, has_recorded, has_submitted;

/* For the next job that is recorded. */
static char events[MAX_EVENTS_BYTES];
static size_t events_size;

static _Thread_local struct {
   const void *bin_list;
   char *text;
   size_t size;
} next_notes;

static void
take_lock(void)
{
   pthread_mutex_lock(&lock);
   holds_lock = true;
}

static void
drop_lock(void)
{
   holds_lock = false;
   pthread_mutex_unlock(&lock);
}

static void
start_child(void)
{
   recorder_forget_job();
   recorder_ring_forget();
   has_submitted = false;
   drop_lock();
}

void
recorder_say(const char *format, ...)
{
   char text[1024];
   va_list arguments;
   va_start(arguments, format);
   vsnprintf(text, sizeof(text), format, arguments);
   va_end(arguments);
   fprintf(stderr, "rubus-run: --capture: %s\n", text);
}

void
recorder_fail(const struct capture_error *error)
{
   recorder_say("%s", error->text);
   _exit(125);
}

static void
choose_whether_to_record(void)
{
   const struct recorder_plan *plan = &recorder_plan;
   const uint32_t count = frame - frame_before_start;

   if (started && plan->last_frame && count > plan->last_frame) {
      recorder_say("frames %u to %u are in %s",
                   frame_before_start + plan->first_frame, frame - 1,
                   recorder_folder);
      started = false;
      if (plan->quit)
         _exit(0);
   }
   recording = started && count >= plan->first_frame;
}

static void
note_signal(int number)
{
   signalled = true;
}

__attribute__((constructor)) static void
start(void)
{
   struct recorder_plan *plan = &recorder_plan;

   recorder_folder = getenv(SHIM_ENV_CAPTURE);
   /* NOLINTNEXTLINE(cert-err34-c): rubus-run has checked the numbers. */
   sscanf(getenv(RECORDER_ENV_PLAN) ?: "", RECORDER_PLAN_FORMAT,
          &plan->first_frame, &plan->last_frame, &plan->signal,
          &plan->ring_bytes, &plan->flush_ends_frame, &plan->quit);
   pthread_atfork(take_lock, drop_lock, start_child);

   if (plan->signal) {
      struct sigaction action = {.sa_handler = note_signal,
                                 .sa_flags = SA_RESTART};
      sigaction((int)plan->signal, &action, NULL);
   }
   started = recorder_folder && (!plan->signal || plan->ring_bytes);
   choose_whether_to_record();
}

__attribute__((destructor)) static void
finish(void)
{
   if (holds_lock)
      return;

   take_lock();
   if (has_submitted && !has_recorded && started)
      recorder_say("process %d ended in frame %u, before the first to record",
                   getpid(), frame);
   drop_lock();
}

static bool
wanted(void)
{
   driver_speaks = true;
   return recording;
}

static void
describe(const void *bin_list, char *notes, size_t size)
{
   free(next_notes.text);
   next_notes.bin_list = bin_list;
   next_notes.text = notes;
   next_notes.size = size;
}

static bool
flushed(bool for_swap)
{
   const bool ends_frame = for_swap || recorder_plan.flush_ends_frame;

   take_lock();
   recorder_close_job();
   if (ends_frame && !recorder_plan.ring_bytes &&
       atomic_exchange(&signalled, false) && !started) {
      started = true;
      frame_before_start = frame;
   }
   frame += ends_frame;
   choose_whether_to_record();
   drop_lock();
   return ends_frame;
}

/* A frame's draws often take one slow path many times. */
static void
event(bool failure, const char *text)
{
   char line[1024];
   if (!recording)
      return;

   const size_t size =
      sprintf(line, "%s %.*s\n", failure ? "error" : "slow",
              (int)MIN(strcspn(text, "\n"), sizeof(line) - 16), text);
   take_lock();
   if (events_size + size <= sizeof(events) &&
       !memmem(events, events_size, line, size)) {
      memcpy(events + events_size, line, size);
      events_size += size;
   }
   if (failure && recorder_plan.ring_bytes)
      recorder_ring_write("the driver set an error flag", line);
   drop_lock();
}

__attribute__((visibility("default"))) const struct rubus_recorder
   recorder __asm__(RUBUS_RECORDER_SYMBOL) = {wanted, describe, flushed, event};

/* The driver's notes end with the job's own block, which the events join. A
 * job that is tried again after a refusal has the same notes.
 */
static void
attach_notes(struct recorder_job *job)
{
   if (!next_notes.text || (uintptr_t)next_notes.bin_list != job->args->bin_cl)
      return;

   job->notes = malloc(next_notes.size + events_size);
   if (job->notes) {
      memcpy(mempcpy(job->notes, next_notes.text, next_notes.size), events,
             events_size);
      job->notes_size = next_notes.size + events_size;
      events_size = 0;
   }
}

/* rubus follows each job with one that draws nothing, to learn whether the GPU
 * was reset. That must reach the kernel before the GPU is powered down.
 */
static bool
is_reset_check(const struct drm_vc4_submit_cl *args)
{
   return driver_speaks && !args->bin_cl_size && args->height == 1;
}

static int
submit(struct recorder_job *job)
{
   if (is_reset_check(job->args)) {
      int refusal = recorder_pass_job(job);
      recorder_close_job();
      return refusal;
   }

   recorder_close_job();
   has_submitted = true;
   if (!driver_speaks && !recorder_plan.ring_bytes &&
       atomic_exchange(&signalled, false))
      recording = !recording;
   if (!recording)
      return recorder_pass_job(job);

   has_recorded = true;
   job->frame = driver_speaks ? frame : 0;
   attach_notes(job);
   int refusal = recorder_plan.ring_bytes ? recorder_ring_add(job)
                                          : recorder_open_job(job);
   if (!refusal)
      describe(NULL, NULL, 0);
   if (!driver_speaks) {
      recorder_close_job();
      if (refusal && recorder_plan.ring_bytes)
         recorder_ring_write("the kernel refused a job", "");
   }
   return refusal;
}

/* Returns false if the call is to be left out. */
static bool
prepare_for_call(int fd, uint32_t request, void *argument)
{
   struct drm_vc4_gem_madvise *advice = argument;

   recorder_close_job();
   if (!recorder_plan.ring_bytes)
      return true;

   if (request == DRM_IOCTL_GEM_CLOSE)
      recorder_ring_release(fd, ((struct drm_gem_close *)argument)->handle);
   if (request == DRM_IOCTL_VC4_GET_HANG_STATE)
      recorder_ring_look_for_hang();

   /* Linux would not let the ring map a purgeable buffer. */
   if (request != DRM_IOCTL_VC4_GEM_MADVISE ||
       advice->madv != VC4_MADV_DONTNEED)
      return true;
   advice->retained = true;
   return false;
}

static int
intercept(int (*real)(int, unsigned long, ...), int fd, unsigned long call,
          void *argument)
{
   const uint32_t request = call;
   if (!recorder_folder || !argument || holds_lock ||
       _IOC_TYPE(request) != DRM_IOCTL_BASE)
      return real(fd, call, argument);

   take_lock();
   if (recorder_plan.ring_bytes && atomic_exchange(&signalled, false))
      recorder_ring_write("the signal came", NULL);
   const bool is_job = request == DRM_IOCTL_VC4_SUBMIT_CL;
   int error = is_job ? submit(&(struct recorder_job){fd, argument}) : 0;
   const bool passes = !is_job && prepare_for_call(fd, request, argument);
   drop_lock();

   int result = passes ? real(fd, call, argument) : -!!error;
   error = passes ? errno : error;
   if (recorder_plan.ring_bytes && (request == DRM_IOCTL_VC4_WAIT_SEQNO ||
                                    request == DRM_IOCTL_VC4_WAIT_BO ||
                                    request == DRM_IOCTL_SYNCOBJ_WAIT)) {
      take_lock();
      recorder_ring_look_for_hang();
      drop_lock();
   }
   errno = error;
   return result;
}

#define INTERPOSE_IOCTL(name)                                                  \
   INTERPOSE(int, name, int fd, unsigned long request, ...)                    \
   {                                                                           \
      va_list arguments;                                                       \
      va_start(arguments, request);                                            \
      void *argument = va_arg(arguments, void *);                              \
      va_end(arguments);                                                       \
      return intercept(REAL(name), fd, request, argument);                     \
   }

INTERPOSE_IOCTL(ioctl)

/* What libdrm calls on a 32-bit system with 64-bit time, as Debian 13's armhf.
 */
#if __TIMESIZE == 32
INTERPOSE_IOCTL(__ioctl_time64)
#endif
