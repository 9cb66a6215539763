/*
 * SPDX-License-Identifier: MIT
 */

/* The library behind `rubus-run --capture`. It sits in front of the shim or the
 * real kernel, and runs each job alone so as to see its inputs and results.
 */

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "capture.h"
#include "rubus_shim_options.h"
#include "shim_preload.h"

#define TURN_NS 500000000ull
#define TURNS   20

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const char *folder;
static uint32_t last_number;

static int pass_on(int fd, unsigned long request, void *argument);

static void
take_lock(void)
{
   pthread_mutex_lock(&lock);
}

static void
drop_lock(void)
{
   pthread_mutex_unlock(&lock);
}

__attribute__((constructor)) static void
start(void)
{
   folder = getenv(SHIM_ENV_CAPTURE);
   pthread_atfork(take_lock, drop_lock, drop_lock);
}

static uint64_t
now_ns(void)
{
   struct timespec time;
   clock_gettime(CLOCK_MONOTONIC, &time);
   return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static void *
duplicate(uint64_t source, uint32_t size)
{
   void *copy = malloc((size_t)size + 1);
   if (copy && size)
      memcpy(copy, (const void *)(uintptr_t)source, size);
   return copy;
}

static bool
record_inputs(int fd, const struct drm_vc4_submit_cl *args,
              struct capture_record *job, struct capture_error *error)
{
   if (args->bo_handle_count > CAPTURE_MAX_BUFFERS ||
       (uint64_t)args->bin_cl_size + args->shader_rec_size +
             args->uniforms_size >
          CAPTURE_MAX_FILE_BYTES / 2)
      return capture_fail(error, "a job is too large for the format");

   struct drm_vc4_submit_cl *kept = &job->header.submit;
   *kept = *args;
   kept->bin_cl = kept->shader_rec = kept->uniforms = kept->bo_handles = 0;
   kept->seqno = kept->perfmonid = kept->in_sync = kept->out_sync = 0;

   job->header.buffer_count = args->bo_handle_count;
   job->buffers = calloc(args->bo_handle_count + 1, sizeof(*job->buffers));
   job->bin_list = duplicate(args->bin_cl, args->bin_cl_size);
   job->shader_records = duplicate(args->shader_rec, args->shader_rec_size);
   job->uniforms = duplicate(args->uniforms, args->uniforms_size);
   if (!job->buffers || !job->bin_list || !job->shader_records ||
       !job->uniforms)
      return capture_fail(error, "out of memory");

   const uint32_t *handles = (const uint32_t *)(uintptr_t)args->bo_handles;
   for (uint32_t i = 0; i < args->bo_handle_count; i++) {
      /* Another process may still be drawing into it. */
      struct drm_vc4_wait_bo wait = {handles[i], .timeout_ns = TURN_NS};
      while (pass_on(fd, DRM_IOCTL_VC4_WAIT_BO, &wait) && errno == EINTR)
         continue;
      if (!capture_store_bo(folder, fd, handles[i], &job->buffers[i],
                            &job->buffers[i].before, error))
         return false;
   }
   return true;
}

static bool
record_outputs(int fd, const struct drm_vc4_submit_cl *args,
               struct capture_record *job, struct capture_error *error)
{
   const uint32_t *handles = (const uint32_t *)(uintptr_t)args->bo_handles;
   const uint32_t written[] = {args->color_write.hindex, args->zs_write.hindex,
                               args->msaa_color_write.hindex,
                               args->msaa_zs_write.hindex};

   for (size_t i = 0; i < sizeof(written) / sizeof(written[0]); i++) {
      if (written[i] >= args->bo_handle_count)
         continue;
      struct capture_buffer *buffer = &job->buffers[written[i]];
      buffer->flags |= CAPTURE_WRITTEN;
      if (!capture_store_bo(folder, fd, handles[written[i]], buffer,
                            &buffer->after, error))
         return false;
   }
   return true;
}

/* Without privilege there is no hang state, and a hung job looks finished. */
static bool
record_hang(struct capture_record *job, struct capture_error *error)
{
   int node = capture_open_primary_node();
   if (node < 0)
      return true;

   int result = capture_store_hang(folder, node, &job->number, error);
   close(node);
   if (!result)
      job->header.outcome = CAPTURE_HUNG;
   return result >= 0;
}

static bool
await_end(int fd, uint64_t seqno, uint64_t start_ns, struct capture_record *job,
          struct capture_error *error)
{
   for (int turn = 0; turn < TURNS && !job->header.outcome; turn++) {
      struct drm_vc4_wait_seqno wait = {seqno, TURN_NS};
      if (!pass_on(fd, DRM_IOCTL_VC4_WAIT_SEQNO, &wait))
         job->header.outcome = CAPTURE_FINISHED;

      /* A reset takes longer than this; an older record is not this job's. */
      if (now_ns() - start_ns > TURN_NS / 5 && !record_hang(job, error))
         return false;
   }
   return true;
}

static int
record(int fd, struct drm_vc4_submit_cl *args, struct capture_record *job,
       struct capture_error *error)
{
   /* The job is on disk before it runs, in case it takes the machine down. */
   if (!capture_claim_number(folder, CAPTURE_JOB, &last_number, error))
      return -1;
   job->number = last_number;
   if (!record_inputs(fd, args, job, error) ||
       !capture_write(folder, job, error))
      return -1;

   uint64_t start_ns = now_ns();
   int refusal;
   do {
      refusal = pass_on(fd, DRM_IOCTL_VC4_SUBMIT_CL, args) ? errno : 0;
   } while (refusal == EINTR);

   if (refusal) {
      job->header.outcome = CAPTURE_REFUSED;
      job->header.error = refusal;
   } else if (!await_end(fd, args->seqno, start_ns, job, error) ||
              !record_outputs(fd, args, job, error)) {
      return -1;
   }
   return capture_write(folder, job, error) ? refusal : -1;
}

static int
submit(int fd, struct drm_vc4_submit_cl *argument)
{
   struct capture_record job;
   struct capture_error error;
   capture_record_init(&job, CAPTURE_JOB);
   take_lock();
   int result = record(fd, argument, &job, &error);
   drop_lock();
   capture_record_free(&job);

   if (result < 0) {
      fprintf(stderr, "rubus-run: --capture: %s\n", error.text);
      _exit(125);
   }
   errno = result;
   return result ? -1 : 0;
}

#define INTERPOSE_IOCTL(name)                                                  \
   INTERPOSE(int, name, int fd, unsigned long request, ...)                    \
   {                                                                           \
      va_list arguments;                                                       \
      va_start(arguments, request);                                            \
      void *argument = va_arg(arguments, void *);                              \
      va_end(arguments);                                                       \
                                                                               \
      if (folder && argument && (uint32_t)request == DRM_IOCTL_VC4_SUBMIT_CL)  \
         return submit(fd, argument);                                          \
      return REAL(name)(fd, request, argument);                                \
   }

INTERPOSE_IOCTL(ioctl)

/* What libdrm calls on a 32-bit system with 64-bit time, as Debian 13's armhf.
 */
#if __TIMESIZE == 32
INTERPOSE_IOCTL(__ioctl_time64)
#endif

static int
pass_on(int fd, unsigned long request, void *argument)
{
   return REAL(ioctl)(fd, request, argument);
}
