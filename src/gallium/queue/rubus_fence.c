/*
 * SPDX-License-Identifier: MIT
 */

/* Fences. One whose wait fails counts as signalled, so that no application
 * spins on it, and sets a flag in the context that made it.
 */

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/rubus_screen.h"
#include "error/rubus_error.h"
#include "profile/rubus_perf.h"
#include "queue/rubus_submitter.h"
#include "util/os_file.h"
#include "util/os_time.h"
#include "util/u_inlines.h"
#include "util/u_screen.h"

struct pipe_fence_handle {
   struct pipe_reference reference;
   struct rubus_errors *errors;
   uint64_t seqno;
   int fd;        /* a sync file, or -1 */
   bool imported; /* the file holds another process's or device's work */
   atomic_bool given_up;
};

static struct pipe_fence_handle *
alloc_fence(struct rubus_context *ctx)
{
   struct pipe_fence_handle *fence = calloc(1, sizeof(*fence));
   if (fence) {
      pipe_reference_init(&fence->reference, 1);
      fence->errors = rubus_errors_ref(ctx->errors);
      fence->fd = -1;
   }
   return fence;
}

static void
reference_fence(struct pipe_screen *pscreen, struct pipe_fence_handle **slot,
                struct pipe_fence_handle *fence)
{
   struct pipe_fence_handle *old = *slot;

   if (pipe_reference(old ? &old->reference : NULL,
                      fence ? &fence->reference : NULL)) {
      if (old->fd >= 0)
         close(old->fd);
      rubus_errors_unref(old->errors);
      free(old);
   }
   *slot = fence;
}

static bool
finish_fence(struct pipe_screen *pscreen, struct pipe_context *pctx,
             struct pipe_fence_handle *fence, uint64_t timeout_ns)
{
   if (fence->given_up)
      return true;

   RUBUS_ROUTINE(
      NULL, NULL,
      "the program waits for a fence, in a swap, glFinish or a sync object");
   const int64_t deadline_ns = os_time_get_absolute_timeout(timeout_ns);
   const int job_result =
      rubus_seqno_wait(rubus_screen(pscreen)->dev, fence->seqno, timeout_ns);

   int result = job_result;
   if (!result && fence->imported) {
      if (deadline_ns != OS_TIMEOUT_INFINITE)
         timeout_ns = MAX2(deadline_ns - os_time_get_nano(), 0);
      result = rubus_sync_file_wait(fence->fd, timeout_ns);
   }
   if (result == -ETIME)
      return false;

   if (result && !atomic_exchange(&fence->given_up, true)) {
      if (job_result)
         rubus_report_failed_wait(fence->errors, fence->seqno, result);
      else
         rubus_errors_raise(fence->errors, RUBUS_UNIT_SUBMIT,
                            "giving up on an imported fence: %s",
                            result == -EDEADLK ? "it does not signal"
                                               : strerror(-result));
   }
   return true;
}

static int
get_fence_fd(struct pipe_screen *pscreen, struct pipe_fence_handle *fence)
{
   return fence->fd < 0 ? -1 : os_dupfd_cloexec(fence->fd);
}

struct pipe_fence_handle *
rubus_fence_create(struct rubus_context *ctx, bool with_sync_file)
{
   const struct rubus_submitter *submitter = ctx->submitter;
   struct pipe_fence_handle *fence = alloc_fence(ctx);

   if (!fence) {
      rubus_wait_seqno(ctx, submitter->last_seqno, RUBUS_WAIT_LIMIT);
      rubus_wait_for_in_fence(ctx);
      return NULL;
   }

   fence->seqno = submitter->last_seqno;
   const int result =
      with_sync_file
         ? rubus_seqno_export(ctx->screen->dev, fence->seqno, &fence->fd)
         : 0;
   if (result) {
      fence->fd = -1;
      rubus_error_set(ctx, RUBUS_UNIT_SUBMIT, "cannot export a sync file: %s",
                      strerror(-result));
   }

   /* It must also follow an imported fence that no job has waited for yet. */
   if (submitter->in_fence_fd >= 0) {
      fence->imported =
         !rubus_sync_file_merge(&fence->fd, submitter->in_fence_fd);
      if (!fence->imported)
         rubus_wait_for_in_fence(ctx);
   }
   return fence;
}

static void
import_fence(struct pipe_context *pctx, struct pipe_fence_handle **out, int fd,
             enum pipe_fd_type type)
{
   *out = type == PIPE_FD_TYPE_NATIVE_SYNC ? alloc_fence(rubus_context(pctx))
                                           : NULL;
   if (!*out)
      return;

   (*out)->imported = true;
   (*out)->fd = os_dupfd_cloexec(fd);
   if ((*out)->fd < 0)
      reference_fence(pctx->screen, out, NULL);
}

/* The GPU runs its own jobs in order, so only an imported fence holds a job
 * back. This context's later fences must still follow the other's jobs.
 */
static void
wait_on_gpu(struct pipe_context *pctx, struct pipe_fence_handle *fence)
{
   struct rubus_context *ctx = rubus_context(pctx);

   ctx->submitter->last_seqno = MAX2(ctx->submitter->last_seqno, fence->seqno);
   if (fence->imported &&
       rubus_sync_file_merge(&ctx->submitter->in_fence_fd, fence->fd))
      rubus_wait_sync_file(ctx, fence->fd);
}

void
rubus_fence_init(struct rubus_context *ctx)
{
   ctx->base.fence_server_sync = wait_on_gpu;
   ctx->base.create_fence_fd = import_fence;
}

void
rubus_fence_screen_init(struct rubus_screen *screen)
{
   screen->base.fence_finish = finish_fence;
   screen->base.fence_get_fd = get_fence_fd;
   screen->base.fence_reference = reference_fence;
   screen->base.get_timestamp = u_default_get_timestamp;
}
