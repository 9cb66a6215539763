/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps the last jobs in memory, and writes them out after a failure.
 *
 * A job costs one copy of its lists and notes: the ring never waits for the
 * GPU, and reads buffers only when it is written. That is soon enough for a job
 * that hangs, since a driver leaves a job's buffers alone until it has seen the
 * job end. A buffer is copied early only if it is freed while it may be in use.
 */

#include <errno.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "recorder.h"

#define MAX_FAILURES   8
#define JOBS_IN_FLIGHT 8

struct ring_bo {
   int fd;
   uint32_t handle;
   unsigned references; /* from jobs, and one while the handle is open */
   uint64_t last_job;
   struct capture_buffer buffer, stored;
   void *copy;
   bool is_open, is_stored;
};

struct ring_job {
   struct capture_record record;
   struct ring_bo **bos;
   char *notes;
   int fd;
   uint64_t seqno, start_ns;
   size_t bytes;
};

static struct {
   struct ring_job jobs[RECORDER_RING_JOBS];
   /* Counts of jobs: the oldest kept, the oldest that may hang, and the next.
    */
   uint64_t first, unchecked, end;
   size_t bytes;
   void *open_bos;
   unsigned failures;
   uint64_t quiet_until; /* a count of jobs */
} ring;

static struct ring_job *
job_at(uint64_t count)
{
   return &ring.jobs[count % RECORDER_RING_JOBS];
}

static void *
allocate(size_t count, size_t size)
{
   void *memory = calloc(count + !count, size);
   if (!memory)
      recorder_fail(&(struct capture_error){"out of memory"});
   return memory;
}

static int
compare_bos(const void *a, const void *b)
{
   const struct ring_bo *left = a, *right = b;
   return left->fd != right->fd
             ? left->fd - right->fd
             : (left->handle > right->handle) - (left->handle < right->handle);
}

static void
unref_bo(void *data)
{
   struct ring_bo *bo = data;
   if (--bo->references)
      return;
   ring.bytes -= bo->copy ? bo->buffer.size : 0;
   free(bo->copy);
   free(bo);
}

static struct ring_bo *
use_bo(int fd, uint32_t handle)
{
   struct ring_bo key = {fd, handle, .references = 1, .is_open = true};
   struct ring_bo **found = tfind(&key, &ring.open_bos, compare_bos);

   if (!found) {
      struct ring_bo *bo = allocate(1, sizeof(*bo));
      *bo = key;
      capture_measure_bo(fd, handle, &bo->buffer);
      found = tsearch(bo, &ring.open_bos, compare_bos);
      if (!found)
         recorder_fail(&(struct capture_error){"out of memory"});
   }
   (*found)->references++;
   (*found)->last_job = ring.end;
   return *found;
}

static void
drop_oldest(void)
{
   struct ring_job *job = job_at(ring.first++);

   for (uint32_t i = 0; i < job->record.header.buffer_count; i++)
      unref_bo(job->bos[i]);
   ring.bytes -= job->bytes;
   free(job->bos);
   free(job->notes);
   capture_record_free(&job->record);
   if (ring.unchecked < ring.first)
      ring.unchecked = ring.first;
}

/* Drops jobs older than `keep` until that many more bytes fit. */
static bool
make_room(size_t bytes, uint64_t keep)
{
   while (ring.bytes + bytes > recorder_plan.ring_bytes && ring.first < keep)
      drop_oldest();
   return ring.bytes + bytes <= recorder_plan.ring_bytes;
}

int
recorder_ring_add(const struct recorder_job *job)
{
   const struct drm_vc4_submit_cl *args = job->args;
   const uint64_t bytes =
      (uint64_t)args->bo_handle_count *
         (sizeof(struct capture_buffer) + sizeof(struct ring_bo *)) +
      args->bin_cl_size + args->shader_rec_size + args->uniforms_size +
      job->notes_size;

   recorder_ring_look_for_hang();
   if (ring.end - ring.first == RECORDER_RING_JOBS)
      drop_oldest();
   if (bytes > recorder_plan.ring_bytes || !make_room(bytes, ring.end)) {
      static bool said;
      if (!said)
         recorder_say("a job of %llu bytes does not fit in the ring, which "
                      "leaves such jobs out",
                      (unsigned long long)bytes);
      said = true;
      free(job->notes);
      return recorder_pass_job(job);
   }

   struct ring_job *kept = job_at(ring.end);
   struct capture_error error;
   *kept = (struct ring_job){
      .bos = allocate(args->bo_handle_count, sizeof(struct ring_bo *)),
      .notes = job->notes,
      .fd = job->fd,
      .start_ns = recorder_now_ns(),
      .bytes = bytes,
   };
   capture_record_init(&kept->record, CAPTURE_JOB);
   kept->record.context = (struct capture_context){
      .notes_size = job->notes_size,
      .frame = job->frame,
      .flags = CAPTURE_FROM_RING,
   };
   if (!capture_copy_job(args, &kept->record, &error))
      recorder_fail(&error);
   for (uint32_t i = 0; i < args->bo_handle_count; i++)
      kept->bos[i] =
         use_bo(job->fd, ((const uint32_t *)(uintptr_t)args->bo_handles)[i]);
   ring.bytes += bytes;
   ring.end++;

   int refusal = recorder_pass_job(job);
   kept->seqno = refusal ? 0 : args->seqno;
   kept->record.header.outcome = refusal ? CAPTURE_REFUSED : CAPTURE_SUBMITTED;
   kept->record.header.error = refusal;
   return refusal;
}

void
recorder_ring_release(int fd, uint32_t handle)
{
   struct ring_bo **found =
      tfind(&(struct ring_bo){fd, handle}, &ring.open_bos, compare_bos);
   if (!found)
      return;

   /* No job can be taken apart without its shaders, and they are small. */
   struct ring_bo *bo = *found;
   if (bo->buffer.size && bo->references > 1 &&
       (bo->last_job >= ring.unchecked || bo->buffer.flags & CAPTURE_SHADER) &&
       bo->buffer.size < recorder_plan.ring_bytes / 2 &&
       make_room(bo->buffer.size, ring.unchecked)) {
      bo->copy = capture_copy_bo(fd, handle, &bo->buffer);
      ring.bytes += bo->copy ? bo->buffer.size : 0;
   }
   bo->is_open = false;
   tdelete(bo, &ring.open_bos, compare_bos);
   unref_bo(bo);
}

static void
store_bo(struct ring_bo *bo, struct capture_buffer *stored)
{
   struct capture_error error;
   *stored = bo->buffer;
   if (!stored->size)
      return;

   void *fresh =
      bo->is_open ? capture_copy_bo(bo->fd, bo->handle, stored) : NULL;
   if (!fresh && !bo->copy) {
      fresh = allocate(stored->size, 1);
      stored->flags |= CAPTURE_FREED;
   }
   if (!capture_write_contents(recorder_folder, fresh ? fresh : bo->copy,
                               stored->size, &stored->before, &error))
      recorder_fail(&error);
   free(fresh);
}

/* Buffers that jobs share are read once. */
static void
store_buffers(void)
{
   for (uint64_t count = ring.first; count < ring.end; count++) {
      struct ring_job *job = job_at(count);
      for (uint32_t i = 0; i < job->record.header.buffer_count; i++) {
         struct ring_bo *bo = job->bos[i];
         if (!bo->is_stored)
            store_bo(bo, &bo->stored);
         bo->is_stored = true;
         job->record.buffers[i] = bo->stored;
      }
   }
}

/* How many of the job's buffers the hang state lacks. */
static uint32_t
count_missing(const struct capture_record *job,
              const struct capture_record *hang)
{
   uint32_t missing = 0;

   for (uint32_t i = 0; i < job->header.buffer_count; i++) {
      uint32_t j = 0;
      while (j < hang->header.buffer_count &&
             hang->buffers[j].before != job->buffers[i].before)
         j++;
      missing += j == hang->header.buffer_count;
   }
   return missing;
}

/* Hang state names no job, so its buffers must tell. NULL if it is another
 * process's.
 */
static struct ring_job *
find_hung_job(const struct capture_record *hang)
{
   struct ring_job *best = NULL;
   uint32_t fewest = UINT32_MAX;

   for (uint64_t count = ring.unchecked; count < ring.end; count++) {
      struct ring_job *job = job_at(count);
      uint32_t missing = count_missing(&job->record, hang);
      if (job->seqno && missing < fewest &&
          2 * missing <= job->record.header.buffer_count) {
         best = job;
         fewest = missing;
      }
   }
   return best;
}

static void
write_jobs(const char *cause, struct capture_record *hang)
{
   struct capture_error error;

   store_buffers();
   struct ring_job *hung = hang ? find_hung_job(hang) : NULL;
   if (hung)
      hung->record.header.outcome = CAPTURE_HUNG;

   for (uint64_t count = ring.first; count < ring.end; count++) {
      struct ring_job *job = job_at(count);
      if (count < ring.unchecked && !job->record.header.outcome)
         job->record.header.outcome = CAPTURE_FINISHED;
      recorder_write_new(&job->record, job->notes);
      for (uint32_t i = 0; i < job->record.header.buffer_count; i++)
         job->bos[i]->is_stored = false;
   }
   if (hung) {
      hang->number = hung->record.number;
      if (!capture_write(recorder_folder, hang, &error))
         recorder_fail(&error);
   }

   recorder_say("%s; the last %u jobs are in %s",
                hang && !hung ? "the GPU was reset for another process" : cause,
                (unsigned)(ring.end - ring.first), recorder_folder);
   while (ring.first < ring.end)
      drop_oldest();
}

static bool
has_ended(const struct ring_job *job, uint64_t timeout_ns)
{
   return !job->seqno ||
          !ioctl(job->fd, DRM_IOCTL_VC4_WAIT_SEQNO,
                 &(struct drm_vc4_wait_seqno){job->seqno, timeout_ns});
}

/* For a while, the driver's flags are about jobs that are written already. */
static void
note_failure(void)
{
   ring.failures++;
   ring.quiet_until = ring.end + JOBS_IN_FLIGHT;
}

/* On a board only root gets hang state. For others, the driver's flag writes
 * the ring. */
static bool
write_if_hung(void)
{
   struct drm_vc4_get_hang_state state = {0};
   int node = capture_open_primary_node();
   if (node < 0)
      return false;

   bool hung = !ioctl(node, DRM_IOCTL_VC4_GET_HANG_STATE, &state);
   if (hung) {
      struct capture_record hang;

      /* The two must see the same contents in each buffer. */
      has_ended(job_at(ring.end - 1), RECORDER_WAIT_NS);
      hung = recorder_take_hang(node, &hang);
      if (hung) {
         write_jobs("the GPU hung", &hang);
         note_failure();
      }
      capture_record_free(&hang);
   }
   close(node);
   return hung;
}

void
recorder_ring_look_for_hang(void)
{
   uint64_t ended = ring.unchecked;
   if (ring.unchecked == ring.end || ring.failures >= MAX_FAILURES)
      return;

   while (ended < ring.end && has_ended(job_at(ended), 0))
      ended++;

   const bool is_young = recorder_now_ns() - job_at(ring.unchecked)->start_ns <
                         RECORDER_SUSPECT_NS;
   if (is_young && ended > ring.unchecked)
      recorder_note_health();
   if (is_young || !write_if_hung())
      ring.unchecked = ended;
}

void
recorder_ring_write(const char *cause, const char *failure)
{
   recorder_ring_look_for_hang();
   if (ring.first == ring.end || (failure && (ring.end < ring.quiet_until ||
                                              ring.failures >= MAX_FAILURES)))
      return;

   struct ring_job *last = job_at(ring.end - 1);
   uint32_t *size = &last->record.context.notes_size;
   char *notes = failure && *size
                    ? realloc(last->notes, *size + strlen(failure) + 1)
                    : NULL;
   if (notes) {
      last->notes = notes;
      *size = stpcpy(notes + *size, failure) - notes;
   }
   write_jobs(cause, NULL);
   if (failure)
      note_failure();
}

void
recorder_ring_forget(void)
{
   while (ring.first < ring.end)
      drop_oldest();
   tdestroy(ring.open_bos, unref_bo);
   ring.open_bos = NULL;
}
