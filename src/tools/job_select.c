/*
 * SPDX-License-Identifier: MIT
 */

/* Chooses jobs from a capture, which may have been cut short. */

#include <stdlib.h>

#include "job.h"
#include "tool_common.h"

uint32_t
job_list(const char *folder, enum capture_kind kind, uint32_t **numbers)
{
   struct capture_error error;
   uint32_t count;
   if (!capture_list(folder, kind, numbers, &count, &error))
      tool_fail("%s", error.text);
   return count;
}

/* A program or a machine that stops leaves its last files unfinished. */
static uint32_t
count_whole_jobs(const char *folder, const uint32_t *numbers, uint32_t count)
{
   struct capture_error error, first_error;
   uint32_t whole = count;

   for (struct job job; whole; whole--) {
      if (job_try_load(folder, numbers[whole - 1], &job, &error)) {
         job_free(&job);
         break;
      }
      if (!error.cut_short)
         break;
      first_error = error;
   }

   if (!whole)
      tool_fail("%s", first_error.text);
   if (whole < count)
      fprintf(stderr, "%s: the capture was cut short after job %u: %s\n",
              tool.name, numbers[whole - 1], first_error.text);
   return whole;
}

uint32_t
job_frame(const char *folder, uint32_t number)
{
   struct capture_record record;
   struct capture_error error;
   if (!capture_read(folder, CAPTURE_JOB, number, &record, &error))
      tool_fail("%s", error.text);

   uint32_t frame = record.context.frame;
   capture_record_free(&record);
   return frame;
}

static uint32_t
keep_frame(const char *folder, uint32_t frame, uint32_t *numbers,
           uint32_t count)
{
   uint32_t kept = 0, least = UINT32_MAX, most = 0;

   for (uint32_t i = 0; i < count; i++) {
      uint32_t found = job_frame(folder, numbers[i]);
      if (found == frame)
         numbers[kept++] = numbers[i];
      least = found && found < least ? found : least;
      most = found > most ? found : most;
   }
   if (!most)
      tool_fail("%s has no frames: only rubus tells a capture where they end",
                folder);
   if (!kept)
      tool_fail("%s has no job of frame %u: its frames are %u to %u", folder,
                frame, least, most);
   return kept;
}

uint32_t
job_select(const struct job_selection *selection, uint32_t **numbers)
{
   const char *folder = selection->folder;
   uint32_t count = job_list(folder, CAPTURE_JOB, numbers);
   if (!count)
      tool_fail("%s is not a capture, or its program submitted no job", folder);

   const uint32_t first = (*numbers)[0], last = (*numbers)[count - 1];
   if (selection->job) {
      if (!capture_has(folder, CAPTURE_JOB, selection->job))
         tool_fail("%s has no job %u: its jobs are %u to %u", folder,
                   selection->job, first, last);
      if (selection->frame &&
          job_frame(folder, selection->job) != selection->frame)
         tool_fail("job %u is not in frame %u", selection->job,
                   selection->frame);
      (*numbers)[0] = selection->job;
      return 1;
   }

   for (uint32_t i = 0; i < count; i++) {
      if ((*numbers)[i] != first + i)
         tool_fail("%s is damaged: job %u is missing", folder, first + i);
   }
   count = count_whole_jobs(folder, *numbers, count);
   return selection->frame
             ? keep_frame(folder, selection->frame, *numbers, count)
             : count;
}

bool
job_read_option(struct job_selection *selection, int option, const char *value)
{
   if (option == 'n')
      selection->job = tool_number("--job", value, 1, CAPTURE_MAX_NUMBER);
   if (option == 'F')
      selection->frame = tool_number("--frame", value, 1, UINT32_MAX);
   return option == 'n' || option == 'F';
}

void
job_require_one(const uint32_t *numbers, uint32_t count)
{
   if (count > 1)
      tool_fail("choose one of jobs %u to %u with --job", numbers[0],
                numbers[count - 1]);
}
