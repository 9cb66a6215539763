/*
 * SPDX-License-Identifier: MIT
 */

/* A timestamp holds a sync file only while its job is in flight. Without that
 * file, its time is when the job is first seen to have ended.
 */

#include "queue/rubus_timestamp.h"

#include <unistd.h>

#include "profile/rubus_perf.h"
#include "queue/rubus_submitter.h"
#include "util/os_time.h"

void
rubus_timestamp_finish(struct rubus_timestamp *stamp)
{
   if (stamp->seqno && stamp->fd >= 0)
      close(stamp->fd);
   stamp->seqno = 0;
}

void
rubus_timestamp_write(struct rubus_context *ctx, struct rubus_timestamp *stamp)
{
   const uint64_t seqno = ctx->submitter->last_seqno;

   rubus_timestamp_finish(stamp);
   if (rubus_seqno_wait(ctx->screen->dev, seqno, 0)) {
      stamp->seqno = seqno;
      if (rubus_seqno_export(ctx->screen->dev, seqno, &stamp->fd))
         stamp->fd = -1;
   }
   stamp->time_ns = os_time_get_nano();
}

bool
rubus_timestamp_resolve(struct rubus_context *ctx,
                        struct rubus_timestamp *stamp, bool wait)
{
   int64_t end_ns;

   if (!stamp->seqno)
      return true;

   RUBUS_BECAUSE(ctx, NULL, "the program reads a timer query");
   if (!rubus_wait_seqno(ctx, stamp->seqno, wait ? RUBUS_WAIT_LIMIT : 0) &&
       !wait)
      return false;

   if (stamp->fd < 0 || !rubus_sync_file_time(stamp->fd, 0, &end_ns))
      end_ns = os_time_get_nano();
   stamp->time_ns = MAX2(stamp->time_ns, end_ns);
   rubus_timestamp_finish(stamp);
   return true;
}
