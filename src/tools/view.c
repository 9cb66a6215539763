/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-view: writes a frame of a capture as one HTML page. */

#include "view.h"

#include <errno.h>
#include <search.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tool_common.h"
#include "view_css.h"
#include "view_html.h"
#include "view_js.h"

#define MAX_JOBS 1000

const struct tool tool = {
   .name = "rubus-view",
   .error_status = 2,
   /* clang-format off */
   .help =
      "usage: rubus-view [--frame N | --job N] [--output FILE] DIR\n"
      "\n"
      "Writes a frame of a capture as a page that needs no other file: its jobs and\n"
      "draws with their costs, the picture after each draw, textures, state, GLSL\n"
      "beside QPU code, and maps of overdraw and of each tile's cycles.\n"
      "\n"
      "  --frame N       the frame, if the capture has several\n"
      "  --job N         only this job\n"
      "  --output FILE   the page; the default is frame.html\n"
      "  --bgra          red is in the third byte, unless the capture says\n"
      "  --help, --version\n"
      "\n"
      "The status is 0, or 2 for a wrong command line or a damaged capture.\n",
   /* clang-format on */
};

static const char *unfinished_page;

static void
remove_unfinished_page(void)
{
   struct stat status;
   if (unfinished_page && !lstat(unfinished_page, &status) &&
       S_ISREG(status.st_mode))
      unlink(unfinished_page);
}

static void
write_page(struct view_page *page, const char *folder, const uint32_t *numbers,
           uint32_t count)
{
   const bool progress = isatty(STDERR_FILENO);
   struct tool_text jobs, shared;

   page->json = tool_text_open(&jobs);
   page->shared = tool_text_open(&shared);
   fprintf(page->html, "%s<style>\n%s</style>\n", view_html, view_css);

   for (uint32_t i = 0; i < count; i++) {
      struct job job;
      if (progress)
         fprintf(stderr, "job %u of %u\033[K\r", i + 1, count);
      job_load(folder, numbers[i], &job);
      fputs(i ? ",\n" : "", page->json);
      view_write_job(page, &job);
      job_free(&job);
   }
   if (progress)
      fputs("\033[K", stderr);

   fprintf(page->html,
           "<script type=\"application/json\" id=\"data\">\n"
           "{\"frame\": %u, \"jobs\": [%s],\n\"shared\": [%s]}\n"
           "</script>\n<script>\n%s</script>\n",
           job_frame(folder, numbers[0]), tool_text_close(&jobs),
           tool_text_close(&shared), view_js);
   free(jobs.bytes);
   free(shared.bytes);
   tdestroy(page->shared_names, free);
}

int
main(int argc, char **argv)
{
   static const struct option options[] = {
      JOB_SELECTION_OPTIONS,
      {"output", required_argument, NULL, 'o'},
      {"bgra", no_argument, NULL, 'b'},
      TOOL_STANDARD_OPTIONS,
   };
   struct job_selection selection = {0};
   struct view_page page = {0};
   const char *path = "frame.html";

   for (int option;
        (option = tool_next_option(argc, argv, options, false)) >= 0;) {
      job_read_option(&selection, option, optarg);
      path = option == 'o' ? optarg : path;
      page.bgra |= option == 'b';
   }
   if (optind != argc - 1)
      tool_fail("name one capture; see rubus-view --help");
   selection.folder = argv[optind];

   uint32_t *numbers, count = job_select(&selection, &numbers);
   const uint32_t first = job_frame(selection.folder, numbers[0]);
   const uint32_t last = job_frame(selection.folder, numbers[count - 1]);
   if (first != last)
      tool_fail("choose one of frames %u to %u with --frame", first, last);
   if (count > MAX_JOBS)
      tool_fail("a page holds at most %d jobs, not %u; choose one with --job",
                MAX_JOBS, count);

   page.html = fopen(path, "w");
   if (!page.html)
      tool_fail("cannot write %s: %s", path, strerror(errno));
   unfinished_page = path;
   atexit(remove_unfinished_page);

   write_page(&page, selection.folder, numbers, count);
   if (ferror(page.html) | fclose(page.html))
      tool_fail("cannot write %s: %s", path, strerror(errno));
   unfinished_page = NULL;
   puts(path);
   free(numbers);
   return tool_finish(0);
}
