/*
 * SPDX-License-Identifier: MIT
 */

/* Runs each job alone, so as to store its inputs and its results. */

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "recorder.h"

#define WAITS 20

static struct {
   struct capture_record record; /* numbered 0 while no job is open */
   int fd;
   uint64_t seqno, start_ns;
   struct {
      uint32_t index, handle;
   } written[4];
} open_job;

/* The address of the binning list that was last seen to hang, or 0. */
static uint32_t stuck_list;

int
recorder_pass_job(const struct recorder_job *job)
{
   while (ioctl(job->fd, DRM_IOCTL_VC4_SUBMIT_CL, job->args)) {
      if (errno != EINTR)
         return errno;
   }
   return 0;
}

void
recorder_write_new(struct capture_record *record, const char *notes)
{
   static uint32_t last_number;
   struct capture_context *context = &record->context;
   struct capture_error error;

   if ((context->notes_size &&
        !capture_write_contents(recorder_folder, notes, context->notes_size,
                                &context->notes, &error)) ||
       !capture_claim_number(recorder_folder, CAPTURE_JOB, &last_number,
                             &error))
      recorder_fail(&error);
   record->number = last_number;
   if (!capture_write(recorder_folder, record, &error))
      recorder_fail(&error);
}

static void
store_inputs(const struct recorder_job *job, struct capture_record *record)
{
   const struct drm_vc4_submit_cl *args = job->args;
   const uint32_t *handles = (const uint32_t *)(uintptr_t)args->bo_handles;
   struct capture_error error;

   if (!capture_copy_job(args, record, &error))
      recorder_fail(&error);

   for (uint32_t i = 0; i < args->bo_handle_count; i++) {
      /* Another process may still be drawing into it. */
      struct drm_vc4_wait_bo wait = {handles[i],
                                     .timeout_ns = RECORDER_WAIT_NS};
      while (ioctl(job->fd, DRM_IOCTL_VC4_WAIT_BO, &wait) && errno == EINTR)
         continue;
      if (!capture_store_bo(recorder_folder, job->fd, handles[i],
                            &record->buffers[i], &record->buffers[i].before,
                            &error))
         recorder_fail(&error);
   }

   const uint32_t written[] = {args->color_write.hindex, args->zs_write.hindex,
                               args->msaa_color_write.hindex,
                               args->msaa_zs_write.hindex};
   for (size_t i = 0; i < 4; i++) {
      open_job.written[i].index = written[i];
      if (written[i] < args->bo_handle_count)
         open_job.written[i].handle = handles[written[i]];
   }
}

static bool
store_outputs(struct capture_record *record, struct capture_error *error)
{
   for (size_t i = 0; i < 4; i++) {
      if (open_job.written[i].index >= record->header.buffer_count)
         continue;
      struct capture_buffer *buffer =
         &record->buffers[open_job.written[i].index];
      buffer->flags |= CAPTURE_WRITTEN;
      if (!capture_store_bo(recorder_folder, open_job.fd,
                            open_job.written[i].handle, buffer, &buffer->after,
                            error))
         return false;
   }
   return true;
}

bool
recorder_take_hang(int primary_node, struct capture_record *hang)
{
   const struct drm_vc4_get_hang_state *state = &hang->header.registers;
   struct capture_error error;

   int result = capture_take_hang(recorder_folder, primary_node, hang, &error);
   if (result < 0)
      recorder_fail(&error);
   if (result || state->start_render)
      return !result;

   const bool is_new = state->start_bin != stuck_list;
   stuck_list = state->start_bin;
   return is_new;
}

void
recorder_note_health(void)
{
   stuck_list = 0;
}

/* Without privilege there is no hang state, and a hung job looks finished. */
static void
store_hang(struct capture_record *record)
{
   struct capture_record hang;
   struct capture_error error;
   int node = capture_open_primary_node();
   if (node < 0)
      return;

   if (recorder_take_hang(node, &hang)) {
      record->header.outcome = CAPTURE_HUNG;
      hang.number = record->number;
      if (!capture_write(recorder_folder, &hang, &error))
         recorder_fail(&error);
   }
   capture_record_free(&hang);
   close(node);
}

static void
await_end(struct capture_record *record)
{
   for (int turn = 0; turn < WAITS && !record->header.outcome; turn++) {
      struct drm_vc4_wait_seqno wait = {open_job.seqno, RECORDER_WAIT_NS};
      if (!ioctl(open_job.fd, DRM_IOCTL_VC4_WAIT_SEQNO, &wait))
         record->header.outcome = CAPTURE_FINISHED;

      if (recorder_now_ns() - open_job.start_ns > RECORDER_SUSPECT_NS)
         store_hang(record);
      else if (record->header.outcome)
         recorder_note_health();
   }
}

int
recorder_open_job(const struct recorder_job *job)
{
   struct capture_record *record = &open_job.record;

   capture_record_init(record, CAPTURE_JOB);
   record->context.frame = job->frame;
   record->context.notes_size = job->notes_size;
   store_inputs(job, record);

   /* The job is on disk before it runs, in case it takes the machine down. */
   recorder_write_new(record, job->notes);
   free(job->notes);

   open_job.fd = job->fd;
   open_job.start_ns = recorder_now_ns();
   int refusal = recorder_pass_job(job);
   open_job.seqno = job->args->seqno;
   if (refusal) {
      record->header.outcome = CAPTURE_REFUSED;
      record->header.error = refusal;
      recorder_close_job();
   }
   return refusal;
}

void
recorder_close_job(void)
{
   struct capture_record *record = &open_job.record;
   struct capture_error error;
   if (!record->number)
      return;

   if (record->header.outcome != CAPTURE_REFUSED) {
      await_end(record);
      if (!store_outputs(record, &error))
         recorder_fail(&error);
   }
   if (!capture_write(recorder_folder, record, &error))
      recorder_fail(&error);
   recorder_forget_job();
}

void
recorder_forget_job(void)
{
   capture_record_free(&open_job.record);
}
