/*
 * SPDX-License-Identifier: MIT
 */

/* What --stats writes on a board, where no device counts beside the driver. */

#include <stdlib.h>
#include <string.h>

#include "profile/rubus_counter_list.h"
#include "rubus_test.h"
#include "run.h"
#include "tool_common.h"

const struct tool tool = {.name = "test"};

static char *
report(bool on_board)
{
   const struct rubus_frame_record frames[] = {
      {900,
       1,
       true,
       16000,
       {[RUBUS_COUNTER_JOBS] = 4, [RUBUS_COUNTER_MEMORY_BYTES] = 8192}},
      {700,
       1,
       true,
       500,
       {[RUBUS_COUNTER_JOBS] = 2, [RUBUS_COUNTER_WAIT_US] = 30}},
      {900,
       2,
       false,
       9,
       {[RUBUS_COUNTER_JOBS] = 1, [RUBUS_COUNTER_MEMORY_BYTES] = 4096}},
   };
   char *text;
   size_t size;
   FILE *records = tmpfile(), *out = open_memstream(&text, &size);

   CHECK(records && out && fwrite(frames, sizeof(frames), 1, records));
   run_write_frames(records, on_board, out);
   fclose(records);
   fclose(out);
   return text;
}

TEST(a_board_has_times_and_the_keys_of_the_device)
{
   char *text = report(true);

   CHECK_CONTAINS(
      text,
      "{\"process\": 1, \"frame\": 2, \"swapped\": false, \"duration_us\": 9,");
   CHECK_CONTAINS(text, "\n  \"processes\": 2,\n  \"jobs\": 7,\n");
   CHECK_CONTAINS(strstr(text, "driver_counts"),
                  "\"memory_bytes\": 8192, \"wait_us\": 30,");
   free(text);
}

TEST(the_simulator_has_neither)
{
   char *text = report(false);

   CHECK(!strstr(text, "_us\"") && !strstr(text, "\n  \"jobs\""));
   CHECK_CONTAINS(text, "{\"process\": 2, \"frame\": 1, \"swapped\": true, ");
   free(text);
}
