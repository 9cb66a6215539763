/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps the running totals, and writes each frame's share to the file that
 * rubus-run --stats reads.
 */

#include "profile/rubus_counters.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "profile/rubus_file_lock.h"
#include "rubus_winsys.h"
#include "util/log.h"
#include "util/os_time.h"
#include "util/simple_mtx.h"

static _Atomic uint64_t totals[RUBUS_COUNTER_COUNT];
static atomic_uint frames_ended;

static struct {
   simple_mtx_t lock;
   int64_t start_us;
   uint64_t totals_at_start[RUBUS_COUNTER_COUNT];
   uint64_t peak_bytes;

   int fd;         /* rubus-run's file of records, or -1 */
   uint64_t owner; /* pid of the record at `offset`, or 0 if none is written */
   off_t offset;
} frame = {.lock = SIMPLE_MTX_INITIALIZER, .fd = -1};

bool
rubus_counters_init(void)
{
   const char *path = secure_getenv(RUBUS_ENV_FRAME_RECORDS);

   frame.start_us = os_time_get();
   if (path && (frame.fd = open(path, O_WRONLY | O_CLOEXEC)) < 0)
      mesa_loge("rubus: --stats will lack this process's frames: %s: %s", path,
                strerror(errno));
   return frame.fd >= 0;
}

void
rubus_count(enum rubus_counter counter, uint64_t amount)
{
   atomic_fetch_add_explicit(&totals[counter], amount, memory_order_relaxed);
}

uint64_t
rubus_counter_read(enum rubus_counter counter)
{
   return counter == RUBUS_COUNTER_MEMORY_BYTES ? rubus_buffer_bytes
                                                : totals[counter];
}

uint32_t
rubus_frame_number(void)
{
   return frames_ended + 1;
}

static struct rubus_frame_record
describe_frame(void)
{
   struct rubus_frame_record record = {
      .pid = getpid(),
      .number = rubus_frame_number(),
      .duration_us = os_time_get() - frame.start_us,
   };

   for (unsigned i = 0; i < RUBUS_COUNTER_COUNT; i++)
      record.counts[i] = totals[i] - frame.totals_at_start[i];
   frame.peak_bytes =
      MAX2(frame.peak_bytes, rubus_counter_read(RUBUS_COUNTER_MEMORY_BYTES));
   record.counts[RUBUS_COUNTER_MEMORY_BYTES] = frame.peak_bytes;
   return record;
}

static bool
put_record(const struct rubus_frame_record *record)
{
   return pwrite(frame.fd, record, sizeof(*record), frame.offset) ==
          sizeof(*record);
}

/* The file is locked because other processes append to it too. */
static bool
append_record(const struct rubus_frame_record *record)
{
   if (!rubus_lock_file(frame.fd, F_WRLCK))
      return false;
   frame.offset = lseek(frame.fd, 0, SEEK_END);
   frame.owner = record->pid;
   return put_record(record) && rubus_lock_file(frame.fd, F_UNLCK);
}

static void
write_record(const struct rubus_frame_record *record)
{
   if (frame.fd < 0 || (frame.owner == record->pid ? put_record(record)
                                                   : append_record(record)))
      return;

   mesa_loge("rubus: --stats will lack frames from %u on: %s",
             rubus_frame_number(), strerror(errno));
   close(frame.fd);
   frame.fd = -1;
}

void
rubus_frame_save(void)
{
   simple_mtx_lock(&frame.lock);
   if (frame.fd >= 0) {
      const struct rubus_frame_record record = describe_frame();
      write_record(&record);
   }
   simple_mtx_unlock(&frame.lock);
}

void
rubus_frame_end(struct rubus_frame_record *ended, int64_t *start_us)
{
   if (!ended) {
      frames_ended++;
      return;
   }

   simple_mtx_lock(&frame.lock);
   *ended = describe_frame();
   ended->is_whole = true;
   write_record(ended);

   *start_us = frame.start_us;
   frame.start_us += (int64_t)ended->duration_us;
   for (unsigned i = 0; i < RUBUS_COUNTER_COUNT; i++) {
      if (i != RUBUS_COUNTER_MEMORY_BYTES)
         frame.totals_at_start[i] += ended->counts[i];
   }
   frame.peak_bytes = 0;
   frame.owner = 0;
   frames_ended++;
   simple_mtx_unlock(&frame.lock);
}
