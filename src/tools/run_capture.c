/*
 * SPDX-License-Identifier: MIT
 */

#include "run_capture.h"

#include <dirent.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rubus_shim_options.h"
#include "tool_common.h"

#define MAX_FRAME 1000000000

static void
read_frames(struct recorder_plan *plan, char *text)
{
   char *dash = strchr(text, '-');
   if (dash)
      *dash++ = '\0';

   plan->first_frame = tool_number("--frames", text, 1, MAX_FRAME);
   if (!dash)
      plan->last_frame = plan->first_frame;
   else
      plan->last_frame =
         *dash ? tool_number("--frames", dash, plan->first_frame, MAX_FRAME)
               : 0;
}

bool
run_capture_read_option(struct recorder_plan *plan, int option, char *value)
{
   static const char *const ends[] = {"swap", "flush", NULL};
   static const char *const signals[] = {"USR1", "USR2", NULL};
   struct shim_complaint complaint;

   switch (option) {
   case RUN_FRAMES:
      read_frames(plan, value);
      return true;
   case RUN_FRAME_END:
      plan->flush_ends_frame = tool_choose("--frame-end", value, ends);
      return true;
   case RUN_SIGNAL:
      value += strncmp(value, "SIG", 3) ? 0 : 3;
      plan->signal =
         tool_choose("--signal", value, signals) ? SIGUSR2 : SIGUSR1;
      return true;
   case RUN_RING:
      if (!shim_parse_cma(value, &plan->ring_bytes, &complaint))
         tool_fail("--ring: %s", complaint.text);
      return true;
   case RUN_QUIT:
      plan->quit = true;
      return true;
   default:
      return false;
   }
}

static char *
prepare_folder(const char *folder)
{
   if (mkdir(folder, 0777) && errno != EEXIST)
      tool_fail("--capture: cannot create %s: %s", folder, strerror(errno));
   DIR *listing = opendir(folder);
   if (!listing || access(folder, W_OK))
      tool_fail("--capture: cannot use %s: %s", folder, strerror(errno));

   for (struct dirent *entry; (entry = readdir(listing));) {
      if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
         tool_fail("--capture: %s is not empty", folder);
   }
   closedir(listing);

   char *path = realpath(folder, NULL);
   if (!path)
      tool_fail("--capture: cannot use %s: %s", folder, strerror(errno));
   return path;
}

char *
run_capture_prepare(struct recorder_plan *plan, const char *folder,
                    bool driver_has_frames)
{
   static const struct recorder_plan none;

   if (!folder && memcmp(plan, &none, sizeof(none)) != 0)
      tool_fail("--frames, --frame-end, --signal, --ring and --quit need "
                "--capture");
   if (!driver_has_frames && (plan->first_frame || plan->flush_ends_frame))
      tool_fail("--frames and --frame-end need --driver rubus: no other "
                "driver tells where a frame ends");
   if (plan->ring_bytes && plan->first_frame)
      tool_fail("--ring cannot be used with --frames");
   if (plan->signal && !plan->ring_bytes && !plan->first_frame &&
       driver_has_frames)
      plan->first_frame = plan->last_frame = 1;
   if (plan->quit && !plan->last_frame)
      tool_fail("--quit needs a last frame; see --frames");

   char *text = tool_format(RECORDER_PLAN_FORMAT, plan->first_frame,
                            plan->last_frame, plan->signal, plan->ring_bytes,
                            plan->flush_ends_frame, plan->quit);
   if (folder ? setenv(RECORDER_ENV_PLAN, text, 1)
              : unsetenv(RECORDER_ENV_PLAN))
      tool_fail("cannot set %s: %s", RECORDER_ENV_PLAN, strerror(errno));
   free(text);
   return folder ? prepare_folder(folder) : NULL;
}
