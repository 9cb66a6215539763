/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-hang: explains why the GPU stopped. */

#include "hang.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tool_common.h"

const struct tool tool = {
   .name = "rubus-hang",
   .error_status = 2,
   .help =
      "usage: rubus-hang [--job N] [--json] DIR\n"
      "       rubus-hang --from-kernel [--json] DIR\n"
      "\n"
      "Says which unit of the GPU stopped, at which packet and instruction, "
      "and\n"
      "what each error bit means. DIR is a capture made by rubus-run "
      "--capture. If\n"
      "it holds no hang state, its jobs run on the simulator until one hangs.\n"
      "\n"
      "  --job N         only this job\n"
      "  --from-kernel   first move the kernel's hang state into DIR (needs "
      "root)\n"
      "  --json          print JSON\n"
      "  --help, --version\n"
      "\n"
      "The status is 0 if there is no hang, 1 if there is one, and 2 for a "
      "wrong\n"
      "command line, a damaged capture or unreadable hang state.\n",
};

struct choices {
   const char *capture;
   uint32_t job;
   bool from_kernel, json;
};

static void
read_options(int argc, char **argv, struct choices *choices)
{
   static const struct option options[] = {
      {"job", required_argument, NULL, 'n'},
      {"from-kernel", no_argument, NULL, 'k'},
      {"json", no_argument, NULL, 'j'},
      TOOL_STANDARD_OPTIONS,
   };

   for (int option;
        (option = tool_next_option(argc, argv, options, false)) >= 0;) {
      if (option == 'n')
         choices->job = tool_number("--job", optarg, 1, CAPTURE_MAX_NUMBER);
      choices->from_kernel |= option == 'k';
      choices->json |= option == 'j';
   }
   if (optind != argc - 1)
      tool_fail("name one folder; see rubus-hang --help");
   if (choices->job && choices->from_kernel)
      tool_fail("--job cannot be used with --from-kernel");
   choices->capture = argv[optind];
}

/* Returns the number that it is stored under, or 0 if there is none. */
static uint32_t
take_from_kernel(const char *folder)
{
   int node = capture_open_primary_node();
   if (node < 0)
      tool_fail("cannot open a vc4 device in /dev/dri: %s", strerror(errno));

   /* The kernel gives the state only once, so it must have somewhere to go. */
   uint32_t *jobs, number = 0;
   if ((mkdir(folder, 0777) && errno != EEXIST) || access(folder, W_OK))
      tool_fail("cannot write to %s: %s", folder, strerror(errno));
   if (job_list(folder, CAPTURE_JOB, &jobs))
      tool_fail("%s is a capture already; name a new folder", folder);
   free(jobs);

   struct capture_error error;
   int result = capture_store_hang(folder, node, &number, &error);
   close(node);
   if (result < 0)
      tool_fail("%s", error.text);
   if (result == EACCES)
      tool_fail("only root may read the kernel's hang state");
   if (result && result != ENOENT)
      tool_fail("cannot read the kernel's hang state: %s", strerror(result));
   return number;
}

static void
print(const struct choices *choices, const struct hang_report *report,
      unsigned *printed)
{
   if ((*printed)++)
      putchar(choices->json ? ',' : '\n');
   if (choices->json)
      hang_print_json(report);
   else
      hang_print_text(report);
}

static void
explain_record(const struct choices *choices, uint32_t number,
               unsigned *printed)
{
   struct capture_record record;
   struct capture_error error;
   if (!capture_read(choices->capture, CAPTURE_HANG, number, &record, &error))
      tool_fail("%s", error.text);

   struct hang_report report = {
      .number = number,
      .recorded = true,
      .registers = record.header.registers,
   };
   capture_record_free(&record);
   hang_locate(&report);

   struct job job;
   if (capture_has(choices->capture, CAPTURE_JOB, number)) {
      job_load(choices->capture, number, &job);
      report.job = &job;
      hang_reproduce(&report);
      hang_find_draw(&report, &job);
   }
   print(choices, &report, printed);
   if (report.job)
      job_free(&job);
}

static void
search_jobs(const struct choices *choices, unsigned *printed)
{
   uint32_t *numbers;
   uint32_t count = job_select(
      &(struct job_selection){choices->capture, choices->job}, &numbers);

   for (uint32_t i = 0; i < count && !*printed; i++) {
      struct job job;
      struct hang_report report = {.job = &job, .number = numbers[i]};
      job_load(choices->capture, numbers[i], &job);
      hang_reproduce(&report);
      hang_find_draw(&report, &job);
      if (report.reproduced)
         print(choices, &report, printed);

      /* Without hang state, this may be all that is known of a reset. */
      note_foreach(text, job.names.job, "error") {
         if (!*printed && !choices->json)
            printf("by job %u the driver had reported: %s\n", numbers[i], text);
      }
      job_free(&job);
   }
   free(numbers);
}

int
main(int argc, char **argv)
{
   struct choices choices = {0};
   read_options(argc, argv, &choices);

   uint32_t only =
      choices.from_kernel ? take_from_kernel(choices.capture) : choices.job;
   uint32_t *numbers, count = job_list(choices.capture, CAPTURE_HANG, &numbers);
   unsigned printed = 0;

   if (choices.json)
      fputs("{\"version\": 1, \"hangs\": [", stdout);
   for (uint32_t i = 0; i < count; i++) {
      if (only ? numbers[i] == only : !choices.from_kernel)
         explain_record(&choices, numbers[i], &printed);
   }
   if (!printed && !choices.from_kernel)
      search_jobs(&choices, &printed);

   if (choices.json)
      puts("\n]}");
   else if (!printed)
      puts(choices.from_kernel
              ? "the kernel holds no hang state"
              : "no hang was recorded, and no job hangs on the simulator");
   free(numbers);
   return tool_finish(printed > 0);
}
