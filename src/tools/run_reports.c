/*
 * SPDX-License-Identifier: MIT
 */

/* What rubus reports by itself, on any device: the timeline, and for --stats a
 * record of each frame of each process, with their sums.
 */

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "profile/rubus_counter_list.h"
#include "run.h"
#include "tool_common.h"

void
run_start_timeline(const char *path)
{
   /* The program may change directory. */
   const int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
   char *whole = fd < 0 || ftruncate(fd, 0) ? NULL : realpath(path, NULL);

   if (!whole || setenv(RUBUS_ENV_TIMELINE, whole, 1))
      tool_fail("--timeline: cannot write %s: %s", path,
                errno == EINVAL ? "it is not a regular file" : strerror(errno));
   close(fd);
   free(whole);
}

FILE *
run_collect_frames(void)
{
   FILE *records = tmpfile();
   if (!records || fcntl(fileno(records), F_SETFD, FD_CLOEXEC))
      tool_fail("--stats: cannot make a temporary file: %s", strerror(errno));

   char *path = tool_format("/proc/%d/fd/%d", getpid(), fileno(records));
   if (setenv(RUBUS_ENV_FRAME_RECORDS, path, 1))
      tool_fail("--stats: %s", strerror(errno));
   free(path);
   return records;
}

static void
write_counts(const uint64_t *counts, bool with_times, FILE *file)
{
   const unsigned end =
      with_times ? RUBUS_COUNTER_COUNT : RUBUS_COUNTER_FIRST_TIME;

   for (unsigned i = 0; i < end; i++)
      fprintf(file, "%s\"%s\": %" PRIu64, i ? ", " : "", rubus_counter_name(i),
              counts[i]);
}

static void
add_counts(uint64_t *totals, const uint64_t *counts)
{
   for (unsigned i = 0; i < RUBUS_COUNTER_COUNT; i++) {
      if (i != RUBUS_COUNTER_MEMORY_BYTES)
         totals[i] += counts[i];
      else if (counts[i] > totals[i])
         totals[i] = counts[i];
   }
}

/* Numbers processes from 1, so that two runs give the same file. */
static size_t
number_process(uint64_t **pids, size_t *count, uint64_t pid)
{
   for (size_t i = *count; i > 0; i--) {
      if ((*pids)[i - 1] == pid)
         return i;
   }
   *pids = reallocarray(*pids, *count + 1, sizeof(**pids));
   if (!*pids)
      tool_fail("out of memory");
   (*pids)[*count] = pid;
   return ++*count;
}

void
run_write_frames(FILE *records, bool on_board, FILE *file)
{
   uint64_t totals[RUBUS_COUNTER_COUNT] = {0}, *pids = NULL;
   size_t processes = 0;
   struct rubus_frame_record frame;

   fputs(",\n  \"frames\": [", file);
   fseek(records, 0, SEEK_SET);
   while (fread(&frame, sizeof(frame), 1, records)) {
      fputs(processes ? ",\n" : "\n", file);
      fprintf(file,
              "    {\"process\": %zu, \"frame\": %" PRIu64
              ", \"swapped\": %s, ",
              number_process(&pids, &processes, frame.pid), frame.number,
              frame.is_whole ? "true" : "false");
      if (on_board)
         fprintf(file, "\"duration_us\": %" PRIu64 ", ", frame.duration_us);
      write_counts(frame.counts, on_board, file);
      fputc('}', file);
      add_counts(totals, frame.counts);
   }
   fputs(processes ? "\n  ],\n" : "],\n", file);
   free(pids);

   /* These mean what the simulated device's keys do. */
   if (on_board)
      fprintf(file, "  \"processes\": %zu,\n", processes);
   static const enum rubus_counter shared[] = {
      RUBUS_COUNTER_JOBS,
      RUBUS_COUNTER_SUBMITTED_BYTES,
      RUBUS_COUNTER_TILE_BYTES_LOADED,
      RUBUS_COUNTER_TILE_BYTES_STORED,
   };
   for (size_t i = 0; on_board && i < sizeof(shared) / sizeof(*shared); i++)
      fprintf(file, "  \"%s\": %" PRIu64 ",\n", rubus_counter_name(shared[i]),
              totals[shared[i]]);

   fputs("  \"driver_counts\": {", file);
   write_counts(totals, on_board, file);
   fputc('}', file);
}
